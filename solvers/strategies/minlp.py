"""P1 as it stands, by a general solver."""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from mecopt.models.errors import InfeasibleError, SolverError
from mecopt.models.formulations.joint.size import too_large, variable_count
from mecopt.models.frame import AnyProblem, Frame
from mecopt.models.frame.evaluator import play
from mecopt.models.kinds import by_kind
from mecopt.models.problem import Problem
from mecopt.models.problem.features import FRAME, PARTIAL, WIDER
from mecopt.models.schedule import Schedule
from mecopt.models.schedule.evaluator import simulate
from mecopt.solvers.backends.availability import missing
from mecopt.solvers.backends.outcome import Outcome
from mecopt.solvers.backends.silence import exclusive
from mecopt.solvers.contract import clock
from mecopt.solvers.contract.frame_result import share_of_bound
from mecopt.solvers.contract.infeasibility import no_schedule_exists, no_schedule_found
from mecopt.solvers.contract.options import GAP_REACHED, TIME_LIMIT, Options
from mecopt.solvers.contract.registry import built_in
from mecopt.solvers.contract.result import Solution, relative_gap
from mecopt.solvers.engines.convex.leniency import with_leniency
from mecopt.solvers.engines.convex.powers import best_powers
from mecopt.solvers.engines.frames import with_best_times
from mecopt.solvers.engines.heuristics.johnson import alternate, general_start

if TYPE_CHECKING:
    from mecopt.models.formulations.algebra import Model

# Building the model and handing it over cannot be stopped half way.
_SECONDS_PER_VARIABLE = 8e-5
_MOST_DISAGREEMENT = 1e-4
# Room above the best known cost, so that its schedule lies well within the horizon.
_MARGIN, _WIDE = 1.01, 2.0
_MOST_CEILINGS = 8
_ROUNDING = 1e-7
# A relaxation's point is no schedule yet, so some time is left to make it one.
_SEARCH_SHARE = 0.9
_PRECISION = "limit of SCIP's precision"


def _refusal(problem: AnyProblem, options: Options) -> str | None:
    return too_large(problem) or missing("pyscipopt")


def _of_frame(frame: Frame, options: Options) -> Solution:
    with clock.paused():
        from mecopt.models.formulations import frame as formulation
        from mecopt.solvers.backends.scip import solve_with_scip

    formulation.check_resolvable(frame)
    best = play(frame, with_best_times(frame, frame.cpu_speed == 0))
    options.report(best.objective)
    if variable_count(frame) * _SECONDS_PER_VARIABLE > options.remaining() + 0.5:
        return Solution(best.allocation, iterations=0, stopped=TIME_LIMIT)
    model = formulation.frame_model(frame)
    formulation.write_allocation(model, best)
    with exclusive():
        outcome = solve_with_scip(
            model, time_limit=options.remaining(), gap=options.gap / 2, convex=True, warm_start=True
        )
    if outcome.objective is not None:
        found = play(frame, with_best_times(frame, formulation.read_local(model) < 0.5))
        best = max(best, found, key=lambda totals: totals.objective)
    bound, stopped = outcome.bound, outcome.stopped
    if bound is not None and best.objective > bound * (1 + _ROUNDING):
        raise SolverError("SCIP cannot resolve this: an allocation beats its bound.")
    options.report(best.objective, bound)
    if stopped == GAP_REACHED and share_of_bound(best.objective, bound or 0.0) > options.gap:
        stopped = _PRECISION
    return Solution(best.allocation, None, outcome.iterations, stopped, upper_bound=bound)


@built_in("minlp", PARTIAL | FRAME, engine="scip", refuses=_refusal, bound="SCIP's")
@by_kind(frame=_of_frame)
def minlp(problem: Problem, options: Options) -> Solution:
    """P1 in Pyomo, solved by SCIP from a heuristic start."""
    with exclusive():
        return with_leniency(_solve if problem.is_classic else _solve_general, problem, options)


def _solve(problem: Problem, options: Options) -> Solution:
    with clock.paused():
        from mecopt.models.formulations.algebra import Typical
        from mecopt.models.formulations.joint.build import build_model
        from mecopt.models.formulations.joint.values import read_placement, write_schedule
        from mecopt.solvers.backends.scip import solve_with_scip

    Typical.of(problem).check_resolvable(problem)
    *_, (best, least) = alternate(problem, options, "closed-form")
    options.report(least)
    if variable_count(problem) * _SECONDS_PER_VARIABLE > options.remaining() + 0.5:
        return Solution(best, iterations=0, stopped=TIME_LIMIT)

    model = build_model(problem)
    write_schedule(model, problem, best)
    outcome = solve_with_scip(
        model, time_limit=options.remaining(), gap=options.gap / 2, convex=True, warm_start=True
    )
    if outcome.objective is not None:
        # SCIP's powers are only as exact as its tolerances.
        found = best_powers(problem, *read_placement(model))
        objective = simulate(problem, found).objective
        if objective > 0 and outcome.objective < objective * (1 - _MOST_DISAGREEMENT):
            raise SolverError(
                f"SCIP lost its precision: it claims {outcome.objective:.7g} for an order that "
                f"costs {objective:.7g}. Use branch-and-bound, which has no tolerances to lose."
            )
        if objective < least:
            best, least = found, objective
    options.report(least, outcome.bound)
    stopped = outcome.stopped
    if stopped == GAP_REACHED and relative_gap(least, outcome.bound or 0.0) > options.gap:
        stopped = _PRECISION
    return Solution(best, outcome.bound, outcome.iterations, stopped)


