"""Visiting every order, with no bound and no shortcut."""

from mecopt.models.arrays import Ints
from mecopt.solvers.engines.convex.closed_form import FlowShop, order_cost
from mecopt.solvers.engines.core.compiling import inner, kernel


@inner
def _next_order(order: Ints, count: int) -> bool:
    """Step the first `count` entries to their next permutation in lexical order, if any."""
    pivot = count - 2
    while pivot >= 0 and order[pivot] > order[pivot + 1]:
        pivot -= 1
    if pivot < 0:
        return False
    larger = count - 1
    while order[larger] < order[pivot]:
        larger -= 1
    order[pivot], order[larger] = order[larger], order[pivot]
    for k in range((count - 1 - pivot) // 2):
        left, right = pivot + 1 + k, count - 1 - k
        order[left], order[right] = order[right], order[left]
    return True


@kernel
def scan_orders(
    shop: FlowShop, order: Ints, sent: int, best_order: Ints, best: float, most: int
) -> tuple[float, int, bool]:
    """Go on from `order` for at most `most` orders. Returns the best, the count, and if done."""
    for visited in range(1, most + 1):
        cost = order_cost(shop, order, sent)
        if cost < best:
            best = cost
            for j in range(len(order)):
                best_order[j] = order[j]
        if not _next_order(order, sent):
            return best, visited, True
    return best, most, False
