"""The baselines' options, and what the population methods cannot take. It imports no kernel."""

from typing import Annotated

from mecopt.models.frame import AnyProblem
from mecopt.solvers.backends.availability import missing
from mecopt.solvers.contract.options import Options
from mecopt.solvers.contract.registry import Between

Evaluations = Annotated[int, Between(1, 10**12)]
Population = Annotated[int, Between(2, 2_000)]
EVALUATIONS = 2_000

# A generation cannot be stopped half way, so it must be short.
_MOST_TASKS_A_GENERATION = 500_000


def population_refusal(problem: AnyProblem, _: Options, population: int, **__: int) -> str | None:
    """Why pymoo cannot run here, if it cannot."""
    if len(problem) * population > _MOST_TASKS_A_GENERATION:
        return (
            f"a population of {population:,} is too large for {len(problem):,} "
            f"{problem._counts}: their product may be {_MOST_TASKS_A_GENERATION:,}. Use a smaller "
            "one, or annealing."
        )
    return missing("pymoo")
