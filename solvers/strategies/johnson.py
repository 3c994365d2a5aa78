"""The paper's Algorithm 1."""

from mecopt.models.problem import Problem
from mecopt.models.problem.features import CLASSIC
from mecopt.models.schedule import Schedule
from mecopt.solvers.contract.options import Options
from mecopt.solvers.contract.registry import built_in
from mecopt.solvers.engines.heuristics.johnson import johnson_schedule


@built_in("johnson", CLASSIC, engine="johnson")
def johnson(problem: Problem, options: Options) -> Schedule:
    """Johnson's order at full power."""
    return johnson_schedule(problem, options)
