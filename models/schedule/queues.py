"""When stages end, on resources that serve one at a time."""

import math

import numpy as np

from mecopt.models.arrays import Floats, Ints


def ends_in_queues(queue: Ints | None, ready: Floats | None, lengths: Floats) -> Floats:
    """Each stage starts once it is ready and the one before it in its queue has ended.

    Without `queue` there is one, and without `ready` all are ready at once.
    """
    if queue is None or not len(queue):
        return ends_in_one_queue(ready, lengths)
    if len(queue) == np.count_nonzero(np.bincount(queue)):
        return lengths if ready is None else ready + lengths
    by_queue = np.argsort(queue, kind="stable")
    first = np.flatnonzero(np.diff(queue[by_queue], prepend=-1))
    sizes, ends = np.diff(first, append=len(queue)), np.empty(len(queue))
    # Long queues are taken one by one, and short ones side by side: O(√N) steps in all.
    is_long = sizes > math.isqrt(len(queue)) - 4
    for start, size in zip(first[is_long].tolist(), sizes[is_long].tolist(), strict=True):
        members = by_queue[start : start + size]
        waits = None if ready is None else ready[members]
        ends[members] = ends_in_one_queue(waits, lengths[members])
    at, left = first[~is_long], sizes[~is_long]
    free = np.zeros(len(at))
    while len(at):
        members = by_queue[at]
        free = (free if ready is None else np.maximum(free, ready[members])) + lengths[members]
        ends[members], more = free, left > 1
        at, left, free = at[more] + 1, left[more] - 1, free[more]
    return ends


def ends_in_one_queue(ready: Floats | None, lengths: Floats) -> Floats:
    """end_j = max over i ≤ j of (ready_i + Σ lengths from i to j), along the last axis."""
    work = lengths.cumsum(-1)
    if ready is None:
        return work
    idle = ready.copy()
    idle[..., 1:] -= work[..., :-1]
    ends: Floats = work + np.maximum.accumulate(idle, -1)
    return ends
