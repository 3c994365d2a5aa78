"""The fluid bound under `device-sum` at fixed finishes, with a soft minimum over places.

It guides the prices and deals the tasks out to their places. No bound rests on it.
"""

import math
from typing import Any

import numpy as np

from mecopt.models.arrays import Floats
from mecopt.solvers.engines.core.compiling import Records, inner, kernel, record
from mecopt.solvers.engines.core.instance import DROPPED, LOCAL, Instance
from mecopt.solvers.engines.core.task_bound import least_cost
from mecopt.solvers.engines.slicing.device_schedules.column_pool import ColumnPool

_STEP = 1e-5
_PLACE = record(
    # What a unit of load and a cycle cost there, and for how long a unit takes the lane or the
    # CPU, and the band. `owed` is the size by which the tasks dealt there lag their `chance`.
    "per_load per_cycle time band_time chance load cycles owed",
    "place",
)


def new_places(most_links: int) -> Records:
    """Space for one device's drop, CPU and links, in that order."""
    return np.zeros(most_links + 2, _PLACE)


@inner
def _price_place(
    instance: Instance, task: Any, entry: Any, second: float, band: float, cycle: float
) -> None:
    """Costs are linear in the sizes, so any task gives the rates. Their slopes are the times."""
    size, cost = task.cycles, least_cost(instance, task, entry.place, second, band, 0.0)
    slower = least_cost(instance, task, entry.place, second * (1 + _STEP), band, 0.0)
    entry.per_load, entry.per_cycle, entry.band_time = 0.0, cost / size if size else 0.0, 0.0
    if entry.place != LOCAL:
        device, server = instance.devices[task.device], instance.links[entry.place].server
        idling, size = device.eta * device.idle_power / instance.servers[server].speed, task.load
        entry.per_cycle = cycle + idling
        if size > 0:
            wider = least_cost(instance, task, entry.place, second, band * (1 + _STEP), 0.0)
            entry.per_load = (cost - idling * task.cycles) / size
            entry.band_time = (wider - cost) / (band * _STEP * size)
    entry.time = (slower - cost) / (second * _STEP * size) if size else 0.0


@inner
def _price_places(
    instance: Instance, pool: ColumnPool, u: int, prices: Floats, places: Records
) -> None:
    owner, own = pool.owners[u], len(pool.resources) + 2 * u
    device, density = instance.devices[owner.device], 1 / owner.horizon
    band = prices[len(instance.servers)] * density
    for k, entry in enumerate(places):
        entry.place = DROPPED if k == 0 else LOCAL if k == 1 else device.first_link + k - 2
        entry.load = entry.cycles = entry.owed = entry.per_load = entry.per_cycle = entry.time = 0.0
        if k > 1:
            task = instance.tasks[pool.members[owner.stop - 1].by_load]
            s = instance.links[entry.place].server
            cycle = prices[s] * density / instance.servers[s].speed
            _price_place(instance, task, entry, prices[own] * density, band, cycle)
        elif k == 1 and device.cpu_speed > 0:
            task = instance.tasks[pool.members[owner.first].by_cycles]
            _price_place(instance, task, entry, prices[own + 1] * density, band, 0.0)


@inner
def _soft_minimum(task: Any, has_cpu: bool, places: Records, temperature: float) -> float:
    """Sets each place's chance."""
    least, total = math.inf, 0.0
    for entry in places:
        entry.chance = task.load * entry.per_load + task.cycles * entry.per_cycle
        if entry.place == DROPPED or (entry.place == LOCAL and not has_cpu):
            entry.chance = task.penalty if entry.place == DROPPED else math.inf
        least = min(least, entry.chance)
    for entry in places:
        excess = (entry.chance - least) / temperature
        entry.chance = math.exp(-excess) if excess < 30 else 0.0
        total += entry.chance
    for entry in places:
        entry.chance /= total
    return least - temperature * math.log(total)


@inner
def _deal(task: Any, size: float, places: Records) -> int:
    """Error diffusion: the task goes to the place that is owed the most."""
    best, most = 0, -math.inf
    for k, entry in enumerate(places):
        entry.load += entry.chance * task.load
        entry.cycles += entry.chance * task.cycles
        entry.owed += entry.chance * size
        if entry.chance > 0 and entry.owed > most:
            best, most = k, entry.owed
    places[best].owed -= size
    return int(places[best].place)


@kernel
def soft_charge(
    instance: Instance,
    pool: ColumnPool,
    space: Records,
    temperatures: Floats,
    prices: Floats,
    uses: Floats,
) -> float:
    """What all tasks pay. Sets `pool.place`, and what each device has `spent` on the resources.

    `prices` and `uses` are for each whole resource, and then for each device's lane and CPU.
    """
    value, band = 0.0, len(instance.servers)
    for k in range(len(uses)):
        uses[k] = 0.0
    for u, owner in enumerate(pool.owners):
        device, own = instance.devices[owner.device], band + 1 + 2 * u
        places = space[: device.stop_link - device.first_link + 2]
        _price_places(instance, pool, u, prices, places)
        for m in range(owner.first, owner.stop):
            i = pool.members[m].by_ratio
            task = instance.tasks[i]
            value += _soft_minimum(task, device.cpu_speed > 0, places, temperatures[i])
            pool.place[i] = _deal(task, task.cycles or task.load, places)
        uses[own + 1], owner.spent = places[1].cycles * places[1].time / owner.horizon, 0.0
        for k in range(2, len(places)):
            entry, s = places[k], instance.links[places[k].place].server
            share = entry.load * entry.band_time / owner.horizon
            part = entry.cycles / (instance.servers[s].speed * owner.horizon)
            uses[own] += entry.load * entry.time / owner.horizon
            uses[band], uses[s] = uses[band] + share, uses[s] + part
            owner.spent += prices[band] * share + prices[s] * part
    return value
