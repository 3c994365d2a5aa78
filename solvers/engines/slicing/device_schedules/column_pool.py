"""The column pool: each device's tasks, its few best columns, and those that were enumerated."""

import math
from typing import NamedTuple

import numpy as np

from mecopt.models.arrays import Ints
from mecopt.solvers.engines.core.annealing import annealing_state
from mecopt.solvers.engines.core.compiling import Records, inner, record
from mecopt.solvers.engines.core.instance import TASK_SUM, Instance

NONE = -1
_OWNER = record(
    # No column costs less than `least`. `relaxed` is the fluid bound with the four `parameters`.
    "least relaxed horizon",
    "first stop chosen timed sorted_locally listed",
)
_PARAMETER = record("value step")
# `floor` is the least that the task adds to any column, and `sent_floor` if it is sent. `depth`
# says where the enumeration has put it.
_MEMBER = record("floor sent_floor", "task depth")
# With λ² the price of a whole resource, a column costs about base + 2 Σ demand × λ.
_SLOT = record("cost base band_demand weight", "key")
# Only the first task on each server names it, and holds the demand.
_ENTRY = record("demand", "task place server")
# By server, and then for the band. `root` is λ, and `admission_price` the price on `max_devices`.
_RESOURCE = record("size root demanded capacity admitted admission_price penalty")
_COLUMN = record("bound cutoff", "owner first")
_STATE = annealing_state(
    "cutoff slack tolerance",
    # `solved` counts the tasks that the convex solver has taken.
    "owner step moves slot depth picked columns entries overflow solved",
)


class ColumnPool(NamedTuple):
    """`order` and `place` hold the column in hand. `entries` is by slot, then as `members`."""

    owners: Records
    parameters: Records
    members: Records
    slots: Records
    entries: Records
    resources: Records
    columns: Records
    listed: Records
    order: Ints
    place: Ints
    state: Records


def new_column_pool(instance: Instance, seed: int) -> ColumnPool:
    """A pool with empty slots. Each device's tasks stand by deadline."""
    tasks, count = instance.tasks, len(instance.tasks)
    members = np.zeros(count, _MEMBER)
    members["task"] = np.lexsort((tasks["arrival"], tasks["deadline"], tasks["device"]))
    tasks = tasks[members["task"]]
    first = np.flatnonzero(np.diff(tasks["device"], prepend=NONE))
    owners = np.zeros(len(first), _OWNER)
    owners["first"], owners["stop"] = first, np.append(first[1:], count)
    owners["timed"] = tasks["deadline"][first] < math.inf
    arrival = tasks["arrival"]
    together = np.maximum.reduceat(arrival, first) == np.minimum.reduceat(arrival, first)
    owners["sorted_locally"] = together & (instance.rules[0]["measure"] != TASK_SUM)
    slots = np.zeros((len(owners), 12 if count <= 1000 else 6), _SLOT)
    slots["cost"] = math.inf
    resources = np.zeros(len(instance.servers) + 1, _RESOURCE)
    resources["size"] = np.append(instance.servers["speed"], instance.rules[0]["free_band"])
    resources["capacity"][:-1] = np.minimum(instance.servers["max_devices"], len(owners))
    state = np.zeros(1, _STATE)
    state["seed"] = seed % 2**62
    return ColumnPool(
        owners,
        np.zeros((len(owners), 4), _PARAMETER),
        members,
        slots,
        np.zeros((slots.shape[1], count), _ENTRY),
        resources,
        np.empty(0, _COLUMN),
        np.empty(0, _ENTRY),
        np.zeros(count, np.int64),
        np.zeros(count, np.int64),
        state,
    )


@inner
def load(pool: ColumnPool, entries: Records, first: int, count: int) -> None:
    """Put a stored column in hand."""
    for j in range(count):
        entry = entries[first + j]
        pool.order[j], pool.place[entry.task] = entry.task, entry.place


@inner
def new_server(instance: Instance, pool: ColumnPool, j: int) -> int:
    """The server of the j-th task in hand, if no earlier one uses it."""
    place = pool.place[pool.order[j]]
    for k in range(j):
        if pool.place[pool.order[k]] == place:
            return NONE
    return int(instance.links[place].server) if place >= 0 else NONE


@inner
def store(instance: Instance, pool: ColumnPool, entries: Records, first: int, count: int) -> None:
    """Store the column in hand."""
    for j in range(count):
        entry, i = entries[first + j], pool.order[j]
        entry.task, entry.place, entry.server = i, pool.place[i], new_server(instance, pool, j)
