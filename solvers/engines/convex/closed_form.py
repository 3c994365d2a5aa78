"""The paper's P3 in closed form, on a compact copy of the problem's data.

The delay is the server's work plus its idle time. With one lane and no local work, the idle time
is what sending at price 1 forces. Otherwise it is the root at which a second of delay is worth
what it saves all the lanes and CPUs together.

Prices fall along a lane, in blocks that each use up exactly their time. Give a stretch of slots
one price, and cut it where it overruns its deadlines most: the first part needs a higher price,
and the second a lower. That finds the blocks of isotonic regression with one root for each cut,
where pooling adjacent violators would need one for each task.

Gain: microseconds for an order, with none of the general instance to build.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mecopt.models.arrays import Ints
from mecopt.models.problem import Problem
from mecopt.models.schedule import Schedule
from mecopt.solvers.engines.core.best_response import price_ratio, unlimited_efficiency
from mecopt.solvers.engines.core.compiling import Records, inner, kernel, record
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.core.instance import LOCAL, Plan

_TASK = record("load run", "device index")
_DEVICE = record(
    # η K, the limit on z, the price that reaches it, and z at price 1. Then η κ and the CPU's
    # speed or 0, for work that is counted in seconds on the server, like `run`.
    "cost top top_price fastest cpu_cost cpu_speed "
    # Workspace: its load in the block at hand, its z and 1 / z there, and the work it keeps.
    "block_load efficiency pace kept",
    # `present` lists the devices in the block at hand.
    "lane present",
)
# `due` is the server's work before the task: its deadline, less the server's idle time.
# `block_end` is a stack of the ends of blocks.
_SLOT = record("load due efficiency price", "task device block_end")


class FlowShop(NamedTuple):
    """Tasks and devices, and the slots of the last order that was costed, lane by lane."""

    tasks: Records
    devices: Records
    slots: Records
    lane_end: Ints


@inner
def efficiency(device: Any, price: float) -> float:
    """A device's best z at a price, up to its limit."""
    top: float = device.top
    return top if price >= device.top_price else min(unlimited_efficiency(price / device.cost), top)


@inner
def surplus(device: Any, price: float, z: float) -> float:
    """g(ν) − g(0) for a unit of load, given its z, with no cancellation where g(0) dwarfs it."""
    return float(device.cost * math.expm1(z) + max(price - device.top_price, 0.0) / device.top)


@kernel
def describe_devices(devices: Any) -> None:
    """Fill in the price at which each device reaches full power, and its z at price 1."""
    for device in devices:
        device.top_price = device.cost * price_ratio(device.top)
        device.fastest = efficiency(device, 1.0)


def flow_shop_of(problem: Problem) -> FlowShop:
    """The problem's data, with what the kernels need of each device."""
    hardware, speed = problem.hardware, problem.server_speed
    tasks, devices = np.empty(len(problem), _TASK), np.zeros(len(problem.devices), _DEVICE)
    tasks["load"], tasks["run"] = problem.load, problem.run_times
    tasks["device"], tasks["index"] = problem.device, np.arange(len(problem))
    devices["cost"], devices["top"] = hardware.eta * hardware.noise_power, hardware.max_efficiency
    if not problem.is_flow_shop:
        devices["lane"], devices["cpu_speed"] = hardware.lane, hardware.cpu_speed / speed
        devices["cpu_cost"] = hardware.eta * hardware.capacitance * speed**3
    return new_shop(tasks, devices, hardware.lane_count)


def empty_shop(tasks: int, devices: int, lanes: int) -> FlowShop:
    """Space for a problem of this size."""
    slots, ends = np.empty(tasks, _SLOT), np.empty(lanes, np.int64)
    return FlowShop(np.empty(tasks, _TASK), np.zeros(devices, _DEVICE), slots, ends)


def new_shop(tasks: Records, devices: Records, lanes: int) -> FlowShop:
    """A flow shop with fresh slots."""
    describe_devices(devices)
    return FlowShop(tasks, devices, np.empty(len(tasks), _SLOT), np.empty(lanes, np.int64))


