"""Alternating minimization on the general model: the descent and P3, in turn."""

import math
from collections.abc import Callable, Iterator
from typing import TypeAlias

from mecopt.models.problem import Problem
from mecopt.solvers.contract.options import Options
from mecopt.solvers.engines.alternation.search import Found, PlanSearch
from mecopt.solvers.engines.convex import settling
from mecopt.solvers.engines.convex.decisions import Settler
from mecopt.solvers.engines.ipopt_plans import choices_of, timeline_by_ipopt
from mecopt.solvers.engines.plant import Plan, Plant
from mecopt.solvers.engines.powers import ipopt_seconds

MOST_ROUNDS = 50
_MOST_ATTEMPTS = 30
_LEAST_GAIN = 1e-7

PowerStep: TypeAlias = Callable[[Plan], Found | None]
"""P3: a plan with its best decisions, or None if none were found that meet its deadlines."""


def compiled_step(plant: Plant, options: Options) -> PowerStep:
    """P3 by the compiled solver."""
    settler = Settler(plant)

    def step(plan: Plan) -> Found | None:
        if settler.settle(plan, options) != settling.SETTLED:
            return None
        return Found(plan, settler.room.choices.copy(), settler.objective, 0.0)

    return step


def ipopt_step(problem: Problem, options: Options) -> PowerStep:
    """P3 by Ipopt. Building its model cannot be stopped, so the time for that is kept back."""
    options.reserve(min(ipopt_seconds(problem), options.remaining() / 2))

    def step(plan: Plan) -> Found | None:
        if (timeline := timeline_by_ipopt(problem, plan, options)) is None:
            return None
        return Found(plan, choices_of(problem, timeline), timeline.objective, 0.0)

    return step


class Rounds:
    """Yields the best plan after each round, from the first that meets every deadline.

    Attributes:
        stopped: Why it ended, once it has.
    """

    def __init__(self, problem: Problem, plant: Plant, options: Options, step: PowerStep) -> None:
        self._search, self._options, self._step = PlanSearch(problem, plant), options, step
        self.stopped = "round limit"

    def __iter__(self) -> Iterator[Found]:
        search, options = self._search, self._options
        best, least, attempt = None, math.inf, 0
        for _ in range(MOST_ROUNDS):
            if best is not None:
                search.hold(best.plan, best.choices)
            elif attempt == _MOST_ATTEMPTS or not search.start(options, attempt):
                self.stopped = "no start was left to try"
                return
            is_over = search.descend(options, options.remaining() / 3)
            moved = search.found()
            # With no time left, a plan that is in time does without P3.
            settled = None if options.should_stop() and not moved.late else self._step(moved.plan)
            before, attempt = least, attempt + 1
            for found in (moved, settled):
                if found is not None and found.late == 0 and found.objective < least:
                    best, least = found, found.objective
            if best is not None:
                yield best
            converged = is_over and least < math.inf and least >= before * (1 - _LEAST_GAIN)
            if stopped := options.should_stop() or ("converged" if converged else None):
                self.stopped = stopped
                return
