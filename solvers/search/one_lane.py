"""The search for one lane with no local work: the paper's problem, and TDMA."""

import math

from mecopt.solvers import clock
from mecopt.solvers.prices.dominance import ranking, slowdowns
from mecopt.solvers.prices.tree import CELLS_TOO_COARSE, FINISHED, explore, new_tree, plant
from mecopt.solvers.search.cell_model import CellModel
from mecopt.solvers.search.incumbent import STEPS_BETWEEN_CHECKS, Incumbent

# The tree takes 48 bytes for each task in each cell.
_MOST_TREE_ENTRIES = 4_000_000
# Stages are cut off by work and not by time, so that a result does not depend on the machine.
_FIRST_TRY_STEPS = 30_000_000
_MOST_TASKS_FOR_PIVOTS = 150


def search_one_lane(best: Incumbent, equal_cycles: bool) -> None:
    """Close the gap with ever costlier means, and stop as soon as it is closed."""
    cells = CellModel(best)
    cells.sweep_until_settled()
    if not best.over:
        cells.move_tasks(best.order)
    if not best.over and len(best.order) <= _MOST_TASKS_FOR_PIVOTS:
        _search_tree(cells, equal_cycles, _FIRST_TRY_STEPS)
        if not best.over:
            with clock.paused():
                from mecopt.solvers.search.pivots import bound_by_pivots

            bound_by_pivots(cells)
    if not best.over and len(best.order) * len(cells.edges) > _MOST_TREE_ENTRIES:
        cells.sweep_until_settled()
    elif not best.over:
        _search_tree(cells, equal_cycles, math.inf)


def _search_tree(cells: CellModel, pyramid: bool, steps_left: float) -> None:
    """Branch and bound, starting again on finer cells when too many leaves were underrated."""
    best, shop = cells.best, cells.shop
    ranked, table, patience = ranking(shop), slowdowns(shop), 1.0
    while True:
        tree = new_tree(len(best.order), len(cells.paces))
        plant(shop, cells.presorted, cells.paces, ranked, tree)
        state, false_leaves = tree.state[0], 0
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
            false_leaves += ending == CELLS_TOO_COARSE
            if ending == CELLS_TOO_COARSE and false_leaves >= patience:
                patience *= 1.5
                if cells.refine(tree.order) | cells.refine(best.order):
                    break
