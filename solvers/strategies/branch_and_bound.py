"""The default: the optimum with its proof, or the best schedule and bound that time allows."""

import functools
import math
from types import ModuleType

import numpy as np

from mecopt.models.arrays import Ints
from mecopt.models.frame import Frame
from mecopt.models.frame.allocation import Allocation
from mecopt.models.kinds import by_kind
from mecopt.models.problem import Problem
from mecopt.models.schedule import Schedule
from mecopt.solvers.contract import clock
from mecopt.solvers.contract.infeasibility import no_schedule_exists, no_schedule_found, part_of
from mecopt.solvers.contract.options import GAP_REACHED, TOO_LARGE, Options
from mecopt.solvers.contract.registry import built_in
from mecopt.solvers.contract.result import Solution
from mecopt.solvers.engines import frames, registry
from mecopt.solvers.engines.convex.leniency import lenient_under_slices
from mecopt.solvers.engines.exact import flow_shop

# Finding the powers of a million tasks takes a good part of a second, except in a flow shop.
# Playing an arc takes ten times as long.
_SECONDS_TO_FINISH_PER_TASK = 1e-6


def _of_frame(frame: Frame, options: Options) -> Solution:
    with clock.paused():
        from mecopt.solvers.engines.frames.solve import best_modes

    with options.interruptible():
        found, stops = best_modes(frame, frame.gain[None], options, options.report)
    value, bound, charging_time, nodes, _ = found.outcomes[0].tolist()
    options.report(value, bound)
    allocation = Allocation._of(found.offload[0] > 0, found.times[0], charging_time)
    return Solution(allocation, None, nodes, stops.get(0, GAP_REACHED), frames.NAME, bound)


@built_in("branch-and-bound", registry.SUPPORTS | frames.SUPPORTS, bound="proven")
@by_kind(frame=_of_frame)
def branch_and_bound(problem: Problem, options: Options) -> Solution:
    """Branch and bound on Lagrangian bounds. It can be stopped at any time."""
    if not problem.features <= flow_shop.SUPPORTS:
        options.reserve(
            _SECONDS_TO_FINISH_PER_TASK * (len(problem) + 10 * len(problem.workload.after or ()))
        )
        return lenient_under_slices(_search, problem, options)
    if not _small_problems().is_small(problem):
        return _search(problem, options)
    orders, powers, numbers = _small_problems().solve_all([problem], options.gap)
    cost, bound, nodes, _, proven = numbers[0].tolist()
    if not proven:
        return _search(problem, options, (orders[0], cost, bound, int(nodes)))
    options.report(cost, min(bound, cost))
    schedule = Schedule._of_rows(orders, powers)[0]
    return Solution(schedule, bound, int(nodes), GAP_REACHED, flow_shop.NAME)


@functools.cache
def _small_problems() -> ModuleType:
    with clock.paused():
        from mecopt.solvers.engines.exact.flow_shop import small_problems

    return small_problems


def _search(
    problem: Problem, options: Options, start: tuple[Ints, float, float, int] | None = None
) -> Solution:
    """From scratch, or from an order with its cost, a bound and a count of nodes."""
    with clock.paused():
        from mecopt.solvers.engines.core.incumbent import Incumbent
        from mecopt.solvers.engines.search import is_infeasible, searched

    def are_in_conflict(tasks: Ints) -> bool:
        return is_infeasible(part_of(problem, tasks), options)

    best = Incumbent(problem, options)
    if start is not None:
        best.plan.order[:], cost, best.bound, best.nodes = start
        best.lower_cost(cost)
    with options.interruptible():
        best, engine = searched(best)
        if best.bound == math.inf:
            raise no_schedule_exists(problem, np.arange(len(problem)), are_in_conflict)
    stopped = GAP_REACHED if best.proven else options.should_stop() or TOO_LARGE
    if best.cost == math.inf:
        raise no_schedule_found(stopped)
    best.done()
    return Solution(best.schedule, best.bound, best.nodes, stopped, engine)
