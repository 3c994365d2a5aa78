"""Before P3 is stated: what each task's time is worth, and decisions to start from."""

import math
from typing import Any

from mecopt.models.arrays import Ints
from mecopt.solvers.engines.convex.program import NOTHING
from mecopt.solvers.engines.convex.workspace import Room
from mecopt.solvers.engines.core.best_response import unlimited_efficiency
from mecopt.solvers.engines.core.compiling import inner
from mecopt.solvers.engines.core.instance import DEVICE_SUM, DROPPED, LOCAL, MAKESPAN, Plant
from mecopt.solvers.engines.core.simulation import decide_run, decide_send, processor_of


@inner
def decides_share(plant: Plant, task: Any, place: int) -> bool:
    """Whether the task is sent on a share of the band that is a decision."""
    if place < 0 or task.bits == 0:
        return False
    return bool(plant.devices[task.device].share == 0 and plant.links[place].rate == 0)


@inner
def decides_slice(plant: Plant, task: Any, place: int) -> bool:
    """Whether the task runs on a slice whose speed is a decision."""
    return bool(place >= 0 and plant.rules[0].slices and task.cycles > 0 and task.speed == 0)


@inner
def _clear(resource: Any) -> None:
    resource.latest, resource.worth, resource.demand = math.inf, 0.0, 0.0
    resource.most_pace, resource.pace_worth, resource.pace_reach = math.inf, 0.0, 0.0
    resource.last = resource.previous = resource.variable = NOTHING


@inner
def look_back(plant: Plant, order: Ints, place: Ints, room: Room) -> None:
    """From the last task to the first: the deadlines and the weights that wait on each."""
    resources, measure, care = room.resources, plant.rules[0].measure, room.outcome[0].care
    for i in order:
        if place[i] != DROPPED:
            u = plant.tasks[i].device
            _clear(resources[plant.devices[u].lane])
            _clear(resources[len(plant.devices) + u])
            _clear(resources[processor_of(plant, u, place[i])])
    for j in range(len(order) - 1, -1, -1):
        i = order[j]
        if place[i] == DROPPED:
            continue
        task, stated = plant.tasks[i], room.stated[i]
        processor = resources[processor_of(plant, task.device, place[i])]
        device = resources[len(plant.devices) + task.device]
        after = processor.previous
        stated.final = care * task.weight > 0 and (
            (measure == MAKESPAN and after == NOTHING)
            or (
                measure == DEVICE_SUM
                and (after == NOTHING or plant.tasks[after].device != task.device)
            )
        )
        stated.latest = processor.latest = min(stated.due, processor.latest)
        stated.worth = processor.worth = max(care * task.weight, processor.worth)
        if place[i] != LOCAL:
            lane = resources[plant.devices[task.device].lane]
            lane.latest, lane.worth = min(lane.latest, stated.latest), max(lane.worth, stated.worth)
            # The lane's demands bind only the send, which `statement` allows for.
            stated.send_latest, stated.send_worth = lane.latest, lane.worth
        processor.previous = i
        processor.last = i if processor.last == NOTHING else processor.last
        device.last = i if device.last == NOTHING else device.last
    for i in order:
        if place[i] != DROPPED:
            resources[processor_of(plant, plant.tasks[i].device, place[i])].previous = NOTHING


@inner
def power_at(device: Any, noise: float, price: float) -> float:
    """The power at which a second saved is worth `price`, where K is `noise`."""
    ratio = (price / device.eta + device.circuit_power) / noise
    return float(noise * math.expm1(unlimited_efficiency(ratio))) if ratio < 1e100 else math.inf


@inner
def speed_at(device: Any, price: float) -> float:
    """The CPU frequency at which a second saved is worth `price`."""
    cost = 2 * device.eta * device.capacitance
    return math.pow(price / cost, 1 / 3) if cost > 0 else math.inf


@inner
def guess(plant: Plant, order: Ints, place: Ints, room: Room) -> None:
    """Split the band and the servers by the square-root rule, and pace each task by its weight."""
    resources, pools, care = room.resources, room.pools, room.outcome[0].care
    for pool in pools:
        pool.demand, pool.price, pool.head = pool.crowd, 0.0, NOTHING
    for i in order:
        task = plant.tasks[i]
        if decides_share(plant, task, place[i]):
            resources[plant.devices[task.device].lane].demand += math.sqrt(task.load)
            pools[-1].demand += math.sqrt(task.load)
        if decides_slice(plant, task, place[i]):
            resources[processor_of(plant, task.device, place[i])].demand += math.sqrt(task.cycles)
            pools[plant.links[place[i]].server].demand += math.sqrt(task.cycles)
    for i in order:
        task, choice, stated = plant.tasks[i], room.choices[i], room.stated[i]
        device = plant.devices[task.device]
        if place[i] == LOCAL and task.speed == 0:
            relaxed = care > 0 and stated.latest == math.inf
            speed = speed_at(device, stated.worth) if relaxed else math.inf
            decide_run(plant, task, place[i], speed, choice)
        elif place[i] >= 0:
            link, power, speed = plant.links[place[i]], math.inf, choice.speed
            if decides_share(plant, task, place[i]):
                part = resources[device.lane].demand / pools[-1].demand
                choice.share = 0.9 * plant.rules[0].free_band * part
            if task.bits > 0 and link.rate == 0 and care * device.eta > 0:
                price = stated.send_worth if stated.send_latest == math.inf else math.inf
                power = power_at(device, link.noise * choice.share, price)
            if decides_slice(plant, task, place[i]):
                part = resources[processor_of(plant, task.device, place[i])].demand
                speed = 0.9 * plant.servers[link.server].speed * part / pools[link.server].demand
            decide_send(plant, task, place[i], power, choice)
            decide_run(plant, task, place[i], speed, choice)
