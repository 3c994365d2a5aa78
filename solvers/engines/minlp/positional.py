"""The positional formulation."""

from mecopt.models.errors import SolverError
from mecopt.models.formulations.joint.size import variable_count
from mecopt.models.problem import Problem
from mecopt.models.schedule.evaluator import simulate
from mecopt.solvers.backends.table import Solver
from mecopt.solvers.contract import clock
from mecopt.solvers.contract.options import GAP_REACHED, TIME_LIMIT, Options
from mecopt.solvers.contract.result import Solution, relative_gap
from mecopt.solvers.engines.convex.powers import best_powers
from mecopt.solvers.engines.heuristics.johnson import alternate
from mecopt.solvers.engines.minlp.limits import is_too_slow, precision_of

_MOST_DISAGREEMENT = 1e-4


def solve_positional(problem: Problem, options: Options, solver: Solver) -> Solution:
    """The solver chooses the places and the order, whose powers have a closed form."""
    with clock.paused():
        from mecopt.models.formulations.algebra import Typical
        from mecopt.models.formulations.joint.build import build_model
        from mecopt.models.formulations.joint.values import read_placement, write_schedule
        from mecopt.solvers.backends.dispatch import solve_with

    Typical.of(problem).check_resolvable(problem)
    *_, (best, least) = alternate(problem, options, "closed-form")
    options.report(least)
    if is_too_slow(variable_count(problem), options):
        return Solution(best, iterations=0, stopped=TIME_LIMIT)

    model = build_model(problem)
    write_schedule(model, problem, best)
    outcome = solve_with(solver, model, options.remaining(), options.gap / 2, warm_start=True)
    if outcome.objective is not None:
        # A solver's powers are only as exact as its tolerances.
        found = best_powers(problem, *read_placement(model))
        objective = simulate(problem, found).objective
        if objective > 0 and outcome.objective < objective * (1 - _MOST_DISAGREEMENT):
            raise SolverError(
                f"{solver} lost its precision: it claims {outcome.objective:.7g} for an order that "
                f"costs {objective:.7g}. Use branch-and-bound, which has no tolerances to lose."
            )
        if objective < least:
            best, least = found, objective
    options.report(least, outcome.bound)
    stopped = outcome.stopped
    if stopped == GAP_REACHED and relative_gap(least, outcome.bound or 0.0) > options.gap:
        stopped = precision_of(solver)
    return Solution(best, outcome.bound, outcome.iterations, stopped)
