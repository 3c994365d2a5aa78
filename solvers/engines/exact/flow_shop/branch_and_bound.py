"""Depth-first branch and bound on the cells.

A node fixes a front and a back of the order. Its bound runs Johnson's rule on the free tasks in
each cell. All values here are idle time: the objective less `fixed_cost`.

It starts again on finer cells when too many of its leaves were underestimated.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.convex.closed_form import FlowShop, lane_cost
from mecopt.solvers.engines.core.compiling import Records, inner, kernel, record, vectorized
from mecopt.solvers.engines.exact.flow_shop.dominance import (
    Memo,
    dominates,
    is_beaten,
    new_memo,
    row_of,
)
from mecopt.solvers.engines.exact.flow_shop.paired_cells import (
    Pairs,
    find_floors,
    new_pairs,
    paired_bound,
    set_pairs,
)
from mecopt.solvers.engines.exact.flow_shop.relaxation import (
    Sorted,
    add_edges,
    fill_paces,
    johnson,
    send_time,
)

FRONT, BACK = 0, 1
FINISHED, PAUSED, CELLS_TOO_COARSE = 0, 1, 2

_MOST_DOMINATORS = 48
_MOST_OPEN_NODES = 1_000_000

# A task's entry in one cell's Johnson order: its send time, and that less its run time.
_ENTRY = record("send excess", "task")
# One cell at one depth: the radio's lag after the front and before the back, and idle time that
# no completion avoids.
_ENDS = record("front back idle")
_OPEN_NODE = record("bound", "depth task side")
_WORK = record(
    # By task: its bounds as a child. By free task in one cell: heads for the pass back.
    "at_front at_back head idle",
    # By task. By depth: what was fixed, how many are in front, and the sets at either end.
    # By rank. And two lists.
    "free fixed fronts front_set back_set ranked listed dominator",
)
# `floor` is the least bound of all that was pruned or costed.
_STATE = record("floor patience", "open depth pairs false_leaves")


class Tree(NamedTuple):
    """A search that can pause and go on."""

    entries: Records
    ends: Records
    open_nodes: Records
    work: Records
    state: Records
    order: Ints
    memo: Memo
    pairs: Pairs
    excess: Floats


def new_tree(tasks: int, cells: int) -> Tree:
    """A workspace for a search. It grows with N × cells, and never with N × N."""
    return Tree(
        np.empty((cells, tasks), _ENTRY),
        np.empty((tasks + 1, cells), _ENDS),
        np.empty(min(tasks * (tasks + 1) // 2 + 2, _MOST_OPEN_NODES), _OPEN_NODE),
        np.zeros(tasks + 1, _WORK),
        np.zeros(1, _STATE),
        np.empty(tasks, np.int64),
        new_memo(tasks, 4096),
        new_pairs(tasks, cells),
        np.empty(cells),
    )


@inner
def start_tree(shop: FlowShop, presorted: Sorted, edges: Floats, paces: Floats, tree: Tree) -> None:
    """Start a search at the root. The tree has its ranking already."""
    for k in range(len(paces)):
        johnson(presorted, paces[k])
        lag = 0.0
        for j in range(len(tree.order)):
            entry, task = tree.entries[k, j], presorted.order[j]
            entry.task, entry.send = task.index, send_time(task, paces[k])
            entry.excess = entry.send - task.run
            lag += entry.excess
        ends = tree.ends[0, k]
        ends.front, ends.back, ends.idle = 0.0, lag, 0.0
        tree.excess[k] = lag
    for j in range(len(tree.order)):
        tree.work[j].free = 1
    for key in tree.memo.keys:
        key.front = key.back = 0
    root, state = tree.open_nodes[0], tree.state[0]
    root.bound, root.depth, tree.work[0].fronts = 0.0, 0, 0
    state.floor, state.open, state.depth, state.false_leaves = math.inf, 1, 0, 0
    state.pairs = set_pairs(shop, edges, paces, tree.excess, tree.pairs)


@vectorized
def _enter(shop: FlowShop, paces: Floats, tree: Tree, depth: int, task: int, side: int) -> None:
    """Go back up to the node's parent, then fix its task."""
    work, state = tree.work, tree.state[0]
    for level in range(depth, state.depth + 1):
        work[work[level].fixed].free = 1
    state.depth, work[depth].fixed, work[task].free = depth, task, 0
    fronts = work[depth - 1].fronts
    work[depth].fronts = fronts + (side == FRONT)
    tree.order[fronts if side == FRONT else len(tree.order) - depth + fronts] = task
    member = 1 << task if len(tree.memo.keys) else 0
    work[depth].front_set = work[depth - 1].front_set | member * (side == FRONT)
    work[depth].back_set = work[depth - 1].back_set | member * (side == BACK)
    run = shop.tasks[task].run
    for k in range(len(paces)):
        above, here = tree.ends[depth - 1, k], tree.ends[depth, k]
        send = send_time(shop.tasks[task], paces[k])
        if side == FRONT:
            here.front, here.back = above.front + send - run, above.back
            here.idle = max(above.idle, above.front + send)
        else:
            here.front, here.back = above.front, above.back - send + run
            here.idle = max(above.idle, above.back + run)


