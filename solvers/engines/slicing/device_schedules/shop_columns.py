"""Columns for the slots from subsets of tasks to send: on one link, and in Johnson's order.

Their costs are the flow shop's, so they guide the prices with no call of the convex solver.
"""

import math

from mecopt.solvers.engines.core.compiling import inner
from mecopt.solvers.engines.core.instance import LOCAL, Instance
from mecopt.solvers.engines.slicing.device_schedules.column_pool import (
    ColumnPool,
    fill_slot,
    load,
    slot_to_beat,
)
from mecopt.solvers.engines.slicing.device_schedules.flow_shop import (
    in_any_order,
    link_estimate,
    use_links,
)


@inner
def _order_by_johnson(instance: Instance, pool: ColumnPool, u: int) -> None:
    """Sends that are shorter than their runs by rising load, and the others by falling cycles."""
    shop, owner, count = pool.shop[0], pool.owners[u], 0
    for part in range(3):
        for m in range(owner.first, owner.stop):
            i = pool.members[m].by_cycles if part == 1 else pool.members[m].by_load
            task = instance.tasks[i]
            is_late = not task.load * shop.unit_time * shop.speed < task.cycles
            if part == (2 if pool.place[i] < 0 else 1 if is_late else 0):
                pool.order[count], count = i, count + 1


@inner
def _keep(instance: Instance, pool: ColumnPool, u: int, link: int, k: int, cost: float) -> None:
    """Put the shop that was just solved into slot k, if it is cheaper than what is there."""
    shop = pool.shop[0]
    if cost < pool.slots[u, k].cost:
        _order_by_johnson(instance, pool, u)
        pool.resources[-1].used = shop.band_used
        if link >= 0:
            pool.resources[instance.links[link].server].used = shop.speed
        fill_slot(instance, pool, k, cost, shop.admission_price if link >= 0 else 0.0)


@inner
def _slot_on(pool: ColumnPool, u: int, link: int) -> int:
    """Move all sends in hand to a link. Returns the slot that they then have to beat."""
    owner = pool.owners[u]
    for j in range(owner.stop - owner.first):
        i = pool.order[j] = pool.members[owner.first + j].task
        pool.place[i] = link if pool.place[i] >= 0 else pool.place[i]
    return slot_to_beat(pool, owner.stop - owner.first, True)


@inner
def _try_link(instance: Instance, pool: ColumnPool, u: int, link: int, k: int) -> None:
    """Cost the places in hand for slot k. The shop is left with all of the device's links."""
    device = instance.devices[pool.owners[u].device]
    is_one_of_many = link >= 0 and device.stop_link - device.first_link > 1
    if is_one_of_many:
        use_links(instance, pool, link, link + 1)
        # The master problem finds the prices that share a device out among its servers.
        pool.shop[0].top_speed = math.inf
    _keep(instance, pool, u, link, k, in_any_order(instance, pool, u, pool.slots[u, k].cost))
    if is_one_of_many:
        use_links(instance, pool, device.first_link, device.stop_link)


@inner
def offer(instance: Instance, pool: ColumnPool, u: int, cost: float) -> None:
    """Try the shop that was just solved on the two links that look best for it."""
    device, is_sent = instance.devices[pool.owners[u].device], pool.shop[0].sent_from < math.inf
    if not is_sent or device.stop_link - device.first_link == 1:
        only = device.first_link if is_sent else LOCAL
        _keep(instance, pool, u, only, _slot_on(pool, u, only), cost)
        return
    best = second = device.first_link
    least = next_least = math.inf
    for link in range(device.first_link, device.stop_link):
        estimate = link_estimate(instance, pool, link)
        if estimate < least:
            best, least, second, next_least = link, estimate, best, least
        elif estimate < next_least:
            second, next_least = link, estimate
    _try_link(instance, pool, u, best, _slot_on(pool, u, best))
    _try_link(instance, pool, u, second, _slot_on(pool, u, second))


@inner
def reprice_slots(instance: Instance, pool: ColumnPool, u: int) -> float:
    """Keep only the columns that the master problem gives weight. Returns their least cost."""
    owner, least = pool.owners[u], math.inf
    for k in range(pool.slots.shape[1]):
        slot = pool.slots[u, k]
        is_used, slot.cost = slot.weight > 0 and slot.cost < math.inf, math.inf
        if is_used:
            load(pool, pool.entries[k], owner.first, owner.stop - owner.first)
            _try_link(instance, pool, u, pool.place[pool.order[0]], k)
            least = min(least, slot.cost)
    return least
