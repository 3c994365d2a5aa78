"""The best schedule and bound of the general model, which every stage of a search shares.

Stages of a search take turns, so that both the schedule and the bound improve all the time.
"""

import math
from collections import deque
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from mecopt.models.problem import Problem
from mecopt.solvers.contract.options import Options
from mecopt.solvers.contract.result import target_gap
from mecopt.solvers.engines.core.compiling import Records
from mecopt.solvers.engines.core.instance import DECISION, Instance, Plan, instance_of


class Incumbent:
    """`plan` and `decisions` are a schedule once `cost` is finite. An infinite `bound` proves that
    there is none.

    Args:
        quiet: Report no progress, as in a search for a part of another.
        instance: The problem's data, if a search has changed them.
        ceiling: Only schedules that cost less than this are of interest.
    """

    def __init__(
        self,
        problem: Problem,
        options: Options,
        *,
        quiet: bool = False,
        instance: Instance | None = None,
        ceiling: float = math.inf,
    ) -> None:
        self.problem, self.options, self._quiet = problem, options, quiet
        self.instance, self.ceiling = instance or instance_of(problem), ceiling
        count = len(self.instance.tasks)
        self.plan = Plan(np.arange(count, dtype=np.int64), np.zeros(count, np.int64))
        self.decisions: Records = np.zeros(count, DECISION)
        self.cost, self.bound, self.nodes = math.inf, 0.0, 0
        self.gap = target_gap(options.gap)
        # What to report, if this problem is only a part of the one that was asked.
        self.whole_bound: float | None = None

    @property
    def cutoff(self) -> float:
        """What is proven to cost this much need not be searched."""
        return min(self.cost * (1 - self.gap), self.ceiling)

    @property
    def proven(self) -> bool:
        """Whether the bound has reached the cutoff."""
        return self.bound >= self.cutoff * (1 - 1e-15)

    @property
    def over(self) -> bool:
        """Whether to stop."""
        return self.proven or self.options.should_stop() is not None

    def offer(self, plan: Plan, decisions: Records, cost: float) -> bool:
        """Keep a copy of a schedule that is within every limit, if it is the best so far."""
        if not cost < self.cost:
            return False
        self.plan.order[:], self.plan.place[:], self.decisions[:] = (
            plan.order,
            plan.place,
            decisions,
        )
        self.cost, self.bound = cost, min(self.bound, cost)
        return True

    def raise_bound(self, bound: float) -> None:
        """Take in a proven bound."""
        if bound > self.bound:
            self.bound = min(bound, self.cost)

    def done(self) -> bool:
        """Report progress, and say whether to stop."""
        if self.cost < math.inf and not self._quiet:
            bound = self.bound if self.whole_bound is None else min(self.whole_bound, self.cost)
            self.options.report(self.cost, bound)
        return self.over


Stage: TypeAlias = Iterator[None]
"""Yields after some tens of milliseconds of counted work, and ends when it has no more to give."""


def take_turns(best: Incumbent, *stages: Stage) -> None:
    """Until the gap is closed, the time is up or all have ended. The first turn is always taken.

    A stage that is listed twice gets two turns a round.
    """
    waiting = deque(stages)
    while waiting:
        stage = waiting.popleft()
        for _ in stage:
            waiting.append(stage)
            break
        if best.done():
            return
