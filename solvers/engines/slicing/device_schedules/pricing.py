"""A walk through one device's bundles: dropped tasks, then local, then sent, each in order.

Adding a task makes nothing cheaper. So a start is passed over once its cost, with the other tasks'
floors, is `slack` above the device's cheapest bundle. The others are listed.

Bundles costed by the convex solver. Only this kernel calls it, to keep compiling short.
"""

import math

from mecopt.solvers.engines.convex import driver
from mecopt.solvers.engines.convex.workspace import Room
from mecopt.solvers.engines.core.compiling import inner, kernel
from mecopt.solvers.engines.core.instance import DROPPED, LOCAL, TASK_SUM, Plant
from mecopt.solvers.engines.core.task_bound import least_times
from mecopt.solvers.engines.slicing.device_schedules.column_pool import (
    NONE,
    Desk,
    new_server,
    put_down,
    take_up,
)
from mecopt.solvers.engines.slicing.device_schedules.local_search import keep, next_trial, rival

NOWHERE = DROPPED - 1


@inner
def _next_place(plant: Plant, desk: Desk, m: int, place: int) -> int:
    """The next place at which a member may follow the bundle in hand, or NOWHERE."""
    state, task = desk.state[0], plant.tasks[desk.members[m].task]
    owner, device = desk.owners[state.owner], plant.devices[task.device]
    before = desk.place[desk.order[state.depth - 1]] if state.depth else NOWHERE
    ascends = True
    for later in range(m + 1, owner.stop):
        ascends = ascends and (state.depth == 0 or desk.members[later].depth != state.depth - 1)
    if place < DROPPED and before <= DROPPED and ascends and task.penalty < math.inf:
        return DROPPED
    # Local tasks that arrive together, and count only by the last finish, go best by deadline.
    in_turn = before < LOCAL or (before == LOCAL and (ascends or not owner.sorted_locally))
    if place < LOCAL and in_turn and device.cpu_speed > 0:
        return LOCAL
    link: int = device.first_link if place < 0 else place + 1
    return link if link < device.stop_link else NOWHERE


@inner
def _rest(plant: Plant, desk: Desk, is_sending: bool) -> float:
    """The least that the other tasks add. After a send they are all sent, and wait for the lane."""
    state, lane, rest = desk.state[0], 0.0, 0.0
    for j in range(state.depth + 1):
        task, place = plant.tasks[desk.order[j]], desk.place[desk.order[j]]
        if place >= 0:
            lane = max(lane, task.arrival) + least_times(plant, task, place)[0]
    for m in range(desk.owners[state.owner].first, desk.owners[state.owner].stop):
        member = desk.members[m]
        if member.depth == NONE and m != state.picked:
            task = plant.tasks[member.task]
            rest += member.sent_floor if is_sending else member.floor
            if plant.rules[0].measure == TASK_SUM:
                rest += task.weight * max(lane * (1 - 1e-12) - task.arrival, 0.0)
    return rest


@inner
def next_start(plant: Plant, desk: Desk) -> int:
    """Returns the number of tasks in hand, or NONE once the walk is over."""
    state = desk.state[0]
    owner = desk.owners[state.owner]
    while True:
        if state.picked == owner.stop:
            state.depth -= 1
            if state.depth < 0:
                return NONE
            state.picked = owner.first
            while desk.members[state.picked].depth != state.depth:
                state.picked += 1
            desk.members[state.picked].depth = NONE
        member = desk.members[state.picked]
        if member.depth == NONE:
            place = _next_place(plant, desk, state.picked, desk.place[member.task])
            desk.order[state.depth], desk.place[member.task] = member.task, place
            if place != NOWHERE:
                rest = _rest(plant, desk, place >= 0)
                if rest < owner.least + state.slack:
                    state.cutoff = owner.least + state.slack - rest
                    return int(state.depth + 1)
                continue
        state.picked += 1


@inner
def go_on(plant: Plant, desk: Desk, count: int, bound: float) -> None:
    """The tasks in hand are under the cutoff: add to them, or list them if they are all."""
    state = desk.state[0]
    owner = desk.owners[state.owner]
    if count < owner.stop - owner.first:
        desk.members[state.picked].depth = state.depth
        state.depth, state.picked = count, owner.first
        return
    owner.least = min(owner.least, bound)
    if state.columns == len(desk.columns) or state.entries + count > len(desk.listed):
        state.overflow, state.slack = 1, 0.0
        return
    column = desk.columns[state.columns]
    column.bound, column.owner, column.first = bound, state.owner, state.entries
    put_down(plant, desk, desk.listed, state.entries, count)
    state.columns, state.entries = state.columns + 1, state.entries + count


# TRY goes through every device, LIST through one, and REPRICE through the desk's columns.
TRY, LIST, REPRICE = range(3)
_ITERATIONS = 2_000


@kernel
def cost_bundles(plant: Plant, desk: Desk, room: Room, job: int, work: int) -> bool:
    """Go on with a job for some work, counted in tasks settled. Says whether it is done."""
    state, outcome = desk.state[0], room.outcome[0]
    stop = state.work + work
    while state.work < stop:
        count = NONE
        if job == TRY:
            count = next_trial(plant, desk)
        elif job == LIST:
            count = next_start(plant, desk)
        elif state.step < len(desk.columns):
            column = desk.columns[state.step]
            state.owner, state.cutoff = column.owner, column.cutoff
            count = desk.owners[column.owner].stop - desk.owners[column.owner].first
            take_up(desk, desk.listed, column.first, count)
        if count == NONE:
            return True
        owner, rent = desk.owners[state.owner], 0.0
        for j in range(count):
            server = new_server(plant, desk, j)
            rent += desk.pools[server].rent if server != NONE else 0.0
        # Deadlines are met only at the full precision.
        outcome.looseness = 0.0 if owner.timed else state.looseness
        order, cutoff = desk.order[:count], state.cutoff - rent
        ending = driver.settle(plant, order, desk.place, room, cutoff, _ITERATIONS + count)
        bound, state.work = outcome.bound + rent, state.work + count
        if job == REPRICE:
            desk.columns[state.step].bound = bound
            state.step += 1
        elif ending != driver.CUT_OFF and bound < state.cutoff:
            if ending == driver.SETTLED and count == owner.stop - owner.first:
                slot = state.slot if job == TRY else rival(desk, count)
                if bound < desk.slots[state.owner, slot].cost:
                    keep(plant, desk, room, slot, bound, rent)
            if job == LIST:
                go_on(plant, desk, count, bound)
    return False
