"""Depth-first branch and bound on the devices in doubt, with prices of its own at every node."""

import math
from typing import Any, NamedTuple

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.core.compiling import Records, inner, kernel, record
from mecopt.solvers.engines.slicing.assignment.primal_recovery import strike
from mecopt.solvers.engines.slicing.assignment.relaxation import AT_TOP, climb
from mecopt.solvers.engines.slicing.assignment.workspace import BAND, NONE, Deal, Market

# `option` is what a node branched on, `side` how many of its two children were begun, and `height`
# how many options were dead once it was bounded.
_NODE = record("bound", "option side height")
_CURSOR = record("", "depth height")
_MOST_PRICES = 4_000_000
_PASSES = 1_000


class Tree(NamedTuple):
    """A search that can pause and go on. `trail` lists the options that it has ruled out."""

    nodes: Records
    prices: Floats
    trail: Ints
    cursor: Records


def new_tree(market: Market, bound: float) -> Tree:
    """A search at its root, from the present prices."""
    depth, pools = len(market.options) + 2, len(market.pools)
    prices = np.empty((min(depth, _MOST_PRICES // pools), pools))
    tree = Tree(np.zeros(depth, _NODE), prices, np.empty(depth, np.int64), np.zeros(1, _CURSOR))
    prices[0], tree.nodes[0] = market.pools["price"], (bound, NONE, 1, 0)
    return tree


def open_bound(tree: Tree) -> float:
    """The least bound of what is still to be searched."""
    path = tree.nodes[: tree.cursor[0]["depth"] + 1]
    return float(path["bound"][path["side"] < 2].min(initial=math.inf))


@inner
def _kill(market: Market, tree: Tree, option: int) -> None:
    if market.options[option].alive:
        market.options[option].alive, tree.trail[tree.cursor[0].height] = 0, option
        tree.cursor[0].height += 1


@inner
def _are_twins(market: Market, i: int, j: int) -> bool:
    """Whether two devices could trade places in any schedule of this node."""
    plant, one, other = market.plant, market.bidders[i], market.bidders[j]
    a, b = plant.tasks[i], plant.tasks[j]
    if (a.bits, a.cycles, a.weight, a.min_power, a.max_power, one.stop - one.first) != (
        (b.bits, b.cycles, b.weight, b.min_power, b.max_power, other.stop - other.first)
    ):
        return False
    u, v = plant.devices[a.device], plant.devices[b.device]
    same = (u.eta, u.circuit_power, u.idle_power, u.share) == (
        (v.eta, v.circuit_power, v.idle_power, v.share)
    )
    for k in range(one.stop - one.first):
        x, y = market.options[one.first + k], market.options[other.first + k]
        same = same and x.pool == y.pool and x.alive == y.alive and x.fixed == y.fixed
        if same and x.pool != NONE:
            p, q = plant.links[x.place], plant.links[y.place]
            same = x.allowed == y.allowed and p.noise == q.noise and p.rate == q.rate
    return bool(same)


@inner
def _enter(market: Market, tree: Tree, node: Any) -> None:
    """The first child takes the option. In the second, neither its device nor any twin does."""
    cursor = tree.cursor[0]
    while cursor.height > node.height:
        cursor.height -= 1
        market.options[tree.trail[cursor.height]].alive = 1
    for k in range(len(market.pools)):
        market.pools[k].price = tree.prices[min(cursor.depth, len(tree.prices) - 1), k]
    node.side += 1
    if node.option == NONE:
        return
    task = market.options[node.option].task
    bidder = market.bidders[task]
    if node.side == 1:
        for o in range(bidder.first, bidder.stop):
            if o != node.option:
                _kill(market, tree, o)
        return
    for other in range(len(market.bidders)):
        if other != task and _are_twins(market, task, other):
            _kill(market, tree, market.bidders[other].first + node.option - bidder.first)
    _kill(market, tree, node.option)


@inner
def _bound(market: Market, cutoff: float, inherited: float) -> bool:
    """Climb, ever more sharply while that might prune the node. Returns whether it survives."""
    state, pools = market.state[0], len(market.pools)
    room = min(cutoff - inherited, 0.02 * inherited or cutoff)
    state.bound, state.softness = inherited, 0.5 * room / pools
    for _ in range(6):
        if climb(market, cutoff, _PASSES + pools, pools > 0) != AT_TOP:
            return False
        if state.value + state.hidden < cutoff:
            break
        state.softness /= 6
    return True


@inner
def _choose(market: Market, tree: Tree, cutoff: float) -> tuple[int, bool]:
    """Rule options out by their excess. Returns the one to branch on, and if any is in doubt."""
    state, pools, chosen, most = market.state[0], market.pools, NONE, -1.0
    in_doubt = False
    for bidder in market.bidders:
        alive = 0
        for o in range(bidder.first, bidder.stop):
            option = market.options[o]
            if option.alive and o != bidder.chosen:
                with_it = state.value + (option.cost - bidder.least)
                if with_it >= cutoff:
                    state.floor = min(state.floor, with_it)
                    _kill(market, tree, o)
            alive += option.alive
        if alive > 1:
            taken = market.options[bidder.chosen]
            stake = abs(bidder.least)
            if taken.pool != NONE:
                stake = taken.share * pools[BAND].price + taken.speed * pools[taken.pool].price
            doubt, in_doubt = (1.001 - taken.odds) * stake, in_doubt or taken.odds < 0.9
            if not doubt <= most:
                chosen, most = bidder.chosen, doubt
    return chosen, in_doubt


@kernel
def explore(market: Market, deal: Deal, tree: Tree, gap: float, most_nodes: int) -> bool:
    """Search on for a schedule more than `gap` under the best. Returns whether it has finished."""
    state, cursor = market.state[0], tree.cursor[0]
    for _ in range(most_nodes):
        while cursor.depth >= 0 and tree.nodes[cursor.depth].side == 2:
            cursor.depth -= 1
        if cursor.depth < 0:
            return True
        parent, cutoff = tree.nodes[cursor.depth], min(state.best * (1 - gap), state.ceiling)
        if parent.bound >= cutoff:
            state.floor, parent.side = min(state.floor, parent.bound), 2
            continue
        _enter(market, tree, parent)
        state.nodes += 1
        if not _bound(market, cutoff, parent.bound):
            state.floor = min(state.floor, state.bound)
            continue
        node = tree.nodes[cursor.depth + 1]
        node.option, in_doubt = _choose(market, tree, cutoff)
        node.bound, node.side, node.height = state.bound, 0, cursor.height
        if node.option != NONE:
            cursor.depth += 1
            for k in range(len(market.pools)):
                tree.prices[min(cursor.depth, len(tree.prices) - 1), k] = market.pools[k].price
        if not in_doubt:
            strike(market, deal, _PASSES + cursor.depth, cursor.depth >= 0)
        if node.option == NONE:
            state.floor = min(state.floor, max(state.bound, node.bound))
    return False
