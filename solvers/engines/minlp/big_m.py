"""The big-M formulation."""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from mecopt.models.errors import InfeasibleError, SolverError
from mecopt.models.formulations.joint.size import variable_count
from mecopt.models.problem import Problem
from mecopt.models.problem.features import WIDER
from mecopt.models.schedule import Schedule
from mecopt.models.schedule.evaluator import simulate
from mecopt.solvers.backends.outcome import Outcome
from mecopt.solvers.backends.table import Solver
from mecopt.solvers.contract import clock
from mecopt.solvers.contract.infeasibility import no_schedule_exists, no_schedule_found
from mecopt.solvers.contract.options import GAP_REACHED, TIME_LIMIT, Options
from mecopt.solvers.contract.result import Solution, relative_gap
from mecopt.solvers.engines.convex.leniency import with_leniency
from mecopt.solvers.engines.convex.powers import best_powers
from mecopt.solvers.engines.heuristics.johnson import general_start
from mecopt.solvers.engines.minlp.limits import ROUNDING, is_too_slow, precision_of

if TYPE_CHECKING:
    from mecopt.models.formulations.algebra import Model

# Room above the best known cost, so that its schedule lies well within the horizon.
_MARGIN, _WIDE = 1.01, 2.0
_MOST_CEILINGS = 8
# A relaxation's point is no schedule yet, so some time is left to make it one.
_SEARCH_SHARE = 0.9


def solve_big_m(problem: Problem, options: Options, solver: Solver) -> Solution:
    """The rows know no leniency for a coarse clock, so that may take a second search."""
    return with_leniency(partial(_search, solver=solver), problem, options)


def _search(problem: Problem, options: Options, solver: Solver) -> Solution:
    """The best known cost gives the horizon. Without one, a guess is raised until it is enough."""
    with clock.paused():
        from mecopt.models.formulations.general.horizon import limited
        from mecopt.models.formulations.general.values import write_schedule
        from mecopt.solvers.backends.p1.infeasibility import clash
        from mecopt.solvers.backends.p1.precision import resolvable_model

    best, least = general_start(problem, options), math.inf
    if best is None:
        needed = np.flatnonzero(problem.must_run)
        if clash(solver, problem, options, needed):
            raise no_schedule_exists(problem, needed, partial(clash, solver, problem, options))
    else:
        options.report(least := simulate(problem, best).objective)
        if least == 0:
            return Solution(best, 0.0, 0, GAP_REACHED)

    ceiling = None if best is None else _MARGIN * least
    bound, nodes, stopped = None, 0, TIME_LIMIT
    for _ in range(_MOST_CEILINGS):
        if is_too_slow(variable_count(problem, "big-m"), options):
            stopped = TIME_LIMIT
            break
        data = limited(problem, ceiling)
        model, is_warm = resolvable_model(data), best is not None
        if best is not None:
            write_schedule(model, problem, best)
        try:
            for outcome, schedules in _rounds(solver, model, options, is_warm=is_warm):
                nodes, stopped = nodes + outcome.iterations, outcome.stopped
                for found in schedules:
                    if (objective := simulate(problem, found).objective) < least:
                        best, least = found, objective
                # Chords over needlessly wide ranges are weak, and strain a solver's precision.
                is_wide = stopped == GAP_REACHED and data.ceiling > _WIDE * least > 0
                if is_wide := is_wide and _needs_chords(problem):
                    break
                if (proven := data.bound(outcome.bound)) is not None:
                    bound = proven if bound is None else max(bound, proven)
                if best is not None and relative_gap(least, outcome.bound or 0.0) <= options.gap:
                    break
        except InfeasibleError:
            if is_warm and data.holds != "unproven":
                raise SolverError(
                    f"{solver} cannot resolve this: it rejects a valid schedule."
                ) from None
            ceiling, stopped = 30 * data.ceiling, precision_of(solver)
            if is_warm or math.isinf(ceiling):
                break
            continue
        if is_wide:
            ceiling = _MARGIN * least
            continue
        if bound is not None and bound > least * (1 + ROUNDING):
            raise SolverError(f"{solver} cannot resolve this: a schedule beats its bound.")
        if stopped == GAP_REACHED and bound is None:
            stopped = "end of an unproven horizon"
        if stopped != GAP_REACHED or least <= data.ceiling or best is None:
            break
        ceiling = _MARGIN * least
    bound = None if bound is None else min(max(bound, 0.0), least)
    if stopped == GAP_REACHED and (best is None or relative_gap(least, bound or 0.0) > options.gap):
        stopped = precision_of(solver)
    if best is None:
        raise no_schedule_found(stopped)
    options.report(least, bound)
    return Solution(best, bound, nodes, stopped)


def _needs_chords(problem: Problem) -> bool:
    return "divisible" in problem.features and problem.sharing == "slices"


def _rounds(
    solver: Solver, model: "Model", options: Options, *, is_warm: bool
) -> Iterator[tuple[Outcome, Iterator[Schedule]]]:
    """One solve; or for splits under slices, one for each refinement of a convex relaxation."""
    with clock.paused():
        from mecopt.solvers.backends.dispatch import solve_with
        from mecopt.solvers.backends.p1.chords import Chords

    chords = Chords.of(model) if _needs_chords(model.problem) else None
    while True:
        seconds = options.remaining() * (_SEARCH_SHARE if chords else 1.0)
        outcome = solve_with(
            solver, model, seconds, options.gap / 2, warm_start=is_warm, branch_early=True
        )
        has_point = outcome.objective is not None
        refined = bool(chords and has_point and chords.refine())
        found = _schedules_in(solver, model, options, is_last=not refined)
        yield outcome, found if has_point else iter(())
        if not (refined and outcome.stopped == GAP_REACHED):
            return


def _schedules_in(
    solver: Solver, model: "Model", options: Options, *, is_last: bool
) -> Iterator[Schedule]:
    """A solver's powers, deadlines and budgets are only as exact as its tolerances."""
    with clock.paused():
        from mecopt.models.formulations.general.values import read_plan
        from mecopt.solvers.backends.p1.solution import valid_solution

    problem, plans = model.problem, [plan := read_plan(model)]
    if _needs_chords(problem):
        whole = [i for i in plan["local"] if i not in plan["order"]]
        plans.append(plan | {"local": whole, "fractions": "best"})
    if (
        is_last
        and not problem.features <= WIDER
        and (own := valid_solution(solver, model, options))
    ):
        yield own.schedule
    for each in plans:
        with suppress(InfeasibleError, SolverError):
            yield best_powers(problem, **each, options=options)
