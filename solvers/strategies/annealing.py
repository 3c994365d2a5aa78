"""The annealing baseline."""

from mecopt.models.problem import Problem
from mecopt.solvers.contract import clock
from mecopt.solvers.contract.options import Options
from mecopt.solvers.contract.result import Solution
from mecopt.solvers.engines.heuristics.baselines import baseline
from mecopt.solvers.engines.heuristics.baselines.limits import EVALUATIONS, Evaluations


@baseline("annealing")
def annealing(
    problem: Problem, options: Options, evaluations: Evaluations = EVALUATIONS
) -> Solution:
    """Simulated annealing over places and order."""
    with clock.paused():
        from mecopt.solvers.engines.heuristics.baselines.annealing import anneal
        from mecopt.solvers.engines.heuristics.baselines.trials import Trials

    return Trials(problem, options, evaluations).run(anneal)
