"""The column pool: each device's tasks, its few best columns, and those that were enumerated."""

import math
from typing import NamedTuple

import numpy as np

from mecopt.models.arrays import Ints
from mecopt.solvers.engines.core.annealing import annealing_state
from mecopt.solvers.engines.core.compiling import Records, inner, record
from mecopt.solvers.engines.core.instance import DEVICE_SUM, TASK_SUM, Instance

NONE = -1
_MOST_SUBSETS, _MOST_TASKS_IN_SUBSETS = 1024, 1_000_000
_OWNER = record(
    # No column costs less than `least`. `relaxed` is the fluid bound with the four `parameters`.
    # Its first task arrives at `start`, and in the fluid dual it has `spent` so much on resources.
    "least relaxed shop_bound horizon start spent",
    # With `is_shop` the flow shop's bound holds, and with `is_plain` no arrival or deadline weakens
    # it. If the list `is_short` or `is_long`, its least over all subsets is found: `shop_bound`.
    "device first stop chosen timed sorted_locally is_shop is_plain is_short is_long",
)
_PARAMETER = record("value step")
# `floor` is the least that the task adds to any column, and `sent_floor` if it is sent. `depth`
# says where the enumeration has put it. The device's tasks are also listed by rising load, by
# falling cycles, and by rising bits a cycle, with running sums in that last order.
_MEMBER = record(
    "floor sent_floor load_so_far cycles_so_far", "task depth by_load by_cycles by_ratio"
)
# With λ² the price of a whole resource, a column costs about base + 2 Σ demand × λ.
_SLOT = record("cost base band_demand weight", "key")
# Only the first task on each server names it, and holds the demand.
_ENTRY = record("demand", "task place server")
# By server, and then for the band. `root` is λ, and `admission_price` the price on `max_devices`.
_RESOURCE = record("size root used demanded capacity admitted admission_price penalty")
_COLUMN = record("bound cutoff", "owner first")
_SHOP = record(
    # Its link and server.
    "noise rate latency top_speed price admission_price "
    # The load and cycles that are sent, the local cycles, and when the first of each arrives.
    "load cycles local penalties sent_from local_from "
    # The slice's path waits for the load `head`, and skips the cycles `ahead`. The lane's ends with
    # the cycles `tail`.
    "head ahead tail "
    # The response: the share that is tried and the best, and how much that may yet add.
    "share band_used doubt speed unit_time",
    "steps",
)
# `multiplier` is the path's part of the device's weight.
_PATH = record("multiplier trial step time elasticity")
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
    shop: Records
    paths: Records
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
    owners["device"], owners["start"] = tasks["device"][first], np.minimum.reduceat(arrival, first)
    together = np.maximum.reduceat(arrival, first) == owners["start"]
    owners["sorted_locally"] = together & (instance.rules[0]["measure"] != TASK_SUM)
    if instance.rules[0]["measure"] == DEVICE_SUM:
        _prepare_shops(instance, owners, members)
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
        np.zeros(1, _SHOP),
        np.zeros(3, _PATH),
        state,
    )


def _prepare_shops(instance: Instance, owners: Records, members: Records) -> None:
    """Say how each device's subsets are searched, and sort its tasks for that."""
    tasks, devices, first = instance.tasks, instance.devices[owners["device"]], owners["first"]
    load, cycles = tasks["load"], tasks["cycles"]
    ratio = np.divide(load, cycles, out=np.full(len(tasks), math.inf), where=cycles > 0)
    for name, key in (("by_load", load), ("by_cycles", -cycles), ("by_ratio", ratio)):
        members[name] = np.lexsort((key, tasks["device"]))
    may_drop, sizes = tasks["penalty"][members["task"]] < math.inf, owners["stop"] - first
    places = (devices["stop_link"] > devices["first_link"]).astype(int) + (devices["cpu_speed"] > 0)
    subsets = np.add.reduceat(np.log2((places.repeat(sizes) + may_drop).clip(1)), first)
    owners["is_shop"] = is_shop = tasks["weight"][members["task"][first]] > 0
    owners["is_plain"] = is_shop & owners["sorted_locally"] & ~owners["timed"]
    most = np.minimum(_MOST_SUBSETS, _MOST_TASKS_IN_SUBSETS / sizes)
    owners["is_short"] = is_shop & (subsets <= np.log2(most))
    owners["is_long"] = is_shop & (places == 2) & ~np.logical_or.reduceat(may_drop, first)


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
    if place < 0:
        return NONE
    for k in range(j - 1, -1, -1):
        if pool.place[pool.order[k]] == place:
            return NONE
    return int(instance.links[place].server)


@inner
def store(instance: Instance, pool: ColumnPool, entries: Records, first: int, count: int) -> None:
    """Store the column in hand."""
    for j in range(count):
        entry, i = entries[first + j], pool.order[j]
        entry.task, entry.place, entry.server = i, pool.place[i], new_server(instance, pool, j)


@inner
def _key(pool: ColumnPool, count: int) -> int:
    """The same for any order of the same places."""
    key = 0
    for j in range(count):
        mixed = (int(pool.order[j]) * 40503 + int(pool.place[pool.order[j]]) + 3) % 2147483647
        key += (mixed * mixed % 2147483647) * (mixed + 12345) % 2147483629
    return key


@inner
def slot_to_beat(pool: ColumnPool, count: int, by_weight: bool) -> int:
    """The slot that the column in hand must beat: its like, or else the lightest or costliest."""
    slots, key, worst = pool.slots[pool.state[0].owner], _key(pool, count), 0
    for k in range(len(slots)):
        if slots[k].key == key and slots[k].cost < math.inf:
            return k
        if by_weight and slots[k].weight != slots[worst].weight:
            worst = k if slots[k].weight < slots[worst].weight else worst
        elif slots[k].cost > slots[worst].cost:
            worst = k
    return worst


@inner
def fill_slot(
    instance: Instance, pool: ColumnPool, k: int, cost: float, admission_price: float
) -> None:
    """Put the column in hand into a slot, with its demands from what it has `used`."""
    owner, slot = pool.owners[pool.state[0].owner], pool.slots[pool.state[0].owner, k]
    count = owner.stop - owner.first
    store(instance, pool, pool.entries[k], owner.first, count)
    slot.cost, slot.base, slot.key = cost, cost - admission_price, _key(pool, count)
    for j in range(count + 1):
        s = pool.entries[k, owner.first + j].server if j < count else len(instance.servers)
        demand, resource = 0.0, pool.resources[s]
        if s != NONE and resource.used > 0:
            demand = resource.root * resource.used / resource.size
        slot.base -= 2 * demand * resource.root
        if j < count:
            pool.entries[k, owner.first + j].demand = demand
        else:
            slot.band_demand = demand
