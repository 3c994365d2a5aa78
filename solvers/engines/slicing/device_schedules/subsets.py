"""The least of the flow shop's bound over each device's subsets of tasks to send.

A short list tries every subset. A long one sends the tasks with the fewest bits a cycle. Subsets
within a `margin` of the best are offered to the device's slots.
"""

import math

from mecopt.solvers.engines.core.compiling import inner, kernel
from mecopt.solvers.engines.core.instance import DROPPED, LOCAL, Instance
from mecopt.solvers.engines.slicing.device_schedules.column_pool import ColumnPool
from mecopt.solvers.engines.slicing.device_schedules.flow_shop import (
    clear,
    in_any_order,
    shop_bound,
    use_links,
)
from mecopt.solvers.engines.slicing.device_schedules.shop_columns import offer, reprice_slots

_MOST_THRESHOLDS = 1000


@inner
def _next_subset(instance: Instance, pool: ColumnPool, u: int, restart: bool) -> bool:
    """Count through the places: sent, local, dropped. Says whether there was another choice."""
    owner = pool.owners[u]
    device = instance.devices[owner.device]
    unsent = LOCAL if device.cpu_speed > 0 else DROPPED
    for m in range(owner.first, owner.stop):
        i = pool.members[m].by_ratio
        place = unsent if pool.place[i] >= 0 else pool.place[i] - 1
        if not restart and place >= (DROPPED if instance.tasks[i].penalty < math.inf else LOCAL):
            pool.place[i] = place
            return True
        pool.place[i] = device.first_link if device.first_link < device.stop_link else unsent
    return restart


@inner
def _short_list(instance: Instance, pool: ColumnPool, u: int, known: float, margin: float) -> float:
    least, restart = math.inf, True
    while _next_subset(instance, pool, u, restart):
        cutoff, restart = min(least, known) * (1 + margin), False
        bound = in_any_order(instance, pool, u, cutoff)
        least = min(least, bound)
        if margin > 0 and bound < cutoff:
            offer(instance, pool, u, bound)
    return least


@inner
def _between(
    instance: Instance, pool: ColumnPool, u: int, low: float, high: float, cutoff: float
) -> float:
    """A bound on the subsets that send from `low` to `high` cycles: a fractional knapsack."""
    shop, owner, members = pool.shop[0], pool.owners[u], pool.members
    m, stop = owner.first, owner.stop - 1
    while m < stop:
        middle = (m + stop) // 2
        m, stop = (middle + 1, stop) if members[middle].cycles_so_far < low else (m, middle)
    task, total = instance.tasks[members[m].by_ratio], members[owner.stop - 1].cycles_so_far
    # The sums are rounded, so they are taken a little short.
    short = 1e-15 * (owner.stop - owner.first)
    part = (members[m].cycles_so_far - low + short * total) / task.cycles if task.cycles else 1.0
    clear(shop)
    shop.head = instance.tasks[members[owner.first].by_load].load
    shop.tail = instance.tasks[members[owner.stop - 1].by_cycles].cycles
    shop.load = max(members[m].load_so_far * (1 - short) - task.load * part, shop.head)
    shop.cycles, shop.local = max(low, shop.tail), max(total * (1 - short) - high, 0.0)
    shop.sent_from, shop.local_from = owner.start, owner.start if shop.local > 0 else math.inf
    return shop_bound(instance, pool, u, cutoff, 0.0)


@inner
def _send_first(instance: Instance, pool: ColumnPool, u: int, stop: int) -> None:
    """Put in hand the subset of the members before `stop`, by bits a cycle."""
    owner = pool.owners[u]
    for m in range(owner.first, owner.stop):
        link = instance.devices[owner.device].first_link
        pool.place[pool.members[m].by_ratio] = link if m < stop else LOCAL


@inner
def _long_list(instance: Instance, pool: ColumnPool, u: int, margin: float) -> float:
    owner = pool.owners[u]
    count, loads, total = owner.stop - owner.first, 0.0, 0.0
    for m in range(owner.first, owner.stop):
        task = instance.tasks[pool.members[m].by_ratio]
        loads, total = loads + task.load, total + task.cycles
        pool.members[m].load_so_far, pool.members[m].cycles_so_far = loads, total
    _send_first(instance, pool, u, owner.first)
    least, best = in_any_order(instance, pool, u, math.inf), owner.first
    stride = count // _MOST_THRESHOLDS + 1
    for m in range(owner.stop - 1, owner.first - 1, -stride):
        sent = pool.members[m].cycles_so_far
        bound = _between(instance, pool, u, sent, sent, least)
        least, best = min(least, bound), m + 1 if bound < least else best
    if margin > 0:
        for step in range(-1, 2):
            _send_first(instance, pool, u, best + step * stride)
            offer(instance, pool, u, in_any_order(instance, pool, u, math.inf))
    # Cover all amounts with intervals, which are narrow only where the bound is near its least.
    low, width, narrowest = 0.0, total / 8, total * max(0.02 / count, 2e-5)
    while low < total:
        bound = _between(instance, pool, u, low, low + width, least)
        if bound < least and width > narrowest:
            width = max(width / 2, narrowest)
        else:
            low, width = low + width, width * (1.3 if bound > least else 1.0)
            least = min(least, bound)
    return least


@kernel
def respond(instance: Instance, pool: ColumnPool, margin: float, steps: int) -> bool:
    """Go on through the devices for some steps, and set their `shop_bound`. Says if it is done."""
    state, shop = pool.state[0], pool.shop[0]
    shop.steps = 0
    while state.owner < len(pool.owners) and shop.steps < steps:
        u, owner = state.owner, pool.owners[state.owner]
        if owner.is_short or owner.is_long:
            device = instance.devices[owner.device]
            use_links(instance, pool, device.first_link, device.stop_link)
            known = reprice_slots(instance, pool, u) if margin > 0 else math.inf
            if owner.is_short:
                owner.shop_bound = _short_list(instance, pool, u, known, margin)
            else:
                owner.shop_bound = _long_list(instance, pool, u, margin)
            shop.steps += owner.stop - owner.first + device.stop_link - device.first_link
        state.owner += 1
    return bool(state.owner == len(pool.owners))
