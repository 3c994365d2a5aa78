"""Nodes that the tree has finished, so that it does not search their like again.

Two nodes with the same sets of tasks at the front and at the back have the same completions. If
one idles no less in any cell, it holds nothing better than the other. Without this, a conflict in
the middle of the order is met again for every permutation of the small tasks at its ends.
"""

from typing import NamedTuple

import numpy as np

from mecopt.models.arrays import Floats
from mecopt.solvers.prices.jit import inner
from mecopt.solvers.prices.shop import Records, record

# A set of tasks is the bits of one integer.
MOST_TASKS = 62
_MOST_NUMBERS = 2**21
_KEY = record("", "front back")


class Memo(NamedTuple):
    """A table with one node in each row. A node simply displaces another that hashes alike."""

    keys: Records
    idle: Floats


def new_memo(tasks: int, cells: int, wanted: int) -> Memo:
    """An empty memo of about `wanted` rows. It has none at all if there are too many tasks."""
    rows = min(wanted, _MOST_NUMBERS // (cells + 2)) | 1 if tasks <= MOST_TASKS else 0
    return Memo(np.zeros(rows, _KEY), np.empty((rows, cells)))


@inner
def row_of(memo: Memo, front: int, back: int) -> int:
    """Where a node belongs."""
    rows = len(memo.keys)
    return (front % rows * 40_503 + back % rows * 69_069 + back // rows) % rows


@inner
def is_beaten(
    memo: Memo, front: int, back: int, edges: Floats, ends: Records, noise: float
) -> bool:
    """Whether a finished node is as good in every cell. If not, this one may be remembered."""
    row = row_of(memo, front, back)
    key = memo.keys[row]
    if key.front == front and key.back == back:
        better = worse = 0.0
        for k in range(len(ends)):
            change = (edges[k + 1] - edges[k]) * (ends[k].idle - memo.idle[row, k])
            better, worse = better + max(-change, 0.0), worse + max(change, 0.0)
        if better <= noise:
            return True
        if better < worse:
            return False
    key.front, key.back = front, back
    for k in range(len(ends)):
        memo.idle[row, k] = ends[k].idle
    return False
