"""The annealing baseline."""

from mecopt.models.frame import AnyProblem
from mecopt.solvers.contract import clock
from mecopt.solvers.contract.options import Options
from mecopt.solvers.contract.result import Solution
from mecopt.solvers.engines.heuristics.baselines import any_kind, trials_of
from mecopt.solvers.engines.heuristics.baselines.limits import EVALUATIONS, Evaluations


@any_kind("annealing")
def annealing(
    problem: AnyProblem, options: Options, evaluations: Evaluations = EVALUATIONS
) -> Solution:
    """Simulated annealing over places and order."""
    with clock.paused():
        from mecopt.solvers.engines.heuristics.baselines.annealing import anneal

    return trials_of(problem, options, evaluations).run(anneal)
