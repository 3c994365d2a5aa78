"""One lane's least energy for given deadlines.

Prices fall along a lane, in blocks that each use up exactly their time. Give a stretch of slots
one price, and cut it where it overruns its deadlines most: the first part needs a higher price,
and the second a lower. That finds the blocks of isotonic regression with one root for each cut,
where pooling adjacent violators would need one for each task.
"""

import math

from mecopt.solvers.engines.flow_shop.shop import Shop
from mecopt.solvers.engines.jit import FIRST, inner
from mecopt.solvers.engines.price import efficiency, price_ratio
from mecopt.solvers.engines.records import Records

# Below this, a lower price saves less than rounding, and z would underflow.
_LEAST_PRICE = 1e-60


@inner
def worst_overrun(shop: Shop, first: int, stop: int, start: float) -> tuple[int, float]:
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
def _block_price(shop: Shop, first: int, stop: int, budget: float) -> float:
    """The one price at which these slots take `budget` seconds. It sets their devices' pace."""
    devices, count = shop.devices, FIRST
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
def first_block(shop: Shop, first: int, depth: int, start: float) -> tuple[float, int]:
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
def settle(shop: Shop, first: int, stop: int, price: float) -> float:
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
def least_energy(shop: Shop, first: int, stop: int, start: float) -> float:
    """The least η × energy of slots that start at `start` and meet their deadlines."""
    cost, depth = 0.0, FIRST
    shop.slots[0].block_end = stop
    while first < stop:
        price, depth = first_block(shop, first, depth, start)
        end = shop.slots[depth].block_end
        cost += settle(shop, first, end, price)
        first, start, depth = end, shop.slots[end - 1].due, depth - 1
    return cost
