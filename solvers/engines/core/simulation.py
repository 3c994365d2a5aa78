"""A plan played out in compiled code, for searches. Results are scored by the evaluator alone."""

import math
from typing import Any

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.core.compiling import Records, inner
from mecopt.solvers.engines.core.instance import (
    DEVICE_SUM,
    DROPPED,
    LOCAL,
    MAKESPAN,
    TASK_SUM,
    Plant,
)


@inner
def lateness(task: Any, end: float) -> float:
    """It counts from the deadline, so that no search depends on how late the clock is."""
    return float(end - task.deadline) if end > task.in_time else 0.0


def resource_count(plant: Plant) -> int:
    """Resources are numbered: lanes, devices' finishes, CPUs, then servers or slices."""
    processors = plant.links if plant.rules[0]["slices"] else plant.servers
    return 3 * len(plant.devices) + len(processors)


def new_clocks(plant: Plant) -> Floats:
    """Room for the time at which each resource is free."""
    return np.zeros(resource_count(plant))


@inner
def processor_of(plant: Plant, device: int, place: int) -> int:
    """The resource that runs a device's task at a place."""
    if place == LOCAL:
        return 2 * len(plant.devices) + device
    slot: int = place if plant.rules[0].slices else plant.links[place].server
    return 3 * len(plant.devices) + slot


@inner
def decide_send(plant: Plant, task: Any, place: int, power: float, choice: Any) -> None:
    """Send at the allowed power nearest to this, on `choice.share`. Call `decide_run` next."""
    link, device = plant.links[place], plant.devices[task.device]
    if task.bits == 0:
        choice.power = choice.send_time = 0.0
    elif link.rate > 0:
        choice.power, choice.send_time = task.max_power, task.bits / link.rate
    else:
        choice.power = min(max(power, task.min_power), task.max_power)
        efficiency = math.log1p(choice.power / (link.noise * choice.share))
        choice.send_time = task.load / (choice.share * efficiency)
    choice.cost = device.eta * (choice.power + device.circuit_power) * choice.send_time


@inner
def decide_run(plant: Plant, task: Any, place: int, speed: float, choice: Any) -> None:
    """Run at this speed, or locally at the allowed speed nearest to it."""
    device = plant.devices[task.device]
    if place == LOCAL:
        speed = min(max(speed, device.min_cpu_speed), device.cpu_speed)
        choice.power = choice.share = choice.send_time = 0.0
        choice.cost = device.eta * device.capacitance * speed * speed * task.cycles
    choice.speed, choice.run_time = speed, task.cycles / speed if task.cycles > 0 else 0.0
    if place != LOCAL:
        choice.cost += device.eta * device.idle_power * choice.run_time


@inner
def hurry(plant: Plant, index: int, place: int, choice: Any) -> None:
    """Full power and full speed. Under slices, as if the task had the band and server alone."""
    task = plant.tasks[index]
    device = plant.devices[task.device]
    if place == DROPPED:
        return
    speed = device.cpu_speed
    if place != LOCAL:
        link = plant.links[place]
        decides = device.share == 0 and link.rate == 0 and task.bits > 0
        choice.share = plant.rules[0].free_band if decides else device.share
        decide_send(plant, task, place, task.max_power, choice)
        speed = plant.servers[link.server].speed
    decide_run(plant, task, place, task.speed if task.speed > 0 else speed, choice)


@inner
def play(
    plant: Plant, order: Ints, place: Ints, choices: Records, clocks: Floats
) -> tuple[float, float]:
    """The objective of the tasks in `order`, and by how many seconds in all they are late."""
    measure, finishes = plant.rules[0].measure, len(plant.devices)
    for i in order:
        if place[i] != DROPPED:
            u = plant.tasks[i].device
            clocks[plant.devices[u].lane] = clocks[finishes + u] = 0.0
            clocks[processor_of(plant, u, place[i])] = 0.0
    objective = makespan = late = 0.0
    for i in order:
        task, choice = plant.tasks[i], choices[i]
        if place[i] == DROPPED:
            objective += task.penalty
            continue
        ready = choice.send_end = task.arrival
        if place[i] != LOCAL:
            lane = plant.devices[task.device].lane
            choice.send_end = clocks[lane] = max(ready, clocks[lane]) + choice.send_time
            ready = choice.send_end + plant.servers[plant.links[place[i]].server].latency
        processor = processor_of(plant, task.device, place[i])
        end = choice.run_end = clocks[processor] = max(ready, clocks[processor]) + choice.run_time
        objective, makespan = objective + choice.cost, max(makespan, end)
        late += lateness(task, end)
        if measure == TASK_SUM:
            objective += task.weight * (end - task.arrival)
        elif measure == DEVICE_SUM and end > clocks[finishes + task.device]:
            objective += task.weight * (end - clocks[finishes + task.device])
            clocks[finishes + task.device] = end
    return objective + (makespan if measure == MAKESPAN else 0.0), late
