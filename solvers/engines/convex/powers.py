"""The best powers for a fixed order: P3, in closed form or by Ipopt."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from mecopt.models.arrays import Ints
from mecopt.models.errors import unknown
from mecopt.models.problem import Problem
from mecopt.models.problem.features import require
from mecopt.models.problem.origin import origin_of
from mecopt.models.schedule import Schedule
from mecopt.models.schedule.evaluator import IncompleteError, placement_of, simulate
from mecopt.models.schedule.placement import place_tasks
from mecopt.models.schedule.timeline import Timeline
from mecopt.solvers.backends.availability import missing
from mecopt.solvers.contract import clock
from mecopt.solvers.contract.options import Options
from mecopt.solvers.engines.convex import SUPPORTS

PowerSolver = Literal["ipopt", "closed-form"]

# Building and reading P3 cannot be stopped half way, so they must fit in the time limit.
_IPOPT_SECONDS_PER_TASK = 3e-4
_IPOPT_SECONDS_PER_GENERAL_TASK = 1e-3
_IPOPT_MOST_TASKS = 20_000


def best_powers(
    problem: Problem,
    order: ArrayLike,
    local: ArrayLike = (),
    *,
    servers: Any = None,
    dropped: ArrayLike = (),
    fractions: Any = None,
    power_solver: PowerSolver = "closed-form",
    options: Options | None = None,
) -> Schedule:
    """The schedule with the best powers, speeds and shares for fixed places and order: P3.

    Args:
        problem: What to solve.
        order: The offloaded tasks in server order, by index or by name.
        local: The tasks that stay on their devices. Like `dropped`, it may be True and False by
            task, and `order` may then hold all tasks.
        servers: Each task's server, by name or index: in a list by task index, in a dictionary by
            task, or one for all. Needed where a device reaches several.
        dropped: The tasks that are not run.
        fractions: How much of each task is sent, given like `servers`; by default all of it. With
            "best" the compiled solver chooses them: under slices, by a local search.
        power_solver: "closed-form", which is compiled, or "ipopt".
        options: A strategy's options. At their time limit, the powers at hand are returned.

    Raises:
        InfeasibleError: With these places and this order, a deadline or a budget cannot be met.
    """
    require(problem, SUPPORTS, "best_powers")
    problem = origin_of(problem).rebased
    is_free = isinstance(fractions, str) and fractions == "best"
    placed = place_tasks(problem, order, local, servers, dropped, None if is_free else fractions)
    sent, kept = placed.order, placed.local
    if power_solver not in (names := ["closed-form", "ipopt"]):
        raise unknown("power_solver", power_solver, names)
    if is_free and "divisible" in problem.features:
        with clock.paused():
            from mecopt.solvers.engines.convex.fractions import with_best_fractions

        schedule = with_best_fractions(problem, placed, options)
        if power_solver != "ipopt":
            return schedule
        placed = placement_of(problem, schedule)
    if power_solver == "ipopt":
        if not problem.is_classic:
            with clock.paused():
                from mecopt.solvers.engines.convex.ipopt import decisions_by_ipopt

            return decisions_by_ipopt(problem, placed, options or Options())
        return _by_ipopt(problem, sent, kept, options or Options())
    if not problem.is_classic:
        with clock.paused():
            from mecopt.solvers.engines.convex.subproblem import best_decisions

        return best_decisions(problem, placed, options)
    with clock.paused():
        from mecopt.solvers.engines.convex.closed_form import closed_form_schedule, flow_shop_of

    return closed_form_schedule(
        problem, flow_shop_of(problem), np.concatenate((sent, kept)), len(sent)
    )


def played(problem: Problem, schedule: Schedule) -> Timeline:
    """Simulate a schedule, with the best of whatever speeds and shares it leaves open."""
    try:
        return simulate(problem, schedule)
    except IncompleteError:
        with clock.paused():
            from mecopt.solvers.engines.convex.subproblem import completed

    return simulate(problem, completed(origin_of(problem).rebased, schedule))


def _by_ipopt(problem: Problem, order: Ints, local: Ints, options: Options) -> Schedule:
    with clock.paused():
        from mecopt.models.formulations.power import classic_p3, read_powers
        from mecopt.solvers.backends.ipopt import solve_unchecked

    model = classic_p3(problem, order, local)
    solve_unchecked(model, options.remaining())
    return read_powers(model, problem, order, local)


def _ipopt_seconds_per_task(problem: Problem) -> float:
    return _IPOPT_SECONDS_PER_TASK if problem.is_classic else _IPOPT_SECONDS_PER_GENERAL_TASK


def ipopt_seconds(problem: Problem) -> float:
    """About how long it takes to build and read P3."""
    return len(problem) * _ipopt_seconds_per_task(problem)


def power_solver_refusal(problem: Problem, options: Options, power_solver: str) -> str | None:
    """Why this power solver cannot take the problem, if it cannot."""
    if power_solver != "ipopt":
        return None
    most = min(_IPOPT_MOST_TASKS, (options.time_limit + 1) / _ipopt_seconds_per_task(problem))
    if len(problem) > most:
        return (
            f"Ipopt's model of {len(problem):,} tasks is too large to build (the limit is "
            f"{int(most):,} here). Use the option power_solver=closed-form."
        )
    return missing("cyipopt")
