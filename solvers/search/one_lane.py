"""The search for one lane with no local work: the paper's problem, and TDMA."""

import math

from mecopt.solvers.prices.dominance import ranking, slowdowns
from mecopt.solvers.prices.tree import CELLS_TOO_COARSE, FINISHED, explore, new_tree, plant
from mecopt.solvers.search.cell_model import CellModel
from mecopt.solvers.search.incumbent import STEPS_BETWEEN_CHECKS, Incumbent

# The tree takes 48 bytes for each task in each cell.
_MOST_TREE_ENTRIES = 4_000_000
_FIRST_TRY_STEPS = 30_000_000


def search_one_lane(best: Incumbent, equal_cycles: bool) -> None:
    """Close the gap with ever costlier means, and stop as soon as it is closed."""
    cells = CellModel(best)
    cells.sweep_until_settled()
    if best.proven or best.options.should_stop():
        return
    cells.move_tasks()
    if best.proven or best.options.should_stop():
        return
    if len(best.order) * len(cells.edges) > _MOST_TREE_ENTRIES:
        cells.sweep_until_settled()
        return
    search = _TreeSearch(cells, equal_cycles)
    if search.prove(math.inf, _FIRST_TRY_STEPS):
        return
    # Depth first, the bound stays at the root's until the end. Proving ever higher targets
    # makes it climb instead, for a constant factor in time.
    while not best.done():
        left = best.cost - best.bound
        if not search.prove(
            best.bound + 0.2 * left if left > 5 * best.gap * best.cost else math.inf
        ):
            return


class _TreeSearch:
    def __init__(self, cells: CellModel, pyramid: bool) -> None:
        self.cells, self.pyramid = cells, pyramid
        self.ranked, self.table = ranking(cells.shop), slowdowns(cells.shop)
        self.patience = 1.0

    def prove(self, target: float, most_steps: float = math.inf) -> bool:
        """Try to prove the bound `target`, or else the incumbent. Returns whether it did."""
        cells, best, steps = self.cells, self.cells.best, 0
        while True:
            tree = new_tree(len(best.order), len(cells.paces))
            plant(cells.shop, cells.presorted, cells.paces, self.ranked, tree)
            state, false_leaves = tree.state[0], 0
            node_steps = 3 * len(best.order) * (len(cells.paces) + 10)
            state["best"] = best.cost
            while True:
                state["nodes"] = 0
                ending = explore(
                    cells.shop,
                    cells.edges,
                    cells.paces,
                    self.table,
                    tree,
                    best.order,
                    cells.fixed,
                    best.gap,
                    target - cells.fixed,
                    self.pyramid,
                    STEPS_BETWEEN_CHECKS // node_steps + 1,
                )
                best.cost, best.nodes = float(state["best"]), best.nodes + int(state["nodes"])
                steps += int(state["nodes"]) * node_steps
                still_open = tree.open_nodes["bound"][: state["open"]]
                best.raise_bound(cells.fixed + float(still_open.min(initial=state["floor"])))
                if best.done() or ending == FINISHED:
                    return best.proven or best.bound >= target * (1 - 1e-15)
                if steps > most_steps:
                    return False
                false_leaves += ending == CELLS_TOO_COARSE
                if ending == CELLS_TOO_COARSE and false_leaves >= self.patience:
                    self.patience *= 1.5
                    if cells.refine(tree.order) | cells.refine(best.order):
                        break
