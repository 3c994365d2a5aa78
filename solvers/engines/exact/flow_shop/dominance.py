"""Dominance between tasks, and between nodes of the tree.

If i sends no longer than j at every price, and runs no shorter, then putting i in the earlier of
their two places lengthens no path. That holds for the true objective, and not only on the cells.

Two nodes with the same sets of tasks at the front and at the back have the same completions. If
one idles no less in any cell, it holds nothing better than the other. Without this, a conflict in
the middle of the order is met again for every permutation of the small tasks at its ends.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.convex.closed_form import FlowShop, efficiency
from mecopt.solvers.engines.core.compiling import Records, inner, kernel, record

_MOST_DEVICES = 200


@inner
def _slowdown(one: Any, other: Any) -> float:
    """The most by which `one` is slower than `other`, at any price up to 1.

    Their ratio is monotone between the prices at which either reaches full power.
    """
    if other.cost == 0:
        most = math.inf if one.cost > 0 else other.top / one.top
    else:
        most = math.sqrt(one.cost / other.cost)
    for price in (min(one.top_price, 1.0), min(other.top_price, 1.0), 1.0):
        if price > 0:
            most = max(most, efficiency(other, price) / efficiency(one, price))
    return most


@kernel
def fill_slowdowns(devices: Records, table: Floats) -> None:
    """Fill in the table that `dominates` takes."""
    for u in range(len(table)):
        for v in range(len(table)):
            table[u, v] = _slowdown(devices[u], devices[v])


def slowdowns(shop: FlowShop) -> Floats:
    """The table that `dominates` takes. With very many devices it is empty."""
    size = len(shop.devices) if len(shop.devices) <= _MOST_DEVICES else 0
    table = np.empty((size, size))
    fill_slowdowns(shop.devices, table)
    return table


def ranking(shop: FlowShop) -> Ints:
    """All tasks, so that any comes before those it dominates. This also breaks ties."""
    tasks = shop.tasks
    send = tasks["load"] / shop.devices["fastest"][tasks["device"]]
    return np.lexsort((send, -tasks["run"]))


@inner
def rank_few(shop: FlowShop, work: Records) -> None:
    """`ranking` in compiled code, into the field `ranked`."""
    for task in shop.tasks:
        rank, send = 0, task.load / shop.devices[task.device].fastest
        for other in shop.tasks:
            if other.run == task.run:
                own = other.load / shop.devices[other.device].fastest
                rank += own < send or (own == send and other.index < task.index)
            rank += other.run > task.run
        work[rank].ranked = task.index


@inner
def dominates(table: Floats, early: Any, late: Any) -> bool:
    """Whether a task should stay ahead of one that comes later in the ranking."""
    if early.device == late.device:
        return bool(early.load <= late.load)
    return len(table) > 0 and early.load * table[early.device, late.device] <= late.load


# A set of tasks is the bits of one integer.
MOST_TASKS = 62
_MOST_NUMBERS = 2**21
_KEY = record("", "front back")


class Memo(NamedTuple):
    """A table with one node in each row. A node simply displaces another that hashes alike."""

    keys: Records
    idle: Floats


def new_memo(tasks: int, wanted: int) -> Memo:
    """An empty memo of `wanted` rows, or fewer with many cells. With too many tasks it has none."""
    rows = wanted if tasks <= MOST_TASKS else 0
    return Memo(np.zeros(rows, _KEY), np.empty(min(32 * rows, _MOST_NUMBERS)))


@inner
def row_of(memo: Memo, cells: int, front: int, back: int) -> int:
    """Where a node belongs."""
    # Products wrap around, and their high bits depend on every task.
    mixed = (front * 0x1E37_79B9_7F4A_7C15 + back * 0x42B2_AE3D_27D4_EB4F) >> 32 & 0xFFFF_FFFF
    return mixed * min(len(memo.keys), len(memo.idle) // cells) >> 32


@inner
def is_beaten(
    memo: Memo, front: int, back: int, edges: Floats, ends: Records, noise: float
) -> bool:
    """Whether a finished node is as good in every cell. If not, this one may be remembered."""
    cells = len(edges) - 1
    row = row_of(memo, cells, front, back)
    key, idle = memo.keys[row], memo.idle[row * cells :]
    if key.front == front and key.back == back:
        better = worse = 0.0
        for k in range(cells):
            change = (edges[k + 1] - edges[k]) * (ends[k].idle - idle[k])
            better, worse = better + max(-change, 0.0), worse + max(change, 0.0)
        if better <= noise:
            return True
        if better < worse:
            return False
    key.front, key.back = front, back
    for k in range(cells):
        idle[k] = ends[k].idle
    return False
