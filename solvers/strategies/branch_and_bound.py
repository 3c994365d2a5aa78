"""The default: the optimum with its proof, or the best schedule and bound that time allows."""

from mecopt.models.problem import Problem
from mecopt.solvers import clock
from mecopt.solvers.options import GAP_REACHED, Options
from mecopt.solvers.powers import closed_form_schedule
from mecopt.solvers.registry import strategy
from mecopt.solvers.result import Solution


def _equal_cycles(problem: Problem) -> bool:
    """Whether run times are proportional to send times, so that the best order is a pyramid."""
    if problem.device.min() != problem.device.max():
        return False
    proportional = problem.bits * problem.cycles_per_bit[problem.bits.argmax()]
    return bool((abs(problem.cycles - proportional) <= 1e-15 * proportional).all())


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
        search_one_lane(best, _equal_cycles(problem))
        schedule = closed_form_schedule(problem, best.shop, best.order, best.sent)
    stopped = GAP_REACHED if best.proven else options.should_stop() or "too large to search"
    return Solution(schedule, best.bound, best.nodes, stopped)
