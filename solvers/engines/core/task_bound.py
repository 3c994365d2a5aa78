"""The bound of each task alone: what it would cost if no other task wanted the hardware."""

import math
from typing import Any

import numpy as np

from mecopt.models.arrays import Floats
from mecopt.solvers.engines.core.best_response import (
    curve_of,
    pace_at,
    priced_cost,
    shared_pace,
    shared_scale,
)
from mecopt.solvers.engines.core.compiling import Records, inner, kernel
from mecopt.solvers.engines.core.instance import (
    DECISION,
    DEVICE_SUM,
    LOCAL,
    MAKESPAN,
    TASK_SUM,
    Instance,
)
from mecopt.solvers.engines.core.simulation import least_energy

_ROUNDING = 1e-10


@inner
def least_cost(
    instance: Instance, task: Any, place: int, second: float, band: float, cycle: float
) -> float:
    """Least energy, plus prices on a second of the lane or CPU, of the free band, and a cycle.

    It is concave in the prices. With `band` below 0, the task has the free band for nothing.
    """
    curve, cost = curve_of(instance, task, place), 0.0
    if place != LOCAL:
        device, server = instance.devices[task.device], instance.links[place].server
        cost = task.cycles * (
            cycle + device.eta * device.idle_power / instance.servers[server].speed
        )
    if curve.is_shared and band >= 0:
        scale = shared_scale(curve, second)
        return cost + scale * curve.size * math.exp(shared_pace(scale, band))
    return cost + priced_cost(curve, second, pace_at(curve, second))


@inner
def least_times(instance: Instance, task: Any, place: int) -> tuple[float, float]:
    """The least time to send, and then to finish."""
    if place == LOCAL:
        speed = instance.devices[task.device].cpu_speed
        return 0.0, task.cycles / speed if speed > 0 else math.inf
    curve, server = curve_of(instance, task, place), instance.servers[instance.links[place].server]
    return curve.size / curve.top, server.latency + task.cycles / server.speed


@inner
def _is_no_better(instance: Instance, place: int, than: int) -> bool:
    link, other = instance.links[place], instance.links[than]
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
def _cost_each(instance: Instance, weighted: bool, costs: Floats, if_sent: Floats) -> None:
    for i in range(len(costs)):
        task = instance.tasks[i]
        device, weight = instance.devices[task.device], task.weight * weighted
        waited = 0.0 if instance.rules[0].measure == TASK_SUM else weight * task.arrival
        # Split, it lasts at least the mean of its parts, whose costs are linear in the fraction.
        weight, too_late = (weight / 2, math.inf) if task.may_split else (weight, task.too_late)
        costs[i], if_sent[i], best = task.penalty, math.inf, _strongest(instance, device)
        for link in range(device.first_link - 1, device.stop_link):
            place = link if link >= device.first_link else LOCAL
            if place not in (LOCAL, best) and _is_no_better(instance, place, best):
                continue
            send, run = least_times(instance, task, place)
            is_timely = send + run < math.inf and task.arrival + send + run <= too_late
            if is_timely and weight * (send + run) < if_sent[i]:
                cost = least_cost(instance, task, place, weight, -1.0, 0.0) + waited
                if place != LOCAL:
                    cost = if_sent[i] = min(cost + weight * run, if_sent[i])
                costs[i] = min(costs[i], cost)


def least_costs(instance: Instance, *, weighted: bool) -> Floats:
    """Two rows by task: its least cost in any timely mode, and if it is sent.

    That is its energy or penalty, and if `weighted` its own delay too.
    """
    costs = np.empty((2, len(instance.tasks)))
    _cost_each(instance, weighted, costs[0], costs[1])
    return costs * (1 - _ROUNDING)


@kernel
def _add_least_energies(instance: Instance, scratch: Records, joules: Floats) -> None:
    decision = scratch[0]
    for i in range(len(instance.tasks)):
        task = instance.tasks[i]
        device, least = instance.devices[task.device], math.inf
        if device.energy_budget < math.inf and task.penalty == math.inf:
            for link in range(device.first_link - (device.cpu_speed > 0), device.stop_link):
                place = link if link >= device.first_link else LOCAL
                least = min(least, least_energy(instance, i, place, decision))
            joules[task.device] += least


def least_energies(instance: Instance) -> Floats:
    """By device with a budget, what its tasks need at any pace. A split is between its two ends."""
    joules = np.zeros(len(instance.devices))
    _add_least_energies(instance, np.zeros(1, DECISION), joules)
    return joules * (1 - 1e-12)


def task_bound(instance: Instance) -> float:
    """It is infinite if some task can be neither in time nor dropped."""
    measure, costs = instance.rules[0]["measure"], least_costs(instance, weighted=True)[0]
    group = instance.tasks["device"] * (measure == DEVICE_SUM)
    if measure not in (MAKESPAN, DEVICE_SUM) or np.bincount(group).max() == 1 or math.inf in costs:
        return float(costs.sum())
    # Only one task of a group pays for its finish.
    energies, delays = least_costs(instance, weighted=False)[0], np.zeros(len(instance.devices))
    np.maximum.at(delays, group, costs - energies)
    return float(energies.sum() + delays.sum())
