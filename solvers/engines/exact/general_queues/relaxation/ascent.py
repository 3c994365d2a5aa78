"""Subgradient ascent from a coarse grid to a fine one, for each interval of makespans."""

import math

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.core.dual_ascent import Subgradient
from mecopt.solvers.engines.core.incumbent import Incumbent, Stage
from mecopt.solvers.engines.core.instance import DEVICE_SUM, LOCAL, MAKESPAN, NO_DELAY
from mecopt.solvers.engines.exact.general_queues.relaxation.dual import Dual, Interval
from mecopt.solvers.engines.exact.general_queues.relaxation.grid import Grid, first_grid, free_grid
from mecopt.solvers.engines.exact.general_queues.relaxation.limits import limits_of

_FIRST_STRIDE, _LEAST_STRIDE = 0.6, 0.02
_FIRST_LENGTH, _LONGER = 30.0, 1.5
_MOST_PIECES_A_TASK = 8


class Ascent:
    """`bound` holds for every schedule whose makespan is in the interval."""

    def __init__(self, dual: Dual, usual: Floats, point: Floats, bound: float) -> None:
        self.dual, self.usual, self.point, self.bound = dual, usual, point, bound
        self.stride, self.rounds = _FIRST_STRIDE, 0

    def round(self, best: Incumbent) -> Stage:
        """Take steps, more in each round, and refine the grid. Yields after each."""
        dual, point = self.dual, self.point.copy()
        dual.project(point)
        value = yield from dual.evaluate(point)
        self.bound = max(self.bound, value)
        yield
        floor, unit = self._scales()
        ascent = Subgradient(point, value, dual.slope(), self.stride)
        for _ in range(int(_FIRST_LENGTH * _LONGER**self.rounds)):
            # A price moves in proportion to itself, plus a usual price so that it can leave 0.
            ascent.scale = (ascent.point + floor) * unit
            # With no schedule to aim at, the target keeps ahead, as a proof of infeasibility needs.
            if (trial := ascent.trial(min(best.cost, 2 * self.bound + 1e-200))) is None:
                break
            dual.project(trial)
            value = yield from dual.evaluate(trial)
            self.bound = max(self.bound, value)
            yield
            ascent.take(trial, value, dual.slope())
        self.point, self.stride = ascent.point, max(ascent.stride, _LEAST_STRIDE)
        self.rounds += 1
        self._refine()

    def _scales(self) -> tuple[Floats, Floats]:
        """For each price, the floor of its steps, and what makes its slope a pure number."""
        dual = self.dual
        responses = dual.priced.responses
        placed = responses[responses["place"] >= LOCAL]
        time = (placed["finish"] - placed["run"] + placed["end"] - placed["start"]).sum()
        worth = max(placed["cost"].sum(), 1e-200)
        if dual.measure == MAKESPAN:
            worth += dual.interval.low
        floor, unit = np.zeros(dual.size), np.zeros(dual.size)
        pieces = slice(dual.admission.start)
        floor[pieces] = worth / max(time, self.usual.max(), 1e-100)
        np.divide(1.0, dual.width, out=unit[pieces], where=dual.width > 0)
        floor[dual.admission] = worth / len(responses)
        unit[dual.admission] = 1 / np.maximum(dual.capacity, 1)
        if dual.measure == MAKESPAN:
            floor[dual.weights] = 1 / len(responses)
            unit[dual.weights] = 1 / max(dual.interval.high - dual.interval.low, 1e-100)
        elif dual.measure == DEVICE_SUM:
            floor[dual.weights] = dual.instance.tasks["weight"] * responses["admission_share"]
            unit[dual.weights] = 1 / max(
                float(np.median(placed["finish"])) if len(placed) else 1, 1e-100
            )
        return floor, unit

    def _refine(self) -> None:
        """Halve the pieces that are long and whose price differs most from their neighbours'."""
        dual, grid = self.dual, self.dual.grid
        prices = self.point[: dual.admission.start]
        jump = np.abs(np.diff(prices, append=0.0)) * np.isfinite(grid.stop)
        score = dual.width * (jump + np.roll(jump, 1) + 0.05 * prices)
        score *= dual.width > 1.4 * self.usual[grid.resource] / _MOST_PIECES_A_TASK
        if not score.any():
            return
        split = score > 0.3 * score[score > 0].mean()
        finer, origin = grid.cut(grid.resource[split], (grid.start + dual.width / 2)[split])
        self._move(finer, origin, dual.interval)

    def _move(self, grid: Grid, origin: Ints, interval: Interval) -> None:
        old = self.dual
        self.dual = Dual(old.instance, grid, interval, old.due)
        for field in ("place", "first", "second", "start", "end", "run", "finish", "fixed"):
            self.dual.priced.responses[field] = old.priced.responses[field]
        kept = np.append(origin, np.arange(old.admission.start, old.size))
        self.point = self.point[kept]
        self.point[: len(origin)] *= self.dual.width > 0

    def within(self, interval: Interval) -> "Ascent":
        """A copy for a part of the interval."""
        part = Ascent(self.dual, self.usual, self.point, self.bound)
        grid = self.dual.grid
        priced = np.unique(
            grid.resource[(grid.start < interval.high) & (self.dual.stop > interval.high)]
        )
        part._move(*grid.cut(priced, np.full(len(priced), interval.high)), interval)
        return part


