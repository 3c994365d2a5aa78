"""A walk through every plan. It passes over only those that repeat another, or must be late."""

import math
from typing import NamedTuple

import numpy as np

from mecopt.models.arrays import Ints
from mecopt.solvers.engines.convex import driver
from mecopt.solvers.engines.convex.workspace import Room
from mecopt.solvers.engines.core.compiling import Records, inner, kernel, record
from mecopt.solvers.engines.core.instance import CHOICE, DROPPED, LOCAL, Plan, Plant
from mecopt.solvers.engines.core.simulation import hurry, play, processor_of

_STATE = record("best floor", "depth plans")
_NOWHERE = DROPPED - 1
_ITERATIONS = 5_000


class Walk(NamedTuple):
    """Over some of the tasks. `picked` says, by depth, which of them is being tried there."""

    tasks: Ints
    picked: Ints
    order: Ints
    place: Ints
    state: Records
    best: Plan
    best_choices: Records


def new_walk(plant: Plant, tasks: Ints) -> Walk:
    """A walk at its start."""
    count = len(plant.tasks)
    return Walk(
        tasks,
        np.zeros(len(tasks), np.int64),
        np.zeros(len(tasks), np.int64),
        np.full(count, _NOWHERE, np.int64),
        np.array([(math.inf, math.inf, 0, 0)], _STATE),
        Plan(np.zeros(len(tasks), np.int64), np.zeros(count, np.int64)),
        np.zeros(count, CHOICE),
    )


@inner
def _next_place(plant: Plant, i: int, place: int) -> int:
    """Dropped, local, then each link; and _NOWHERE after the last."""
    task = plant.tasks[i]
    device = plant.devices[task.device]
    if place < DROPPED and task.penalty < math.inf:
        return DROPPED
    if place < LOCAL and device.cpu_speed > 0:
        return LOCAL
    link: int = device.first_link if place < 0 else place + 1
    return link if link < device.stop_link else _NOWHERE


@inner
def _meet(plant: Plant, place: Ints, i: int, j: int) -> bool:
    """Whether two tasks share a lane or a processor, so that their order matters."""
    if place[i] == DROPPED or place[j] == DROPPED:
        return False
    u, v = plant.tasks[i].device, plant.tasks[j].device
    if place[i] >= 0 and place[j] >= 0 and plant.devices[u].lane == plant.devices[v].lane:
        return True
    return processor_of(plant, u, place[i]) == processor_of(plant, v, place[j])


@inner
def _is_allowed(plant: Plant, walk: Walk, depth: int, room: Room) -> bool:
    """Of orders that differ only in tasks that never meet, the lexically first stands for all."""
    order, place, i = walk.order, walk.place, walk.order[depth]
    for j in range(depth - 1, -1, -1):
        if _meet(plant, place, i, order[j]):
            break
        if order[j] > i:
            return False
    if place[i] >= 0:
        server, users = plant.links[place[i]].server, 0
        for j in range(depth + 1):
            is_new = place[order[j]] >= 0 and plant.links[place[order[j]]].server == server
            for k in range(j):
                is_new = is_new and place[order[k]] != place[order[j]]
            users += is_new
        if users > plant.servers[server].max_devices:
            return False
    for j in range(depth + 1):
        hurry(plant, order[j], place[order[j]], room.choices[order[j]])
    return play(plant, order[: depth + 1], place, room.choices, room.clocks)[1] == 0


@inner
def _is_placed(walk: Walk, depth: int, i: int) -> bool:
    for j in range(depth):  # noqa: SIM110  (numba has no generators)
        if walk.order[j] == i:
            return True
    return False


@inner
def _take(plant: Plant, walk: Walk, room: Room) -> None:
    state, outcome = walk.state[0], room.outcome[0]
    cutoff = state.best * (1 - 2 * driver.TOLERANCE)
    ending = driver.settle(plant, walk.order, walk.place, room, cutoff, _ITERATIONS + state.depth)
    state.floor = min(state.floor, outcome.bound)
    if ending == driver.SETTLED and outcome.objective < state.best:
        state.best = outcome.objective
        for j in range(len(walk.order)):
            i = walk.best.order[j] = walk.order[j]
            walk.best.place[i], walk.best_choices[i] = walk.place[i], room.choices[i]


@kernel
def walk_on(plant: Plant, walk: Walk, room: Room, steps: int, plan_steps: int) -> bool:
    """Go on for some steps, and say if the walk is over. With no `plan_steps`, only count plans."""
    state, last = walk.state[0], len(walk.tasks) - 1
    while steps > 0 and state.depth >= 0:
        depth, steps = state.depth, steps - 1
        if walk.picked[depth] > last:
            walk.picked[depth], state.depth = 0, depth - 1
            continue
        i = walk.order[depth] = walk.tasks[walk.picked[depth]]
        taken = _is_placed(walk, depth, i)
        if not taken:
            walk.place[i] = _next_place(plant, i, walk.place[i])
        if taken or walk.place[i] == _NOWHERE:
            walk.picked[depth] += 1
        elif _is_allowed(plant, walk, depth, room):
            state.depth, state.plans = min(depth + 1, last), state.plans + (depth == last)
            if depth == last and plan_steps:
                _take(plant, walk, room)
                steps -= plan_steps
    return bool(state.depth < 0)
