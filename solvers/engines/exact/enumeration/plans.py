"""A search through every plan. It passes over only those that repeat another, or must be late."""

import math
from typing import NamedTuple

import numpy as np

from mecopt.models.arrays import Ints
from mecopt.solvers.engines.convex import driver
from mecopt.solvers.engines.convex.workspace import Workspace
from mecopt.solvers.engines.core.compiling import Records, inner, kernel, record
from mecopt.solvers.engines.core.instance import DECISION, DROPPED, LOCAL, Instance, Plan
from mecopt.solvers.engines.core.simulation import (
    at_full_speed,
    follows_a_drop,
    is_arc,
    processor_of,
    simulate,
)

_STATE = record("best floor", "depth plans")
_NOWHERE = DROPPED - 1
_ITERATIONS = 5_000


class Search(NamedTuple):
    """`picked` says, by depth, which task is being tried there."""

    picked: Ints
    order: Ints
    place: Ints
    state: Records
    best: Plan
    best_decisions: Records


def new_search(instance: Instance) -> Search:
    """A search at its start."""
    count = len(instance.tasks)
    return Search(
        np.zeros(count, np.int64),
        np.zeros(count, np.int64),
        np.full(count, _NOWHERE, np.int64),
        np.array([(math.inf, math.inf, 0, 0)], _STATE),
        Plan(np.zeros(count, np.int64), np.zeros(count, np.int64)),
        np.zeros(count, DECISION),
    )


@inner
def _next_place(instance: Instance, i: int, place: int) -> int:
    """Dropped, local, then each link; and _NOWHERE after the last."""
    task = instance.tasks[i]
    device = instance.devices[task.device]
    if place < DROPPED and task.penalty < math.inf:
        return DROPPED
    if place < LOCAL and device.cpu_speed > 0:
        return LOCAL
    link: int = device.first_link if place < 0 else place + 1
    return link if link < device.stop_link else _NOWHERE


@inner
def _is_ready(instance: Instance, place: Ints, i: int, depth: int) -> bool:
    """Whether the arcs, and an order that is to be kept, let a task come next at its place."""
    for arc in range(instance.tasks[i].first_arc, instance.tasks[i].stop_arc):
        if place[instance.predecessors[arc]] == _NOWHERE:
            return False
    if place[i] != DROPPED and follows_a_drop(instance, i, place):
        return False
    return bool(i == depth or not instance.rules[0].keep_order)


@inner
def _meet(instance: Instance, place: Ints, i: int, j: int) -> bool:
    """Whether two tasks share a lane, a processor or an arc, so that their order matters."""
    if is_arc(instance, j, i):
        return True
    if place[i] == DROPPED or place[j] == DROPPED:
        return False
    u, v = instance.tasks[i].device, instance.tasks[j].device
    may_split = instance.tasks[i].may_split + instance.tasks[j].may_split
    if u == v and may_split:
        return True
    if place[i] >= 0 and place[j] >= 0 and instance.devices[u].lane == instance.devices[v].lane:
        return True
    return processor_of(instance, u, place[i]) == processor_of(instance, v, place[j])


@inner
def _is_allowed(instance: Instance, search: Search, depth: int, workspace: Workspace) -> bool:
    """Of orders that differ only in tasks that never meet, the lexically first stands for all."""
    order, place, i = search.order, search.place, search.order[depth]
    if not _is_ready(instance, place, i, depth):
        return False
    for j in range(depth - 1, -1, -1):
        if _meet(instance, place, i, order[j]):
            break
        if order[j] > i:
            return False
    if place[i] >= 0:
        server, users = instance.links[place[i]].server, 0
        for j in range(depth + 1):
            is_new = place[order[j]] >= 0 and instance.links[place[order[j]]].server == server
            for k in range(j):
                is_new = is_new and place[order[k]] != place[order[j]]
            users += is_new
        if users > instance.servers[server].max_devices:
            return False
    for j in range(depth + 1):
        if place[order[j]] >= 0 and instance.tasks[order[j]].may_split:
            return True
        at_full_speed(instance, order[j], place[order[j]], workspace.decisions[order[j]])
    return (
        simulate(instance, order[: depth + 1], place, workspace.decisions, workspace.clocks)[1] == 0
    )


@inner
def _is_placed(search: Search, depth: int, i: int) -> bool:
    for j in range(depth):  # noqa: SIM110  (numba has no generators)
        if search.order[j] == i:
            return True
    return False


@inner
def _take(instance: Instance, search: Search, workspace: Workspace) -> None:
    state, outcome = search.state[0], workspace.outcome[0]
    cutoff = state.best * (1 - 2 * driver.TOLERANCE)
    ending = driver.solve(
        instance, search.order, search.place, workspace, cutoff, _ITERATIONS + state.depth
    )
    state.floor = min(state.floor, outcome.bound)
    if ending == driver.SOLVED and outcome.objective < state.best:
        state.best = outcome.objective
        for j in range(len(search.order)):
            i = search.best.order[j] = search.order[j]
            search.best.place[i], search.best_decisions[i] = search.place[i], workspace.decisions[i]


@kernel
def explore(
    instance: Instance, search: Search, workspace: Workspace, steps: int, plan_steps: int
) -> bool:
    """Go on for some steps, and say if it is over. With no `plan_steps`, only count plans."""
    state, last = search.state[0], len(search.order) - 1
    while steps > 0 and state.depth >= 0:
        depth, steps = state.depth, steps - 1
        if search.picked[depth] > last:
            search.picked[depth], state.depth = 0, depth - 1
            continue
        i = search.order[depth] = search.picked[depth]
        taken = _is_placed(search, depth, i)
        if not taken:
            search.place[i] = _next_place(instance, i, search.place[i])
        if taken or search.place[i] == _NOWHERE:
            search.picked[depth] += 1
        elif _is_allowed(instance, search, depth, workspace):
            state.depth, state.plans = min(depth + 1, last), state.plans + (depth == last)
            if depth == last and plan_steps:
                _take(instance, search, workspace)
                steps -= plan_steps
    return bool(state.depth < 0)
