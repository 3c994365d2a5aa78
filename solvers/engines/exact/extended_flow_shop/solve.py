"""Takes the bounds, improves by local search until that stalls, and proves what size allows."""

import numpy as np

from mecopt.models.arrays import Ints
from mecopt.solvers.contract import clock
from mecopt.solvers.contract.result import target_gap
from mecopt.solvers.engines.convex.closed_form import (
    FlowShop,
    closed_form_schedule,
    flow_shop_of,
    offer_order,
    sent_count,
)
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.core.load_bound import LoadBound
from mecopt.solvers.engines.exact import rejection
from mecopt.solvers.engines.exact.extended_flow_shop.branch_and_bound import branch
from mecopt.solvers.engines.exact.extended_flow_shop.local_search import descend
from mecopt.solvers.engines.exact.extended_flow_shop.relaxation import relax
from mecopt.solvers.engines.heuristics.johnson import alternate

# The tree holds about N³ / 2 numbers, and a search that it cannot finish takes all the time limit.
_MOST_TASKS_FOR_TREE = 60
_MOST_TASKS_FOR_TREE_ALONE = 10


def search(best: Incumbent) -> None:
    """Close the gap, or do the best that the time allows."""
    problem, shop = best.problem, flow_shop_of(best.problem)
    # The paper's method goes first, so that at no time limit is this worse.
    *_, (start, _) = alternate(problem, best.options, "closed-form")
    offer_order(best, shop, np.concatenate((start.order, start.local)), len(start.order))
    if (loads := _bound(best, shop, brief=False)) is not None:
        descend(best, shop)
        if not best.over and len(problem) <= _MOST_TASKS_FOR_TREE:
            branch(best, shop, loads)
    best.schedule = closed_form_schedule(problem, shop, best.plan.order, sent_count(best))


def prove_bound(best: Incumbent) -> None:
    """The Lagrangian bounds alone."""
    best.gap = target_gap(1e-8)
    _bound(best, flow_shop_of(best.problem), brief=True)


def _bound(best: Incumbent, shop: FlowShop, *, brief: bool) -> LoadBound | None:
    """Returns the load bound, unless that was not needed."""
    tasks, devices = len(best.problem), int(np.count_nonzero(np.bincount(best.problem.device)))
    parallel = len(shop.lane_end) > 1 and tasks <= rejection.MOST_TASKS
    if parallel and tasks == devices:
        _with_a_lane_each(best, shop, brief=brief)
        if best.proven:
            return None
    loads = relax(best, shop)
    if parallel and max(devices, _MOST_TASKS_FOR_TREE_ALONE) < tasks <= 2 * devices:
        _with_a_lane_each(best, shop, brief=True)
    return loads


def _with_a_lane_each(best: Incumbent, shop: FlowShop, *, brief: bool) -> None:
    """Giving each task a lane and a CPU of its own can only lower the cost."""
    if best.over:
        return
    with clock.paused():
        from mecopt.solvers.engines.exact.rejection.branch_and_bound import IntervalSearch

    def turned(order: Ints, sent: int) -> tuple[Ints, int]:
        return np.concatenate((order[:sent][::-1], order[sent:])), sent

    tree = IntervalSearch(best, brief=brief)
    if best.cost < np.inf:
        tree.offer(*turned(best.plan.order, sent_count(best)))
    tree.run(lambda: offer_order(best, shop, *turned(tree.order, tree.sent)))
