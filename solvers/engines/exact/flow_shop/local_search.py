"""Local search on the cells: move one task at a time to its best place.

The cells of one flow shop, refined as better orders turn up.
"""

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.convex.closed_form import FlowShop
from mecopt.solvers.engines.core.compiling import Records, inner, kernel, record
from mecopt.solvers.engines.core.orders import shift
from mecopt.solvers.engines.exact.flow_shop.incumbent import Incumbent, batches
from mecopt.solvers.engines.exact.flow_shop.relaxation import (
    MOST_CELLS,
    add_edges,
    fill_paces,
    fixed_cost,
    send_time,
    sort_tasks,
    sweep_cells,
)

# For one cell: how far the radio lags before this place, the most idle time up to it, and the
# idle time of the task there. Over all cells: the cost of moving here.
PLACE = record("lag head idle cost")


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


_FIRST_EDGES = (0.0, 1.0)
MOST_SWEEPS = 8
_MOST_MOVERS = 1_000


class Relaxation:
    """Works on an incumbent: raises its bound by Johnson's rule, and improves its order."""

    def __init__(self, best: Incumbent) -> None:
        self.best, self.shop = best, best.shop
        self.fixed = fixed_cost(self.shop)
        self.presorted = sort_tasks(self.shop)
        self.room = np.empty(MOST_CELLS + 1)
        self.room[: len(_FIRST_EDGES)] = _FIRST_EDGES
        self._use_edges(len(_FIRST_EDGES))

    def _use_edges(self, count: int) -> None:
        self.edges, self.paces = self.room[:count], np.empty((count - 1, len(self.shop.devices)))
        fill_paces(self.shop.devices, self.edges, self.paces)

    def refine(self, order: Ints) -> bool:
        """Add an order's prices as edges. Returns whether any of them mattered."""
        count = len(self.edges)
        more = add_edges(self.shop, order, self.room, count, self.best.gap)
        if more > count:
            self._use_edges(more)
        return more > count

    def sweep(self) -> None:
        """Take the price bound, and the best of the cells' orders."""
        best, bound = self.best, self.fixed
        for cells in batches(len(self.paces), 30 * len(best.order)):
            if cells.start and best.options.should_stop():
                break
            share, best.cost = sweep_cells(
                self.shop,
                self.presorted,
                self.edges[cells.start :],
                self.paces[cells],
                best.order,
                best.cost,
            )
            bound += share
        best.raise_bound(bound)

    def sweep_until_settled(self) -> None:
        """Sweep and refine in turn, until the best order's prices are all edges."""
        for _ in range(MOST_SWEEPS):
            self.sweep()
            if self.best.done() or not self.refine(self.best.order):
                return

    def move_tasks(self, start: Ints) -> None:
        """From an order, move single tasks for as long as that helps."""
        best, places = self.best, np.empty(len(self.best.order), PLACE)
        movers, order = _tasks_to_move(start), start.copy()
        while True:
            before, refined = best.cost, False
            for batch in batches(len(movers), 3 * len(order) * len(self.paces)):
                gain = move_tasks(self.shop, self.edges, self.paces, order, movers[batch], places)
                if gain > 0:
                    refined |= self.refine(order)
                    best.offer(order, len(order))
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
