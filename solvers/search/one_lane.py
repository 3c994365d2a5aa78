"""The search for one lane with no local work: the paper's problem, and TDMA."""

import functools
import math

import numpy as np

from mecopt.models.problem import Problem
from mecopt.solvers import clock
from mecopt.solvers.options import Options
from mecopt.solvers.prices import jit
from mecopt.solvers.prices.dominance import ranking, slowdowns
from mecopt.solvers.prices.memo import new_memo
from mecopt.solvers.prices.shop import shop_of
from mecopt.solvers.prices.tree import CELLS_TOO_COARSE, FINISHED, PAUSED, explore, new_tree, plant
from mecopt.solvers.search.cell_model import CellModel
from mecopt.solvers.search.incumbent import STEPS_BETWEEN_CHECKS, Incumbent

# The tree takes 48 bytes for each task in each cell.
_MOST_TREE_ENTRIES = 4_000_000
# Stages are cut off by work and not by time, so that a result does not depend on the machine.
_FIRST_TRY_STEPS = 30_000_000
_MOST_TASKS_FOR_PIVOTS = 150


def search_one_lane(best: Incumbent) -> None:
    """Close the gap with ever costlier means, and stop as soon as it is closed."""
    cells = CellModel(best)
    if pyramid := _has_equal_cycles(best):
        _try_pyramids(cells)
    cells.sweep_until_settled()
    if jit.has_compiled():
        _compile_the_rest()
    if not best.over:
        cells.move_tasks(best.order)
    if not best.over and len(best.order) <= _MOST_TASKS_FOR_PIVOTS:
        _take_turns(cells, pyramid)
    if not best.over and len(best.order) * len(cells.edges) > _MOST_TREE_ENTRIES:
        cells.sweep_until_settled()
    elif not best.over:
        _search_tree(cells, pyramid, math.inf)


@functools.cache
def _compile_the_rest() -> None:
    """An easy first problem would leave some kernels for a later run to compile."""
    with clock.paused():
        best = Incumbent(shop_of(Problem([1e3, 2e3], 800.0)), Options())
        best.offer(best.order.copy(), 2)
        cells = CellModel(best)
        cells.move_tasks(best.order)
        cells.refine(best.order)
        _search_tree(cells, False, 0)


def _has_equal_cycles(best: Incumbent) -> bool:
    """Whether run times are proportional to one device's loads, so that a pyramid is best."""
    tasks = best.shop.tasks
    load, run, device = tasks["load"], tasks["run"], tasks["device"]

    def proportional(some: int | slice, one: int) -> bool:
        cross = load[some] * run[one]
        return not np.count_nonzero(abs(run[some] * load[one] - cross) > 1e-14 * cross)

    # Comparing two tasks first spares nearly every other problem the full check.
    if not proportional(0, -1):
        return False
    largest = int(load.argmax())
    one_device = device.min() == device.max()
    return bool(one_device and load[largest] > 0 and proportional(slice(None), largest))


def _try_pyramids(cells: CellModel) -> None:
    """Johnson's rule puts all such tasks on one slope. Dealing them to both is far better."""
    rising = cells.presorted.by_device_and_load["index"]
    for share in (0.5, 0.3, 0.7):
        in_front = np.diff(np.floor(share * np.arange(len(rising) + 1))) > 0
        order = np.concatenate((rising[in_front], rising[~in_front][::-1]))
        cells.best.offer(order, len(order))
        if cells.best.over:
            return


def _take_turns(cells: CellModel, pyramid: bool) -> None:
    """The tree and the pivots each stall where the other succeeds."""
    _search_tree(cells, pyramid, _FIRST_TRY_STEPS)
    if cells.best.over:
        return
    with clock.paused():
        from mecopt.solvers.search.pivots import pivot_rounds

    for number, _ in enumerate(pivot_rounds(cells)):
        if number % 2:
            _search_tree(cells, pyramid, _FIRST_TRY_STEPS * min(2**number, 8))
        if cells.best.over:
            return


def _search_tree(cells: CellModel, pyramid: bool, steps_left: float) -> None:
    """Branch and bound, starting again on finer cells when too many leaves were underrated."""
    best, shop = cells.best, cells.shop
    ranked, table, patience = ranking(shop), slowdowns(shop), 1.0
    while True:
        tree = new_tree(len(best.order), len(cells.paces))
        plant(cells.presorted, cells.paces, ranked, tree)
        state, false_leaves, paused = tree.state[0], 0, False
        node_steps = 3 * len(best.order) * (len(cells.paces) + 10)
        state["best"] = best.cost
        while True:
            state["nodes"] = 0
            most_nodes = STEPS_BETWEEN_CHECKS // node_steps + 1
            ending = explore(
                shop,
                cells.edges,
                cells.paces,
                table,
                tree,
                best.order,
                cells.fixed,
                best.gap,
                pyramid,
                most_nodes,
            )
            best.cost, nodes = float(state["best"]), int(state["nodes"])
            best.nodes, steps_left = best.nodes + nodes, steps_left - nodes * node_steps
            still_open = tree.open_nodes["bound"][: state["open"]]
            best.raise_bound(cells.fixed + float(still_open.min(initial=state["floor"])))
            if best.done() or ending == FINISHED or steps_left < 0:
                return
            if ending == PAUSED and not paused:
                # Clearing a large memo takes longer than most searches do.
                memo, paused = new_memo(len(best.order), len(cells.paces), 2**18), True
                tree = tree._replace(memo=memo)
            false_leaves += ending == CELLS_TOO_COARSE
            if ending == CELLS_TOO_COARSE and false_leaves >= patience:
                patience *= 1.5
                if cells.refine(tree.order) | cells.refine(best.order):
                    break
