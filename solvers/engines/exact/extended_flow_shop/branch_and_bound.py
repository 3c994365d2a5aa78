"""Depth-first branch and bound for FDMA and local execution.

It first decides which tasks stay, with the load bound. Then it fixes the order from both ends.
There a node's bound is the closed form itself, with each free task given the latest deadline
that any free task of its lane could have. At a leaf that is exact.

Gain: it proves 16 tasks in a fraction of a second, where `general_queues` leaves a gap.
"""

import math
from typing import NamedTuple

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.convex.closed_form import (
    FlowShop,
    general_cost,
    lay_out,
    offer_order,
    sent_count,
)
from mecopt.solvers.engines.core.compiling import Records, inner, kernel, record
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.core.load_bound import LoadBound
from mecopt.solvers.engines.core.orders import shift
from mecopt.solvers.engines.exact.extended_flow_shop.local_search import STEPS_A_TASK
from mecopt.solvers.engines.exact.flow_shop.dominance import dominates, ranking, slowdowns
from mecopt.solvers.engines.exact.flow_shop.relaxation import STEPS_BETWEEN_CHECKS

# A node's order is: the front, the free tasks up to `back`, the back up to `sent`, the local.
_NODE = record("bound loaded", "decided front back sent")
# By task: its place in the ranking, whether it is free, and what each choice adds to the load
# bound. By position: its bounds as a child. And the tasks that may stay, in deciding order.
_WORK = record("if_offloaded if_kept at_front at_back", "rank free optional")
_STATE = record("floor best", "open nodes best_sent optional")


class _Tree(NamedTuple):
    """A search that can pause and go on. The last node and order are the one at hand."""

    nodes: Records
    orders: Ints
    work: Records
    state: Records


def _new_tree(loads: LoadBound, ranked: Ints) -> _Tree:
    """A search at its root."""
    tasks, modes, costs = len(ranked), loads.modes, loads.responses(loads.prices)["cost"]
    size = tasks * (tasks + 3) // 2 + 3
    nodes, work, state = np.zeros(size, _NODE), np.zeros(tasks, _WORK), np.zeros(1, _STATE)
    regrets, is_local = costs - modes.least(costs)[modes.task], modes["is_local"] > 0
    optional = modes.task[is_local]
    work["if_offloaded"], work["if_kept"][optional] = regrets[~is_local], regrets[is_local]
    work["rank"][ranked] = np.arange(tasks)
    stakes = (work["if_offloaded"] + work["if_kept"])[optional]
    work["optional"][: len(optional)] = optional[np.argsort(-stakes, kind="stable")]
    nodes[0] = (loads.value, loads.value, 0, 0, tasks, tasks)
    state[0] = (math.inf, math.inf, 1, 0, 0, len(optional))
    return _Tree(nodes, np.tile(np.arange(tasks, dtype=np.int64), (size, 1)), work, state)


@inner
def _relaxed_cost(shop: FlowShop, tree: _Tree, front: int, back: int) -> float:
    order, work = tree.orders[-1], tree.work
    total, free_end = lay_out(shop, order, tree.nodes[-1].sent), 0.0
    for j in range(len(order)):
        work[order[j]].free = front <= j < back
        free_end += shop.tasks[order[j]].run if j < back else 0.0
    first = 0
    for stop in shop.lane_end:
        shortest = math.inf
        for j in range(first, stop):
            if work[shop.slots[j].task].free:
                shortest = min(shortest, shop.tasks[shop.slots[j].task].run)
        for j in range(first, stop):
            if work[shop.slots[j].task].free:
                shop.slots[j].due = free_end - shortest
        first = stop
    return general_cost(shop, total)


@inner
def _copy(tree: _Tree, source: int, target: int) -> None:
    tree.nodes[target] = tree.nodes[source]
    for j in range(tree.orders.shape[1]):
        tree.orders[target, j] = tree.orders[source, j]


@inner
def _push(tree: _Tree, bound: float, cutoff: float) -> bool:
    """Put a copy of the node at hand on top of the stack, unless its bound prunes it."""
    state = tree.state[0]
    if bound >= cutoff:
        state.floor = min(state.floor, bound)
        return False
    _copy(tree, len(tree.nodes) - 1, state.open)
    tree.nodes[state.open].bound = bound
    state.open += 1
    return True


