"""Nodes that the tree has finished, so that it does not search their like again.

Two nodes with the same sets of tasks at the front and at the back have the same completions. If
one idles no less in any cell, it holds nothing better than the other. Without this, a conflict in
the middle of the order is met again for every permutation of the small tasks at its ends.
"""

from typing import NamedTuple

import numpy as np

from mecopt.models.arrays import Floats
from mecopt.solvers.engines.jit import inner
from mecopt.solvers.engines.records import Records, record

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