@vectorized
def _bound_children(edges: Floats, tree: Tree, depth: int) -> None:
    """Every free task's bound at either end. The others keep their Johnson order without it."""
    work, tasks = tree.work, len(tree.order)
    for task in range(tasks):
        work[task].at_front = work[task].at_back = 0.0
    for k in range(len(edges) - 1):
        ends, entries, width = tree.ends[depth, k], tree.entries[k], edges[k + 1] - edges[k]
        count = 0
        for j in range(tasks):
            work[count].listed = j
            count += work[entries[j].task].free
        lag, head, tail = ends.front, -math.inf, -math.inf
        for j in range(count):
            entry = entries[work[j].listed]
            work[j].head, work[j].idle = head, lag + entry.send
            head, lag = max(head, lag + entry.send), lag + entry.excess
        ends.idle = max(ends.idle, head)
        for j in range(count - 1, -1, -1):
            entry, head = entries[work[j].listed], work[j].head
            first = max(ends.front + entry.send, max(head + entry.excess, tail))
            last = max(ends.back + entry.send - entry.excess, max(head, tail - entry.excess))
            work[entry.task].at_front += width * max(ends.idle, first)
            work[entry.task].at_back += width * max(ends.idle, last)
            tail = max(tail, work[j].idle)


@inner
def _drop_dominated(shop: FlowShop, table: Floats, tree: Tree, side: int, cutoff: float) -> float:
    """Rule out, at one end, the tasks that belong further in.

    Returns how far its children are below the cutoff, in all.
    """
    work, tasks, dominators, left_open = tree.work, len(shop.tasks), 0, 0.0
    for rank in range(tasks):
        task = work[rank if side == FRONT else tasks - 1 - rank].ranked
        if not work[task].free:
            continue
        margin = cutoff - (work[task].at_front if side == FRONT else work[task].at_back)
        beaten = False
        # A child that is pruned anyway is only checked where that keeps the list of rivals short.
        for r in range(dominators if margin > 0 or tasks > _MOST_DOMINATORS else 0):
            one, other = shop.tasks[work[r].dominator], shop.tasks[task]
            if dominates(table, one, other) if side == FRONT else dominates(table, other, one):
                beaten = True
                break
        if beaten and side == FRONT:
            work[task].at_front = math.inf
        elif beaten:
            work[task].at_back = math.inf
        else:
            work[dominators].dominator = task
            dominators = min(dominators + 1, _MOST_DOMINATORS)
            left_open += max(margin, 0.0)
    return left_open


@inner
def _push(tree: Tree, siblings: int, task: int, side: int, cutoff: float) -> None:
    """Open a child, sorted among its siblings so that the least bound is taken first."""
    state, nodes = tree.state[0], tree.open_nodes
    bound = tree.work[task].at_front if side == FRONT else tree.work[task].at_back
    if bound >= cutoff or state.open == len(nodes):
        state.floor = min(state.floor, bound)
        return
    place = state.open
    while place > siblings and nodes[place - 1].bound < bound:
        nodes[place] = nodes[place - 1]
        place -= 1
    node = nodes[place]
    node.bound, node.depth, node.task, node.side = bound, state.depth + 1, task, side
    state.open += 1


