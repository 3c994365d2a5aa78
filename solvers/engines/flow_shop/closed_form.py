"""P3 in closed form: the best objective of a fixed order.

The delay is the server's work plus its idle time. With one lane and no local work, the idle time
is what sending at price 1 forces. Otherwise it is the root at which a second of delay is worth
what it saves all the lanes and CPUs together.
"""

import math

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.flow_shop.blocks import first_block, least_energy, settle, worst_overrun
from mecopt.solvers.engines.flow_shop.shop import Shop
from mecopt.solvers.engines.jit import FIRST, inner, kernel


@inner
def lay_out(shop: Shop, order: Ints, sent: int) -> float:
    """Fill the slots from `order`, whose tasks after the first `sent` are local.

    Returns the server's work.
    """
    for lane in range(len(shop.lane_end)):
        shop.lane_end[lane] = 0
    if len(shop.lane_end) > 1:
        for j in range(sent):
            shop.lane_end[shop.devices[shop.tasks[order[j]].device].lane] += 1
        slots = 0
        for lane in range(len(shop.lane_end)):
            shop.lane_end[lane], slots = slots, slots + shop.lane_end[lane]
    work = 0.0
    for j in range(sent):
        task = shop.tasks[order[j]]
        lane = shop.devices[task.device].lane
        slot = shop.slots[shop.lane_end[lane]]
        shop.lane_end[lane] += 1
        slot.task, slot.device, slot.load, slot.due = order[j], task.device, task.load, work
        work += task.run
    for device in shop.devices:
        device.kept = 0.0
    for j in range(sent, len(order)):
        shop.devices[shop.tasks[order[j]].device].kept += shop.tasks[order[j]].run
    return work


@inner
def _hurry(shop: Shop) -> None:
    """Put every device at price 1, which no optimum exceeds."""
    for device in shop.devices:
        device.efficiency, device.pace = device.fastest, 1 / device.fastest


@inner
def flow_shop_cost(shop: Shop, work: float) -> float:
    """The best objective of the slots, with one lane and no local work."""
    _hurry(shop)
    stop = shop.lane_end[0]
    end, idle = worst_overrun(shop, FIRST, stop, 0.0)
    hurried = settle(shop, FIRST, end, 1.0)
    return work + idle + hurried + least_energy(shop, end, stop, shop.slots[end - 1].due)


@inner
def lane_cost(shop: Shop, order: Ints) -> float:
    """`order_cost`, for one lane and no local work."""
    return flow_shop_cost(shop, lay_out(shop, order, len(order)))


@inner
def _saving(shop: Shop, work: float, idle: float, cpu_cost: float) -> float:
    """What one more second of delay would save in η × energy, less that second."""
    saving = 2 * cpu_cost / (work + idle) ** 3 - 1 if cpu_cost > 0 else -1.0
    first = FIRST
    for stop in shop.lane_end:
        if stop > first:
            shop.slots[0].block_end = stop
            saving += first_block(shop, first, FIRST, -idle)[0]
        first = stop
    return saving


@inner
def _best_idle(shop: Shop, work: float, low: float, cpu_cost: float) -> float:
    """The root of `_saving` from `low` up, by the Illinois variant of false position."""
    at_low = _saving(shop, work, low, cpu_cost)
    if at_low <= 0:
        return low
    high, at_high, step = low, at_low, max(low, 1e-3 * work, 1e-200)
    while at_high > 0:
        low, at_low, high, step = high, at_high, high + step, 4 * step
        at_high = _saving(shop, work, high, cpu_cost)
    idle, side = high, 0
    for round_ in range(200):
        # Prices can jump, where false position alone would crawl.
        share = 0.5 if round_ % 4 == 3 else at_low / (at_low - at_high)
        idle = low + share * (high - low)
        saving = _saving(shop, work, idle, cpu_cost)
        if abs(saving) * (high - low) <= 1e-14 * (work + idle):
            break
        if saving > 0:
            low, at_low, at_high, side = idle, saving, at_high * (0.5 if side > 0 else 1.0), 1
        else:
            high, at_high, at_low, side = idle, saving, at_low * (0.5 if side < 0 else 1.0), -1
    return idle


@inner
def general_cost(shop: Shop, work: float) -> float:
    """The best objective of the slots, FDMA and local work included."""
    idle = cpu_cost = 0.0
    for device in shop.devices:
        if device.kept > 0:
            cpu_cost += device.cpu_cost * device.kept**3
            idle = max(idle, device.kept / device.cpu_speed - work)
    if cpu_cost > 0:
        idle = max(idle, math.pow(2 * cpu_cost, 1 / 3) - work)
    _hurry(shop)
    first = FIRST
    for stop in shop.lane_end:
        idle = max(idle, worst_overrun(shop, first, stop, 0.0)[1])
        first = stop
    idle = _best_idle(shop, work, idle, cpu_cost)
    cost = work + idle + (cpu_cost / (work + idle) ** 2 if cpu_cost > 0 else 0.0)
    first = FIRST
    for stop in shop.lane_end:
        cost += least_energy(shop, first, stop, -idle)
        first = stop
    return cost


@kernel
def order_cost(shop: Shop, order: Ints, sent: int) -> float:
    """The best objective when the first `sent` tasks go in this order, and the rest stay."""
    work = lay_out(shop, order, sent)
    if len(shop.lane_end) == 1 and sent == len(order):
        return flow_shop_cost(shop, work)
    return general_cost(shop, work)


def best_efficiencies(shop: Shop, order: Ints, sent: int) -> Floats:
    """Each task's optimal z, by task index; 0 where nothing is sent."""
    order_cost(shop, order, sent)
    slots, efficiencies = shop.slots[:sent], np.zeros(len(order))
    efficiencies[slots["task"]] = slots["efficiency"]
    return efficiencies
