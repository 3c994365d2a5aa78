"""Local search for FDMA and local execution: random moves, each costed exactly.

Gain: less than half the gap at 200 tasks.
"""

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.convex.closed_form import (
    FlowShop,
    general_cost,
    lay_out,
    offer_order,
    sent_count,
)
from mecopt.solvers.engines.core.compiling import inner, kernel
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.core.orders import shift
from mecopt.solvers.engines.exact.flow_shop.relaxation import STEPS_BETWEEN_CHECKS

STEPS_A_TASK = 40
_RANDOM_NUMBERS_A_MOVE = 4
_MOST_FRUITLESS_STEPS = 400_000_000


@inner
def _place(number: float, count: int) -> int:
    """A place in an order, most often near an end, where the deadlines are tight."""
    inward = int(count * (2 * min(number, 1 - number)) ** 3 / 2)
    return inward if number < 0.5 else count - 1 - inward


@inner
def _can_stay(shop: FlowShop, task: int) -> bool:
    return bool(shop.devices[shop.tasks[task].device].cpu_speed > 0)


@inner
def _move(shop: FlowShop, order: Ints, sent: int, numbers: Floats) -> int:
    """Change `order` by one random move. Returns its new number of offloaded tasks."""
    kind, source = numbers[0], int(numbers[1] * len(order))
    if source >= sent:
        if kind < 0.3 or sent == 0:
            shift(order, source, _place(numbers[2], sent + 1))
            return sent + 1
        # Trade places with an offloaded task of the same device, which keeps its CPU's load alike.
        device, first = shop.tasks[order[source]].device, int(numbers[2] * sent)
        for step in range(sent):
            other = (first + step) % sent
            if shop.tasks[order[other]].device == device:
                order[source], order[other] = order[other], order[source]
                break
        return sent
    if kind < 0.15 and _can_stay(shop, order[source]):
        shift(order, source, sent - 1)
        return sent - 1
    target = _place(numbers[2], sent)
    if numbers[3] < 0.5:
        source = _place(2 * numbers[3], sent)
    if kind < 0.7:
        shift(order, source, target)
    else:
        order[source], order[target] = order[target], order[source]
    return sent


@kernel
def _try_moves(
    shop: FlowShop, order: Ints, sent: int, cost: float, trial: Ints, numbers: Floats
) -> int:
    """Try a move for each row of random numbers, and keep it unless it costs. Returns `sent`."""
    for row in range(len(numbers)):
        for j in range(len(order)):
            trial[j] = order[j]
        trial_sent = _move(shop, trial, sent, numbers[row])
        trial_cost = general_cost(shop, lay_out(shop, trial, trial_sent))
        if trial_cost <= cost:
            cost, sent = trial_cost, trial_sent
            for j in range(len(order)):
                order[j] = trial[j]
    return sent


def descend(best: Incumbent, shop: FlowShop) -> None:
    """Try moves until they have long been fruitless."""
    order, sent = best.plan.order.copy(), sent_count(best)
    random = np.random.default_rng(best.options.seed)
    steps = STEPS_A_TASK * (len(order) + len(shop.devices))
    patience = min(10 * len(order) ** 2, _MOST_FRUITLESS_STEPS // steps)
    moves = max(min(STEPS_BETWEEN_CHECKS // steps, patience), 1)
    trial, fruitless, mark = np.empty_like(order), 0, best.cost
    while fruitless < patience and not best.done():
        numbers = random.random((moves, _RANDOM_NUMBERS_A_MOVE))
        sent = _try_moves(shop, order, sent, best.cost, trial, numbers)
        offer_order(best, shop, order, sent)
        fruitless += moves
        # Only a gain that is worth something beside the gap renews the patience.
        if mark - best.cost > 2e-3 * (mark - best.bound):
            fruitless, mark = 0, best.cost
