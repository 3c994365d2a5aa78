"""Local search on the cells: move one task at a time to its best place."""

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.convex.closed_form import FlowShop
from mecopt.solvers.engines.core.compiling import Records, inner, kernel, record
from mecopt.solvers.engines.core.orders import shift
from mecopt.solvers.engines.exact.flow_shop.relaxation import Relaxation, batches, send_time

# For one cell: how far the radio lags before this place, the most idle time up to it, and the
# idle time of the task there. Over all cells: the cost of moving here.
PLACE = record("lag head idle cost")
_MOST_MOVERS = 1_000


@inner
def _add_place_costs(
    shop: FlowShop, pace: Floats, width: float, order: Ints, moving: int, places: Records
) -> None:
    """Add one cell's idle time for each place of `moving` among order[:-1], by heads and tails."""
    lag = head = 0.0
    last = len(order) - 1
    for j in range(last):
        place = places[j]
        place.lag, place.head = lag, head
        place.idle = lag + send_time(shop.tasks[order[j]], pace)
        head, lag = max(head, place.idle), place.idle - shop.tasks[order[j]].run
    send = send_time(shop.tasks[moving], pace)
    excess, tail = send - shop.tasks[moving].run, 0.0
    places[last].cost += width * max(head, lag + send)
    for j in range(last - 1, -1, -1):
        place = places[j]
        tail = max(tail, place.idle + excess)
        place.cost += width * max(max(place.head, place.lag + send), tail)


@kernel
def move_tasks(
    shop: FlowShop, edges: Floats, paces: Floats, order: Ints, movers: Ints, places: Records
) -> float:
    """Give each of `movers` in turn its best place in `order`. Returns the gain on the cells."""
    gain, last = 0.0, len(order) - 1
    for moving in movers:
        old = last
        for j in range(len(order)):
            places[j].cost = 0.0
            if order[j] == moving:
                old = j
        shift(order, old, last)
        for k in range(len(paces)):
            _add_place_costs(shop, paces[k], edges[k + 1] - edges[k], order, moving, places)
        new = old
        for j in range(len(order)):
            if places[j].cost < places[new].cost * (1 - 1e-11):
                new = j
        gain += places[old].cost - places[new].cost
        shift(order, last, new)
    return gain


def descend(cells: Relaxation, start: Ints) -> None:
    """From an order, move single tasks for as long as that helps."""
    best, places = cells.best, np.empty(len(start), PLACE)
    movers, order = _tasks_to_move(start), start.copy()
    while True:
        before, refined = best.cost, False
        for batch in batches(len(movers), 3 * len(order) * len(cells.paces)):
            if move_tasks(cells.shop, cells.edges, cells.paces, order, movers[batch], places) > 0:
                refined |= cells.refine(order)
                cells.offer(order)
            if best.done():
                return
        if not refined and best.cost > before * (1 - 0.1 * best.gap):
            return


def _tasks_to_move(order: Ints) -> Ints:
    """In a long order only the ends are tight, so their tasks are tried, outermost first."""
    if len(order) <= 50:
        return order.copy()
    ends = np.column_stack((order[:_MOST_MOVERS], order[::-1][:_MOST_MOVERS]))
    return ends.ravel()[: len(order)].copy()
