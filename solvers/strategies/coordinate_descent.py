"""The local search that networks for frames are judged against."""

from mecopt.models.frame import AnyProblem
from mecopt.solvers.contract import clock
from mecopt.solvers.contract.options import Options
from mecopt.solvers.contract.result import Solution
from mecopt.solvers.engines.heuristics.baselines import any_kind, trials_of


@any_kind("coordinate-descent")
def coordinate_descent(problem: AnyProblem, options: Options) -> Solution:
    """From a random start, the best change of one mode or place, while one helps."""
    with clock.paused():
        from mecopt.solvers.engines.heuristics.baselines.descent import descend

    return trials_of(problem, options).run(descend)
