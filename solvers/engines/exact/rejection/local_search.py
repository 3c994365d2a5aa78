"""A plan's cost, its best makespan, and local search.

A plan is an order whose first `sent` tasks go to the server, the last to run first.
"""

import math

from mecopt.models.arrays import Ints
from mecopt.solvers.engines.core.compiling import Records, inner, kernel
from mecopt.solvers.engines.core.orders import shift
from mecopt.solvers.engines.exact.rejection.jobs import keeping, sending

_STEPS = 1_000_000
_GAIN = 1 - 1e-12


@kernel
def interval_cost(jobs: Records, order: Ints, sent: int, top: float, width: float) -> float:
    """The plan's cost in the interval at hand."""
    total, start = top - width, top
    for j in range(len(order)):
        job = jobs[order[j]]
        if j < sent:
            start -= job.run
            job.cost, job.marginal = sending(job, start, width)
        total += job.cost if j < sent else job.rejected
    return total


@inner
def _at(jobs: Records, order: Ints, sent: int, makespan: float) -> tuple[float, float]:
    """The plan's objective at a makespan, and what a second more would save of the energy."""
    total, saving, start = makespan, 0.0, makespan
    for j in range(len(order)):
        job = jobs[order[j]]
        if j < sent:
            start -= job.run
            cost, marginal = sending(job, start, 0.0)
        elif job.dropped:
            cost, marginal = job.penalty, 0.0
        else:
            cost, marginal = keeping(job, makespan, 0.0)
        total, saving = total + cost, saving + marginal
    return total, saving


@kernel
def best_makespan(jobs: Records, order: Ints, sent: int) -> tuple[float, float]:
    """The plan's least objective and its makespan, with the drops of the interval at hand."""
    low = work = 0.0
    for j in range(len(order)):
        job = jobs[order[j]]
        if j < sent:
            work += job.run
            low = max(low, work + job.lead + job.shortest)
        elif not job.dropped:
            low = max(low, job.arrival + job.cpu_shortest)
    # Allow for the rounding of a sum taken in the other direction.
    low *= 1 + 2.3e-16 * (sent + 4)
    high, saving = _at(jobs, order, sent, low)
    if saving <= 1:
        return high, low
    while high - low > 1e-13 * high:
        middle = math.sqrt(low) * math.sqrt(high)
        if _at(jobs, order, sent, middle)[1] > 1:
            low = middle
        else:
            high = middle
    return _at(jobs, order, sent, high)[0], high


@inner
def _swap_neighbours(jobs: Records, order: Ints, sent: int, top: float, width: float) -> int:
    """Move each task towards the end while that pays. Returns the steps taken."""
    steps, reached = 0, top
    for first in range(sent):
        reached -= jobs[order[first]].run
        start = reached
        for j in range(first, 0, -1):
            late, early = jobs[order[j - 1]], jobs[order[j]]
            now = sending(early, start, width)[0] + sending(late, start + early.run, width)[0]
            then = sending(late, start, width)[0] + sending(early, start + late.run, width)[0]
            steps += 4
            if not then < now * _GAIN or steps > _STEPS:
                break
            order[j - 1], order[j], start = order[j], order[j - 1], start + late.run
    return steps


@inner
def _flip(jobs: Records, order: Ints, sent: int, source: int, top: float, width: float) -> int:
    """Where a task should go to change sides, or −1, if the others' costs were linear."""
    job, behind = jobs[order[source]], 0.0
    if source < sent:
        for j in range(source + 1, sent):
            behind += jobs[order[j]].marginal
        return sent - 1 if job.rejected < job.cost + job.run * behind else -1
    start, least, target = top - job.run, job.rejected, -1
    for j in range(sent):
        behind += jobs[order[j]].marginal
    for j in range(sent + 1):
        cost = sending(job, start, width)[0] + job.run * behind
        if cost < least:
            least, target = cost, j
        start, behind = start - jobs[order[j]].run, behind - jobs[order[j]].marginal
    return target


@kernel
def descend(jobs: Records, order: Ints, sent: int, top: float, width: float) -> tuple[float, int]:
    """Swap neighbours, and send or keep single tasks, while that pays in the interval at hand."""
    cost, before, steps = math.inf, math.inf, 0
    while steps < _STEPS:
        steps += _swap_neighbours(jobs, order, sent, top, width) + len(order)
        cost = interval_cost(jobs, order, sent, top, width)
        if not cost < before * _GAIN:
            break
        before = cost
        for source in range(len(order)):
            job = jobs[order[source]]
            if job.rejected == math.inf or (source >= sent and job.rejected <= job.alone):
                continue
            target = _flip(jobs, order, sent, source, top, width)
            steps += sent
            if target >= 0:
                shift(order, source, target)
                flipped = sent - 1 if source < sent else sent + 1
                trial = interval_cost(jobs, order, flipped, top, width)
                if trial < cost:
                    cost, sent = trial, flipped
                else:
                    shift(order, target, source)
                    interval_cost(jobs, order, sent, top, width)
                steps += len(order)
            if steps > _STEPS:
                break
    return cost, sent
