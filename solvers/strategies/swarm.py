"""The particle swarm baseline."""

from mecopt.models.problem import Problem
from mecopt.solvers.contract import clock
from mecopt.solvers.contract.options import Options
from mecopt.solvers.contract.result import Solution
from mecopt.solvers.engines.heuristics.baselines import baseline, limits


@baseline("swarm", refuses=limits.population_refusal)
def swarm(
    problem: Problem,
    options: Options,
    evaluations: limits.Evaluations = limits.EVALUATIONS,
    population: limits.Population = 25,
) -> Solution:
    """pymoo's particle swarm over places and order."""
    with clock.paused():
        from mecopt.solvers.engines.heuristics.baselines.populations import particle_swarm
        from mecopt.solvers.engines.heuristics.baselines.trials import Trials

    return Trials(problem, options, evaluations).run(particle_swarm, population)
