"""The Lagrangian bound of an interval, with a price for the server's time, in continuous time.

The price is linear between evenly spaced knots, and 0 from the last but one. A task's cell k
holds the runs that end between knots k and k + 1, counted back from the makespan.
"""

import math
from collections.abc import Callable
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.core.compiling import Records, inner, kernel, record
from mecopt.solvers.engines.core.dual_ascent import quasi_newton
from mecopt.solvers.engines.exact.rejection.jobs import sending

# The price, its slope and its integral; the gradient by the price and by the integral.
KNOT = record("price slope paid excess through")
# A tangent under the task's cost; its least cost with the price, and where in the cell that is.
CELL = record("cost slope least offset weight")
# A cell that is costlier by this many times the smoothing has no weight.
_FAR = 18.0


@kernel
def tabulate(jobs: Records, top: float, width: float, step: float, cells: Records) -> None:
    """Take each task's tangent at the start of each cell."""
    for i in range(len(jobs)):
        for k in range(cells.shape[1]):
            cell = cells[i, k]
            cell.cost, cell.slope = sending(jobs[i], top - k * step - jobs[i].run, width)


@inner
def paid(knot: Any, offset: float) -> float:
    """The integral of the price up to a point."""
    return float(knot.paid + offset * (knot.price + offset * knot.slope / 2))


@inner
def _least(cell: Any, near: Any, far: Any, shift: float, low: float, high: float) -> None:
    """Lower `cell.least` over offsets at which the other end is at offset + shift in `far`."""
    bend = far.slope - near.slope
    tilt = cell.slope + far.price + shift * far.slope - near.price
    if bend > 0:
        offset = min(max(-tilt / bend, low), high)
    else:
        offset = low if tilt + bend * (low + high) / 2 >= 0 else high
    cost = cell.cost + cell.slope * offset + (paid(far, offset + shift) - paid(near, offset))
    if cost < cell.least:
        cell.least, cell.offset = cost, offset


@inner
def _use(knots: Records, step: float, time: float, weight: float) -> None:
    """Add the gradient of weight × the integral up to a time."""
    k = int(min(time / step, len(knots) - 2.0))
    offset = min(time - k * step, step)
    knots[k].through += weight
    knots[k].excess += weight * offset * (1 - offset / (2 * step))
    knots[k + 1].excess += weight * offset * offset / (2 * step)


@kernel
def dual_value(
    jobs: Records, cells: Records, knots: Records, top: float, step: float, smoothing: float
) -> tuple[float, float]:
    """A bound on the tasks' costs, and a smooth function below it whose gradient is `excess`."""
    last, total = len(knots) - 2, 0.0
    for k in range(last + 1):
        knot = knots[k]
        knot.slope, knot.paid = (knots[k + 1].price - knot.price) / step, total
        knot.excess = knot.through = 0.0
        total += step * (knot.price + knots[k + 1].price) / 2
    # Each task's payment is a difference of two integrals, which rounds.
    bound, loss = -total * (1 + 1e-15 * len(jobs)), 0.0
    for i in range(len(jobs)):
        job, count = jobs[i], 0
        whole = int(min(job.run / step, float(last)))
        rest, spare = min(job.run - whole * step, step), top - job.lead - job.shortest - job.run
        job.accepted = math.inf
        for k in range(last + 1):
            cell = cells[i, k]
            if cell.cost >= min(job.accepted, job.rejected) + _FAR * smoothing:
                break
            cell.least, count = math.inf, k + 1
            high = max(min(step, spare - k * step), 0.0)
            far = knots[min(k + whole, last)]
            _least(cell, knots[k], far, rest, 0.0, min(high, step - rest))
            if high > step - rest:
                far = knots[min(k + whole + 1, last)]
                _least(cell, knots[k], far, rest - step, step - rest, high)
            job.accepted = min(job.accepted, cell.least)
        least = min(job.accepted, job.rejected)
        bound += least
        if smoothing == math.inf:
            continue
        weight = 0.0
        for k in range(count):
            regret = (cells[i, k].least - least) / smoothing
            cells[i, k].weight = math.exp(-regret) if regret < _FAR else 0.0
            weight += cells[i, k].weight
        every = weight + math.exp((least - job.rejected) / smoothing)
        loss += smoothing * math.log(every)
        job.share, job.middle = weight / every, job.run / 2
        for k in range(count):
            cell = cells[i, k]
            if cell.weight > 0:
                time = k * step + cell.offset
                job.middle += time * cell.weight / weight
                _use(knots, step, time, -cell.weight / every)
                _use(knots, step, time + job.run, cell.weight / every)
    through = -1.0
    for k in range(last, 0, -1):
        through += knots[k].through
        knots[k].excess += through * step / 2
        knots[k - 1].excess += through * step / 2
    return bound, bound - loss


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
    values = np.append(sent["marginal"][::-1].cumsum()[::-1], 0.0)
    return Prices(ends, values, float(1.05 * ends[-1] + sent["run"].max(initial=0.0)))


class Relaxation:
    """The interval at hand. Only `jobs`, the tasks at `index`, can gain by being sent."""

    def __init__(self, every: Records, top: float, width: float, horizon: float) -> None:
        gains = (every["alone"] < every["rejected"]) | np.isinf(every["rejected"])
        self.index, self.others = np.flatnonzero(gains), np.flatnonzero(~gains)
        self.jobs, self.top, self.width = every[self.index], top, width
        self.base = top - width + float(every["rejected"][self.others].sum())
        count = min(_MOST_KNOTS, 8 + 4 * len(self.jobs), _MOST_CELLS // (len(self.jobs) + 1))
        horizon = min(horizon or math.inf, top, float(self.jobs["run"].sum()) or math.inf)
        self.step = horizon / count
        self.times = self.step * np.arange(count + 1.0)
        self.knots = np.zeros(count + 2, KNOT)
        self.cells = np.empty((len(self.jobs), count + 1), CELL)
        tabulate(self.jobs, top, width, self.step, self.cells)
        self.values, self.bound, self.steps = np.zeros(count), -math.inf, 0
        self._smoothing = 1e-9 * top

    def _at(self, values: Floats, smoothing: float) -> float:
        self.knots["price"][:-2] = values
        bound, smooth = dual_value(
            self.jobs, self.cells, self.knots, self.top, self.step, smoothing
        )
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
        self._smoothing = smoothing = 0.2 * (target - self.bound) / sent
        unit, origin = smoothing / run, self.bound - self.base

        def smooth(scaled: Floats) -> tuple[float, Floats]:
            gain = self._at(scaled * unit, smoothing) - origin
            return gain / (unit * self.step), self.knots["excess"][:-2] / self.step

        for _ in islice(quasi_newton(smooth, self.values / unit), _TRIALS):
            if enough():
                return

    def rounded(self) -> tuple[Ints, int, Prices]:
        """The plan that the best prices suggest, and those prices."""
        self._at(self.values, self._smoothing)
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
