"""The genetic baseline."""

from mecopt.models.problem import Problem
from mecopt.solvers.contract import clock
from mecopt.solvers.contract.options import Options
from mecopt.solvers.contract.result import Solution
from mecopt.solvers.engines.heuristics.baselines import baseline, limits


@baseline("genetic", refuses=limits.population_refusal)
def genetic(
    problem: Problem,
    options: Options,
    evaluations: limits.Evaluations = limits.EVALUATIONS,
    population: limits.Population = 50,
) -> Solution:
    """pymoo's genetic algorithm over places and order."""
    with clock.paused():
        from mecopt.solvers.engines.heuristics.baselines.populations import evolve
        from mecopt.solvers.engines.heuristics.baselines.trials import Trials

    return Trials(problem, options, evaluations).run(evolve, population)
