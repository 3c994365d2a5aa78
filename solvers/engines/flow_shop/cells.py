"""Cells: the prices from 0 to 1, cut into intervals.

An order's best objective is Σ g(0) + ∫ makespan(a(ν), b) dν. Within a cell, each task takes its
mean send time. The makespan is convex, so the sum over cells never exceeds the integral, and it
equals it once the order's own prices are edges.
"""

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.flow_shop.closed_form import lane_cost
from mecopt.solvers.engines.flow_shop.shop import Shop
from mecopt.solvers.engines.jit import FIRST, inner, kernel
from mecopt.solvers.engines.price import efficiency, surplus
from mecopt.solvers.engines.records import Records

MOST_CELLS = 128


@kernel
def fill_paces(devices: Records, edges: Floats, paces: Floats) -> None:
    """Set paces[k, u], device u's mean seconds for a unit of load in cell k."""
    for u in range(len(devices)):
        below = 0.0
        for k in range(len(edges) - 1):
            above = surplus(devices[u], edges[k + 1], efficiency(devices[u], edges[k + 1]))
            paces[k, u] = (above - below) / (edges[k + 1] - edges[k])
            below = above


@kernel
def fixed_cost(shop: Shop) -> float:
    """What no order can avoid: Σ g(0), and the server's work."""
    cost = 0.0
    for task in shop.tasks:
        cost += shop.devices[task.device].cost * task.load + task.run
    return cost


@inner
def _cell_of(edges: Floats, count: int, price: float) -> int:
    low, high = FIRST, count - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if edges[middle] <= price else (low, middle)
    return low


@inner
def _costliest_block(shop: Shop, edges: Floats, count: int) -> tuple[float, float]:
    """The block that the cells underrate most: its price, and roughly by how much."""
    worst_price = worst = time = 0.0
    for j in range(len(shop.slots)):
        slot = shop.slots[j]
        if slot.load > 0:
            time += slot.load / slot.efficiency
        if j + 1 == len(shop.slots) or shop.slots[j + 1].price != slot.price:
            cell = _cell_of(edges, count, slot.price)
            below, above = slot.price - edges[cell], edges[cell + 1] - slot.price
            loss = time * below * min(above / (2 * slot.price), 1.0)
            # Edges that nearly coincide would leave a cell's pace to rounding.
            if min(below, above) > 1e-8 * slot.price and loss > worst:
                worst_price, worst = slot.price, loss
            time = 0.0
    return worst_price, worst


@kernel
def add_edges(shop: Shop, order: Ints, edges: Floats, count: int, gap: float) -> int:
    """Add an order's prices to the first `count` edges, those that matter most first.

    Returns their new count.
    """
    negligible = 0.05 * gap * lane_cost(shop, order)
    # At most doubling keeps the first sweeps of a very large problem short.
    most = min(count + (count if len(order) > 1_000 else 32), len(edges))
    while count < most:
        price, loss = _costliest_block(shop, edges, count)
        if loss <= negligible:
            break
        place = count
        while edges[place - 1] > price:
            edges[place] = edges[place - 1]
            place -= 1
        edges[place] = price
        count += 1
    return count
