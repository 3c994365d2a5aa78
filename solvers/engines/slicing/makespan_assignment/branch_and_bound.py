"""Best-first search over intervals of the makespan T and the undecided devices.

At fixed prices a mode's cost is convex in T, so it lies above its tangent at the interval's end.
T plus each device's least tangent is concave, so it is least at an end of any piece of the
interval.
"""

import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.convex.subproblem import Subproblem
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.core.instance import Plan
from mecopt.solvers.engines.core.modes import Modes
from mecopt.solvers.engines.slicing.makespan_assignment.relaxation import Mask, Relaxation

_PIECES = 8
_FIRST_MOVES = 500_000
_MOST_BYTES = 300_000_000
_INTERVALS_FOR_BOUND = 40
_GAP_FOR_ROUGH_PRICES = 0.01
_MOST_DEVICES_TO_BRANCH_EARLY = 100


class Interval(NamedTuple):
    """The schedules with low ≤ T < high that take only the modes in `active`, a packed mask."""

    bound: float
    number: int
    low: float
    high: float
    active: bytes
    prices: Floats


class IntervalSearch:
    """The open intervals. All else is proven to cost at least the cutoff, or `_floor`."""

    def __init__(self, best: Incumbent) -> None:
        self.best, self.modes = best, Modes(best.instance, timely=True)
        self._open: list[Interval] = []
        self._numbers, self._floor = itertools.count(), math.inf
        self._solved: dict[bytes, float] = {}
        self._subproblem = Subproblem(best.instance)
        self._order = np.arange(len(best.instance.tasks))

    @property
    def _cutoff(self) -> float:
        return min(self.best.cutoff, self.relaxed.ceiling)

    def prove_bound(self) -> None:
        """Search only the first few intervals."""
        self.search(_INTERVALS_FOR_BOUND)

    def search(self, most_intervals: float = math.inf) -> None:
        """Start from the plan that suits the mean finish, then always take the lowest bound."""
        best, modes = self.best, self.modes
        if modes.strands_a_task:
            best.raise_bound(math.inf)
            return
        relaxed = self.relaxed = Relaxation(best.instance, modes, best.options)
        low, smoothing = (
            float(modes.least(relaxed.soonest).max()),
            float(relaxed.state["smoothing"]),
        )
        best.raise_bound(low)
        prices = relaxed.pools["price"].copy()
        if relaxed.ascend(relaxed.ceiling, smoothing, math.inf, roughly=True):
            prices = relaxed.pools["price"].copy()
            self._offer(relaxed.rounded(0, 0))
        self._push(low, low, math.inf, np.ones(len(modes), bool), prices)
        most_open = _MOST_BYTES // (len(modes) // 8 + 8 * (len(prices) + len(self._order)) + 600)
        while self._open and not best.done() and most_intervals > 0 and len(self._open) < most_open:
            interval = heapq.heappop(self._open)
            if interval.bound < self._cutoff:
                best.nodes, most_intervals = best.nodes + 1, most_intervals - 1
                self._visit(interval)
            if len(self._solved) > most_open:
                self._solved.clear()
            bound = min(self._open[0].bound if self._open else math.inf, self._floor, best.cutoff)
            best.raise_bound(bound if bound < relaxed.ceiling else math.inf)

    def _push(self, bound: float, low: float, high: float, active: Mask, prices: Floats) -> None:
        packed = np.packbits(active).tobytes()
        heapq.heappush(self._open, Interval(bound, -next(self._numbers), low, high, packed, prices))

    def _offer(self, place: Ints) -> float:
        """Offer the best schedule with these places, at any T. Returns a bound on its cost."""
        if (key := place.tobytes()) not in self._solved:
            self._subproblem.offer(self.best, Plan(self._order, place), self.best.cutoff)
            self._solved[key] = self._subproblem.bound
        return self._solved[key]

    def _visit(self, interval: Interval) -> None:
        best, relaxed, modes, count = self.best, self.relaxed, self.modes, len(self._order)
        high = min(interval.high, self._cutoff)
        active = np.unpackbits(np.frombuffer(interval.active, np.uint8), count=len(modes)) > 0
        active &= relaxed.soonest < high
        low = max(interval.low, modes.least(np.where(active, relaxed.soonest, math.inf)).max())
        if low >= high:
            return
        if active.sum() == count:
            self._floor = min(self._floor, max(self._offer(modes["place"][active]), interval.bound))
            return
        relaxed.set_horizon(high, active)
        relaxed.pools["price"] = interval.prices
        scale = best.cost if best.cost < math.inf else interval.bound or self._cutoff
        margin = min(self._cutoff - interval.bound, 0.1 * scale)
        smoothing = min(0.3 * margin / len(interval.prices), 0.1 * scale / count)
        roughly = margin > _GAP_FOR_ROUGH_PRICES * scale and best.nodes < _INTERVALS_FOR_BOUND
        if not relaxed.ascend(self._cutoff - low, smoothing, 0.25 * margin, roughly=roughly):
            return
        bounds, ends, survive = self._pieces(low, high, high, active)
        bound, at_high = max(interval.bound, bounds.min()), high + relaxed.state["value"]
        if at_high < best.cost and not best.options.should_stop():
            self._round(at_high)
        left = np.flatnonzero(bounds < self._cutoff)
        if len(left) and bound < self._cutoff:
            interval = interval._replace(bound=bound, low=ends[left[0]], high=ends[left[-1] + 1])
            self._branch(interval, survive, at_high, high)

    def _pieces(
        self, low: float, high: float, horizon: float, active: Mask
    ) -> tuple[Floats, Floats, Mask]:
        """Each piece's bound, the pieces' ends, and the modes that may yet beat the cutoff."""
        relaxed, modes = self.relaxed, self.modes
        cost, deadline_price, worth = relaxed.tangents(horizon, active)
        ends = np.linspace(low, high, _PIECES + 1)
        bounds, survive = np.empty(_PIECES), np.zeros(len(active), bool)
        step = _PIECES if len(active) < 20_000 else 1
        for k in range(0, _PIECES, step):
            times = np.stack((ends[k : k + step], ends[k + 1 : k + step + 1]))[..., None]
            lines = np.where(
                relaxed.soonest < times[1], cost + deadline_price * (horizon - times), math.inf
            )
            least = modes.least(lines)
            totals = times + least.sum(axis=-1, keepdims=True) - worth
            bounds[k : k + step] = totals.min(axis=(0, 2))
            with np.errstate(invalid="ignore"):
                survive |= (lines + (totals - least)[..., modes.task] < self._cutoff).any((0, 1))
        return bounds, ends, survive

    def _round(self, at_high: float) -> None:
        """Take each device's cheapest mode. Now and then anneal, each time for longer."""
        relaxed, best = self.relaxed, self.best
        if len(self._order) <= _MOST_DEVICES_TO_BRANCH_EARLY:
            self._offer(self.modes["place"][relaxed.dual.jobs["chosen"]])
            if best.nodes > 16 and best.nodes % 16:
                return
        gap = best.cost - at_high if best.cost < math.inf else 0.0
        temperature = min(gap / len(relaxed.pools), 0.02 * at_high / len(self._order))
        sweeps = min(20, _FIRST_MOVES / len(relaxed.rows)) * min(best.nodes & -best.nodes, 64)
        self._offer(relaxed.rounded(sweeps, 0.5 * temperature))

    def _branch(self, interval: Interval, active: Mask, at_high: float, horizon: float) -> None:
        """Halve the interval if its width is what holds the bound down, or else decide a device."""
        relaxed, (bound, _, low, high, _, _) = self.relaxed, interval
        prices, task = relaxed.pools["price"].copy(), self.modes.task
        part = 0.4 if len(self._order) <= _MOST_DEVICES_TO_BRANCH_EARLY else 0.1
        has_choice = active & (np.bincount(task, active)[task] > 1)
        is_wide = at_high - bound > part * (self._cutoff - bound) or high > 2 * low > 0
        is_wide = is_wide and high - low > 1e-9 * high
        if not has_choice.any() or (is_wide and horizon - high > high - low):
            self._push(bound, low, high, active, prices)
        elif is_wide:
            middle = math.sqrt(max(low, 1e-4 * high) * high)
            steps = relaxed.soonest[active & (relaxed.soonest > low) & (relaxed.soonest < high)]
            if 0 < len(steps) <= 2:
                middle = steps[0]
            for start, stop in ((low, middle), (middle, high)):
                bounds, _, survive = self._pieces(start, stop, horizon, active)
                self._push(max(bound, bounds.min()), start, stop, survive, prices)
        else:
            rows = relaxed.rows
            impact = rows["share"] * prices[0] + rows["speed"] * prices[rows["pool"]]
            impact = np.maximum.reduceat(impact * active, self.modes.first[:-1])[task] + 1e-300
            score = (rows["probability"] + 1e-6) * (1.001 - rows["probability"]) * impact
            mode = np.where(has_choice, score, -1.0).argmax()
            taken, refused = active & (task != task[mode]), active.copy()
            taken[mode], refused[mode] = True, False
            self._push(bound, low, high, refused, prices)
            self._push(bound, low, high, taken, prices)
