"""The default: the optimum with its proof, or the best schedule and bound that time allows."""

from typing import TYPE_CHECKING

import numpy as np

from mecopt.models.problem import Problem
from mecopt.solvers import clock
from mecopt.solvers.heuristics import alternate
from mecopt.solvers.options import GAP_REACHED, Options
from mecopt.solvers.powers import closed_form_schedule
from mecopt.solvers.registry import strategy
from mecopt.solvers.result import Solution

if TYPE_CHECKING:
    from mecopt.solvers.search.incumbent import Incumbent

# With FDMA or CPUs, finding the powers of a million tasks takes a good part of a second.
_SECONDS_TO_FINISH_PER_TASK = 1e-6


@strategy("branch-and-bound", bound="proven")
def branch_and_bound(problem: Problem, options: Options) -> Solution:
    """Branch and bound on the price bound. It can be stopped at any time."""
    with clock.paused():
        from mecopt.solvers.prices.shop import shop_of
        from mecopt.solvers.search.incumbent import Incumbent
        from mecopt.solvers.search.one_lane import search_one_lane

    with options.interruptible():
        best = Incumbent(shop_of(problem), options)
        if problem.is_flow_shop:
            search_one_lane(best)
        else:
            _search_extended(problem, best)
        schedule = closed_form_schedule(problem, best.shop, best.order, best.sent)
    stopped = GAP_REACHED if best.proven else options.should_stop() or "too large to prove"
    return Solution(schedule, best.bound, best.nodes, stopped)


def _search_extended(problem: Problem, best: "Incumbent") -> None:
    with clock.paused():
        from mecopt.solvers.search.fluid_bound import bound_by_fluid
        from mecopt.solvers.search.general import search_general

    best.options.reserve(_SECONDS_TO_FINISH_PER_TASK * len(problem))
    fluid = bound_by_fluid(best)
    if not best.done():
        # So that the default is never worse than the paper's method.
        *_, (start, _) = alternate(problem, best.options, "closed-form")
        best.offer(np.concatenate((start.order, start.local)), len(start.order))
    search_general(best, fluid.choices)
