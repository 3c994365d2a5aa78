"""Closes the gap with ever costlier means, and stops as soon as it is closed."""

import math
from collections.abc import Callable

import numpy as np

from mecopt.solvers.contract import clock
from mecopt.solvers.contract.result import target_gap
from mecopt.solvers.engines.convex.closed_form import closed_form_schedule, flow_shop_of
from mecopt.solvers.engines.core.compiling import Records
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.exact.flow_shop import pyramidal
from mecopt.solvers.engines.exact.flow_shop.branch_and_bound import new_tree, search_tree
from mecopt.solvers.engines.exact.flow_shop.dominance import new_memo, ranking, slowdowns
from mecopt.solvers.engines.exact.flow_shop.local_search import descend
from mecopt.solvers.engines.exact.flow_shop.relaxation import (
    MOST_CELLS,
    SCORE,
    STEPS_BETWEEN_CHECKS,
    Relaxation,
)

# The tree takes 64 bytes for each task in each cell.
_MOST_TREE_ENTRIES = 4_000_000
# Stages are cut off by work and not by time, so that a result does not depend on the machine.
_FIRST_TREE_STEPS, _FIRST_PYRAMID_STEPS = 30_000_000, 300_000_000
_MOST_TASKS_FOR_PIVOTS = 150

# Searches on for so many steps.
_Turn = Callable[[float], None]


def search(best: Incumbent) -> None:
    """Close the gap, or do the best that the time allows."""
    cells, order = Relaxation(best, flow_shop_of(best.problem)), best.plan.order
    if pyramidal.is_pyramid(cells.shop):
        _offer_pyramids(cells)
    cells.tighten()
    if not best.over:
        descend(cells, order)
    if not best.over:
        _branch(cells)
    shop = cells.shop
    del cells  # Its sorted copies of the tasks would add to the peak of memory.
    best.schedule = closed_form_schedule(best.problem, shop, order, len(order))


def prove_bound(best: Incumbent) -> None:
    """The price bound, on cells that are finer than a search needs."""
    best.gap = target_gap(1e-8)
    Relaxation(best, flow_shop_of(best.problem)).tighten()


def _offer_pyramids(cells: Relaxation) -> None:
    """With equal cycles per bit, Johnson's rule puts all tasks on one slope, which is far worse."""
    rising = cells.presorted.by_device_and_load["index"]
    for share in (0.5, 0.3, 0.7):
        in_front = np.diff(np.floor(share * np.arange(len(rising) + 1))) > 0
        order = np.concatenate((rising[in_front], rising[~in_front][::-1]))
        cells.offer(order)
        if cells.best.over:
            return


def _branch(cells: Relaxation) -> None:
    best, tasks = cells.best, len(cells.best.plan.order)
    if tasks <= pyramidal.MOST_TASKS and pyramidal.is_pyramid(cells.shop):
        turn = pyramid_search(cells)
        turn(_FIRST_PYRAMID_STEPS)
    elif tasks * len(cells.edges) <= _MOST_TREE_ENTRIES:
        turn = tree_search(cells)
        if not best.nodes:
            turn(_FIRST_TREE_STEPS)
    else:
        cells.tighten()
        return
    if not best.over and tasks <= _MOST_TASKS_FOR_PIVOTS:
        _take_turns(cells, turn)
    turn(math.inf)


def _take_turns(cells: Relaxation, turn: _Turn) -> None:
    """The search and the pivots each stall where the other succeeds."""
    with clock.paused():
        from mecopt.solvers.engines.exact.flow_shop.milp_bound import pivot_rounds

    for steps in pivot_rounds(cells):
        turn(steps)
        if cells.best.over:
            return


def pyramid_search(cells: Relaxation) -> _Turn:
    """The search for equal cycles per bit."""
    shop, order = cells.shop, cells.best.plan.order
    pyramid = pyramidal.new_pyramid(len(order))
    pyramidal.start_pyramid(shop, cells.presorted.by_device_and_load, pyramid)
    return _turns(cells, lambda score: pyramidal.search_pyramid(shop, pyramid, order, score))


def tree_search(cells: Relaxation) -> _Turn:
    """The search from both ends. It refines a copy of the cells, so that it can always go on."""
    shop, order = cells.shop, cells.best.plan.order
    most = min(max(_MOST_TREE_ENTRIES // len(order), len(cells.paces)), MOST_CELLS)
    edges, paces = cells.all_edges[: most + 1].copy(), np.empty((most, len(shop.devices)))
    tree = new_tree(len(order), most)._replace(memo=new_memo(len(order), 2**17))
    tree.work["ranked"][:-1], table = ranking(shop), slowdowns(shop)

    def search(score: Records) -> bool:
        return search_tree(shop, cells.presorted, edges, paces, table, tree, order, score)

    return _turns(cells, search)


def _turns(cells: Relaxation, search: Callable[[Records], bool]) -> _Turn:
    best, score = cells.best, np.zeros(1, SCORE)
    score["fixed"], score["gap"], score["edges"] = cells.fixed, best.gap, len(cells.edges)

    def turn(steps_left: float) -> None:
        ended = False
        while not ended and steps_left > 0 and not best.over:
            score["cost"], score["nodes"], score["steps"] = best.cost, 0, STEPS_BETWEEN_CHECKS
            ended, steps_left = search(score), steps_left - STEPS_BETWEEN_CHECKS
            cost, bound, _, _, nodes, _, _ = score.item()
            best.lower_cost(cost)
            best.nodes += nodes
            best.raise_bound(bound)
            best.done()

    return turn
