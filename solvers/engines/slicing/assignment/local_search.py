"""Annealing on the devices' choices, at fixed prices.

Beyond the bound, choices cost their options' excess and, for each pool, price × imbalance² / size.
That is exact for servers without deadlines. Elsewhere it is only a guide, so nothing rests on it.
A move is a chain: a device takes a server, one of that server's devices leaves, and so on.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mecopt.models.arrays import Ints
from mecopt.solvers.engines.core.annealing import below, uniform
from mecopt.solvers.engines.core.compiling import Records, inner, kernel, record
from mecopt.solvers.engines.slicing.assignment.workspace import BAND, NONE, Market

_LONGEST_CHAIN = 4
# A compact copy of an option. `rigid` is the part of a use that no price would change.
_ENTRY = record("cost share rigid_share speed rigid_speed", "task pool seat")


class Floor(NamedTuple):
    """`doubtful` lists, by pool, the options of devices with several. Staying is under BAND."""

    entries: Records
    doubtful: Ints
    pool_start: Ints
    undo: Ints


def new_floor(market: Market) -> Floor:
    """The options as they were last appraised. All must be alive."""
    floor = Floor(
        np.empty(len(market.options), _ENTRY),
        np.empty(len(market.options), np.int64),
        np.zeros(len(market.pools) + 2, np.int64),
        np.empty(_LONGEST_CHAIN, np.int64),
    )
    return floor._replace(doubtful=floor.doubtful[: _fill(market, floor)])


@kernel
def _fill(market: Market, floor: Floor) -> int:
    pools, start = market.pools, floor.pool_start
    for o in range(len(market.options)):
        option, entry = market.options[o], floor.entries[o]
        entry.task, entry.pool, entry.seat = option.task, max(option.pool, BAND), option.seat
        entry.cost = option.cost - (pools[option.seat].price if option.seat != NONE else 0.0)
        entry.share, entry.speed = option.share, option.speed
        entry.rigid_share = option.share + 2 * pools[BAND].price * option.share_slope
        entry.rigid_speed = option.speed + 2 * pools[entry.pool].price * option.speed_slope
        bidder = market.bidders[option.task]
        start[entry.pool + 2] += bidder.stop - bidder.first > 1
    for k in range(2, len(start)):
        start[k] += start[k - 1]
    for o in range(len(market.options)):
        entry = floor.entries[o]
        if market.bidders[entry.task].stop - market.bidders[entry.task].first > 1:
            floor.doubtful[start[entry.pool + 1]] = o
            start[entry.pool + 1] += 1
    return int(start[-1])


@inner
def _strain(pool: Any) -> float:
    spare = pool.size - pool.used
    return float(pool.price * spare * spare / max(pool.size - pool.rigid, 1e-3 * pool.size))


@inner
def _draw_on(pool: Any, used: float, rigid: float) -> float:
    before = _strain(pool)
    pool.used, pool.rigid = pool.used + used, pool.rigid + rigid
    return _strain(pool) - before


@inner
def _take(pools: Records, entry: Any, sign: float, fine: float) -> float:
    """Take an option up, or give it up. Returns the change in cost, the band's aside."""
    change: float = sign * entry.cost
    if entry.pool != BAND:
        change += _draw_on(pools[entry.pool], sign * entry.speed, sign * entry.rigid_speed)
        pools[BAND].used += sign * entry.share
        pools[BAND].rigid += sign * entry.rigid_share
    if entry.seat != NONE:
        seats = pools[entry.seat]
        change += sign * fine * (max(seats.used, seats.used + sign) > seats.size)
        seats.used += sign
    return change


@inner
def _switch(market: Market, floor: Floor, option: int, fine: float) -> float:
    entry = floor.entries[option]
    bidder = market.bidders[entry.task]
    old, bidder.chosen = bidder.chosen, option
    change = _take(market.pools, floor.entries[old], -1.0, fine)
    return change + _take(market.pools, entry, 1.0, fine)


@inner
def _evicted(market: Market, floor: Floor, pool: int, mover: int) -> int:
    """Another option for one of the devices at this pool, or NONE if none turns up."""
    state, first = market.state[0], floor.pool_start[pool]
    for _ in range(8):
        held = floor.doubtful[first + below(state, floor.pool_start[pool + 1] - first)]
        bidder = market.bidders[floor.entries[held].task]
        if bidder.chosen == held and held != mover:
            other: int = bidder.first + below(state, bidder.stop - bidder.first - 1)
            return other + int(other >= held)
    return NONE


@kernel
def anneal(market: Market, floor: Floor, hot: float, cold: float, moves: int) -> float:
    """Cool from the present choices. Returns the change in cost. The pools' use is left over."""
    state, pools, total, fine = market.state[0], market.pools, 0.0, 0.0
    for pool in pools:
        pool.used = pool.rigid = 0.0
    for bidder in market.bidders:
        _take(pools, floor.entries[bidder.chosen], 1.0, fine)
        fine += 10 * abs(floor.entries[bidder.chosen].cost)
    fine, heat, cooling = fine + state.softness, hot, (cold / hot) ** (1 / max(moves, 1))
    for _ in range(moves if len(floor.doubtful) else 0):
        option, heat = floor.doubtful[below(state, len(floor.doubtful))], heat * cooling
        if market.bidders[floor.entries[option].task].chosen == option:
            continue
        allowed, change, length = -heat * math.log(1 - uniform(state)), -_strain(pools[BAND]), 0
        while option != NONE:
            floor.undo[length] = market.bidders[floor.entries[option].task].chosen
            change, length = change + _switch(market, floor, option, fine), length + 1
            if change + _strain(pools[BAND]) < allowed:
                total, length = total + change + _strain(pools[BAND]), 0
            if length == 0 or length == _LONGEST_CHAIN:
                break
            option = _evicted(market, floor, floor.entries[option].pool, option)
        for back in range(length - 1, -1, -1):
            _switch(market, floor, floor.undo[back], fine)
    return total
