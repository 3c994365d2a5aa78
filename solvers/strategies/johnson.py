"""The paper's Algorithm 1."""

from mecopt.models.problem import Problem
from mecopt.models.schedule import Schedule
from mecopt.solvers.heuristics import johnson_schedule
from mecopt.solvers.options import Options
from mecopt.solvers.registry import strategy


@strategy("johnson")
def johnson(problem: Problem, options: Options) -> Schedule:
    """Johnson's order at full power."""
    return johnson_schedule(problem, options)
