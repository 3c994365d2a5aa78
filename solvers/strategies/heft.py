"""The baseline of the task-graph literature."""

from mecopt.models.problem import Problem
from mecopt.models.schedule.reach import pair_count
from mecopt.solvers.contract import clock
from mecopt.solvers.contract.options import Options
from mecopt.solvers.contract.result import Solution
from mecopt.solvers.engines.heuristics.baselines import baseline

# It tries each task on each of its links, and cannot be stopped half way.
_PAIRS_A_SECOND = 10_000_000


def _refusal(problem: Problem, options: Options) -> str | None:
    pairs = pair_count(problem)
    if pairs > _PAIRS_A_SECOND * (options.time_limit + 0.5):
        return f"its tasks have {pairs:,} places in all, too many for {options.time_limit:g} s."
    return None


@baseline("heft", refuses=_refusal)
def heft(problem: Problem, options: Options) -> Solution:
    """HEFT: by longest path ahead, each task where it finishes first."""
    with clock.paused():
        from mecopt.solvers.engines.heuristics.baselines.constructive import finish_earliest
        from mecopt.solvers.engines.heuristics.baselines.plan_trials import PlanTrials
    return PlanTrials(problem, options, splits=False).run(finish_earliest)
