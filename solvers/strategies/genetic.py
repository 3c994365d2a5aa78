"""The genetic baseline."""

from mecopt.models.frame import AnyProblem
from mecopt.solvers.contract import clock
from mecopt.solvers.contract.options import Options
from mecopt.solvers.contract.result import Solution
from mecopt.solvers.engines.heuristics.baselines import any_kind, limits, trials_of


@any_kind("genetic", refuses=limits.population_refusal)
def genetic(
    problem: AnyProblem,
    options: Options,
    evaluations: limits.Evaluations = limits.EVALUATIONS,
    population: limits.Population = 50,
) -> Solution:
    """pymoo's genetic algorithm over places and order."""
    with clock.paused():
        from mecopt.solvers.engines.heuristics.baselines.populations import evolve

    return trials_of(problem, options, evaluations).run(evolve, population)
