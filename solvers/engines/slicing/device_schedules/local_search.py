"""Local search on one device's bundles. It keeps the best few that differ in their places."""

import math

from mecopt.solvers.engines.convex.program import NOTHING
from mecopt.solvers.engines.convex.workspace import Room
from mecopt.solvers.engines.core.annealing import below, uniform
from mecopt.solvers.engines.core.compiling import inner
from mecopt.solvers.engines.core.instance import DROPPED, LOCAL, Plant
from mecopt.solvers.engines.slicing.device_schedules.column_pool import (
    NONE,
    Desk,
    put_down,
    take_up,
)
from mecopt.solvers.engines.slicing.device_schedules.fluid_bound import paid


@inner
def _some_place(plant: Plant, desk: Desk, i: int) -> int:
    """At random, with a leaning to the links that look cheap."""
    state, task = desk.state[0], plant.tasks[i]
    device = plant.devices[task.device]
    links, place, least = device.stop_link - device.first_link, desk.place[i], math.inf
    if task.penalty < math.inf and place != DROPPED and uniform(state) < 0.25:
        return DROPPED
    if device.cpu_speed > 0 and place != LOCAL and uniform(state) < 0.35:
        return LOCAL
    for _ in range(min(links, 1 + below(state, links // 2 + 1))):
        link = device.first_link + below(state, links)
        cost = paid(plant, desk, state.owner, task, link, 1 / desk.owners[state.owner].span)
        if cost < least:
            place, least = link, cost
    return int(place)


@inner
def _change(plant: Plant, desk: Desk, count: int) -> None:
    """Move a task, or all of a slice, or swap two tasks' places; and perhaps reorder."""
    state, order, place = desk.state[0], desk.order, desk.place
    j, k, kind = below(state, count), below(state, count), uniform(state)
    i, other = order[j], order[k]
    old, new = place[i], _some_place(plant, desk, i)
    may_drop = plant.tasks[i].penalty < math.inf
    if kind < 0.3:
        place[i] = new
    elif kind < 0.55:
        for n in range(count):
            if place[order[n]] == old and (new != DROPPED or n == j):
                place[order[n]] = new
    elif kind < 0.8 and old != DROPPED and (place[other] != DROPPED or may_drop):
        place[i], place[other] = place[other], old
    if kind >= 0.8 or uniform(state) < 0.3:
        while j != k:
            step = 1 if k > j else -1
            order[j], order[j + step], j = order[j + step], order[j], j + step


@inner
def _key(desk: Desk, count: int) -> int:
    """The same for any order of the same places."""
    key = 0
    for j in range(count):
        mixed = (int(desk.order[j]) * 40503 + int(desk.place[desk.order[j]]) + 3) % 2147483647
        key += (mixed * mixed % 2147483647) * (mixed + 12345) % 2147483629
    return key


@inner
def rival(desk: Desk, count: int) -> int:
    """The slot that the bundle in hand must beat: its like, or else the worst."""
    slots, key, worst = desk.slots[desk.state[0].owner], _key(desk, count), 0
    for k in range(len(slots)):
        if slots[k].key == key and slots[k].cost < math.inf:
            return k
        worst = k if slots[k].cost > slots[worst].cost else worst
    return worst


@inner
def next_trial(plant: Plant, desk: Desk) -> int:
    """For each device, its slots and then changes to them. Returns the tasks in hand, or NONE."""
    state, width = desk.state[0], desk.slots.shape[1]
    while state.owner < len(desk.owners):
        owner, slots, step = desk.owners[state.owner], desk.slots[state.owner], state.step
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
        take_up(desk, desk.entries[source], owner.first, count)
        if step < width:
            state.slot, state.cutoff, slots[step].cost = step, math.inf, math.inf
            return count
        for _ in range(1 + (uniform(state) < 0.25)):
            _change(plant, desk, count)
        if slots[source].cost == math.inf:
            # Nothing has been in time yet, so wander.
            put_down(plant, desk, desk.entries[source], owner.first, count)
        state.slot = rival(desk, count)
        state.cutoff = slots[state.slot].cost * (1 - 1e-6)
        return count
    return NONE


@inner
def keep(plant: Plant, desk: Desk, room: Room, k: int, cost: float, rent: float) -> None:
    """Put the bundle that was just settled into a slot, with its claims on the pools."""
    owner, slot = desk.owners[desk.state[0].owner], desk.slots[desk.state[0].owner, k]
    count = owner.stop - owner.first
    put_down(plant, desk, desk.entries[k], owner.first, count)
    slot.cost, slot.base, slot.key = cost, cost - rent, _key(desk, count)
    for j in range(count + 1):
        s = desk.entries[k, owner.first + j].server if j < count else len(plant.servers)
        claim, pool = 0.0, desk.pools[s]
        if s != NONE and room.pools[s].head != NOTHING:
            claim = pool.root * room.pools[s].demand / pool.size
        slot.base -= 2 * claim * pool.root
        if j < count:
            desk.entries[k, owner.first + j].claim = claim
        else:
            slot.band_claim = claim
