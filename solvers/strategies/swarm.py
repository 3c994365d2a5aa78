"""The particle swarm baseline."""

from mecopt.models.frame import AnyProblem
from mecopt.solvers.contract import clock
from mecopt.solvers.contract.options import Options
from mecopt.solvers.contract.result import Solution
from mecopt.solvers.engines.heuristics.baselines import any_kind, limits, trials_of


@any_kind("swarm", refuses=limits.population_refusal)
def swarm(
    problem: AnyProblem,
    options: Options,
    evaluations: limits.Evaluations = limits.EVALUATIONS,
    population: limits.Population = 25,
) -> Solution:
    """pymoo's particle swarm over places and order."""
    with clock.paused():
        from mecopt.solvers.engines.heuristics.baselines.populations import particle_swarm

    return trials_of(problem, options, evaluations).run(particle_swarm, population)
