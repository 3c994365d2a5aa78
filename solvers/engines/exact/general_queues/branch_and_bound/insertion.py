"""Where a task can go in a partial plan, and the least that it adds there to the flow's bound.

The plan's tasks fill slots in the order of their insertion. Slot s has the steps 2s and 2s + 1.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mecopt.models.arrays import Ints
from mecopt.solvers.engines.core.best_response import energy
from mecopt.solvers.engines.core.compiling import Records, inner, record
from mecopt.solvers.engines.core.instance import LOCAL
from mecopt.solvers.engines.core.modes import NONE
from mecopt.solvers.engines.exact.general_queues.branch_and_bound.flows import respond

TASK = record(
    # Its least cost in any plan, and the least that it adds here.
    "alone adds "
    # By how much its best child's bound has passed that, on average, and how often it was tried.
    "pseudocost tries",
    # An earlier task just like it; whether others share its weight; its mode in the last good plan;
    # and, if it is a leader, the step in which its group ends.
    "first_mode stop_mode twin shares preferred slot last",
)
# A mode, and the steps that its send and its run come between.
CHILD = record("bound value", "mode send_before send_after run_before run_after")


class Precedence(NamedTuple):
    """Of the plan at hand: each resource's first step, and whether slot i is or follows slot j."""

    heads: Ints
    follows: NDArray[np.bool_]


@inner
def find_precedence(
    steps: Records, order: Ints, count: int, tasks: Records, precedence: Precedence
) -> None:
    """Also note each task's slot, and each step's limits at full speed."""
    follows = precedence.follows
    for k in range(len(tasks)):
        tasks[k].slot = tasks[k].last = NONE
    for rank in range(2 * count):
        s = order[rank >> 1]
        v = 2 * s + (rank & 1)
        step = steps[v]
        ready = step.release + (steps[v - 1].soonest if rank & 1 else 0.0)
        if step.sends:
            tasks[step.task].slot = s
            for j in range(count):
                follows[s, j] = j == s
        if step.before != NONE:
            ready, earlier = max(ready, steps[step.before].soonest), step.before >> 1
            for j in range(count):
                follows[s, j] |= follows[earlier, j]
        elif step.resource != NONE:
            precedence.heads[step.resource] = v
        step.soonest = ready + step.fastest
        if step.leader != NONE:
            tasks[step.leader].last = v
    for rank in range(2 * count - 1, -1, -1):
        v = 2 * order[rank >> 1] + (rank & 1)
        step = steps[v]
        end = step.deadline if rank & 1 else steps[v + 1].start_by - steps[v + 1].release
        if step.after != NONE:
            end = min(end, steps[step.after].start_by)
        step.start_by = end - step.fastest


@inner
def _has_capacity(steps: Records, v: int, run: Any) -> bool:
    """Whether the processor whose first step is v can take this run's device."""
    taken = 0
    while v != NONE:
        if steps[v].place == run.place:
            return True
        taken, v = taken + steps[v].admitted, steps[v].after
    return bool(taken < run.capacity)


@inner
def _within(step: Any, price: float, response: Any, most: float) -> float:
    """A step's least cost at a price, if it may take no longer than `most`."""
    time, cost, _ = response
    if time > most and time > step.fastest:
        time = max(most, step.fastest)
        cost = energy(step, step.size, time)
    return float(cost + price * time)


@inner
def _held_up(after: Any, arrival: float, later_arrival: float, step: Any) -> tuple[float, float]:
    """The flow from a later step's arrival that a new step must delay, and a rebate on that."""
    lead = max(later_arrival - arrival, 0.0)
    return (after.own, after.own * lead) if lead < step.fastest else (0.0, 0.0)


