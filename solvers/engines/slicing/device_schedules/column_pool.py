"""What the kernels know of each device: its tasks, its few best bundles, and those listed."""

import math
from typing import NamedTuple

import numpy as np

from mecopt.models.arrays import Ints
from mecopt.solvers.engines.core.compiling import Records, inner, record
from mecopt.solvers.engines.core.instance import TASK_SUM, Plant

NONE = -1
_OWNER = record(
    # No bundle costs less than `least`. `relaxed` is the fluid bound with the four `knobs`.
    "least relaxed span",
    "first stop chosen timed sorted_locally listed",
)
_KNOB = record("value step")
# `floor` is the least that the task adds to any bundle, and `sent_floor` if it is sent. `depth`
# says where the walk has put it.
_MEMBER = record("floor sent_floor", "task depth")
# With λ² the price of a whole pool, a bundle costs about base + 2 Σ claim × λ.
_SLOT = record("cost base band_claim weight", "key")
# Only the first task on each server names it, and holds the claim.
_ENTRY = record("claim", "task place server")
# By server, and then for the band. `root` is λ, and `rent` the price of a seat.
_POOL = record("size root claimed seats seated rent stiffness")
_COLUMN = record("bound cutoff", "owner first")
_STATE = record(
    "cutoff slack looseness",
    "seed owner step moves slot depth picked columns entries overflow work most_work",
)


class Desk(NamedTuple):
    """`order` and `place` hold the bundle in hand. `entries` is by slot, then as `members`."""

    owners: Records
    knobs: Records
    members: Records
    slots: Records
    entries: Records
    pools: Records
    columns: Records
    listed: Records
    order: Ints
    place: Ints
    state: Records


def new_desk(plant: Plant, seed: int) -> Desk:
    """A desk with empty slots. Each device's tasks stand by deadline."""
    tasks, count = plant.tasks, len(plant.tasks)
    members = np.zeros(count, _MEMBER)
    members["task"] = np.lexsort((tasks["arrival"], tasks["deadline"], tasks["device"]))
    tasks = tasks[members["task"]]
    first = np.flatnonzero(np.diff(tasks["device"], prepend=NONE))
    owners = np.zeros(len(first), _OWNER)
    owners["first"], owners["stop"] = first, np.append(first[1:], count)
    owners["timed"] = tasks["deadline"][first] < math.inf
    arrival = tasks["arrival"]
    together = np.maximum.reduceat(arrival, first) == np.minimum.reduceat(arrival, first)
    owners["sorted_locally"] = together & (plant.rules[0]["measure"] != TASK_SUM)
    slots = np.zeros((len(owners), 12 if count <= 1000 else 6), _SLOT)
    slots["cost"] = math.inf
    pools = np.zeros(len(plant.servers) + 1, _POOL)
    pools["size"] = np.append(plant.servers["speed"], plant.rules[0]["free_band"])
    pools["seats"][:-1] = np.minimum(plant.servers["max_devices"], len(owners))
    state = np.zeros(1, _STATE)
    state["seed"] = seed % 2**62
    return Desk(
        owners,
        np.zeros((len(owners), 4), _KNOB),
        members,
        slots,
        np.zeros((slots.shape[1], count), _ENTRY),
        pools,
        np.empty(0, _COLUMN),
        np.empty(0, _ENTRY),
        np.zeros(count, np.int64),
        np.zeros(count, np.int64),
        state,
    )


@inner
def take_up(desk: Desk, entries: Records, first: int, count: int) -> None:
    """Put a stored bundle in hand."""
    for j in range(count):
        entry = entries[first + j]
        desk.order[j], desk.place[entry.task] = entry.task, entry.place


@inner
def new_server(plant: Plant, desk: Desk, j: int) -> int:
    """The server of the j-th task in hand, if no earlier one uses it."""
    place = desk.place[desk.order[j]]
    for k in range(j):
        if desk.place[desk.order[k]] == place:
            return NONE
    return int(plant.links[place].server) if place >= 0 else NONE


@inner
def put_down(plant: Plant, desk: Desk, entries: Records, first: int, count: int) -> None:
    """Store the bundle in hand."""
    for j in range(count):
        entry, i = entries[first + j], desk.order[j]
        entry.task, entry.place, entry.server = i, desk.place[i], new_server(plant, desk, j)
