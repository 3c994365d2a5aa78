"""The ways to serve each task. A way is a place, and two steps: the send and then the run.

A local task's send takes no time. Nor does either step of a dropped one, which costs its penalty.
"""

import math

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.plant import DEVICE_SUM, DROPPED, LOCAL, MAKESPAN, TASK_SUM, Plant
from mecopt.solvers.engines.records import Records, record

NONE = -1

STEP = record(
    # Its energy's curve; its time and energy from `top_price` up; and those from `low_price` down.
    "size factor offset top_price fastest dearest low_price slowest cheapest "
    # A send's `release` is the arrival, and a run's is the latency. Delay counts from `origin`.
    "release deadline weight origin "
    # Flows in from its own task and from its queue, and out to the measure and to the deadline.
    "own queue paid due "
    # Their sum; what the step takes at that price; the time saved per unit of price; its end.
    "price time energy give end "
    # At full speed: its earliest end, and the latest start that the deadlines allow.
    "soonest start_by",
    # Tasks whose latest finish is paid for as one have the same `leader`, the first of them.
    "sends task way place resource seats leader "
    # Its neighbours on its resource, and whether it waits for the one before. A run is `seated`
    # if it was the first of its device on its server.
    "before after waits rank seated marked",
)

# Next to standing still: what a slower step would save is lost in rounding.
_LEAST_EFFICIENCY = 1e-15
_LEAST_SPEED = 1e-12


def leaders_of(plant: Plant, tasks: Ints) -> Ints:
    """For each of these tasks, the position of the first with which it shares its weight."""
    measure = plant.rules[0]["measure"]
    if measure == DEVICE_SUM:
        devices = plant.tasks["device"][tasks]
        _, first, group = np.unique(devices, return_index=True, return_inverse=True)
        return first[group]
    return np.arange(len(tasks)) * int(measure != MAKESPAN)


def places_of(plant: Plant, tasks: Ints) -> tuple[Ints, Ints]:
    """For each way in turn, its task's position in `tasks`, and its place."""
    chosen = plant.tasks[tasks]
    devices = plant.devices[chosen["device"]]
    counts = devices["stop_link"] - devices["first_link"]
    sent = np.repeat(np.arange(len(tasks)), counts)
    links = np.arange(len(sent)) + (devices["stop_link"] - np.cumsum(counts))[sent]
    local = np.flatnonzero(devices["cpu_speed"] > 0)
    dropped = np.flatnonzero(np.isfinite(chosen["penalty"]))
    owner = np.concatenate((sent, local, dropped))
    place = np.concatenate((links, np.full(len(local), LOCAL), np.full(len(dropped), DROPPED)))
    order = np.argsort(owner, kind="stable")
    return owner[order], place[order]


def ways_of(plant: Plant, tasks: Ints, *, free: bool = False) -> Records:
    """Way w has the steps 2w and 2w + 1. If `free`, all is at full speed and costs nothing."""
    owner, place = places_of(plant, tasks)
    steps, task = np.zeros(2 * len(owner), STEP), plant.tasks[tasks[owner]]
    sends, runs = steps[::2], steps[1::2]
    steps["task"], steps["place"] = owner.repeat(2), place.repeat(2)
    steps["way"], steps["deadline"] = np.arange(len(steps)) // 2, math.inf
    steps["resource"] = steps["leader"] = NONE
    sends["sends"], sends["release"], runs["seats"] = 1, task["arrival"], len(plant.devices)
    sent, local, served = place >= 0, place == LOCAL, place != DROPPED
    sends[sent] = _sends(plant, task[sent], place[sent], sends[sent])
    runs[sent] = _server_runs(plant, task[sent], place[sent], runs[sent])
    runs[local] = _local_runs(plant, task[local], runs[local])
    runs["dearest"][~served] = task["penalty"][~served]
    runs["deadline"][served] = task["too_late"][served]
    if free:
        steps["top_price"] = steps["dearest"] = 0.0
    else:
        runs["weight"] = task["weight"] * served
        runs["leader"] = np.where(runs["weight"] > 0, leaders_of(plant, tasks)[owner], NONE)
        runs["origin"] = task["arrival"] * (plant.rules[0]["measure"] == TASK_SUM)
    return steps


def _price_ratio(z: Floats) -> Floats:
    return np.where(z < 1e-3, z * z * (1 / 2 + z / 3), (z - 1) * np.exp(z) + 1)


def _sends(plant: Plant, task: Records, place: Ints, steps: Records) -> Records:
    device, link = plant.devices[task["device"]], plant.links[place]
    shannon = (link["rate"] == 0) & (task["bits"] > 0)
    share = np.where(shannon, device["share"], 1.0)
    noise = np.where(shannon, link["noise"] * share, 1.0)
    size, factor = task["load"] / share, device["eta"] * noise
    offset = device["eta"] * device["circuit_power"]
    top = np.log1p(task["max_power"] / noise)
    low = np.minimum(np.maximum(np.log1p(task["min_power"] / noise), _LEAST_EFFICIENCY), top)
    steps["size"], steps["factor"], steps["offset"] = size, factor, offset
    steps["resource"] = device["lane"]
    steps["fastest"], steps["slowest"] = size / top, size / low
    np.divide(task["bits"], link["rate"], out=steps["fastest"], where=link["rate"] > 0)
    steps["dearest"] = (device["eta"] * task["max_power"] + offset) * steps["fastest"]
    steps["cheapest"] = (factor * np.expm1(low) + offset) * steps["slowest"]
    steps["top_price"] = np.where(shannon & (low < top), factor * _price_ratio(top) - offset, 0.0)
    steps["low_price"] = factor * _price_ratio(low) - offset
    return steps


def _server_runs(plant: Plant, task: Records, place: Ints, steps: Records) -> Records:
    device, index = plant.devices[task["device"]], plant.links["server"][place]
    server = plant.servers[index]
    steps["fastest"] = task["cycles"] / np.where(task["speed"] > 0, task["speed"], server["speed"])
    steps["dearest"] = device["eta"] * device["idle_power"] * steps["fastest"]
    steps["release"], steps["seats"] = server["latency"], server["max_devices"]
    steps["resource"] = 2 * len(plant.devices) + index
    return steps


def _local_runs(plant: Plant, task: Records, steps: Records) -> Records:
    device, size = plant.devices[task["device"]], task["cycles"]
    top, factor = device["cpu_speed"], device["eta"] * device["capacitance"]
    low = np.maximum(device["min_cpu_speed"], _LEAST_SPEED * top)
    pinned = np.clip(task["speed"], low, top)
    low, top = np.where(task["speed"] > 0, pinned, (low, top))
    steps["size"], steps["factor"] = size, factor
    steps["fastest"], steps["dearest"] = size / top, factor * size * top**2
    steps["slowest"], steps["cheapest"] = size / low, factor * size * low**2
    steps["top_price"] = 2 * factor * top**3 * ((size > 0) & (low < top))
    steps["low_price"] = 2 * factor * low**3
    steps["resource"] = len(plant.devices) + task["device"]
    return steps
