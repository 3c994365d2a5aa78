"""Best-first search over spans of makespans.

A plan whose best makespan lies in a span costs at least what it does in that span, and the two
differ by the square of the width. So a span is closed by prices or by `Subsets`, or else split.
"""

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from mecopt.models.arrays import Ints
from mecopt.solvers.engines.core.compiling import Records
from mecopt.solvers.engines.core.incumbent import Stage
from mecopt.solvers.engines.exact.rejection.dynamic_program import Subsets
from mecopt.solvers.engines.exact.rejection.jobs import enter
from mecopt.solvers.engines.exact.rejection.local_search import descend, settle, span_cost
from mecopt.solvers.engines.exact.rejection.relaxation import Market, Prices, prices_of

# All the sets of this many tasks are fewer than the first breadth, so they need no tuned prices.
_FEW_TASKS, _FIRST_BREADTH = 7, 64
_MOST_BREADTH, _MOST_LABELS = 2**15, 2**24
_MOST_ROUNDS = 6
_STEPS_FOR_BOUND = 100_000_000


@dataclass(order=True)
class _Span:
    bound: float
    low: float
    top: float
    prices: Prices = field(compare=False)
    breadth: int = _FIRST_BREADTH


class Crowd:
    """The best plan, with its `makespan` and `dropped` tasks, and the best bound.

    Args:
        stopped: Whether the time is up.
        brief: End once the prices can do no more, or after some seconds of counted work.
    """

    def __init__(
        self, jobs: Records, gap: float, stopped: Callable[[], object], *, brief: bool = False
    ) -> None:
        self.jobs, self._gap, self._stopped, self._brief = jobs, gap, stopped, brief
        self.cost, self.makespan, self.visits, self._steps = math.inf, 0.0, 0, 0
        self.order, self.sent = np.arange(len(jobs)), 0
        self.dropped = np.zeros(len(jobs), bool)
        ready = jobs["lead"] + jobs["quick"]
        order = np.lexsort((-ready, np.isinf(ready)))
        enter(jobs, float(jobs["run"].sum() + ready[np.isfinite(ready)].max(initial=0.0)), 0.0)
        self.offer(order, int(np.isfinite(ready).sum()))
        soonest = np.minimum(ready + jobs["run"], jobs["arrival"] + jobs["cpu_quick"])
        low = float(soonest[np.isinf(jobs["penalty"])].max(initial=0.0))
        free = Prices(np.zeros(1), np.zeros(1), 0.0)
        self._open, self._floor = [_Span(low, low, self.cost * (1 + 1e-9), free)], math.inf

    @property
    def bound(self) -> float:
        """No schedule costs less."""
        return min(self.cost, self._floor, self._open[0].bound if self._open else math.inf)

    @property
    def _cutoff(self) -> float:
        return self.cost * (1 - self._gap)

    def offer(self, order: Ints, sent: int) -> None:
        """Take in a plan, and improve it at its own makespan. That leaves the span at hand."""
        order, before = order.copy(), math.inf
        for _ in range(_MOST_ROUNDS):
            cost, makespan = settle(self.jobs, order, sent)
            self._steps += 50 * len(order)
            if cost < self.cost:
                self.cost, self.makespan, self.order, self.sent = cost, makespan, order.copy(), sent
                self.dropped = self.jobs["dropped"] > 0
            if not cost < before * (1 - 1e-9) or self._stopped():
                return
            enter(self.jobs, makespan, 0.0)
            before, sent = cost, descend(self.jobs, order, sent, makespan, 0.0)[1]

    def search(self) -> Stage:
        """Until the gap is closed, or every span that is left is too hard."""
        while self._open and self._open[0].bound < self._cutoff:
            if self._brief and (self._floor <= self._open[0].bound or self._spent()):
                return
            # The span stays in the heap, at its old bound, until its heirs are known.
            heirs: list[_Span] = []
            yield from self._visit(replace(self._open[0]), heirs)
            heapq.heappop(self._open)
            for span in heirs:
                heapq.heappush(self._open, span)
            self.visits += 1
            yield

    def _spent(self) -> bool:
        return self._steps > _STEPS_FOR_BOUND

    def _visit(self, span: _Span, heirs: list[_Span]) -> Stage:
        jobs, top, width = self.jobs, span.top, span.top - span.low
        enter(jobs, top, width)
        if np.isinf(np.minimum(jobs["outside"], jobs["alone"])).any():
            return
        # What a known plan costs in the span: no bound on it can be higher.
        known = span_cost(jobs, self.order, self.sent, top, width)
        market = Market(jobs, top, width, span.prices.horizon)
        market.consider(span.prices)
        if known < math.inf:
            market.consider(prices_of(jobs[self.order[: self.sent]]))
        self._tune(market, known)
        span.bound = max(span.bound, market.bound)
        if span.bound < self._cutoff:
            order, sent, span.prices = market.rounded()
            cost, sent = descend(jobs, order, sent, top, width)
            known = min(known, cost)
            self.offer(order, sent)
        self._steps += market.steps
        few = len(market.jobs) <= _FEW_TASKS
        if span.bound < self._cutoff and not self._too_wide(span, known, 0.0 if few else width):
            subsets = Subsets(market, min(known, self._cutoff), span.breadth)
            span.breadth *= 8 if subsets.fits else _MOST_BREADTH
            if subsets.fits:
                yield from subsets.search()
                self._steps += subsets.steps
                span.bound = max(span.bound, subsets.floor)
            if subsets.sent is not None:
                known = subsets.cost
                enter(jobs, top, width)
                rest = np.delete(np.arange(len(jobs)), subsets.sent)
                self.offer(np.concatenate((subsets.sent, rest)), len(subsets.sent))
        heirs += self._heirs(span, known)

    def _tune(self, market: Market, known: float) -> None:
        def enough() -> bool:
            return market.bound >= self._cutoff or bool(self._stopped())

        target = min(known, self.cost)
        for _ in range(_MOST_ROUNDS if len(market.jobs) > _FEW_TASKS else 0):
            missing = target - market.bound
            if missing <= max(self.cost - target, 1e-13 * target) or enough():
                return
            market.tune(target, enough)
            if target - market.bound > 0.7 * missing:
                return

    def _too_wide(self, span: _Span, known: float, width: float) -> bool:
        """Whether the width is a fair part of what keeps the span open."""
        loss = max(self._cutoff - known, width * width / span.top)
        return loss > 0.25 * (self._cutoff - span.bound)

    def _heirs(self, span: _Span, known: float) -> list[_Span]:
        width = span.top - span.low
        if span.bound < self._cutoff and width > 1e-14 * span.top:
            if self._too_wide(span, known, width):
                # Just under the best makespan, in case a limit on power or speed holds it there.
                cut = self.makespan * (1 - 1e-11)
                if not span.low + 0.01 * width < cut < span.top:
                    cut = span.low + 0.55 * width
                span.breadth = max(span.breadth // 8, _FIRST_BREADTH)
                span.breadth = span.breadth if self._affords(span) else _FIRST_BREADTH
                return [replace(span, top=cut), replace(span, low=cut)]
            if self._affords(span):
                return [span]
        self._floor = min(self._floor, span.bound)
        return []

    def _affords(self, span: _Span) -> bool:
        most = _FIRST_BREADTH if self._brief else _MOST_BREADTH
        return span.breadth <= min(most, max(_MOST_LABELS // (self.sent + 1), _FIRST_BREADTH))