@inner
def _branch(shop: FlowShop, table: Floats, tree: Tree, cutoff: float, floor: float) -> None:
    siblings, side, least = tree.state[0].open, 0, math.inf
    for end in range(2):
        left_open = _drop_dominated(shop, table, tree, end, cutoff)
        if left_open < least:
            side, least = end, left_open
    for task in range(len(tree.order)):
        if tree.work[task].free:
            _push(tree, siblings, task, side, cutoff)
    for child in tree.open_nodes[siblings : tree.state[0].open]:
        child.bound = max(child.bound, floor)


@inner
def _is_repeat(edges: Floats, tree: Tree, depth: int, noise: float) -> bool:
    if depth == 0 or len(tree.memo.keys) == 0:
        return False
    here = tree.work[depth]
    return is_beaten(tree.memo, here.front_set, here.back_set, edges, tree.ends[depth], noise)


@inner
def _forget_ancestors(tree: Tree, cells: int) -> None:
    for here in tree.work[: len(tree.order) if len(tree.memo.keys) else 0]:
        key = tree.memo.keys[row_of(tree.memo, cells, here.front_set, here.back_set)]
        key.front = key.back = 0


@inner
def explore(
    shop: FlowShop,
    edges: Floats,
    paces: Floats,
    table: Floats,
    tree: Tree,
    best_order: Ints,
    best: Any,
) -> int:
    """Search on, for an order that beats the score `best` by more than its gap.

    A leaf is costed exactly, so the search stays valid if it goes on after CELLS_TOO_COARSE.
    """
    state, tasks = tree.state[0], len(best_order)
    while best.steps > 0:
        if state.open == 0:
            return FINISHED
        state.open -= 1
        node, cutoff = tree.open_nodes[state.open], best.cost * (1 - best.gap) - best.fixed
        bound, depth = node.bound, node.depth
        if bound < cutoff:
            best.nodes, best.steps = best.nodes + 1, best.steps - tasks * (len(paces) + 10)
            if depth > 0:
                _enter(shop, paces, tree, depth, node.task, node.side)
        if bound < cutoff and depth < tasks:
            find_floors(shop, tree.pairs, state.pairs, tree.work)
            bound = max(bound, paired_bound(tree.pairs, state.pairs, tree.ends[depth]))
        if bound < cutoff and depth < tasks:
            best.steps -= 2 * tasks * (len(paces) + 10)
            _bound_children(edges, tree, depth)
            bound = max(bound, paired_bound(tree.pairs, state.pairs, tree.ends[depth]))
        if bound >= cutoff:
            state.floor = min(state.floor, bound)
        elif depth < tasks:
            if not _is_repeat(edges, tree, depth, 1e-15 * best.cost):
                _branch(shop, table, tree, cutoff, bound)
        elif _is_underestimated(shop, tree, best_order, best, bound):
            # The cells then prove nothing of the nodes that this leaf's ancestors beat.
            _forget_ancestors(tree, len(paces))
            return CELLS_TOO_COARSE
    return PAUSED if state.open else FINISHED


@inner
def _is_underestimated(
    shop: FlowShop, tree: Tree, best_order: Ints, best: Any, bound: float
) -> bool:
    """Cost a leaf, and keep it if it is the best."""
    state, cost = tree.state[0], lane_cost(shop, tree.order)
    if cost < best.cost:
        best.cost = cost
        for j in range(len(best_order)):
            best_order[j] = tree.order[j]
    underestimated = bool(bound < best.cost * (1 - best.gap) - best.fixed)
    state.floor = min(state.floor, cost - best.fixed if underestimated else bound)
    return underestimated


@kernel
def search_tree(
    shop: FlowShop,
    presorted: Sorted,
    edges: Floats,
    paces: Floats,
    table: Floats,
    tree: Tree,
    best_order: Ints,
    score: Records,
) -> bool:
    """Search while `score` has steps left. Returns whether the search has ended.

    `edges` and `paces` have space for more cells. A tree with no patience starts afresh.
    """
    state, best = tree.state[0], score[0]
    afresh = state.patience == 0
    state.patience = max(state.patience, 1.0)
    while True:
        used_edges, used_paces = edges[: best.edges], paces[: best.edges - 1]
        if afresh:
            fill_paces(shop.devices, used_edges, used_paces)
            start_tree(shop, presorted, used_edges, used_paces, tree)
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
