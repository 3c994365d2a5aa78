"""The cells of one flow shop, refined as better orders turn up."""

import numpy as np

from mecopt.models.arrays import Ints
from mecopt.solvers.engines.flow_shop.cell_johnson import sort_tasks, sweep_cells
from mecopt.solvers.engines.flow_shop.cells import MOST_CELLS, add_edges, fill_paces, fixed_cost
from mecopt.solvers.engines.flow_shop.incumbent import Incumbent, batches
from mecopt.solvers.engines.flow_shop.moves import PLACE, move_tasks

_FIRST_EDGES = (0.0, 1.0)
MOST_SWEEPS = 8
_MOST_MOVERS = 1_000


class CellModel:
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
        movers, order = _movers(start), start.copy()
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


def _movers(order: Ints) -> Ints:
    """In a long order only the ends are tight, so their tasks are tried, outermost first."""
    if len(order) <= 50:
        return order.copy()
    ends = np.column_stack((order[:_MOST_MOVERS], order[::-1][:_MOST_MOVERS]))
    return ends.ravel()[: len(order)].copy()
