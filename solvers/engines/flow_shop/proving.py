"""What closes the gap on one lane, where the sweep and the task moves have left it open."""

import math
from collections.abc import Callable

import numpy as np

from mecopt.solvers.contract import clock
from mecopt.solvers.engines.flow_shop import pyramids
from mecopt.solvers.engines.flow_shop.cell_model import CellModel
from mecopt.solvers.engines.flow_shop.cells import MOST_CELLS
from mecopt.solvers.engines.flow_shop.dominance import ranking, slowdowns
from mecopt.solvers.engines.flow_shop.incumbent import SCORE, STEPS_BETWEEN_CHECKS
from mecopt.solvers.engines.flow_shop.memo import new_memo
from mecopt.solvers.engines.flow_shop.restarts import search_tree
from mecopt.solvers.engines.flow_shop.tree import new_tree
from mecopt.solvers.engines.records import Records

# The tree takes 64 bytes for each task in each cell.
_MOST_TREE_ENTRIES = 4_000_000
# Stages are cut off by work and not by time, so that a result does not depend on the machine.
_FIRST_TREE_STEPS, _FIRST_PYRAMID_STEPS = 30_000_000, 300_000_000
_MOST_TASKS_FOR_PIVOTS = 150

# Searches on for so many steps.
_Turn = Callable[[float], None]


def prove(cells: CellModel) -> None:
    """Close the gap with ever costlier means, and stop as soon as it is closed."""
    best, tasks = cells.best, len(cells.best.order)
    if tasks <= pyramids.MOST_TASKS and pyramids.is_pyramid(cells.shop):
        turn = pyramid_search(cells)
        turn(_FIRST_PYRAMID_STEPS)
    elif tasks * len(cells.edges) <= _MOST_TREE_ENTRIES:
        turn = tree_search(cells)
        if not best.nodes:
            turn(_FIRST_TREE_STEPS)
    else:
        cells.sweep_until_settled()
        return
    if not best.over and tasks <= _MOST_TASKS_FOR_PIVOTS:
        _take_turns(cells, turn)
    turn(math.inf)


def _take_turns(cells: CellModel, turn: _Turn) -> None:
    """The search and the pivots each stall where the other succeeds."""
    with clock.paused():
        from mecopt.solvers.engines.flow_shop.pivots import pivot_rounds

    for steps in pivot_rounds(cells):
        turn(steps)
        if cells.best.over:
            return


def pyramid_search(cells: CellModel) -> _Turn:
    """The search for equal cycles per bit."""
    shop, order = cells.shop, cells.best.order
    pyramid = pyramids.new_pyramid(len(order))
    pyramids.plant_pyramid(shop, cells.presorted.by_device_and_load, pyramid)
    return _turns(cells, lambda score: pyramids.search_pyramid(shop, pyramid, order, score))


def tree_search(cells: CellModel) -> _Turn:
    """The search from both ends. It refines a copy of the cells, so that it can always go on."""
    shop, order = cells.shop, cells.best.order
    most = min(max(_MOST_TREE_ENTRIES // len(order), len(cells.paces)), MOST_CELLS)
    edges, paces = cells.room[: most + 1].copy(), np.empty((most, len(shop.devices)))
    tree = new_tree(len(order), most)._replace(memo=new_memo(len(order), 2**17))
    tree.work["ranked"][:-1], table = ranking(shop), slowdowns(shop)

    def search(score: Records) -> bool:
        return search_tree(shop, cells.presorted, edges, paces, table, tree, order, score)

    return _turns(cells, search)


def _turns(cells: CellModel, search: Callable[[Records], bool]) -> _Turn:
    best, score = cells.best, np.zeros(1, SCORE)
    score["fixed"], score["gap"], score["edges"] = cells.fixed, best.gap, len(cells.edges)

    def turn(steps_left: float) -> None:
        ended = False
        while not ended and steps_left > 0 and not best.over:
            score["cost"], score["nodes"], score["steps"] = best.cost, 0, STEPS_BETWEEN_CHECKS
            ended, steps_left = search(score), steps_left - STEPS_BETWEEN_CHECKS
            best.cost, bound, _, _, nodes, _, _ = score.item()
            best.nodes += nodes
            best.raise_bound(bound)
            best.done()

    return turn