# Below this, a lower price saves less than rounding, and z would underflow.
_LEAST_PRICE = 1e-60


@inner
def worst_overrun(shop: FlowShop, first: int, stop: int, start: float) -> tuple[int, float]:
    """Sending from `start` at the devices' pace: one past the latest slot, and how late it is."""
    end, worst, time = first, -math.inf, start
    for j in range(first, stop):
        slot = shop.slots[j]
        time += slot.load * shop.devices[slot.device].pace
        if time - slot.due >= worst:
            end, worst = j + 1, time - slot.due
    return end, worst


@inner
def _shared_price(devices: Records, count: int, budget: float) -> float:
    """The price at which several devices' loads take `budget` seconds in all.

    The log of that time is convex in the log of the price, so Newton's method from below
    never overshoots.
    """
    total = 0.0
    for k in range(count):
        total += devices[devices[k].present].block_load
    alone, together = _LEAST_PRICE, 1.0
    for k in range(count):
        device = devices[devices[k].present]
        own, common = device.block_load / budget, total / budget
        alone = max(alone, device.cost * price_ratio(min(own, device.fastest)))
        together = min(together, device.cost * price_ratio(min(common, device.fastest)))
    price = min(max(alone, together), 1.0)
    for _ in range(200):
        time = response = 0.0
        for k in range(count):
            device = devices[devices[k].present]
            z = efficiency(device, price)
            device.efficiency, device.pace = z, 1 / z
            time += device.block_load / z
            if price < device.top_price:
                response += device.block_load / z * (price / device.cost / (z * z * math.exp(z)))
        if time <= budget * (1 + 1e-13) or price == 1.0 or response == 0.0:
            break
        price = min(price * math.exp(math.log(time / budget) * time / response), 1.0)
    return price


@inner
def _block_price(shop: FlowShop, first: int, stop: int, budget: float) -> float:
    """The one price at which these slots take `budget` seconds. It sets their devices' pace."""
    devices, count = shop.devices, 0
    for j in range(first, stop):
        slot = shop.slots[j]
        if devices[slot.device].block_load == 0 and slot.load > 0:
            devices[count].present = slot.device
            count += 1
        devices[slot.device].block_load += slot.load
    price, budget = 0.0, max(budget, 1e-300)
    if count == 1:
        device = devices[devices[0].present]
        z = min(device.block_load / budget, device.fastest) if device.cost else device.top
        device.efficiency, device.pace = z, 1 / z
        price = min(device.cost * price_ratio(z), 1.0)
    elif count > 1:
        price = _shared_price(devices, count, budget)
    for k in range(count):
        devices[devices[k].present].block_load = 0.0
    return price


@inner
def first_block(shop: FlowShop, first: int, depth: int, start: float) -> tuple[float, int]:
    """Cut the stretch that ends at the top of the `block_end` stack down to its first block.

    Returns the block's price and the new depth of the stack, whose top is the block's end.
    """
    while True:
        stop = shop.slots[depth].block_end
        budget = shop.slots[stop - 1].due - start
        price = _block_price(shop, first, stop, budget)
        end, late = worst_overrun(shop, first, stop - 1, start)
        if not late > 1e-14 * max(budget, 0.0):
            return price, depth
        depth += 1
        shop.slots[depth].block_end = end


@inner
def _record_block(shop: FlowShop, first: int, stop: int, price: float) -> float:
    """Record a block's price and efficiencies, and return its η × energy."""
    cost = cost_per_load = 0.0
    previous = -1
    for j in range(first, stop):
        slot = shop.slots[j]
        device = shop.devices[slot.device]
        if slot.device != previous:
            previous = slot.device
            cost_per_load = device.cost * math.expm1(device.efficiency) * device.pace
        slot.efficiency, slot.price = device.efficiency if slot.load > 0 else 0.0, price
        cost += slot.load * cost_per_load
    return cost


