"""The paper's Algorithm 2."""

from mecopt.models.problem import Problem
from mecopt.solvers.contract import clock
from mecopt.solvers.contract.infeasibility import no_schedule_found
from mecopt.solvers.contract.options import Options
from mecopt.solvers.contract.registry import built_in
from mecopt.solvers.contract.result import Solution
from mecopt.solvers.engines.convex.powers import PowerSolver, power_solver_refusal
from mecopt.solvers.engines.heuristics import alternation
from mecopt.solvers.engines.heuristics.johnson import LEAST_GAIN, alternate


@built_in("alternating", alternation.SUPPORTS, engine="alternation", refuses=power_solver_refusal)
def alternating(
    problem: Problem, options: Options, power_solver: PowerSolver = "ipopt"
) -> Solution:
    """The paper's Algorithm 2: Johnson's rule and P3, in turn."""
    if not problem.is_classic:
        with options.interruptible():
            return _on_general_model(problem, options, power_solver)
    objectives = []
    for schedule, objective in alternate(problem, options, power_solver):
        best = schedule
        objectives.append(objective)
        options.report(objective)
    converged = objectives[-2] - objectives[-1] < LEAST_GAIN
    stopped = options.should_stop() or ("converged" if converged else "round limit")
    return Solution(best, iterations=len(objectives) - 1, stopped=stopped)


def _on_general_model(problem: Problem, options: Options, power_solver: PowerSolver) -> Solution:
    with clock.paused():
        from mecopt.solvers.engines.core.instance import instance_of, schedule_of
        from mecopt.solvers.engines.heuristics.alternation.solve import (
            Rounds,
            compiled_step,
            ipopt_step,
        )

    instance, best, count = instance_of(problem), None, 0
    by_ipopt = power_solver == "ipopt"
    step = ipopt_step(problem, options) if by_ipopt else compiled_step(instance, options)
    rounds = Rounds(problem, instance, options, step)
    for found in rounds:
        best, count = found, count + 1
        options.report(found.objective)
    if best is None:
        raise no_schedule_found(rounds.stopped)
    schedule = schedule_of(problem, best.plan, best.decisions)
    return Solution(schedule, iterations=count, stopped=rounds.stopped)
