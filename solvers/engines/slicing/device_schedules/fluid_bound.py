"""A bound on all of a device's columns at once, which needs no list of them.

The device's charge for its share and slices, and prices on its lane and CPU, are spread over time
by a falling density h. A task that ends at C pays at least h(C) for what it used, whatever the
order.
"""

import math
from typing import Any

from mecopt.solvers.engines.core.compiling import inner, kernel
from mecopt.solvers.engines.core.instance import DEVICE_SUM, LOCAL, TASK_SUM, Instance
from mecopt.solvers.engines.core.task_bound import least_cost, least_times
from mecopt.solvers.engines.slicing.device_schedules.column_pool import ColumnPool

# The CPU's price is a multiple of the lane's, because the bound rises only if both do.
LANE_PRICE, CPU_RATIO, HORIZON, SLOPE = range(4)
_ROUNDING = 1e-11
# Finishes at which the device's charge is worked out, as multiples of its horizon.
_FACTORS = (8.0, 2.5, 1.5, 1.15, 1.0, 0.87, 0.67, 0.4, 0.1)


@inner
def paid(
    instance: Instance, pool: ColumnPool, u: int, task: Any, place: int, density: float
) -> float:
    """What a task pays at a place, where the density is at least this."""
    band = pool.resources[-1]
    resource = pool.resources[instance.links[place].server if place >= 0 else 0]
    second = pool.parameters[u, LANE_PRICE].value * density
    second *= pool.parameters[u, CPU_RATIO].value if place == LOCAL else 1.0
    return least_cost(
        instance,
        task,
        place,
        second,
        density * band.root**2,
        density * resource.root**2 / resource.size,
    )


@inner
def _charge(
    instance: Instance, pool: ColumnPool, u: int, start: float, horizon: float, to_finish: bool
) -> float:
    """Each task at its cheapest. With `to_finish`, all end within the horizon, where h is level."""
    owner, total = pool.owners[u], 0.0
    fall = 0.0 if to_finish else min(pool.parameters[u, SLOPE].value, 1.0)
    for m in range(owner.first, owner.stop):
        task = instance.tasks[pool.members[m].task]
        device, least = instance.devices[task.device], task.penalty
        weight = task.weight if instance.rules[0].measure == TASK_SUM else 0.0
        for link in range(device.first_link - 1, device.stop_link):
            place = link if link >= device.first_link else LOCAL
            send, run = least_times(instance, task, place)
            soonest, latest = task.arrival + send + run, task.too_late
            if not soonest <= latest or soonest == math.inf:
                continue
            # The cost is concave in the finish, so only the ends count, and what lies beyond.
            for case in range(1 if to_finish else 3):
                end = soonest if case == 0 else max(min(latest, start + horizon), soonest)
                density = (1 + fall - 2 * fall * min((end - start) / horizon, 1.0)) / horizon
                if not to_finish and (soonest > start + horizon or case == 2):
                    if latest <= start + horizon:
                        continue
                    density = 0.0
                cost = weight * (end - task.arrival)
                if cost < least:
                    least = min(least, cost + paid(instance, pool, u, task, place, density))
        total += least
    return total


@inner
def _relax(instance: Instance, pool: ColumnPool, u: int) -> float:
    owner, horizon = pool.owners[u], pool.parameters[u, HORIZON].value
    start, last, penalties, weight = math.inf, 0.0, 0.0, 0.0
    for m in range(owner.first, owner.stop):
        task = instance.tasks[pool.members[m].task]
        start, last = min(start, task.arrival), max(last, task.too_late)
        penalties, weight = penalties + task.penalty, task.weight
    capacity_cost = pool.parameters[u, LANE_PRICE].value * (1 + pool.parameters[u, CPU_RATIO].value)
    to_finish = instance.rules[0].measure == DEVICE_SUM and weight > 0
    longest = max(last - start, 1e-100)
    horizon = min(horizon, longest)
    if not to_finish:
        least = _charge(instance, pool, u, start, horizon, to_finish)
    else:
        # The charge is concave in h = 1 / horizon, so it lies above its chords.
        low, below = 1 / longest, _charge(instance, pool, u, start, longest, to_finish)
        least = math.inf
        for factor in _FACTORS:
            high = 1 / (factor * horizon)
            if high > low and below < math.inf:
                above = _charge(instance, pool, u, start, factor * horizon, to_finish)
                slope = max(above - below, 0.0) / (high - low)
                best = min(max(math.sqrt(weight / slope), low), high) if slope > 0 else high
                least = min(least, weight / best + below + slope * (best - low))
                low, below = high, above
        least = min(least, below) + weight * start
    return float(min(least * (1 - _ROUNDING) - capacity_cost, penalties))


@kernel
def relax(instance: Instance, pool: ColumnPool, first: int, stop: int, which: int) -> None:
    """Change one parameter of each device, if that helps. Below 0, start at the present prices."""
    for u in range(first, stop):
        owner, parameter = pool.owners[u], pool.parameters[u, max(which, 0)]
        before = parameter.value
        if which >= 0:
            parameter.value *= math.exp(parameter.step)
        value = _relax(instance, pool, u)
        if which < 0 or value > owner.relaxed:
            owner.relaxed = value if value > -math.inf else -math.inf
            parameter.step = min(max(1.4 * parameter.step, -2.0), 2.0)
        else:
            parameter.value, parameter.step = before, -0.7 * parameter.step


@kernel
def lone_bound(instance: Instance, pool: ColumnPool) -> float:
    """A bound under `device-sum` for the only device, whose weight is above 0.

    Every resource is its own, so the prices can split its weight and need not be paid back.
    """
    owner, parameters, penalties = pool.owners[0], pool.parameters[0], 0.0
    prices = parameters[LANE_PRICE].value * (1 + parameters[CPU_RATIO].value)
    for resource in pool.resources:
        prices += resource.root**2
    for task in instance.tasks:
        penalties += task.penalty
    weight = instance.tasks[0].weight
    charge = _charge(instance, pool, 0, owner.start, prices / weight, True)
    return float(min(charge + weight * owner.start, penalties) * (1 - _ROUNDING))
