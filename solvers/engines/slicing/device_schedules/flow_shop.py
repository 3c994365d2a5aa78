"""A bound on a column under `device-sum`, from a few sums of its tasks' sizes.

A device's lane and its slice are a two-machine flow shop. Its finish is at least the length of
three paths: all sends and the last run, the first send and all runs, and the local runs. Split its
weight among these in any way, and the least cost has a closed form.
"""

import math
from typing import Any

from mecopt.solvers.engines.core.best_response import power_at, speed_at
from mecopt.solvers.engines.core.compiling import inner
from mecopt.solvers.engines.core.instance import DROPPED, LOCAL, Instance
from mecopt.solvers.engines.slicing.device_schedules.column_pool import NONE, ColumnPool

_LANE, _SLICE, _CPU = range(3)
_ROUNDING = 1e-10
_TOLERANCE = 1e-7
_MOST_STEPS = 40
# The elasticity that is assumed of a path whose pace is at a limit.
_RIGID = 0.04


@inner
def use_links(instance: Instance, pool: ColumnPool, first: int, stop: int) -> None:
    """Give the shop one link that has the best of each of these, with all their servers' speed."""
    shop = pool.shop[0]
    shop.noise = shop.latency = shop.price = shop.admission_price = math.inf
    shop.rate = shop.top_speed = 0.0
    for place in range(first, stop):
        link = instance.links[place]
        resource = pool.resources[link.server]
        shop.noise, shop.rate = min(shop.noise, link.noise), max(shop.rate, link.rate)
        shop.latency = min(shop.latency, instance.servers[link.server].latency)
        shop.price = min(shop.price, resource.root**2 / resource.size)
        shop.admission_price = min(shop.admission_price, resource.admission_price)
        shop.top_speed += resource.size


@inner
def clear(shop: Any) -> None:
    """Take all tasks out."""
    shop.load = shop.cycles = shop.local = shop.penalties = shop.ahead = 0.0
    shop.sent_from = shop.local_from = math.inf
    shop.head = shop.tail = 0.0


@inner
def add(shop: Any, task: Any, place: int) -> None:
    """Count a task in the sums. The caller sets the head and the tail."""
    if place == DROPPED:
        shop.penalties += task.penalty
    elif place == LOCAL:
        shop.local, shop.local_from = shop.local + task.cycles, min(shop.local_from, task.arrival)
    else:
        shop.load, shop.cycles = shop.load + task.load, shop.cycles + task.cycles
        shop.sent_from = min(shop.sent_from, task.arrival)


@inner
def _send(
    instance: Instance, device: Any, link: Any, share: float, price: float
) -> tuple[float, float, float, bool]:
    """A unit of load on a share of a link, at a price on its time.

    Returns its cost, its time, the cost's elasticity in the share, and whether power is at a limit.
    """
    power, elasticity = device.max_power, 0.0
    if link.rate > 0:
        time = 1 / (link.rate * instance.rules[0].load_per_bit)
    else:
        noise = link.noise * share
        if device.eta > 0:
            power = min(max(power_at(device, noise, price), device.min_power), power)
        z = math.log1p(power / noise)
        time, elasticity = 1 / (share * z), max(1 - power / ((noise + power) * z), 1e-14)
    cost = (price + device.eta * (power + device.circuit_power)) * time
    return cost, time, elasticity, not device.min_power < power < device.max_power


@inner
def link_estimate(instance: Instance, pool: ColumnPool, place: int) -> float:
    """What the last shop's sends and slice would cost on a link. It only ranks the links."""
    shop, link = pool.shop[0], instance.links[place]
    resource, device = pool.resources[link.server], instance.devices[link.device]
    price = pool.paths[_LANE].trial
    waiting = (price + pool.paths[_SLICE].trial) * instance.servers[link.server].latency
    sends = shop.load * _send(instance, device, link, shop.share, price)[0] if shop.load else 0.0
    slice_cost = shop.speed * resource.root**2 / resource.size
    return float(sends + waiting + slice_cost + resource.admission_price)


@inner
def _radio(instance: Instance, pool: ColumnPool, device: Any) -> float:
    """The least cost of the sends and the share. Adds their times to the paths."""
    shop, lane, slice_ = pool.shop[0], pool.paths[_LANE], pool.paths[_SLICE]
    rest = max(shop.load - shop.head, 0.0)
    both = lane.trial + slice_.trial
    first, first_time, first_give, _ = _send(instance, device, shop, shop.share, both)
    later, shop.unit_time, give, is_held = _send(instance, device, shop, shop.share, lane.trial)
    cost, stretch = shop.head * first + rest * later, 1.0
    lane.elasticity = _RIGID if is_held else 0.25
    if shop.rate == 0 and device.share == 0:
        # The cost is convex on log scales, so at any share it is above this power law.
        band = pool.resources[-1]
        give = (shop.head * first * first_give + rest * later * give) / cost
        price, widening = band.root**2 / band.size, band.size / shop.share
        if price > 0:
            widening = min(math.pow(give * cost / (price * shop.share), 1 / (1 + give)), widening)
        stretch, shop.band_used = math.pow(widening, -give), shop.share * widening
        cost = cost * stretch + price * shop.band_used
        shop.doubt = 0.1 * cost * (widening - 1) ** 2
        if shop.band_used < 0.999999 * band.size:
            lane.elasticity = 0.5
            # The elasticity falls as the share grows, so the whole step would overshoot.
            widening = math.pow(widening, (1 + give) / 2)
        shop.share = max(shop.share * widening, 1e-30)
    slice_.time += shop.head * first_time * stretch
    lane.time += (shop.head * first_time + rest * shop.unit_time) * stretch
    return float(cost)


