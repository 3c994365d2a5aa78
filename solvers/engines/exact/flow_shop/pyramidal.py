"""Branch and bound for equal cycles per bit, at O(cells) a node.

Some best order rises and then falls in size, so each task, from the smallest up, only picks a side.
A cell that sends faster than the server runs looks at the front, and any other at the back:

    idle time = a constant + max over all j of (rise × load_j − slope × that side's load below j)

The cells are paired as in `paired_cells`, where both pieces of a pair then have one slope.

Gain: it proves 50 tasks in milliseconds, where the general tree fails in seconds.
"""

import math
from typing import NamedTuple

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.convex.closed_form import FlowShop, lane_cost
from mecopt.solvers.engines.core.best_response import price_ratio
from mecopt.solvers.engines.core.compiling import Records, inner, kernel, record, vectorized
from mecopt.solvers.engines.exact.flow_shop.paired_cells import PAIR, pair_cells
from mecopt.solvers.engines.exact.flow_shop.relaxation import fill_paces

# Rows of `pairs`. The first two hold the rises.
_FRONT, _BACK, _SLOPE, _FLOOR = range(4)
# A bound is summed in so many strands, which vectors take at once and Python takes alike.
_STRANDS = 16
# Level j has the task of that rank, and the two sides of the one before: their bounds, infinite
# once entered; which was entered last; and the load in front of it.
_LEVEL = record("load below front bound_front bound_back", "task side")
_STATE = record("constant floor", "pairs depth")
_CELLS_A_TASK, _MOST_CELLS, _MOST_ENTRIES = 6, 1_000, 2_000_000
MOST_TASKS = _MOST_ENTRIES // 100


class Pyramid(NamedTuple):
    """A search that can pause and go on. Its cells are fine and fixed, since nodes are cheap.

    `reach[depth, side]` is that side's idle time if it got all free tasks and had no others, and
    `idle[depth, child, side]` is what no completion avoids. Both go by pair.
    """

    levels: Records
    edges: Floats
    paces: Floats
    pieces: Records
    pairs: Floats
    reach: Floats
    idle: Floats
    sums: Floats
    state: Records
    order: Ints


