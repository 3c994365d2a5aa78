"""A start for divisible tasks: the plan of the stronger engine that takes them whole."""

import math
from collections.abc import Callable

from mecopt.models.problem import Problem
from mecopt.models.schedule.evaluator import placement_of
from mecopt.solvers.contract.options import nested
from mecopt.solvers.engines.convex.fractions import all_or_none, offer_best_split
from mecopt.solvers.engines.convex.subproblem import MOST_TASKS, Subproblem
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.core.instance import plan_of

Method = Callable[[Incumbent], None]
# Each step has this share of the time that is left.
_SHARE, _MOST_SECONDS = 0.15, 30.0
_MOST_FOR_A_QUICK_TRY = 1_000


def start_from_whole_tasks(best: Incumbent, search: Method, prove_bound: Method) -> None:
    """Unless a quick try with fractions is enough. `search` takes any problem."""
    problem, options = best.problem, best.options

    def solved(part: Problem, method: Method) -> Incumbent:
        own = Incumbent(
            part, nested(options, _SHARE * min(options.remaining(), _MOST_SECONDS)), quiet=True
        )
        own.gap = best.gap
        method(own)
        best.nodes += own.nodes
        return own

    if len(problem) <= _MOST_FOR_A_QUICK_TRY:
        own = solved(problem, prove_bound)
        best.offer(own.plan, own.decisions, own.cost)
        best.raise_bound(own.bound)
    if best.done() or len(problem) > MOST_TASKS:
        return
    own = solved(
        Problem._of(problem.workload.with_columns({"divisible": None}), problem.setting), search
    )
    if own.cost < math.inf:
        plan = plan_of(own.problem, placement_of(own.problem, own.schedule))
        subproblem = Subproblem.for_local_search(best.instance)
        offer_best_split(best, subproblem, plan, all_or_none(subproblem, plan)[::-1])
