"""Depth-first branch and bound on the undecided devices, with prices of its own at every node."""

import math
from typing import Any, NamedTuple

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.core.compiling import Records, inner, kernel, record
from mecopt.solvers.engines.slicing.assignment.partial_modes import certify
from mecopt.solvers.engines.slicing.assignment.primal_recovery import recover
from mecopt.solvers.engines.slicing.assignment.relaxation import CONVERGED, ascend
from mecopt.solvers.engines.slicing.assignment.workspace import BAND, NONE, Dual, Primal

# `mode` is what a node branched on, `side` how many of its two children were begun, and `height`
# how many modes were excluded once it was bounded.
_NODE = record("bound", "mode side height")
_CURSOR = record("", "depth height")
_MOST_PRICES = 4_000_000
_PASSES = 1_000


class Tree(NamedTuple):
    """A search that can pause and go on. `trail` lists the modes that it has ruled out."""

    nodes: Records
    prices: Floats
    trail: Ints
    cursor: Records


def new_tree(dual: Dual, bound: float) -> Tree:
    """A search at its root, from the present prices."""
    depth, pools = len(dual.modes) + 2, len(dual.pools)
    prices = np.empty((min(depth, _MOST_PRICES // pools), pools))
    tree = Tree(np.zeros(depth, _NODE), prices, np.empty(depth, np.int64), np.zeros(1, _CURSOR))
    prices[0], tree.nodes[0] = dual.pools["price"], (bound, NONE, 1, 0)
    return tree


def open_bound(tree: Tree) -> float:
    """The least bound of what is still to be searched."""
    path = tree.nodes[: tree.cursor[0]["depth"] + 1]
    return float(path["bound"][path["side"] < 2].min(initial=math.inf))


@inner
def _exclude(dual: Dual, tree: Tree, mode: int) -> None:
    if dual.modes[mode].active:
        dual.modes[mode].active, tree.trail[tree.cursor[0].height] = 0, mode
        tree.cursor[0].height += 1


@inner
def _are_twins(dual: Dual, i: int, j: int) -> bool:
    """Whether two devices could trade places in any schedule of this node."""
    instance, one, other = dual.instance, dual.jobs[i], dual.jobs[j]
    a, b = instance.tasks[i], instance.tasks[j]
    if (a.bits, a.cycles, a.weight, a.min_power, a.max_power, one.stop - one.first) != (
        (b.bits, b.cycles, b.weight, b.min_power, b.max_power, other.stop - other.first)
    ):
        return False
    u, v = instance.devices[a.device], instance.devices[b.device]
    same = (u.eta, u.circuit_power, u.idle_power, u.share) == (
        (v.eta, v.circuit_power, v.idle_power, v.share)
    )
    if dual.modes[one.first].response != NONE or dual.modes[other.first].response != NONE:
        same = same and (a.may_split, a.result_bits) == (b.may_split, b.result_bits)
        same = same and (
            u.energy_budget,
            u.receive_power,
            u.capacitance,
            u.cpu_speed,
            u.min_cpu_speed,
        ) == ((v.energy_budget, v.receive_power, v.capacitance, v.cpu_speed, v.min_cpu_speed))
    for k in range(one.stop - one.first):
        x, y = dual.modes[one.first + k], dual.modes[other.first + k]
        same = same and x.pool == y.pool and x.active == y.active and x.fixed == y.fixed
        if same and x.pool != NONE:
            p, q = instance.links[x.place], instance.links[y.place]
            same = x.allowed == y.allowed and p.noise == q.noise and p.rate == q.rate
            same = same and (x.response == NONE or p.down_rate == q.down_rate)
            same = (
                same
                and dual.responses[x.response].most_fraction
                == dual.responses[y.response].most_fraction
            )
    return bool(same)


@inner
def _enter(dual: Dual, tree: Tree, node: Any) -> None:
    """The first child takes the mode. In the second, neither its device nor any twin does."""
    cursor = tree.cursor[0]
    while cursor.height > node.height:
        cursor.height -= 1
        dual.modes[tree.trail[cursor.height]].active = 1
    for k in range(len(dual.pools)):
        dual.pools[k].price = tree.prices[min(cursor.depth, len(tree.prices) - 1), k]
    node.side += 1
    if node.mode == NONE:
        return
    task = dual.modes[node.mode].task
    job = dual.jobs[task]
    if node.side == 1:
        for o in range(job.first, job.stop):
            if o != node.mode:
                _exclude(dual, tree, o)
        return
    for other in range(len(dual.jobs)):
        if other != task and _are_twins(dual, task, other):
            _exclude(dual, tree, dual.jobs[other].first + node.mode - job.first)
    _exclude(dual, tree, node.mode)


@inner
def _bound(dual: Dual, cutoff: float, inherited: float) -> bool:
    """Ascend, ever more sharply while that might prune the node. Returns whether it survives."""
    state, pools = dual.state[0], len(dual.pools)
    margin = min(cutoff - inherited, 0.02 * inherited or cutoff)
    state.bound, state.smoothing = inherited, 0.5 * margin / pools
    for _ in range(6):
        if ascend(dual, cutoff, _PASSES + pools, pools > 0) != CONVERGED:
            return False
        if state.value + state.smoothing_gap < cutoff:
            break
        state.smoothing /= 6
    certify(dual, cutoff)
    return True


@inner
def _choose(dual: Dual, tree: Tree, cutoff: float) -> tuple[int, bool]:
    """Rule modes out by their excess. Returns the one to branch on, and if any is fractional."""
    state, pools, chosen, most = dual.state[0], dual.pools, NONE, -1.0
    is_fractional = False
    for job in dual.jobs:
        active = 0
        for o in range(job.first, job.stop):
            mode = dual.modes[o]
            if mode.active and o != job.chosen:
                with_it = state.value + (mode.cost - job.least)
                if with_it >= cutoff:
                    state.floor = min(state.floor, with_it)
                    _exclude(dual, tree, o)
            active += mode.active
        if active > 1:
            taken = dual.modes[job.chosen]
            impact = abs(job.least)
            if taken.pool != NONE:
                impact = taken.share * pools[BAND].price + taken.speed * pools[taken.pool].price
            score = (1.001 - taken.probability) * impact
            is_fractional = is_fractional or (
                taken.probability < 0.9 and impact >= 1e-6 * job.least * state.splits
            )
            if not score <= most:
                chosen, most = job.chosen, score
    return chosen, is_fractional


@kernel
def explore(dual: Dual, primal: Primal, tree: Tree, gap: float, most_nodes: int) -> bool:
    """Search on for a schedule more than `gap` under the best. Returns whether it has finished."""
    state, cursor = dual.state[0], tree.cursor[0]
    for _ in range(most_nodes):
        while cursor.depth >= 0 and tree.nodes[cursor.depth].side == 2:
            cursor.depth -= 1
        if cursor.depth < 0:
            return True
        parent, cutoff = tree.nodes[cursor.depth], min(state.best * (1 - gap), state.ceiling)
        if parent.bound >= cutoff:
            state.floor, parent.side = min(state.floor, parent.bound), 2
            continue
        _enter(dual, tree, parent)
        state.nodes += 1
        if not _bound(dual, cutoff, parent.bound):
            state.floor = min(state.floor, state.bound)
            continue
        node = tree.nodes[cursor.depth + 1]
        node.mode, is_fractional = _choose(dual, tree, cutoff)
        node.bound, node.side, node.height = state.bound, 0, cursor.height
        if node.mode != NONE:
            cursor.depth += 1
            for k in range(len(dual.pools)):
                tree.prices[min(cursor.depth, len(tree.prices) - 1), k] = dual.pools[k].price
        if not is_fractional:
            recover(dual, primal, _PASSES + cursor.depth, cursor.depth >= 0)
        if node.mode == NONE:
            if state.splits and state.bound < min(state.best * (1 - gap), state.ceiling):
                state.fixed = 1
                certify(dual, math.inf)
                state.fixed = 0
            state.floor = min(state.floor, max(state.bound, node.bound))
    return False
