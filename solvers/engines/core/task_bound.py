"""The bound of each task alone: what it would cost if no other task wanted the hardware."""

import math
from typing import Any

import numpy as np

from mecopt.models.arrays import Floats
from mecopt.solvers.engines.core.best_response import unlimited_efficiency
from mecopt.solvers.engines.core.compiling import inner, kernel
from mecopt.solvers.engines.core.instance import DEVICE_SUM, LOCAL, MAKESPAN, TASK_SUM, Instance

_ROUNDING = 1e-10


@inner
def least_cost(
    instance: Instance, task: Any, place: int, second: float, band: float, cycle: float
) -> float:
    """Least energy, plus prices on a second of the lane or CPU, of the band, and on a cycle.

    It is concave in the prices. With `band` below 0, the task has the free band for nothing.
    """
    device = instance.devices[task.device]
    if place == LOCAL:
        joule, speed = device.eta * device.capacitance, device.cpu_speed
        if joule > 0:
            speed = min(max(math.pow(second / (2 * joule), 1 / 3), device.min_cpu_speed), speed)
        return float(task.cycles * (joule * speed * speed + second / speed)) if speed > 0 else 0.0
    link = instance.links[place]
    idling = device.eta * device.idle_power / instance.servers[link.server].speed
    cost: float = task.cycles * (cycle + idling)
    second += device.eta * device.circuit_power
    if task.bits == 0:
        return cost
    if link.rate > 0:
        return float(cost + (second + device.eta * task.max_power) * task.bits / link.rate)
    is_free = device.share == 0 and band >= 0
    share = device.share if device.share > 0 else instance.rules[0].free_band
    # On any share, a send takes at least its energy over the greatest power.
    joule = link.noise * (device.eta + second / task.max_power if is_free else device.eta * share)
    price = band if is_free else second
    z = unlimited_efficiency(min(price / joule, 1e100)) if joule > 0 else 300.0
    if is_free:
        return float(cost + joule * task.load * math.exp(z))
    noise = link.noise * share
    z = min(max(z, math.log1p(task.min_power / noise), 1e-100), math.log1p(task.max_power / noise))
    return float(cost + (second + joule * math.expm1(z)) * task.load / (share * z))


@inner
def least_times(instance: Instance, task: Any, place: int) -> tuple[float, float]:
    """The least time to send, and then to finish."""
    device = instance.devices[task.device]
    if place == LOCAL:
        return 0.0, task.cycles / device.cpu_speed if device.cpu_speed > 0 else math.inf
    link, send = instance.links[place], 0.0
    if link.rate > 0:
        send = task.bits / link.rate
    elif task.bits > 0:
        share = device.share if device.share > 0 else instance.rules[0].free_band
        send = task.load / (share * math.log1p(task.max_power / (link.noise * share)))
    server = instance.servers[link.server]
    return send, server.latency + task.cycles / server.speed


@inner
def _is_no_better(instance: Instance, link: Any, other: Any) -> bool:
    mine, theirs = instance.servers[link.server], instance.servers[other.server]
    is_weaker = link.noise >= other.noise and link.rate <= other.rate
    return bool(is_weaker and mine.speed <= theirs.speed and mine.latency >= theirs.latency)


@inner
def _strongest(instance: Instance, device: Any) -> int:
    """Of its strongest links, the one to the fastest server. It outdoes many of the others."""
    best, least, fastest = device.first_link, math.inf, 0.0
    for place in range(device.first_link, device.stop_link):
        link = instance.links[place]
        weakness, speed = link.noise - link.rate, instance.servers[link.server].speed
        if weakness < least or (weakness == least and speed > fastest):
            best, least, fastest = place, weakness, speed
    return int(best)


@kernel
def _cost_each(instance: Instance, weighted: bool, costs: Floats) -> None:
    """Each task at its cheapest place that can be in time, with or without its own delay."""
    for i in range(len(costs)):
        task = instance.tasks[i]
        device, weight, costs[i] = (
            instance.devices[task.device],
            task.weight * weighted,
            task.penalty,
        )
        waited = 0.0 if instance.rules[0].measure == TASK_SUM else weight * task.arrival
        best = _strongest(instance, device)
        for link in range(device.first_link - 1, device.stop_link):
            place = link if link >= device.first_link else LOCAL
            if place not in (LOCAL, best) and _is_no_better(
                instance, instance.links[place], instance.links[best]
            ):
                continue
            send, run = least_times(instance, task, place)
            if task.arrival + send + run <= task.too_late and weight * (send + run) < costs[i]:
                cost = least_cost(instance, task, place, weight, -1.0, 0.0)
                cost += waited + weight * run * (place != LOCAL)
                if cost < costs[i] and send + run < math.inf:
                    costs[i] = cost


def task_bound(instance: Instance) -> float:
    """It is infinite if some task can be neither in time nor dropped."""
    measure, owner = instance.rules[0]["measure"], instance.tasks["device"]
    costs, energies = np.empty((2, len(owner)))
    _cost_each(instance, True, costs)
    group = owner * (measure == DEVICE_SUM)
    if measure not in (MAKESPAN, DEVICE_SUM) or np.bincount(group).max() == 1 or math.inf in costs:
        return float(costs.sum()) * (1 - _ROUNDING)
    # Only one task of a group pays for its finish.
    _cost_each(instance, False, energies)
    dearest = np.zeros(len(instance.devices))
    np.maximum.at(dearest, group, costs - energies)
    return float(energies.sum() + dearest.sum()) * (1 - _ROUNDING)
