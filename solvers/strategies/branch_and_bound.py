"""The default: the optimum with its proof, or the best schedule and bound that time allows."""

import functools
import math
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from mecopt.models.arrays import Ints
from mecopt.models.problem import Problem
from mecopt.models.schedule import Schedule
from mecopt.solvers.contract import clock
from mecopt.solvers.contract.infeasibility import no_schedule_exists, no_schedule_found, part_of
from mecopt.solvers.contract.options import GAP_REACHED, Options
from mecopt.solvers.contract.registry import strategy
from mecopt.solvers.contract.result import Solution
from mecopt.solvers.engines.convex.powers import closed_form_schedule
from mecopt.solvers.engines.heuristics.johnson import alternate
from mecopt.solvers.engines.leniency import with_leniency

if TYPE_CHECKING:
    from mecopt.solvers.engines.core.incumbent import Incumbent as Best
    from mecopt.solvers.engines.exact.flow_shop.incumbent import Incumbent

# With FDMA or CPUs, finding the powers of a million tasks takes a good part of a second.
_SECONDS_TO_FINISH_PER_TASK = 1e-6


@strategy("branch-and-bound", bound="proven")
def branch_and_bound(problem: Problem, options: Options) -> Solution:
    """Branch and bound on the price bound. It can be stopped at any time."""
    if problem.sharing == "slices":
        # The queues' bounds allow for the leniency by themselves.
        return with_leniency(_on_general_model, problem, options)
    if not problem.is_classic:
        return _on_general_model(problem, options)
    if not problem.is_flow_shop or not _small_problems().is_small(problem):
        return _in_stages(problem, options)
    orders, powers, numbers = _small_problems().solve_all([problem], options.gap)
    cost, bound, nodes, _, proven = numbers[0].tolist()
    if not proven:
        return _in_stages(problem, options, (orders[0], bound, int(nodes)))
    options.report(cost, bound)
    return Solution(Schedule._of_rows(orders, powers)[0], bound, int(nodes), GAP_REACHED)


@functools.cache
def _small_problems() -> ModuleType:
    with clock.paused():
        from mecopt.solvers.engines.exact.flow_shop import small_problems

    return small_problems


def _in_stages(
    problem: Problem, options: Options, opened: tuple[Ints, float, int] | None = None
) -> Solution:
    """A problem of format 1, from scratch or from an order with its bound and count of nodes."""
    with clock.paused():
        from mecopt.solvers.engines.convex.closed_form import flow_shop_of
        from mecopt.solvers.engines.exact.flow_shop.incumbent import Incumbent
        from mecopt.solvers.engines.exact.flow_shop.solve import search_one_lane

    with options.interruptible():
        best = Incumbent(flow_shop_of(problem), options)
        if opened is not None:
            order, best.bound, best.nodes = opened
            best.offer(order, len(order))
        if problem.is_flow_shop:
            search_one_lane(best)
        else:
            _search_extended(problem, best)
        schedule = closed_form_schedule(problem, best.shop, best.order, best.sent)
    return Solution(schedule, best.bound, best.nodes, _why_stopped(best))


def _why_stopped(best: "Incumbent | Best") -> str:
    return GAP_REACHED if best.proven else best.options.should_stop() or "too large to prove"


def _on_general_model(problem: Problem, options: Options) -> Solution:
    with clock.paused():
        from mecopt.solvers.engines.core.instance import schedule_of
        from mecopt.solvers.engines.search import searched

    def clash(tasks: Ints) -> bool:
        if options.should_stop():
            return False
        return searched(part_of(problem, tasks), options, any_will_do=True).bound == math.inf

    with options.interruptible():
        options.reserve(_SECONDS_TO_FINISH_PER_TASK * len(problem))
        best = searched(problem, options)
        if best.bound == math.inf:
            raise no_schedule_exists(problem, np.arange(len(problem)), clash)
    if best.cost == math.inf:
        raise no_schedule_found(_why_stopped(best))
    best.done()
    schedule = schedule_of(best.problem, best.plan, best.decisions)
    return Solution(schedule, best.bound, best.nodes, _why_stopped(best))


def _search_extended(problem: Problem, best: "Incumbent") -> None:
    with clock.paused():
        from mecopt.solvers.engines.exact.extended_flow_shop.solve import search_general

    # The paper's method goes first, so that at no time limit is the default worse.
    *_, (start, _) = alternate(problem, best.options, "closed-form")
    best.offer(np.concatenate((start.order, start.local)), len(start.order))
    best.options.reserve(_SECONDS_TO_FINISH_PER_TASK * len(problem))
    search_general(problem, best)
