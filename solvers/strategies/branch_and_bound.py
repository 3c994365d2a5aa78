"""The default: the optimum with its proof, or the best schedule and bound that time allows."""

from mecopt.models.problem import Problem
from mecopt.solvers import clock
from mecopt.solvers.options import GAP_REACHED, Options
from mecopt.solvers.powers import closed_form_schedule
from mecopt.solvers.registry import strategy
from mecopt.solvers.result import Solution


@strategy(
    "branch-and-bound",
    bound="proven",
    refuses=lambda p, o: None if p.is_flow_shop else "FDMA and local execution are not supported.",
)
def branch_and_bound(problem: Problem, options: Options) -> Solution:
    """Branch and bound on the price bound. It can be stopped at any time."""
    with clock.paused():
        from mecopt.solvers.prices.shop import shop_of
        from mecopt.solvers.search.incumbent import Incumbent
        from mecopt.solvers.search.one_lane import search_one_lane

    with options.interruptible():
        best = Incumbent(shop_of(problem), options)
        search_one_lane(best)
        schedule = closed_form_schedule(problem, best.shop, best.order, best.sent)
    stopped = GAP_REACHED if best.proven else options.should_stop() or "too large to search"
    return Solution(schedule, best.bound, best.nodes, stopped)
