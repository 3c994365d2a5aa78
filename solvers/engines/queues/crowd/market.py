"""Tunes the prices of one span. Any prices give a valid bound, so none is trusted."""

import math
from collections.abc import Callable
from itertools import islice
from typing import NamedTuple

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.queues.crowd.ascent import ascend
from mecopt.solvers.engines.queues.crowd.dual import CELL, KNOT, priced, tabulate
from mecopt.solvers.engines.records import Records

_MOST_KNOTS, _MOST_CELLS = 96, 1_000_000
_TRIALS = 50


class Prices(NamedTuple):
    """The price of the server at rising times before the makespan, and how far to price it."""

    times: Floats
    values: Floats
    horizon: float


def prices_of(sent: Records) -> Prices:
    """What a delay at each time would cost the tasks of a plan that run before it."""
    ends = np.concatenate(([0.0], sent["run"].cumsum()))
    values = np.append(sent["urge"][::-1].cumsum()[::-1], 0.0)
    return Prices(ends, values, float(1.05 * ends[-1] + sent["run"].max(initial=0.0)))


class Market:
    """The span at hand. Only `jobs`, the tasks at `index`, can gain by being sent."""

    def __init__(self, every: Records, top: float, width: float, horizon: float) -> None:
        gains = (every["alone"] < every["outside"]) | np.isinf(every["outside"])
        self.index, self.others = np.flatnonzero(gains), np.flatnonzero(~gains)
        self.jobs, self.top, self.width = every[self.index], top, width
        self.base = top - width + float(every["outside"][self.others].sum())
        count = min(_MOST_KNOTS, 8 + 4 * len(self.jobs), _MOST_CELLS // (len(self.jobs) + 1))
        horizon = min(horizon or math.inf, top, float(self.jobs["run"].sum()) or math.inf)
        self.step = horizon / count
        self.times = self.step * np.arange(count + 1.0)
        self.knots = np.zeros(count + 2, KNOT)
        self.cells = np.empty((len(self.jobs), count + 1), CELL)
        tabulate(self.jobs, top, width, self.step, self.cells)
        self.values, self.bound, self.steps = np.zeros(count), -math.inf, 0
        self._softness = 1e-9 * top

    def _at(self, values: Floats, softness: float) -> float:
        self.knots["price"][:-2] = values
        bound, smooth = priced(self.jobs, self.cells, self.knots, self.top, self.step, softness)
        self.steps += self.cells.size + 5000
        if self.base + bound > self.bound:
            self.bound, self.values = self.base + bound, values.copy()
        return smooth

    def consider(self, prices: Prices) -> None:
        """Keep these prices if they are the best so far."""
        self._at(np.interp(self.times[:-1], prices.times, prices.values), math.inf)

    def tune(self, target: float, enough: Callable[[], bool]) -> None:
        """One round of ascent, smoothed in proportion to what is missing to the target."""
        run = float(self.jobs["run"].mean()) or self.step
        sent = min(len(self.jobs), 1 + self.times[-1] / run)
        self._softness = softness = 0.2 * (target - self.bound) / sent
        unit, origin = softness / run, self.bound - self.base

        def smooth(scaled: Floats) -> tuple[float, Floats]:
            gain = self._at(scaled * unit, softness) - origin
            return gain / (unit * self.step), self.knots["excess"][:-2] / self.step

        for _ in islice(ascend(smooth, self.values / unit), _TRIALS):
            if enough():
                return

    def rounded(self) -> tuple[Ints, int, Prices]:
        """The plan that the best prices suggest, and those prices."""
        self._at(self.values, self._softness)
        ranked = np.argsort(self.jobs["middle"], kind="stable")
        share, run = self.jobs["share"][ranked], self.jobs["run"][ranked]
        # Of tasks that tie, only their share is sent.
        sends = (np.diff(np.floor(share.cumsum() + 0.5), prepend=0.0) > 0) | (share == 1)
        tasks = self.index[ranked]
        horizon = float(1.05 * (share @ run) + run[share > 0.01].max(initial=0.0))
        prices = Prices(self.times, np.append(self.values, 0.0), horizon)
        return np.concatenate((tasks[sends], tasks[~sends], self.others)), int(sends.sum()), prices

    def least_by_cell(self) -> Floats:
        """Each task's least priced cost if it is sent in each cell or a later one."""
        self.cells["least"] = math.inf
        self._at(self.values, math.inf)
        least: Floats = np.minimum.accumulate(self.cells["least"][:, ::-1], axis=1)[:, ::-1]
        return least
