"""From a problem to its cell model, and from an order on that model back to a schedule.

With arrivals, time runs backwards: the server is the first machine, and arrivals are the tails.
A result's return adds to its task's tail.
"""

import math

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.convex import driver
from mecopt.solvers.engines.convex.subproblem import Subproblem
from mecopt.solvers.engines.core.best_response import cell_means
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.core.instance import MAKESPAN, Plan
from mecopt.solvers.engines.core.modes import Modes
from mecopt.solvers.engines.exact.time_windows.labels import Cells, new_label, score

_SPARE_EDGES = 14
_MOST_ENTRIES = 600_000
_SAME_PRICE = 1e-5
_LATENESS_PRICE = 10.0


def _distinct(prices: Floats) -> Floats:
    prices = np.sort(prices[prices > 0])
    return prices[np.diff(prices, prepend=0.0) > _SAME_PRICE * prices]


class Relaxation:
    """Builds cell models, and solves their orders.

    Attributes:
        prices: Those of the best schedule's sends.
        paths: How many paths a cell has needed so far.
    """

    def __init__(self, best: Incumbent) -> None:
        instance, self.best = best.instance, best
        tasks, self._modes = instance.tasks, Modes(instance).table
        self._place, self._runs = self._modes["place"].copy(), self._modes["run"].copy()
        self._subproblem, self._idling = Subproblem(instance), float(self._modes["fixed"].sum())
        self._timed = bool(instance.rules[0]["measure"] == MAKESPAN)
        self._backwards = self._timed and bool(tasks["arrival"].any())
        top = self._modes["top"]
        self._top_price = float((self._modes["scale"] * top * np.expm1(top)).max()) or 1.0
        if (tasks["deadline"] == math.inf).all():
            self._top_price = 1.0
        self.prices: Floats = np.empty(0)
        self.paths = 1

    @property
    def order(self) -> Ints:
        """The best schedule's order, as the cell model reads it."""
        return self.best.plan.order[:: -1 if self._backwards else 1].copy()

    def cells(self, prices: Floats) -> Cells:
        """A model that is exact for orders with these prices, if there is room for them all."""
        tasks, latency = self.best.instance.tasks, float(self.best.instance.servers[0]["latency"])
        edges = self._edges(prices)
        costs, means = cell_means(self._modes, edges)
        sends = np.column_stack((means, self._modes["send"]))
        base = float(costs[:, 0].sum()) + self._idling + latency * self._timed
        runs = np.repeat(self._runs[:, None], len(edges), axis=1)
        # Above the known prices, the deadlines' tolerance could add up to more than rounding.
        lenient = edges >= prices.max(initial=0.0) * (1 - _SAME_PRICE)
        lenient[-1] = True
        tail = latency - np.where(lenient, tasks["in_time"][:, None], tasks["deadline"][:, None])
        if self._timed:
            tail[:, edges < 1] = tasks["arrival"][:, None]
        tail += self._modes["back"][:, None]
        width = np.append(np.diff(edges), _LATENESS_PRICE * edges[-1])
        first, second = (runs, sends) if self._backwards else (sends, runs)
        return Cells(first, second, tail, width, np.zeros(len(edges), np.int64), base)

    def _edges(self, prices: Floats) -> Floats:
        most_edges = max(_MOST_ENTRIES // len(self._runs), 6)
        prices = _distinct(prices)
        low, high = (prices[0] / 2, 8 * prices[-1]) if len(prices) else (0.0, self._top_price)
        high = max(min(high, self._top_price), float(self._timed))
        spare = np.geomspace(
            np.clip(low, 1e-4 * high, high / 4), high, min(_SPARE_EDGES, most_edges // 2)
        )
        if len(prices) > (most := min(most_edges // 2, 200)):
            prices = prices[np.linspace(0, len(prices) - 1, most).astype(np.int64)]
        edges = np.concatenate((prices, spare))
        if self._timed:
            edges = edges[
                (abs(edges - 1) > 2 * _SAME_PRICE) & ((edges < 1) | (self._top_price > 1))
            ]
            edges = np.append(edges, 1.0)
        return np.append(0.0, _distinct(edges))

    def offer(self, order: Ints) -> Floats:
        """Offer an order with its best powers. Returns its prices."""
        best, subproblem = self.best, self._subproblem
        plan = Plan(order[:: -1 if self._backwards else 1].copy(), self._place)
        if subproblem.offer(best, plan) != driver.SOLVED:
            return np.empty(0)
        decisions, modes = subproblem.workspace.decisions, self._modes
        yields = (modes["scale"] > 0) & (modes["low"] < modes["top"])
        found = _distinct(decisions["send_price"][yields])
        prices: Floats = found[found > 1e-9 * found.max(initial=0.0)]
        if subproblem.objective <= best.cost * (1 + 1e-8):
            self.prices = prices
        if self._backwards and not best.over:
            self._count_paths(order, self.cells(prices))
        return prices

    def _count_paths(self, order: Ints, cells: Cells) -> None:
        def with_paths(paths: int) -> float:
            return cells.base + score(cells, order, new_label(cells, paths))

        enough = with_paths(min(len(order), 4 * self.paths + 4, 32)) * (1 - self.best.gap / 10)
        while with_paths(self.paths) < enough:
            self.paths += 1
