"""A frame's model."""

from mecopt.models.errors import SolverError
from mecopt.models.formulations.joint.size import variable_count
from mecopt.models.frame import Frame
from mecopt.models.frame.evaluator import play
from mecopt.solvers.backends.table import Solver
from mecopt.solvers.contract import clock
from mecopt.solvers.contract.frame_result import share_of_bound
from mecopt.solvers.contract.options import GAP_REACHED, TIME_LIMIT, Options
from mecopt.solvers.contract.result import Solution
from mecopt.solvers.engines.frames import with_best_times
from mecopt.solvers.engines.minlp.limits import ROUNDING, is_too_slow, precision_of


def solve_frame(frame: Frame, options: Options, solver: Solver) -> Solution:
    """The solver chooses who offloads, and the times are then found exactly."""
    with clock.paused():
        from mecopt.models.formulations import frame as formulation
        from mecopt.solvers.backends.dispatch import solve_with

    formulation.check_resolvable(frame)
    best = play(frame, with_best_times(frame, frame.cpu_speed == 0))
    options.report(best.objective)
    if is_too_slow(variable_count(frame), options):
        return Solution(best.allocation, iterations=0, stopped=TIME_LIMIT)
    model = formulation.frame_model(frame)
    formulation.write_allocation(model, best)
    outcome = solve_with(solver, model, options.remaining(), options.gap / 2, warm_start=True)
    if outcome.objective is not None:
        found = play(frame, with_best_times(frame, formulation.read_local(model) < 0.5))
        best = max(best, found, key=lambda totals: totals.objective)
    bound, stopped = outcome.bound, outcome.stopped
    if bound is not None and best.objective > bound * (1 + ROUNDING):
        raise SolverError(f"{solver} cannot resolve this: an allocation beats its bound.")
    options.report(best.objective, bound)
    if stopped == GAP_REACHED and share_of_bound(best.objective, bound or 0.0) > options.gap:
        stopped = precision_of(solver)
    return Solution(best.allocation, None, outcome.iterations, stopped, upper_bound=bound)
