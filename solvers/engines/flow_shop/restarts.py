"""The tree, started again on finer cells when too many of its leaves were underrated."""

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.flow_shop.cell_johnson import Sorted
from mecopt.solvers.engines.flow_shop.cells import add_edges, fill_paces
from mecopt.solvers.engines.flow_shop.shop import Shop
from mecopt.solvers.engines.flow_shop.tree import CELLS_TOO_COARSE, FINISHED, Tree, explore, plant
from mecopt.solvers.engines.jit import kernel
from mecopt.solvers.engines.records import Records


@kernel
def search_tree(
    shop: Shop,
    presorted: Sorted,
    edges: Floats,
    paces: Floats,
    table: Floats,
    tree: Tree,
    best_order: Ints,
    score: Records,
) -> bool:
    """Search while `score` has steps left. Returns whether the search has ended.

    `edges` and `paces` have room for more cells. A tree with no patience starts afresh.
    """
    state, best = tree.state[0], score[0]
    afresh = state.patience == 0
    state.patience = max(state.patience, 1.0)
    while True:
        used_edges, used_paces = edges[: best.edges], paces[: best.edges - 1]
        if afresh:
            fill_paces(shop.devices, used_edges, used_paces)
            plant(shop, presorted, used_edges, used_paces, tree)
        ending = explore(shop, used_edges, used_paces, table, tree, best_order, best)
        least = state.floor
        for node in tree.open_nodes[: state.open]:
            least = min(least, node.bound)
        best.bound = max(best.bound, best.fixed + least)
        if ending != CELLS_TOO_COARSE:
            return ending == FINISHED
        state.false_leaves += 1
        if state.false_leaves >= state.patience:
            state.patience *= 1.5
            best.edges = add_edges(shop, tree.order, edges, best.edges, best.gap)
            best.edges = add_edges(shop, best_order, edges, best.edges, best.gap)
        afresh = best.edges > len(used_edges)