@inner
def _decide(tree: _Tree, cutoff: float) -> None:
    """Open both choices for the next task, with the likelier on top."""
    node, order = tree.nodes[-1], tree.orders[-1]
    task = tree.work[node.decided].optional
    costs = tree.work[task]
    for turn in range(2):
        keep = (turn == 1) == (costs.if_kept < costs.if_offloaded)
        loaded = node.loaded + (costs.if_kept if keep else costs.if_offloaded)
        if _push(tree, max(node.bound, loaded), cutoff):
            top = tree.state[0].open - 1
            child = tree.nodes[top]
            child.loaded, child.decided = loaded, node.decided + 1
            for j in range(node.sent):
                if keep and order[j] == task:
                    shift(tree.orders[top], j, node.sent - 1)
                    child.sent = child.back = node.sent - 1


@inner
def _child_bound(shop: FlowShop, table: Floats, tree: _Tree, j: int, at_front: bool) -> float:
    node, order = tree.nodes[-1], tree.orders[-1]
    for k in range(node.front, node.back):
        early, late = (order[k], order[j]) if at_front else (order[j], order[k])
        ranked_so = tree.work[early].rank < tree.work[late].rank
        if ranked_so and dominates(table, shop.tasks[early], shop.tasks[late]):
            return math.inf
    end = node.front if at_front else node.back - 1
    order[j], order[end] = order[end], order[j]
    cost = _relaxed_cost(shop, tree, node.front + at_front, node.back - 1 + at_front)
    order[j], order[end] = order[end], order[j]
    return max(cost, float(node.bound))


@inner
def _extend(shop: FlowShop, table: Floats, tree: _Tree, cutoff: float) -> None:
    """Open the children at the end that leaves less open, with the least bound on top."""
    node, work = tree.nodes[-1], tree.work
    lean = 0.0
    for j in range(node.front, node.back):
        work[j].at_front = _child_bound(shop, table, tree, j, True)
        work[j].at_back = _child_bound(shop, table, tree, j, False)
        lean += max(cutoff - work[j].at_back, 0.0) - max(cutoff - work[j].at_front, 0.0)
    at_front = lean >= 0
    if not at_front:
        for j in range(node.front, node.back):
            work[j].at_front = work[j].at_back
    for _ in range(node.front, node.back):
        worst = node.front
        for j in range(node.front, node.back):
            if work[j].at_front > work[worst].at_front:
                worst = j
        if _push(tree, work[worst].at_front, cutoff):
            top = tree.state[0].open - 1
            shift(tree.orders[top], worst, node.front if at_front else node.back - 1)
            tree.nodes[top].front += at_front
            tree.nodes[top].back -= not at_front
        work[worst].at_front = -math.inf


@kernel
def _explore(
    shop: FlowShop, table: Floats, tree: _Tree, best_order: Ints, gap: float, most_nodes: int
) -> bool:
    """Search on for a schedule more than `gap` under `state.best`. Returns whether it finished."""
    state, node = tree.state[0], tree.nodes[-1]
    for _ in range(most_nodes):
        if state.open == 0:
            return True
        state.open -= 1
        state.nodes += 1
        _copy(tree, state.open, len(tree.nodes) - 1)
        cutoff = state.best * (1 - gap)
        decided = node.decided == state.optional
        is_leaf = decided and node.back - node.front <= 1
        if decided and node.bound < cutoff and (is_leaf or node.back - node.front == node.sent):
            cost = _relaxed_cost(shop, tree, node.front, node.back)
            node.bound = max(node.bound, cost)
            if is_leaf and cost < state.best:
                state.best, state.best_sent = cost, node.sent
                for j in range(len(best_order)):
                    best_order[j] = tree.orders[-1, j]
        if is_leaf or node.bound >= cutoff:
            state.floor = min(state.floor, node.bound)
        elif decided:
            _extend(shop, table, tree, cutoff)
        else:
            _decide(tree, cutoff)
    return False


def branch(best: Incumbent, shop: FlowShop, loads: LoadBound) -> None:
    """Search until the gap is closed or the time is up."""
    tree, order = _new_tree(loads, ranking(shop)), best.plan.order.copy()
    # Across lanes, no task dominates another.
    table = slowdowns(shop) if len(shop.lane_end) == 1 else np.empty((0, 0))
    state, finished = tree.state[0], False
    state["best"], state["best_sent"] = best.cost, sent_count(best)
    node_steps = STEPS_A_TASK * len(order) * (len(order) + len(shop.devices))
    while not best.done() and not finished:
        finished = _explore(
            shop, table, tree, order, best.gap, STEPS_BETWEEN_CHECKS // node_steps + 1
        )
        offer_order(best, shop, order, int(state["best_sent"]))
        best.nodes = int(state["nodes"])
        best.raise_bound(float(tree.nodes["bound"][: state["open"]].min(initial=state["floor"])))
