"""The paper's Algorithm 2."""

from mecopt.models.problem import Problem
from mecopt.solvers.heuristics import LEAST_GAIN, alternate
from mecopt.solvers.options import Options
from mecopt.solvers.powers import PowerSolver, power_solver_refusal
from mecopt.solvers.registry import strategy
from mecopt.solvers.result import Solution


@strategy("alternating", refuses=power_solver_refusal)
def alternating(
    problem: Problem, options: Options, power_solver: PowerSolver = "ipopt"
) -> Solution:
    """The paper's Algorithm 2: Johnson's rule and P3, in turn."""
    objectives = []
    for schedule, objective in alternate(problem, options, power_solver):
        best = schedule
        objectives.append(objective)
        options.report(objective)
    converged = objectives[-2] - objectives[-1] < LEAST_GAIN
    stopped = options.should_stop() or ("converged" if converged else "round limit")
    return Solution(best, iterations=len(objectives) - 1, stopped=stopped)
