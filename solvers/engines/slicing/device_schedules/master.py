"""The restricted master problem: the next prices, and whole choices, from the slots' columns.

Columns together cost about Σ base + Σ over resources (Σ demands)². That is only a guide: no bound
rests on it. `max_devices` is held by an augmented Lagrangian.
"""

import math

from mecopt.solvers.engines.core.annealing import below, threshold
from mecopt.solvers.engines.core.compiling import inner, kernel
from mecopt.solvers.engines.slicing.device_schedules.column_pool import NONE, ColumnPool


@inner
def _shift(pool: ColumnPool, u: int, k: int, amount: float) -> float:
    """Add to a column's weight. Returns the change in cost."""
    owner, slot, band = pool.owners[u], pool.slots[u, k], pool.resources[-1]
    added = amount * slot.band_demand
    change: float = amount * slot.base + added * (2 * band.demanded + added)
    slot.weight, band.demanded = slot.weight + amount, band.demanded + added
    for m in range(owner.first, owner.stop):
        entry = pool.entries[k, m]
        if entry.server != NONE:
            resource, added = pool.resources[entry.server], amount * entry.demand
            admission_price = resource.admission_price + resource.penalty * (
                resource.admitted - resource.capacity
            )
            before = max(admission_price, 0.0)
            after = max(admission_price + resource.penalty * amount, 0.0)
            change += added * (2 * resource.demanded + added)
            change += (after - before) * (after + before) / (2 * resource.penalty)
            resource.demanded = resource.demanded + added
            resource.admitted = resource.admitted + amount
    return change


@inner
def _move(pool: ColumnPool, u: int, source: int, target: int, amount: float) -> float:
    return _shift(pool, u, source, -amount) + _shift(pool, u, target, amount)


@inner
def _pairwise_step(pool: ColumnPool, u: int) -> None:
    """Move weight from the costliest column that has some to the cheapest, as far as that pays."""
    slots, best, worst, least, most = pool.slots[u], u * 0, u * 0, math.inf, -math.inf
    for k in range(len(slots)):
        if slots[k].cost < math.inf:
            slope = slots[k].base + 2 * slots[k].band_demand * pool.resources[-1].demanded
            for m in range(pool.owners[u].first, pool.owners[u].stop):
                entry = pool.entries[k, m]
                if entry.server != NONE:
                    resource = pool.resources[entry.server]
                    slope += 2 * entry.demand * resource.demanded
                    slope += max(
                        resource.admission_price
                        + resource.penalty * (resource.admitted - resource.capacity),
                        0.0,
                    )
            if slope < least:
                best, least = k, slope
            if slope > most and slots[k].weight > 0:
                worst, most = k, slope
    if most > least:
        amount = slots[worst].weight
        gain = (most - least) * amount
        bend = _move(pool, u, worst, best, amount) + gain
        if 2 * bend > gain:
            _move(pool, u, best, worst, amount * (1 - gain / (2 * bend)))


@inner
def _try_pair(pool: ColumnPool, undecided: int, allowed: float) -> None:
    """One device takes another column; and if that is too costly, a second one too."""
    state, width = pool.state[0], pool.slots.shape[1]
    one, other = pool.order[below(state, undecided)], pool.order[below(state, undecided)]
    mine, yours = below(state, width), below(state, width)
    first, second = pool.owners[one], pool.owners[other]
    if mine == first.chosen or not pool.slots[one, mine].cost < first.least + state.slack:
        return
    change = _move(pool, one, first.chosen, mine, 1.0)
    if change >= allowed and one != other:
        for _ in range(width):
            if (
                yours != second.chosen
                and pool.slots[other, yours].cost < second.least + state.slack
            ):
                change += _move(pool, other, second.chosen, yours, 1.0)
                if change < allowed:
                    second.chosen = yours
                else:
                    _move(pool, other, yours, second.chosen, 1.0)
                break
            yours = (yours + 1) % width
    if change < allowed:
        first.chosen = mine
    else:
        _move(pool, one, mine, first.chosen, 1.0)


@kernel
def solve_master(pool: ColumnPool, sweeps: int) -> None:
    """Sum up what the weights demand. Then blend each device's columns, so many times."""
    for resource in pool.resources:
        resource.demanded = resource.admitted = 0.0
    for u in range(len(pool.owners)):
        for k in range(pool.slots.shape[1]):
            weight, pool.slots[u, k].weight = pool.slots[u, k].weight, 0.0
            if weight > 0:
                _shift(pool, u, k, weight)
    for _ in range(sweeps):
        for u in range(len(pool.owners)):
            _pairwise_step(pool, u)
        for resource in pool.resources:
            step = 0.3 * resource.penalty * (resource.admitted - resource.capacity)
            resource.admission_price = max(resource.admission_price + step, 0.0)


@kernel
def try_moves(pool: ColumnPool, undecided: int, until: int) -> None:
    """For annealing the whole choices of the first devices that `pool.order` lists."""
    state = pool.state[0]
    while state.work < until:
        state.work += 1
        _try_pair(pool, undecided, threshold(state))
