"""Proofs that go by the stated deadlines, on a clock that is coarse for them.

Such a proof misses a plan that is in time only by what the clock cannot resolve. So a second search
has that much more time. Its answer counts only if its plan is better for more than the time gained.
"""

import math
from collections.abc import Callable
from contextlib import suppress

from mecopt.models.errors import InfeasibleError, SolverError
from mecopt.models.problem import Problem
from mecopt.models.problem.origin import most_lenient
from mecopt.models.schedule.evaluator import simulate
from mecopt.solvers.contract.options import Options
from mecopt.solvers.contract.result import Solution
from mecopt.solvers.engines.convex.powers import best_powers

_ROUNDING = 1e-7


def lenient_under_slices(
    search: Callable[[Problem, Options], Solution], problem: Problem, options: Options
) -> Solution:
    """For a search by the compiled solver, whose bounds on queues allow for the leniency."""
    if problem.sharing == "slices":
        return with_leniency(search, problem, options)
    return search(problem, options)


def with_leniency(
    search: Callable[[Problem, Options], Solution], problem: Problem, options: Options
) -> Solution:
    """The search's solution, or its error, for every plan that the evaluator would pass."""
    if (lenient := most_lenient(problem)) is None:
        return search(problem, options)
    try:
        stated = search(problem, options)
    except SolverError:
        if options.should_stop():
            raise
        try:
            return search(lenient, options)
        except InfeasibleError as error:
            error.problem = problem
            raise
    if stated.lower_bound is None or options.should_stop():
        return stated
    steps = len(options.history)
    with suppress(SolverError):
        other = search(lenient, options)
        if _cost_as_stated(problem, other) < stated.lower_bound * (1 - _ROUNDING):
            return other
    del options.history[steps:]
    return stated


def _cost_as_stated(problem: Problem, solution: Solution) -> float:
    """Minus infinity, if it cannot be made to keep closer to the deadlines."""
    plan = solution.schedule
    try:
        best = best_powers(
            problem,
            plan.order,
            plan.local,
            servers=plan.servers,
            dropped=plan.dropped,
            fractions=plan.fractions,
        )
    except SolverError:
        return -math.inf
    return simulate(problem, best).objective