@inner
def least_energy(shop: FlowShop, first: int, stop: int, start: float) -> float:
    """The least η × energy of slots that start at `start` and meet their deadlines."""
    cost, depth = 0.0, 0
    shop.slots[0].block_end = stop
    while first < stop:
        price, depth = first_block(shop, first, depth, start)
        end = shop.slots[depth].block_end
        cost += _record_block(shop, first, end, price)
        first, start, depth = end, shop.slots[end - 1].due, depth - 1
    return cost


@inner
def lay_out(shop: FlowShop, order: Ints, sent: int) -> float:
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
def _at_price_one(shop: FlowShop) -> None:
    """Put every device at price 1, which no optimum exceeds."""
    for device in shop.devices:
        device.efficiency, device.pace = device.fastest, 1 / device.fastest


@inner
def flow_shop_cost(shop: FlowShop, work: float) -> float:
    """The best objective of the slots, with one lane and no local work."""
    _at_price_one(shop)
    stop = shop.lane_end[0]
    end, idle = worst_overrun(shop, 0, stop, 0.0)
    fastest = _record_block(shop, 0, end, 1.0)
    return work + idle + fastest + least_energy(shop, end, stop, shop.slots[end - 1].due)


@inner
def lane_cost(shop: FlowShop, order: Ints) -> float:
    """`order_cost`, for one lane and no local work."""
    return flow_shop_cost(shop, lay_out(shop, order, len(order)))


@inner
def _saving(shop: FlowShop, work: float, idle: float, cpu_cost: float) -> float:
    """What one more second of delay would save in η × energy, less that second."""
    saving = 2 * cpu_cost / (work + idle) ** 3 - 1 if cpu_cost > 0 else -1.0
    first = 0
    for stop in shop.lane_end:
        if stop > first:
            shop.slots[0].block_end = stop
            saving += first_block(shop, first, 0, -idle)[0]
        first = stop
    return saving


@inner
def _best_idle(shop: FlowShop, work: float, low: float, cpu_cost: float) -> float:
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
def general_cost(shop: FlowShop, work: float) -> float:
    """The best objective of the slots, FDMA and local work included."""
    idle = cpu_cost = 0.0
    for device in shop.devices:
        if device.kept > 0:
            cpu_cost += device.cpu_cost * device.kept**3
            idle = max(idle, device.kept / device.cpu_speed - work)
    if cpu_cost > 0:
        idle = max(idle, math.pow(2 * cpu_cost, 1 / 3) - work)
    _at_price_one(shop)
    first = 0
    for stop in shop.lane_end:
        idle = max(idle, worst_overrun(shop, first, stop, 0.0)[1])
        first = stop
    idle = _best_idle(shop, work, idle, cpu_cost)
    cost = work + idle + (cpu_cost / (work + idle) ** 2 if cpu_cost > 0 else 0.0)
    first = 0
    for stop in shop.lane_end:
        cost += least_energy(shop, first, stop, -idle)
        first = stop
    return cost


@kernel
def order_cost(shop: FlowShop, order: Ints, sent: int) -> float:
    """The best objective when the first `sent` tasks go in this order, and the rest stay."""
    work = lay_out(shop, order, sent)
    if len(shop.lane_end) == 1 and sent == len(order):
        return flow_shop_cost(shop, work)
    return general_cost(shop, work)


def closed_form_schedule(problem: Problem, shop: FlowShop, order: Ints, sent: int) -> Schedule:
    """The best schedule that sends the first `sent` tasks in this order and keeps the rest."""
    order_cost(shop, order, sent)
    slots, efficiencies = shop.slots[:sent], np.zeros(len(order))
    efficiencies[slots["task"]] = slots["efficiency"]
    powers = problem.hardware.power(efficiencies, problem.device)
    return Schedule(order[:sent], powers, order[sent:])


def offer_order(best: Incumbent, shop: FlowShop, order: Ints, sent: int) -> None:
    """Offer that schedule, without working out its powers."""
    if (cost := order_cost(shop, order, sent)) < best.cost:
        place = best.problem.device.copy()
        place[order[sent:]] = LOCAL
        best.offer(Plan(order, place), None, cost)


def sent_count(best: Incumbent) -> int:
    """How many tasks at the front of the best order are sent."""
    return int(np.count_nonzero(best.plan.place != LOCAL))