def new_pyramid(tasks: int) -> Pyramid:
    """A workspace for a search."""
    cells = min(_CELLS_A_TASK * tasks, _MOST_CELLS, _MOST_ENTRIES // tasks)
    width = cells + 4
    return Pyramid(
        np.empty(tasks, _LEVEL),
        np.zeros(cells + 1),
        np.empty((cells, 1)),
        np.empty(width, PAIR),
        np.empty((4, width)),
        np.empty((tasks, 2, width)),
        np.empty((tasks, 2, 2, width)),
        np.zeros(width + _STRANDS),
        np.empty(1, _STATE),
        np.empty(tasks, np.int64),
    )


@kernel
def is_pyramid(shop: FlowShop) -> bool:
    """Whether run times are proportional to one device's loads."""
    largest = 0
    for i in range(len(shop.tasks)):
        largest = i if shop.tasks[i].load > shop.tasks[largest].load else largest
    peak = shop.tasks[largest]
    for task in shop.tasks:
        cross = task.load * peak.run
        if task.device != peak.device or abs(task.run * peak.load - cross) > 1e-14 * cross:
            return False
    return bool(peak.load > 0 and peak.run > 0)


@inner
def _spread_edges(shop: FlowShop, peak: int, edges: Floats) -> int:
    """Put edges around the price at which radio and server keep step. Returns their count."""
    task, count, a_side = shop.tasks[peak], 1, (len(edges) - 3) // 2
    device, crowding = shop.devices[task.device], math.log(len(shop.tasks) + 1.0)
    for step in range(-a_side, a_side + 1):
        log_ratio = 3 * math.expm1(crowding * abs(step) / a_side) / len(shop.tasks)
        z = task.load / task.run * math.exp(math.copysign(log_ratio, step))
        price = device.cost * price_ratio(min(z, device.fastest))
        if edges[count - 1] * 1.00001 < price < 0.999:
            edges[count], count = price, count + 1
    edges[count] = 1.0
    return count + 1


@inner
def _set_pairs(shop: FlowShop, peak: int, total: float, pyramid: Pyramid) -> None:
    task, state, pairs = shop.tasks[peak], pyramid.state[0], pyramid.pairs
    edges = pyramid.edges[: _spread_edges(shop, peak, pyramid.edges)]
    fill_paces(shop.devices[task.device : task.device + 1], edges, pyramid.paces)
    run_pace, excess, state.constant = task.run / task.load, pairs[_FLOOR], 0.0
    for k in range(len(edges) - 1):
        excess[k] = pyramid.paces[k, 0] - run_pace
        state.constant += (edges[k + 1] - edges[k]) * max(excess[k], 0.0) * total
    state.pairs = pair_cells(edges, excess, pyramid.pieces)
    for p in range(state.pairs):
        pair = pyramid.pieces[p]
        pairs[_FRONT, p] = pair.fast_width * pyramid.paces[pair.fast, 0]
        pairs[_BACK, p] = pair.slow_width * run_pace
        gain, loss = pair.fast_width * abs(excess[pair.fast]), pair.slow_width * excess[pair.slow]
        pairs[_SLOPE, p] = max(gain, loss)


@vectorized
def _bound(pyramid: Pyramid, depth: int, child: int, parent: int, in_front: float) -> float:
    """Fill in a node's idle times from those of its parent, and return its bound."""
    pairs, reach, idle, sums = pyramid.pairs, pyramid.reach, pyramid.idle, pyramid.sums
    in_back, above, bound = pyramid.levels[depth].below - in_front, max(depth - 1, 0), 0.0
    count = pyramid.state[0].pairs
    for p in range(count):
        slope = pairs[_SLOPE, p]
        front = max(idle[above, parent, _FRONT, p], reach[depth, _FRONT, p] - slope * in_front)
        back = max(idle[above, parent, _BACK, p], reach[depth, _BACK, p] - slope * in_back)
        idle[depth, child, _FRONT, p], idle[depth, child, _BACK, p] = front, back
        sums[p + _STRANDS] = sums[p] + max(front + back, pairs[_FLOOR, p])
    for p in range(count, count + _STRANDS, 4):
        bound += (sums[p] + sums[p + 1]) + (sums[p + 2] + sums[p + 3])
    return float(bound + pyramid.state[0].constant)


@kernel
def start_pyramid(shop: FlowShop, rising: Records, pyramid: Pyramid) -> None:
    """Start a search at the root. `rising` has the tasks by size."""
    levels, pairs, reach, last = pyramid.levels, pyramid.pairs, pyramid.reach, len(rising) - 1
    state, total = pyramid.state[0], 0.0
    for j in range(last + 1):
        levels[j].task, levels[j].load, levels[j].below = rising[j].index, rising[j].load, total
        total += rising[j].load
    _set_pairs(shop, levels[last].task, total, pyramid)
    for p in range(state.pairs):
        pairs[_FLOOR, p] = pyramid.idle[0, _BACK, _FRONT, p] = pyramid.idle[0, _BACK, _BACK, p] = 0
    for j in range(last, -1, -1):
        load, step = levels[j].load, levels[min(j + 1, last)].load - levels[j].load
        for p in range(state.pairs):
            front, back, slope = pairs[_FRONT, p], pairs[_BACK, p], pairs[_SLOPE, p]
            for side in range(2):
                later = reach[j + 1, side, p] - slope * load if j < last else 0.0
                reach[j, side, p] = max(pairs[side, p] * load, later)
            # The side that task j does not take meets the next size with no more load.
            floor = (front + back) * load + min(front, back) * step - slope * levels[j].below
            pairs[_FLOOR, p] = max(pairs[_FLOOR, p], floor)
    levels[0].bound_front = _bound(pyramid, 0, _FRONT, _BACK, 0.0)
    levels[0].bound_back, state.floor, state.depth = math.inf, math.inf, 0


@inner
def _cost_of_leaf(shop: FlowShop, pyramid: Pyramid) -> float:
    levels, order = pyramid.levels, pyramid.order
    front, back = 0, len(order) - 1
    for j in range(len(order)):
        if j + 1 == len(order) or levels[j + 1].side == _FRONT:
            order[front], front = levels[j].task, front + 1
        else:
            order[back], back = levels[j].task, back - 1
    return lane_cost(shop, order)


@kernel
def search_pyramid(shop: FlowShop, pyramid: Pyramid, best_order: Ints, score: Records) -> bool:
    """Search on while `score` has steps left. Returns whether the search has ended."""
    levels, state, best = pyramid.levels, pyramid.state[0], score[0]
    while best.steps > 0 and state.depth >= 0:
        depth, here = state.depth, levels[state.depth]
        bound = min(here.bound_front, here.bound_back)
        if best.fixed + bound >= best.cost * (1 - best.gap):
            state.floor, state.depth = min(state.floor, bound), depth - 1
            continue
        best.nodes, best.steps = best.nodes + 1, best.steps - state.pairs - 20
        here.side = _FRONT if here.bound_front <= here.bound_back else _BACK
        here.front = levels[depth - 1].front if depth else 0.0
        if here.side == _FRONT:
            here.bound_front = math.inf
            here.front += levels[depth - 1].load if depth else 0.0
        else:
            here.bound_back = math.inf
        if depth + 1 == len(levels):
            cost = _cost_of_leaf(shop, pyramid)
            state.floor = min(state.floor, cost - best.fixed)
            best.steps -= 40 * len(levels)
            if cost < best.cost:
                best.cost = cost
                for j in range(len(levels)):
                    best_order[j] = pyramid.order[j]
            continue
        below, state.depth, front = levels[depth + 1], depth + 1, here.front
        below.bound_back = _bound(pyramid, depth + 1, _BACK, here.side, front)
        below.bound_front = _bound(pyramid, depth + 1, _FRONT, here.side, front + here.load)
        # Of tasks of one size, those in front come first.
        if here.side == _BACK and levels[depth - 1].load == here.load:
            below.bound_front = math.inf
    least = state.floor
    for level in levels[: state.depth + 1]:
        least = min(least, level.bound_front, level.bound_back)
    best.bound = max(best.bound, best.fixed + least)
    return bool(state.depth < 0)
