"""A search over sets of tasks from the front, which keeps the prefixes with the least bounds.

A narrow pass finds good orders. The least bound that a pass lets go is a bound on all orders, so
one that is wide enough is a proof.
"""

import math
from collections.abc import Generator

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.queues.sums.labels import LABEL, PROGRESS, Guide, Layer, lengthen
from mecopt.solvers.engines.queues.sums.line import Cells, Line
from mecopt.solvers.engines.queues.sums.network import Outlook
from mecopt.solvers.engines.queues.sums.positions import Tariff

_CELLS = 40
_WORK_A_TURN = 300_000
_MOST_BYTES = 400e6


class Prefixes:
    """Makes passes. The prices of each order found become edges of the next pass's cells."""

    def __init__(self, line: Line, tariff: Tariff) -> None:
        self._line, self._guide, self._exact = line, _guide(tariff), np.empty(0)

    def search(self, width: int, outlook: Outlook) -> Generator[None, None, bool]:
        """Make passes at this width while they need only finer cells. Says if a wider may help."""
        line, best = self._line, self._line.best
        while True:
            cells = line.cells(_CELLS, np.append(self._exact, line.lane.prices))
            most = int(_MOST_BYTES / (32 * len(cells.edges) + 9 * line.count + 250))
            found, let_go, order = yield from self._pass(cells, outlook, min(width, most))
            best.raise_bound(line.fixed + min(found, let_go))
            known = len(self._exact)
            if order is not None:
                prices = line.offer(order)
                if found < let_go:
                    self._exact = np.union1d(self._exact, prices)
            yield
            if line.fixed + let_go < best.cutoff or len(self._exact) == known:
                return width < most

    def _pass(
        self, cells: Cells, outlook: Outlook, width: int
    ) -> Generator[None, None, tuple[float, float, Ints | None]]:
        """The cost on the cells of the best order found, a bound on all others, and that order."""
        line, progress = self._line, np.zeros(1, PROGRESS)
        state, let_go = progress[0], math.inf
        old, new = (_layer(size, cells) for size in (1, 2 * width + line.count))
        chains = np.empty(1 << (2 * width).bit_length(), np.int64)
        history = []
        for j in range(line.count):
            # A little over, so that rounding cannot leave the bound just short of the cutoff.
            state["limit"] = line.best.cutoff * (1 + 1e-14) - line.fixed
            state["position"], state["parent"], state["size"] = j, 0, 0
            while state["parent"] < len(old.labels):
                chains[:], state["linked"] = -1, 0
                while state["parent"] < len(old.labels) and state["size"] <= 2 * width:
                    lengthen(cells, self._guide, outlook, old, new, chains, progress, _WORK_A_TURN)
                    if state["work"] >= _WORK_A_TURN:
                        state["work"] = 0
                        yield
                bounds = new.labels["bound"][: state["size"]]
                kept = np.flatnonzero(bounds < math.inf)
                kept = kept[np.argsort(bounds[kept], kind="stable")]
                if len(kept) > width:
                    state["limit"], kept = bounds[kept[width]], kept[:width]
                for column in new:
                    column[: len(kept)] = column[kept]
                state["size"], state["work"] = len(kept), state["work"] + len(kept) + 200
            let_go = min(let_go, float(state["limit"]))
            if not state["size"]:
                return math.inf, let_go, None
            old = Layer._make(column[: state["size"]].copy() for column in new)
            history.append([old.labels[key].astype(np.int32) for key in ("task", "parent")])
        order, k = np.empty(line.count, np.int64), 0
        for j, (tasks, parents) in reversed(list(enumerate(history))):
            order[j], k = tasks[k], parents[k]
        return float(old.labels["cost"].min()), let_go, order


def _layer(size: int, cells: Cells) -> Layer:
    sets = np.zeros((size, len(cells.jobs) // 64 + 1), np.int64)
    return Layer(np.zeros(size, LABEL), np.zeros((size, len(cells.edges) - 1)), sets)


def _guide(tariff: Tariff) -> Guide:
    count = len(tariff.prices)
    rents: Floats = (tariff.costs - tariff.values).min(axis=1)
    worth = np.zeros((count + 1, count))
    worth[:-1] = np.minimum.accumulate((tariff.costs - rents[:, None])[::-1])[::-1]
    rest = np.append(rents[::-1].cumsum()[::-1], 0.0)
    keys = np.random.default_rng(0).integers(2**62, size=count)
    costs = np.ascontiguousarray(tariff.costs)
    return Guide(np.append(tariff.prices, 0.0), costs, worth, rest, keys)