@inner
def list_children(
    steps: Records,
    modes: Records,
    tasks: Records,
    precedence: Precedence,
    k: int,
    children: Records,
) -> tuple[float, int]:
    """Each timely insertion of task k, with what it adds. Returns the least, and how many."""
    task, follows, least, found = tasks[k], precedence.follows, math.inf, 0
    # Twins can trade places, so the later takes no earlier mode, and on the same mode goes second.
    twin, first_mode = NONE if task.twin == NONE else tasks[task.twin].slot, task.first_mode
    if twin != NONE:
        first_mode += steps[2 * twin].mode - tasks[task.twin].first_mode
    for mode in range(first_mode, task.stop_mode):
        send, run = modes[2 * mode], modes[2 * mode + 1]
        head = NONE if run.resource == NONE else precedence.heads[run.resource]
        if not _has_capacity(steps, head, run):
            continue
        weight = run.weight if run.leader == k and task.last == NONE else 0.0
        behind = twin if mode == first_mode and head != NONE else NONE
        a, b = NONE, NONE if send.resource == NONE else precedence.heads[send.resource]
        while True:
            start = send.release if a == NONE else max(send.release, steps[a].soonest)
            landed, price, rebate, end_by = start + send.fastest + run.release, 0.0, 0.0, math.inf
            if b != NONE:
                price, rebate = _held_up(steps[b], send.release, steps[b].release, send)
                price, end_by = price + steps[b].queue, steps[b].start_by
            weighted = respond(send, price + weight)
            unweighted = respond(send, price) if weight > 0 and head != NONE else weighted
            c, d, paid = NONE, head, 0.0
            while c == NONE or b == NONE or not follows[c >> 1, b >> 1]:
                free = 0.0 if c == NONE else steps[c].soonest
                latest = run.deadline if d == NONE else min(run.deadline, steps[d].start_by)
                most_send = min(end_by, latest - run.fastest - run.release) - start
                most_run = latest - max(landed, free)
                fits = behind == NONE or (c != NONE and follows[c >> 1, behind])
                fits = fits and (a == NONE or d == NONE or not follows[a >> 1, d >> 1])
                if fits and most_send >= send.fastest and most_run >= run.fastest:
                    adds = _within(send, price + weight, weighted, most_send)
                    adds += weight * (start - run.origin + run.release)
                    if weight > 0 and free > landed:
                        waiting = weight * (free - run.origin)
                        adds = max(adds, _within(send, price, unweighted, most_send) + waiting)
                    run_price = weight + paid + (0.0 if d == NONE else steps[d].queue)
                    if d != NONE and run.place == LOCAL:
                        more, less = _held_up(steps[d], send.release, steps[d - 1].release, run)
                        run_price, adds = run_price + more, adds - less
                    adds += _within(run, run_price, respond(run, run_price), most_run) - rebate
                    child, least, found = children[found], min(least, adds), found + 1
                    child.bound, child.mode = adds, mode
                    child.send_before, child.send_after = a, b
                    child.run_before, child.run_after = c, d
                if d == NONE:
                    break
                paid += steps[d].paid if steps[d].leader == run.leader else 0.0
                c, d = d, steps[d].after
            if b == NONE:
                break
            a, b = b, steps[b].after
    return least, found


@inner
def _link(steps: Records, v: int, before: int, after: int) -> None:
    step = steps[v]
    step.before, step.after, step.price = before, after, -1.0
    if before != NONE:
        steps[before].after, steps[before | 1].marked = v, 1
    if after != NONE:
        steps[after].before, step.queue = v, steps[after].queue


@inner
def insert(plans: Records, orders: Ints, modes: Records, count: int, child: Any) -> None:
    """Make the plan of count + 1 tasks. The first of a group to be served carries its weight."""
    old, steps = plans[count], plans[count + 1]
    for v in range(2 * count + 2):
        steps[v] = old[v] if v < 2 * count else modes[2 * child.mode + (v & 1)]
    run = steps[2 * count + 1]
    pays, run.admitted = True, 1
    for v in range(1, 2 * count, 2):
        steps[v].marked = 0
        pays = pays and steps[v].leader != run.leader
        run.admitted &= steps[v].place != run.place
    run.paid = run.own = steps[2 * count].own = run.weight if pays else 0.0
    _link(steps, 2 * count, child.send_before, child.send_after)
    _link(steps, 2 * count + 1, child.run_before, child.run_after)
    # All that it follows goes first, and all else after it.
    back = count
    for j in range(count - 1, -1, -1):
        s = orders[count, j]
        if steps[2 * s + 1].marked:
            for v in range(2 * s, 2 * s + 2):
                if steps[v].before != NONE:
                    steps[steps[v].before | 1].marked = 1
        else:
            orders[count + 1, back], back = s, back - 1
    orders[count + 1, back], front = count, 0
    for j in range(count):
        if steps[2 * orders[count, j] + 1].marked:
            orders[count + 1, front], front = orders[count, j], front + 1
