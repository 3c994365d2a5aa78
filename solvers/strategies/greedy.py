"""The greedy baseline."""

from mecopt.models.problem import Problem
from mecopt.solvers.contract import clock
from mecopt.solvers.contract.options import Options
from mecopt.solvers.contract.result import Solution
from mecopt.solvers.engines.heuristics.baselines import baseline
from mecopt.solvers.engines.heuristics.baselines.limits import EVALUATIONS, Evaluations


@baseline("greedy")
def greedy(problem: Problem, options: Options, evaluations: Evaluations = EVALUATIONS) -> Solution:
    """Each task in turn goes where the plan so far costs least."""
    with clock.paused():
        from mecopt.solvers.engines.heuristics.baselines.constructive import insert_greedily
        from mecopt.solvers.engines.heuristics.baselines.plan_trials import PlanTrials

    return PlanTrials(problem, options).run(insert_greedily, evaluations)
