"""When stages end, on resources that serve one at a time."""

import math

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.models.problem import Problem
from mecopt.models.schedule.placement import Placement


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


def ends_in_graph(
    problem: Problem, placed: Placement, send: Floats, run: Floats, back: Floats, local: Floats
) -> tuple[Floats, Floats, Floats]:
    """When each send, server run and local run ends, where tasks wait for others too."""
    count, links, kept = len(problem), problem.links, set(placed.on_cpu.tolist())
    link_of = dict(zip(placed.order.tolist(), placed.links.tolist(), strict=True))
    sends, runs, returns, locals_ = (times.tolist() for times in (send, run, back, local))
    owners, arrivals, after = problem.device.tolist(), problem.arrival.tolist(), problem.after
    send_end, run_end, local_end, finish = ([0.0] * count for _ in range(4))
    free: dict[tuple[str, int], float] = {}

    def serve(resource: tuple[str, int], length: float, *waits: float) -> float:
        free[resource] = max(free.get(resource, 0.0), *waits) + length
        return free[resource]

    for i in placed.tasks[: count - len(placed.dropped)].tolist():
        if i in kept:
            inputs = (finish[p] for p in after[i])
            local_end[i] = serve(("cpu", owners[i]), locals_[i], arrivals[i], *inputs)
        if (link := link_of.get(i)) is not None:
            inputs = (max(send_end[p], local_end[p]) for p in after[i])
            lane, server = int(problem.hardware.lane[owners[i]]), int(links.server[link])
            send_end[i] = serve(("lane", lane), sends[i], arrivals[i], *inputs)
            processor = ("slice", link) if problem.sharing == "slices" else ("server", server)
            ready = send_end[i] + problem.capacity.latency[server]
            run_end[i] = serve(processor, runs[i], ready, *(run_end[p] for p in after[i]))
        finish[i] = max(run_end[i] + returns[i], local_end[i])
    return np.array(send_end), np.array(run_end), np.array(local_end)
