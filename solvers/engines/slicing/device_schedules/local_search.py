"""Local search on one device's columns. It keeps the best few that differ in their places."""

import math

from mecopt.solvers.engines.core.annealing import below, uniform
from mecopt.solvers.engines.core.compiling import inner
from mecopt.solvers.engines.core.instance import DROPPED, LOCAL, Instance
from mecopt.solvers.engines.core.orders import shift
from mecopt.solvers.engines.slicing.device_schedules.column_pool import (
    NONE,
    ColumnPool,
    load,
    slot_to_beat,
    store,
)
from mecopt.solvers.engines.slicing.device_schedules.fluid_bound import paid


@inner
def _some_place(instance: Instance, pool: ColumnPool, i: int) -> int:
    """At random, with a leaning to the links that look cheap."""
    state, task = pool.state[0], instance.tasks[i]
    device = instance.devices[task.device]
    links, place, least = device.stop_link - device.first_link, pool.place[i], math.inf
    if task.penalty < math.inf and place != DROPPED and uniform(state) < 0.25:
        return DROPPED
    if device.cpu_speed > 0 and place != LOCAL and uniform(state) < 0.35:
        return LOCAL
    for _ in range(min(links, 1 + below(state, links // 2 + 1))):
        link = device.first_link + below(state, links)
        cost = paid(instance, pool, state.owner, task, link, 1 / pool.owners[state.owner].horizon)
        if cost < least:
            place, least = link, cost
    return int(place)


@inner
def _change(instance: Instance, pool: ColumnPool, count: int) -> None:
    """Move a task, or all of a slice, or swap two tasks' places; and perhaps reorder."""
    state, order, place = pool.state[0], pool.order, pool.place
    j, k, kind = below(state, count), below(state, count), uniform(state)
    i, other = order[j], order[k]
    old, new = place[i], _some_place(instance, pool, i)
    may_drop = instance.tasks[i].penalty < math.inf
    if kind < 0.3:
        place[i] = new
    elif kind < 0.55:
        for n in range(count):
            if place[order[n]] == old and (new != DROPPED or n == j):
                place[order[n]] = new
    elif kind < 0.8 and old != DROPPED and (place[other] != DROPPED or may_drop):
        place[i], place[other] = place[other], old
    if kind >= 0.8 or uniform(state) < 0.3:
        shift(order, j, k)


@inner
def next_trial(instance: Instance, pool: ColumnPool) -> int:
    """For each device, its slots and then changes to them. Returns the tasks in hand, or NONE."""
    state, width = pool.state[0], pool.slots.shape[1]
    while state.owner < len(pool.owners):
        owner, slots, step = pool.owners[state.owner], pool.slots[state.owner], state.step
        count: int = owner.stop - owner.first
        state.step, source = step + 1, step
        if step >= width + state.moves * count:
            state.owner, state.step = state.owner + 1, 0
            continue
        if step >= width:
            source = 0
            for draw in range(1 + below(state, 2 * width)):
                k = below(state, width)
                source = k if draw == 0 or slots[k].cost < slots[source].cost else source
            source = source if slots[source].cost < math.inf else 0
        elif step > 0 and slots[step].cost == math.inf:
            continue
        load(pool, pool.entries[source], owner.first, count)
        if step < width:
            state.slot, state.cutoff, slots[step].cost = step, math.inf, math.inf
            return count
        for _ in range(1 + (uniform(state) < 0.25)):
            _change(instance, pool, count)
        if slots[source].cost == math.inf:
            # Nothing has been in time yet, so wander.
            store(instance, pool, pool.entries[source], owner.first, count)
        state.slot = slot_to_beat(pool, count, False)
        state.cutoff = slots[state.slot].cost * (1 - 1e-6)
        return count
    return NONE
