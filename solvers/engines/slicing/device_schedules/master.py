"""The next prices, and whole choices, from the bundles in the slots.

Bundles together cost about Σ base + Σ over pools (Σ claims)². That is only a guide: no bound
rests on it. Seats are held to their limits by an augmented Lagrangian.
"""

import math

from mecopt.solvers.engines.core.annealing import below, uniform
from mecopt.solvers.engines.core.compiling import inner, kernel
from mecopt.solvers.engines.slicing.device_schedules.column_pool import NONE, Desk


@inner
def _shift(desk: Desk, u: int, k: int, amount: float) -> float:
    """Add to a bundle's weight. Returns the change in cost."""
    owner, slot, band = desk.owners[u], desk.slots[u, k], desk.pools[-1]
    added = amount * slot.band_claim
    change: float = amount * slot.base + added * (2 * band.claimed + added)
    slot.weight, band.claimed = slot.weight + amount, band.claimed + added
    for m in range(owner.first, owner.stop):
        entry = desk.entries[k, m]
        if entry.server != NONE:
            pool, added = desk.pools[entry.server], amount * entry.claim
            rent = pool.rent + pool.stiffness * (pool.seated - pool.seats)
            before, after = max(rent, 0.0), max(rent + pool.stiffness * amount, 0.0)
            change += added * (2 * pool.claimed + added)
            change += (after - before) * (after + before) / (2 * pool.stiffness)
            pool.claimed, pool.seated = pool.claimed + added, pool.seated + amount
    return change


@inner
def _move(desk: Desk, u: int, source: int, target: int, amount: float) -> float:
    return _shift(desk, u, source, -amount) + _shift(desk, u, target, amount)


@inner
def _blend(desk: Desk, u: int) -> None:
    """Move weight from the dearest bundle that has some to the cheapest, as far as that pays."""
    slots, cheap, dear, least, most = desk.slots[u], u * 0, u * 0, math.inf, -math.inf
    for k in range(len(slots)):
        if slots[k].cost < math.inf:
            slope = slots[k].base + 2 * slots[k].band_claim * desk.pools[-1].claimed
            for m in range(desk.owners[u].first, desk.owners[u].stop):
                entry = desk.entries[k, m]
                if entry.server != NONE:
                    pool = desk.pools[entry.server]
                    slope += 2 * entry.claim * pool.claimed
                    slope += max(pool.rent + pool.stiffness * (pool.seated - pool.seats), 0.0)
            if slope < least:
                cheap, least = k, slope
            if slope > most and slots[k].weight > 0:
                dear, most = k, slope
    if most > least:
        amount = slots[dear].weight
        gain = (most - least) * amount
        bend = _move(desk, u, dear, cheap, amount) + gain
        if 2 * bend > gain:
            _move(desk, u, cheap, dear, amount * (1 - gain / (2 * bend)))


@inner
def _try_pair(desk: Desk, doubtful: int, allowed: float) -> None:
    """One device takes another bundle; and if that is too dear, a second one too."""
    state, width = desk.state[0], desk.slots.shape[1]
    one, other = desk.order[below(state, doubtful)], desk.order[below(state, doubtful)]
    mine, yours = below(state, width), below(state, width)
    first, second = desk.owners[one], desk.owners[other]
    if mine == first.chosen or not desk.slots[one, mine].cost < first.least + state.slack:
        return
    change = _move(desk, one, first.chosen, mine, 1.0)
    if change >= allowed and one != other:
        for _ in range(width):
            if (
                yours != second.chosen
                and desk.slots[other, yours].cost < second.least + state.slack
            ):
                change += _move(desk, other, second.chosen, yours, 1.0)
                if change < allowed:
                    second.chosen = yours
                else:
                    _move(desk, other, yours, second.chosen, 1.0)
                break
            yours = (yours + 1) % width
    if change < allowed:
        first.chosen = mine
    else:
        _move(desk, one, mine, first.chosen, 1.0)


@kernel
def mix(desk: Desk, sweeps: int, doubtful: int, heat: float) -> None:
    """Blend each device's bundles; or anneal the choices of those that `desk.order` lists."""
    for pool in desk.pools:
        pool.claimed = pool.seated = 0.0
    for u in range(len(desk.owners)):
        for k in range(desk.slots.shape[1]):
            weight, desk.slots[u, k].weight = desk.slots[u, k].weight, 0.0
            if weight > 0:
                _shift(desk, u, k, weight)
    for sweep in range(sweeps):
        if doubtful:
            warmth = heat * (1 - (sweep + 1) / sweeps) ** 2
            for _ in range(doubtful):
                _try_pair(desk, doubtful, -warmth * math.log(1 - uniform(desk.state[0])))
            continue
        for u in range(len(desk.owners)):
            _blend(desk, u)
        for pool in desk.pools:
            pool.rent = max(pool.rent + 0.3 * pool.stiffness * (pool.seated - pool.seats), 0.0)
