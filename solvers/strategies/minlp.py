"""P1 as it stands, by a general solver."""

from mecopt.models.errors import SolverError
from mecopt.models.evaluator import simulate
from mecopt.models.joint.size import too_large, variable_count
from mecopt.models.problem import Problem
from mecopt.solvers import clock
from mecopt.solvers.backends.availability import missing
from mecopt.solvers.heuristics import alternate
from mecopt.solvers.options import GAP_REACHED, TIME_LIMIT, Options
from mecopt.solvers.powers import best_powers
from mecopt.solvers.registry import strategy
from mecopt.solvers.result import Solution, relative_gap

# Building the model and handing it over cannot be stopped half way.
_SECONDS_PER_VARIABLE = 8e-5
_MOST_DISAGREEMENT = 1e-4


def _refusal(problem: Problem, options: Options) -> str | None:
    return too_large(problem) or missing("pyscipopt")


@strategy("minlp", refuses=_refusal, bound="SCIP's")
def minlp(problem: Problem, options: Options) -> Solution:
    """P1 in Pyomo, solved by SCIP from a heuristic start."""
    with clock.paused():
        from mecopt.models.algebra import Typical
        from mecopt.models.joint.build import build_model
        from mecopt.models.joint.values import read_placement, write_schedule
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
        stopped = "limit of SCIP's precision"
    return Solution(best, outcome.bound, outcome.iterations, stopped)
