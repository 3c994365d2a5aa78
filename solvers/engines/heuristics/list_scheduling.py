"""A plan for a large graph under the makespan: places by price, and an order by list scheduling."""

import heapq
from collections import defaultdict

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.models.problem import Problem
from mecopt.models.schedule.one_order import allowed_order
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.core.instance import LOCAL, Plan
from mecopt.solvers.engines.core.load_bound import LoadBound


def offer_rounding(best: Incumbent, loads: LoadBound, smoothing: float) -> None:
    """Each task takes its mode and pace at the load bound's prices. No task may be dropped."""
    chosen = loads.rounded(smoothing)
    modes, times = loads.modes.table[chosen], loads.responses(loads.prices)[chosen]
    is_local = modes["place"] == LOCAL
    first = np.where(is_local, times["run"], times["send"])
    resource = np.where(is_local, modes["processor"], modes["lane"])
    rest = modes["latency"] + modes["run"] * ~is_local + modes["back"]
    order = _dispatched(best.problem, resource, first, rest)
    paces = np.divide(modes["size"], first, out=np.zeros(len(first)), where=first > 0)
    best.offer_paces(Plan(allowed_order(best.problem, order), modes["place"].copy()), paces)


def _dispatched(problem: Problem, resource: Ints, first: Floats, rest: Floats) -> Ints:
    """A lane or CPU that is free takes the ready task with the longest path ahead (Graham, 1966).

    `first` is each task's time there. Another resource must wait for its `rest` too.
    """
    queue, length, lag = resource.tolist(), first.tolist(), rest.tolist()
    ready, waiting = problem.arrival.tolist(), list(map(len, problem.after))
    later: list[list[int]] = [[] for _ in queue]
    ahead = (first + rest).tolist()
    for i in allowed_order(problem, np.arange(len(problem)))[::-1].tolist():
        for p in problem.after[i]:
            later[p].append(i)
            ahead[p] = max(ahead[p], length[p] + ahead[i])
    # At a time, a task becomes ready (0), or its resource may take the next (1).
    events = sorted((ready[i], 0, i) for i in range(len(queue)) if not waiting[i])
    queues: dict[int, list[tuple[float, int]]] = defaultdict(list)
    free, order = defaultdict[int, float](float), []
    while events:
        now, is_free, i = heapq.heappop(events)
        if not is_free:
            heapq.heappush(queues[queue[i]], (-ahead[i], i))
            heapq.heappush(events, (now, 1, i))
        elif queues[queue[i]] and free[queue[i]] <= now:
            order.append(i := heapq.heappop(queues[queue[i]])[1])
            end = free[queue[i]] = now + length[i]
            heapq.heappush(events, (end, 1, i))
            for j in later[i]:
                ready[j], waiting[j] = (
                    max(ready[j], end + lag[i] * (queue[j] != queue[i])),
                    waiting[j] - 1,
                )
                if not waiting[j]:
                    heapq.heappush(events, (ready[j], 0, j))
    return np.array(order, np.int64)
