"""Pairs of cells, which cannot both have the small tasks.

A cell that sends faster than the server runs wants small tasks at the front, and a slower one wants
them at the back. The price bound grants both. But call the tasks above some size large: a small
one is before the first of them, or after the last, or neither. So in the sum of two cells' idle
times it helps only one.
"""

from typing import NamedTuple

import numpy as np

from mecopt.models.arrays import Floats
from mecopt.solvers.engines.convex.closed_form import FlowShop
from mecopt.solvers.engines.core.compiling import Records, inner, record, vectorized
from mecopt.solvers.engines.exact.flow_shop.relaxation import send_time

# A piece of a fast cell and a piece of a slow one.
PAIR = record("fast_width slow_width", "fast slow")
_SEND, _HELP = 0, 1
_SLOW_WIDTH, _LEAST_SEND, _FLOOR = range(3)


class Pairs(NamedTuple):
    """`by_task[task, row]` and `sums[row]` go by pair, so that a pass takes several at once."""

    pieces: Records
    by_task: Floats
    sums: Floats


def new_pairs(tasks: int, cells: int) -> Pairs:
    """Space for the pairs of so many cells."""
    width = cells + 4
    return Pairs(np.empty(width, PAIR), np.empty((tasks, 2, width)), np.empty((3, width)))


@inner
def pair_cells(edges: Floats, excess: Floats, pieces: Records) -> int:
    """Cut the cells into pairs whose `excess` of sending over running cancels. Returns how many.

    Pairs go from the middle outward. What is left of one side gets partners of no width.
    """
    cells, fast = len(edges) - 1, 0
    while fast < cells and excess[fast] > 0:
        fast += 1
    slow, count, fast_left, slow_left = fast - 1, 0, 1.0, 1.0
    # A multiple of four fills the processor's vectors.
    while fast < cells or slow >= 0 or count % 4:
        pair, count = pieces[count], count + 1
        pair.fast, pair.slow = min(fast, cells - 1), max(slow, 0)
        pair.fast_width = fast_left * (edges[fast + 1] - edges[fast]) if fast < cells else 0.0
        pair.slow_width = slow_left * (edges[slow + 1] - edges[slow]) if slow >= 0 else 0.0
        gain, loss = pair.fast_width * abs(excess[pair.fast]), pair.slow_width * excess[pair.slow]
        if slow < 0 or (fast < cells and gain < loss):
            share = gain / loss if slow >= 0 else 0.0
            pair.slow_width, slow_left = pair.slow_width * share, slow_left * (1 - share)
            fast, fast_left = fast + 1, 1.0
        else:
            share = loss / gain if gain > 0 else 0.0
            pair.fast_width, fast_left = pair.fast_width * share, fast_left * (1 - share)
            slow, slow_left = slow - 1, 1.0
    return count


@inner
def set_pairs(shop: FlowShop, edges: Floats, paces: Floats, excess: Floats, pairs: Pairs) -> int:
    """Pair the cells, and note what each task does in each pair. Returns how many there are."""
    count = pair_cells(edges, excess, pairs.pieces)
    for p in range(count):
        pair = pairs.pieces[p]
        pairs.sums[_SLOW_WIDTH, p] = pair.slow_width
        for i in range(len(shop.tasks)):
            task = shop.tasks[i]
            send = pair.fast_width * send_time(task, paces[pair.fast])
            drained = pair.slow_width * (send_time(task, paces[pair.slow]) - task.run)
            pairs.by_task[i, _SEND, p] = send
            pairs.by_task[i, _HELP, p] = max(max(pair.fast_width * task.run - send, drained), 0.0)
    return count


@vectorized
def find_floors(shop: FlowShop, pairs: Pairs, count: int, work: Records) -> None:
    """Try each free task, by falling run time, as the smallest of the large ones."""
    sums, by_task = pairs.sums, pairs.by_task
    for p in range(count):
        sums[_LEAST_SEND, p], sums[_FLOOR, p] = 1e300, 0.0
    for rank in range(len(shop.tasks)):
        i = work[rank].ranked
        if work[i].free:
            run = shop.tasks[i].run
            for p in range(count):
                send = min(sums[_LEAST_SEND, p], by_task[i, _SEND, p])
                helped = by_task[i, _HELP, p]
                floor = max(sums[_FLOOR, p] - helped, send + sums[_SLOW_WIDTH, p] * run)
                sums[_LEAST_SEND, p], sums[_FLOOR, p] = send, floor


@vectorized
def paired_bound(pairs: Pairs, count: int, ends: Records) -> float:
    """A node's bound, from its cells' `ends` and its pairs' floors."""
    bound = 0.0
    for p in range(count):
        pair = pairs.pieces[p]
        fast, slow = ends[pair.fast], ends[pair.slow]
        apart = pair.fast_width * fast.idle + pair.slow_width * slow.idle
        lags = pair.fast_width * fast.front + pair.slow_width * slow.back
        bound += max(apart, lags + pairs.sums[_FLOOR, p])
    return bound