@inner
def _dual(instance: Instance, pool: ColumnPool, device: Any, start: float) -> float:
    """The least cost at the paths' trial multipliers. Sets their lengths from `start` on."""
    shop, lane, slice_, cpu = pool.shop[0], pool.paths[_LANE], pool.paths[_SLICE], pool.paths[_CPU]
    value = shop.penalties
    shop.doubt = shop.band_used = shop.speed = lane.time = slice_.time = cpu.time = 0.0
    lane.elasticity = slice_.elasticity = cpu.elasticity = _RIGID
    if shop.sent_from < math.inf:
        lane.time = slice_.time = shop.sent_from - start + shop.latency
        value += (lane.trial + slice_.trial) * lane.time + shop.admission_price
        if shop.load > 0:
            value += _radio(instance, pool, device)
        behind = max(shop.cycles - shop.ahead, 0.0)
        worth = slice_.trial * behind + lane.trial * shop.tail
        worth += device.eta * device.idle_power * shop.cycles
        if worth > 0:
            shop.speed = shop.top_speed
            if worth < shop.price * shop.top_speed**2:
                shop.speed, slice_.elasticity = math.sqrt(worth / shop.price), 0.5
            value += worth / shop.speed + shop.price * shop.speed
            lane.time += shop.tail / shop.speed
            slice_.time += behind / shop.speed
    if shop.local_from < math.inf:
        wanted = speed_at(device, cpu.trial)
        speed = min(max(wanted, device.min_cpu_speed), device.cpu_speed)
        cpu.time = shop.local_from - start + shop.local / speed
        cpu.elasticity = 1 / 3 if speed == wanted else _RIGID
        value += cpu.trial * cpu.time + device.eta * device.capacitance * speed**2 * shop.local
    return float(value)


@inner
def shop_bound(instance: Instance, pool: ColumnPool, u: int, cutoff: float, enough: float) -> float:
    """Shift weight to the longer paths, until the bound reaches `cutoff` or cannot reach `enough`.

    Every step gives a bound, so nothing rests on convergence.
    """
    shop, paths = pool.shop[0], pool.paths
    task = instance.tasks[pool.members[pool.owners[u].first].task]
    device, start = instance.devices[task.device], min(shop.sent_from, shop.local_from)
    if start == math.inf:
        shop.band_used = shop.speed = 0.0
        return float(shop.penalties * (1 - _ROUNDING))
    if device.share > 0 or not 0 < shop.share <= instance.rules[0].free_band:
        shop.share = device.share if device.share > 0 else instance.rules[0].free_band
    # The last shop's multipliers are a good start.
    for k in range(3):
        is_used = (shop.local_from if k == _CPU else shop.sent_from) < math.inf
        paths[k].multiplier, paths[k].step = max(paths[k].multiplier, 0.01) * is_used, 0.0
    best, pace = 0.0, 1.0
    for _ in range(_MOST_STEPS):
        total = 0.0
        for path in paths:
            path.trial = path.multiplier * math.exp(pace * path.step)
            total += path.trial
        for path in paths:
            path.trial *= task.weight / total
        value = (_dual(instance, pool, device, start) + task.weight * start) * (1 - _ROUNDING)
        shop.steps += 1
        if not best * (1 - _TOLERANCE) <= value < math.inf:
            pace *= 0.3
            continue
        best, pace = max(best, value), min(1.5 * pace, 1.0)
        longest = paid = mean = total = 0.0
        for path in paths:
            path.multiplier = path.trial / task.weight
            longest, paid = max(longest, path.time), paid + path.trial * path.time
            mean += path.trial / path.elasticity * path.time
            total += path.trial / path.elasticity
        gap = task.weight * longest - paid + shop.doubt
        if best >= cutoff or value + gap < enough or gap <= 100 * _TOLERANCE * value or mean == 0:
            break
        for path in paths:
            path.step = min(max((path.time * total / mean - 1) / path.elasticity, -1.5), 1.5)
    return best


@inner
def in_any_order(instance: Instance, pool: ColumnPool, u: int, cutoff: float) -> float:
    """A bound on the places in hand. Any link stands for the shop's."""
    shop, owner = pool.shop[0], pool.owners[u]
    head = next_head = tail = next_tail = math.inf
    first = last = NONE
    clear(shop)
    for m in range(owner.first, owner.stop):
        i = pool.members[m].task
        task = instance.tasks[i]
        add(shop, task, pool.place[i])
        if pool.place[i] >= 0:
            first, last = m if task.load < head else first, m if task.cycles < tail else last
            head, next_head = min(head, task.load), min(next_head, max(head, task.load))
            tail, next_tail = min(tail, task.cycles), min(next_tail, max(tail, task.cycles))
    shop.head, shop.tail = head, tail
    if first != last or next_head == math.inf:
        return shop_bound(instance, pool, u, cutoff, 0.0)
    # One task is the smallest in both ways, but it cannot be both first and last.
    shop.head = next_head
    if_last = shop_bound(instance, pool, u, cutoff, 0.0)
    shop.head, shop.tail = head, next_tail
    if_first = shop_bound(instance, pool, u, min(cutoff, if_last), 0.0)
    if if_last < min(if_first, cutoff):
        # Leave the shop with the better one's share and slice.
        shop.head, shop.tail = next_head, tail
        shop_bound(instance, pool, u, cutoff, 0.0)
    return min(if_first, if_last)
