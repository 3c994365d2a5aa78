"""The paper's Algorithm 1."""

from mecopt.models.problem import Problem
from mecopt.models.schedule import Schedule
from mecopt.solvers.contract.options import Options
from mecopt.solvers.contract.registry import strategy
from mecopt.solvers.engines.heuristics.johnson import johnson_schedule


def _refusal(problem: Problem, options: Options) -> str | None:
    if problem.is_classic:
        return None
    return (
        "Johnson's rule orders tasks for the makespan on one server's queue, and knows nothing of "
        "the general model's arrivals, deadlines, drops or further hardware. Use alternating."
    )


@strategy("johnson", refuses=_refusal)
def johnson(problem: Problem, options: Options) -> Schedule:
    """Johnson's order at full power."""
    return johnson_schedule(problem, options)
