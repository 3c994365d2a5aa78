"""The best schedule and bound so far, which the stages of a search take turns to improve."""

import math
from collections import deque
from collections.abc import Iterator
from functools import cached_property
from typing import TypeAlias

import numpy as np

from mecopt.models.arrays import Floats
from mecopt.models.errors import SolverError
from mecopt.models.problem import Problem
from mecopt.models.problem.origin import rounding_of
from mecopt.models.schedule import Schedule
from mecopt.solvers.contract.options import Options
from mecopt.solvers.contract.result import refutes, target_gap
from mecopt.solvers.engines.core.compiling import Records
from mecopt.solvers.engines.core.instance import (
    DECISION,
    DROPPED,
    Instance,
    Plan,
    instance_of,
    schedule_of,
)
from mecopt.solvers.engines.core.simulation import new_clocks, simulate_paces

Stage: TypeAlias = Iterator[None]
"""Yields after some tens of milliseconds of counted work, and ends when it has no more to give."""


class Incumbent:
    """`plan` and `decisions` are a schedule once `cost` is finite.

    Args:
        quiet: Report no progress, as in a search for a part of another.

    Attributes:
        bound: No schedule costs less. If it is infinite, there is none.
    """

    def __init__(self, problem: Problem, options: Options, *, quiet: bool = False) -> None:
        self.problem, self.options, self._quiet = problem, options, quiet
        self.plan = Plan(np.arange(len(problem), dtype=np.int64), problem.device.astype(np.int64))
        self.cost, self.bound, self.nodes, self._reported = math.inf, 0.0, 0, math.inf
        self.gap = target_gap(options.gap)
        self._whole_bound: float | None = None
        self._constant = 0.0

    def restricted_to(self, part: Problem, bound: float | None) -> "Incumbent":
        """For a problem with fewer schedules. It reports this bound on the whole, not its own."""
        other = Incumbent(part, self.options, quiet=self._quiet)
        other.gap, other._whole_bound = self.gap, bound
        return other

    def for_part(self, part: Problem, constant: float) -> "Incumbent":
        """For the tasks that are left, once the others are settled at this cost."""
        other = self.restricted_to(
            part, None if self._whole_bound is None else self._whole_bound - constant
        )
        other._constant = self._constant + constant
        return other

    # The paper's closed form needs neither of the next two, and sets the third itself.
    @cached_property
    def instance(self) -> Instance:
        """The problem as kernels take it."""
        return instance_of(self.problem)

    @cached_property
    def decisions(self) -> Records:
        """The plan's continuous decisions."""
        return np.zeros(len(self.problem), DECISION)

    @cached_property
    def schedule(self) -> Schedule:
        """For the evaluator, once the search is over."""
        return schedule_of(self.problem, self.plan, self.decisions)

    @property
    def cutoff(self) -> float:
        """What is proven to cost this much need not be searched."""
        return self.cost * (1 - self.gap)

    @property
    def proven(self) -> bool:
        """Whether the bound has reached the cutoff."""
        return self.bound >= self.cutoff * (1 - 1e-15)

    @property
    def over(self) -> bool:
        """Whether to stop."""
        return self.proven or self.options.should_stop() is not None

    def offer(self, plan: Plan, decisions: Records | None, cost: float) -> bool:
        """Keep a copy of a schedule that is within every limit, if it is the best so far."""
        if not cost < self.cost:
            return False
        self.plan.order[:], self.plan.place[:] = plan
        if decisions is not None:
            self.decisions[:] = decisions
        self.lower_cost(cost)
        return True

    def offer_paces(self, plan: Plan, paces: Floats) -> bool:
        """`offer`, under queues, from each task's efficiency or local speed."""
        instance, decisions = self.instance, np.zeros(len(paces), DECISION)
        cost, late = simulate_paces(instance, plan, paces, decisions, new_clocks(instance))
        return late == 0 and self.offer(plan, decisions, cost)

    def lower_cost(self, cost: float) -> None:
        """Take in the cost of the plan, where a kernel has improved that in place."""
        self.cost = cost
        self.bound = self._checked(self.bound)

    def raise_bound(self, bound: float) -> None:
        """Take in a proven bound."""
        if bound > self.bound:
            self.bound = self._checked(float(bound))

    def _checked(self, bound: float) -> float:
        """A bound may pass the cost only by rounding. Capping any other would make it a proof."""
        if bound <= self.cost:
            return bound
        if refutes(self.cost + rounding_of(self.problem), bound) and not self._overruns():
            raise SolverError(
                f"its lower bound, {bound:.10g}, is above the objective of a schedule, "
                f"{self.cost:.10g}. This is a fault in mecopt."
            )
        return self.cost

    def _overruns(self) -> bool:
        """Bounds are for the deadlines as stated, which a coarse clock lets a schedule pass."""
        ends = np.where(self.plan.place == DROPPED, -math.inf, self.decisions["finish"])
        return self.problem.workload.is_overrun(ends)

    def report(self, bound: float | None = None) -> None:
        """Tell the user of the cost so far: with no bound, only if it has fallen."""
        if self.cost < (self._reported if bound is None else math.inf) and not self._quiet:
            self._reported = self.cost
            bound = None if bound is None else bound + self._constant
            self.options.report(self.cost + self._constant, bound)

    def done(self) -> bool:
        """Report progress, and say whether to stop."""
        self.report(self.bound if self._whole_bound is None else self._checked(self._whole_bound))
        return self.over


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
