"""Best-first search over intervals of makespans.

A plan whose best makespan lies in an interval costs at least what it does in that interval, and the
two differ by the square of the width. So an interval is closed by prices or by `DynamicProgram`, or
else split.
"""

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from mecopt.models.arrays import Ints
from mecopt.solvers.engines.core.incumbent import Incumbent, Stage
from mecopt.solvers.engines.exact.rejection.dynamic_program import DynamicProgram
from mecopt.solvers.engines.exact.rejection.jobs import enter, jobs_of
from mecopt.solvers.engines.exact.rejection.local_search import (
    best_makespan,
    descend,
    interval_cost,
)
from mecopt.solvers.engines.exact.rejection.relaxation import Prices, Relaxation, prices_of

# All the sets of this many tasks are fewer than the first beam, so they need no tuned prices.
_FEW_TASKS, _FIRST_BEAM = 7, 64
_MOST_BEAM, _MOST_LABELS = 2**15, 2**24
_MOST_ROUNDS = 6
_WORK_FOR_BOUND = 100_000_000


@dataclass(order=True)
class _Interval:
    bound: float
    low: float
    top: float
    prices: Prices = field(compare=False)
    beam: int = _FIRST_BEAM


class IntervalSearch:
    """The best plan, with its `makespan` and `dropped` tasks, and the best bound.

    Args:
        brief: End once the prices can do no more, or after some seconds of counted work.
    """

    def __init__(self, best: Incumbent, *, brief: bool) -> None:
        self._best, self._stopped, self._brief = best, best.options.should_stop, brief
        # A little inside the gap, because the schedule's own cost rounds in another way.
        self._gap = 0.99 * best.gap
        self.jobs = jobs = jobs_of(best.instance)
        self.cost, self.makespan, self.visits, self._work = math.inf, 0.0, 0, 0
        self.order, self.sent = np.arange(len(jobs)), 0
        self.dropped = np.zeros(len(jobs), bool)
        ready = jobs["lead"] + jobs["shortest"]
        order = np.lexsort((-ready, np.isinf(ready)))
        enter(jobs, float(jobs["run"].sum() + ready[np.isfinite(ready)].max(initial=0.0)), 0.0)
        self.offer(order, int(np.isfinite(ready).sum()))
        soonest = np.minimum(ready + jobs["run"], jobs["arrival"] + jobs["cpu_shortest"])
        low = float(soonest[np.isinf(jobs["penalty"])].max(initial=0.0))
        free = Prices(np.zeros(1), np.zeros(1), 0.0)
        self._open, self._floor = [_Interval(low, low, self.cost * (1 + 1e-9), free)], math.inf

    @property
    def bound(self) -> float:
        """No schedule costs less."""
        return min(self._floor, self._open[0].bound if self._open else math.inf)

    @property
    def _cutoff(self) -> float:
        return self.cost * (1 - self._gap)

    def offer(self, order: Ints, sent: int) -> None:
        """Take in a plan, and improve it at its own makespan. That leaves the interval at hand."""
        order, before = order.copy(), math.inf
        for _ in range(_MOST_ROUNDS):
            cost, makespan = best_makespan(self.jobs, order, sent)
            self._work += 50 * len(order)
            if cost < self.cost:
                self.cost, self.makespan, self.order, self.sent = cost, makespan, order.copy(), sent
                self.dropped = self.jobs["dropped"] > 0
            if not cost < before * (1 - 1e-9) or self._stopped():
                return
            enter(self.jobs, makespan, 0.0)
            before, sent = cost, descend(self.jobs, order, sent, makespan, 0.0)[1]

    def run(self, offer: Callable[[], None]) -> None:
        """Search, and keep the incumbent up to date. `offer` gives it the best plan here."""
        best, stage, offered, ended = self._best, self.steps(), math.inf, False
        while not ended:
            ended = next(stage, True) is True
            if self.cost < offered:
                offered = self.cost
                offer()
            best.raise_bound(self.bound)
            best.nodes = self.visits
            ended |= best.done()

    def steps(self) -> Stage:
        """Until the gap is closed, or every interval that is left is too hard."""
        while self._open and self._open[0].bound < self._cutoff:
            if self._brief and (self._floor <= self._open[0].bound or self._spent()):
                return
            # The interval stays in the heap, at its old bound, until its children are known.
            children: list[_Interval] = []
            yield from self._visit(replace(self._open[0]), children)
            heapq.heappop(self._open)
            for interval in children:
                heapq.heappush(self._open, interval)
            self.visits += 1
            yield

    def _spent(self) -> bool:
        return self._work > _WORK_FOR_BOUND

    def _visit(self, interval: _Interval, children: list[_Interval]) -> Stage:
        jobs, top, width = self.jobs, interval.top, interval.top - interval.low
        enter(jobs, top, width)
        if np.isinf(np.minimum(jobs["rejected"], jobs["alone"])).any():
            return
        # What a known plan costs in the interval: no bound on it can be higher.
        known = interval_cost(jobs, self.order, self.sent, top, width)
        relaxation = Relaxation(jobs, top, width, interval.prices.horizon)
        relaxation.consider(interval.prices)
        if known < math.inf:
            relaxation.consider(prices_of(jobs[self.order[: self.sent]]))
        self._tune(relaxation, known)
        interval.bound = max(interval.bound, relaxation.bound)
        if interval.bound < self._cutoff:
            order, sent, interval.prices = relaxation.rounded()
            cost, sent = descend(jobs, order, sent, top, width)
            known = min(known, cost)
            self.offer(order, sent)
        self._work += relaxation.steps
        few = len(relaxation.jobs) <= _FEW_TASKS
        if interval.bound < self._cutoff and not self._too_wide(
            interval, known, 0.0 if few else width
        ):
            program = DynamicProgram(relaxation, min(known, self._cutoff), interval.beam)
            interval.beam *= 8 if program.fits else _MOST_BEAM
            if program.fits:
                yield from program.search()
                self._work += program.steps
                interval.bound = max(interval.bound, program.floor)
            if program.sent is not None:
                known = program.cost
                enter(jobs, top, width)
                rest = np.delete(np.arange(len(jobs)), program.sent)
                self.offer(np.concatenate((program.sent, rest)), len(program.sent))
        children += self._children(interval, known)

    def _tune(self, relaxation: Relaxation, known: float) -> None:
        def enough() -> bool:
            return relaxation.bound >= self._cutoff or bool(self._stopped())

        target = min(known, self.cost)
        for _ in range(_MOST_ROUNDS if len(relaxation.jobs) > _FEW_TASKS else 0):
            missing = target - relaxation.bound
            if missing <= max(self.cost - target, 1e-13 * target) or enough():
                return
            relaxation.tune(target, enough)
            if target - relaxation.bound > 0.7 * missing:
                return

    def _too_wide(self, interval: _Interval, known: float, width: float) -> bool:
        """Whether the width is a fair part of what keeps the interval open."""
        loss = max(self._cutoff - known, width * width / interval.top)
        return loss > 0.25 * (self._cutoff - interval.bound)

    def _children(self, interval: _Interval, known: float) -> list[_Interval]:
        width = interval.top - interval.low
        if interval.bound < self._cutoff and width > 1e-14 * interval.top:
            if self._too_wide(interval, known, width):
                # Just under the best makespan, in case a limit on power or speed holds it there.
                cut = self.makespan * (1 - 1e-11)
                if not interval.low + 0.01 * width < cut < interval.top:
                    cut = interval.low + 0.55 * width
                interval.beam = max(interval.beam // 8, _FIRST_BEAM)
                interval.beam = interval.beam if self._affords(interval) else _FIRST_BEAM
                return [replace(interval, top=cut), replace(interval, low=cut)]
            if self._affords(interval):
                return [interval]
        self._floor = min(self._floor, interval.bound)
        return []

    def _affords(self, interval: _Interval) -> bool:
        most = _FIRST_BEAM if self._brief else _MOST_BEAM
        return interval.beam <= min(most, max(_MOST_LABELS // (self.sent + 1), _FIRST_BEAM))