def _solve_general(problem: Problem, options: Options) -> Solution:
    """The best known cost gives the horizon. Without one, a guess is raised until it is enough."""
    with clock.paused():
        from mecopt.models.formulations.general.horizon import limited
        from mecopt.models.formulations.general.values import write_schedule
        from mecopt.solvers.backends.p1.infeasibility import clash
        from mecopt.solvers.backends.p1.precision import resolvable_model

    best, least = general_start(problem, options), math.inf
    if best is None:
        needed = np.flatnonzero(problem.must_run)
        if clash(problem, options, needed):
            raise no_schedule_exists(problem, needed, partial(clash, problem, options))
    else:
        options.report(least := simulate(problem, best).objective)
        if least == 0:
            return Solution(best, 0.0, 0, GAP_REACHED)

    ceiling = None if best is None else _MARGIN * least
    bound, nodes, stopped = None, 0, TIME_LIMIT
    for _ in range(_MOST_CEILINGS):
        if variable_count(problem) * _SECONDS_PER_VARIABLE > options.remaining() + 0.5:
            stopped = TIME_LIMIT
            break
        data = limited(problem, ceiling)
        model, is_warm = resolvable_model(data), best is not None
        if best is not None:
            write_schedule(model, problem, best)
        try:
            for outcome, schedules in _rounds(model, options, is_warm=is_warm):
                nodes, stopped = nodes + outcome.iterations, outcome.stopped
                for found in schedules:
                    if (objective := simulate(problem, found).objective) < least:
                        best, least = found, objective
                # Chords over needlessly wide ranges are weak, and strain SCIP's precision.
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
                    "SCIP cannot resolve this: it rejects a valid schedule."
                ) from None
            ceiling, stopped = 30 * data.ceiling, _PRECISION
            if is_warm or math.isinf(ceiling):
                break
            continue
        if is_wide:
            ceiling = _MARGIN * least
            continue
        if bound is not None and bound > least * (1 + _ROUNDING):
            raise SolverError("SCIP cannot resolve this: a schedule beats its bound.")
        if stopped == GAP_REACHED and bound is None:
            stopped = "end of an unproven horizon"
        if stopped != GAP_REACHED or least <= data.ceiling or best is None:
            break
        ceiling = _MARGIN * least
    bound = None if bound is None else min(max(bound, 0.0), least)
    if stopped == GAP_REACHED and (best is None or relative_gap(least, bound or 0.0) > options.gap):
        stopped = _PRECISION
    if best is None:
        raise no_schedule_found(stopped)
    options.report(least, bound)
    return Solution(best, bound, nodes, stopped)


def _needs_chords(problem: Problem) -> bool:
    return "divisible" in problem.features and problem.sharing == "slices"


def _rounds(
    model: "Model", options: Options, *, is_warm: bool
) -> Iterator[tuple[Outcome, Iterator[Schedule]]]:
    """One solve; or for splits under slices, one for each refinement of a convex relaxation."""
    with clock.paused():
        from mecopt.solvers.backends.p1.chords import Chords
        from mecopt.solvers.backends.scip import BRANCH_EARLY, solve_with_scip

    chords = Chords.of(model) if _needs_chords(model.problem) else None
    while True:
        outcome = solve_with_scip(
            model,
            time_limit=options.remaining() * (_SEARCH_SHARE if chords else 1.0),
            gap=options.gap / 2,
            convex=True,
            warm_start=is_warm,
            options=BRANCH_EARLY,
        )
        has_point = outcome.objective is not None
        refined = bool(chords and has_point and chords.refine())
        yield outcome, _schedules_in(model, options, is_last=not refined) if has_point else iter(())
        if not (refined and outcome.stopped == GAP_REACHED):
            return


def _schedules_in(model: "Model", options: Options, *, is_last: bool) -> Iterator[Schedule]:
    """SCIP's powers, deadlines and budgets are only as exact as its tolerances."""
    with clock.paused():
        from mecopt.models.formulations.general.values import read_plan
        from mecopt.solvers.backends.p1.solution import valid_solution

    problem, plans = model.problem, [plan := read_plan(model)]
    if _needs_chords(problem):
        whole = [i for i in plan["local"] if i not in plan["order"]]
        plans.append(plan | {"local": whole, "fractions": "best"})
    if is_last and not problem.features <= WIDER and (own := valid_solution(model, options)):
        yield own.schedule
    for each in plans:
        with suppress(InfeasibleError, SolverError):
            yield best_powers(problem, **each, options=options)