_TURN, _TURN_A_TASK = 2_000_000, 20_000
_ROUNDS_BEFORE_A_SPLIT, _MOST_ROUNDS, _MOST_INTERVALS = 2, 12, 24


def raise_bound(best: Incumbent) -> Stage:
    """The first turn gives the bounds of each task alone and of the total work."""
    instance = best.instance
    limits = limits_of(instance)
    by_makespan = instance.rules[0]["measure"] == MAKESPAN
    whole = Interval(0.0, math.inf)
    alone = Dual(instance, free_grid(instance), whole, limits.due)
    point = np.zeros(alone.size)
    alone.project(point)
    if by_makespan:
        alone.measure = NO_DELAY
    value = yield from alone.evaluate(point)
    best.raise_bound(value)
    if value == math.inf:
        return
    # With no weights, what is left is each task's least energy or penalty.
    alone.priced.responses["weight"] = 0.0
    alone.priced.responses["due"] = 0.0
    alone.measure = NO_DELAY
    energy = yield from alone.evaluate(0 * point)
    best.raise_bound(energy + limits.delay)
    yield
    if by_makespan:
        # A longer schedule costs more than one that is known, or is not best.
        high = min(best.cost, limits.cost) - energy
        whole = Interval(limits.delay, max(high, limits.delay) * (1 + 1e-9))
    grid, usual = first_grid(instance, limits, min(whole.high, 4 * limits.horizon))
    dual = Dual(instance, grid, whole, limits.due)
    ascents = [Ascent(dual, usual, np.zeros(dual.size), best.bound)]
    work, turn = 0, min(_TURN, _TURN_A_TASK * len(instance.tasks))
    ceiling = limits.cost * (1 + 1e-6)
    while True:
        ascent = min(ascents, key=lambda each: each.bound)
        for _ in ascent.round(best):
            bound = min(each.bound for each in ascents)
            best.raise_bound(math.inf if bound > ceiling else bound)
            if best.proven:
                return
            work += ascent.dual.work
            if work >= turn:
                work = 0
                yield
            # An empty interval's prices would grow without limit.
            if ascent.bound > min(best.cutoff, ceiling):
                break
        else:
            if (
                by_makespan
                and ascent.rounds >= _ROUNDS_BEFORE_A_SPLIT
                and len(ascents) < _MOST_INTERVALS
            ):
                low, high = ascent.dual.interval
                middle = math.sqrt(max(low, high / 100) * high)
                ascents.remove(ascent)
                ascents += [
                    ascent.within(Interval(low, middle)),
                    ascent.within(Interval(middle, high)),
                ]
            elif ascent.rounds >= _MOST_ROUNDS:
                return
