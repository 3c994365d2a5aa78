"""Annealing on the devices' choices, at fixed prices.

Beyond the bound, choices cost their modes' excess and, for each pool, price × imbalance² / size.
That is exact for servers without deadlines. Elsewhere it is only a guide, so nothing rests on it.
A move is a chain: a device takes a server, one of that server's devices leaves, and so on.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mecopt.models.arrays import Ints
from mecopt.solvers.engines.core.annealing import below, uniform
from mecopt.solvers.engines.core.compiling import Records, inner, kernel, record
from mecopt.solvers.engines.slicing.assignment.workspace import BAND, NONE, Dual

_LONGEST_CHAIN = 4
# A compact copy of a mode. `inelastic` is the part of a use that no price would change.
_ENTRY = record("cost share inelastic_share speed inelastic_speed", "task pool limit")


class Neighbourhood(NamedTuple):
    """`undecided` lists, by pool, the modes of devices with several. Staying is under BAND."""

    entries: Records
    undecided: Ints
    pool_start: Ints
    undo: Ints


def new_neighbourhood(dual: Dual) -> Neighbourhood:
    """The modes as they were last appraised. All must be alive."""
    floor = Neighbourhood(
        np.empty(len(dual.modes), _ENTRY),
        np.empty(len(dual.modes), np.int64),
        np.zeros(len(dual.pools) + 2, np.int64),
        np.empty(_LONGEST_CHAIN, np.int64),
    )
    return floor._replace(undecided=floor.undecided[: _fill(dual, floor)])


@kernel
def _fill(dual: Dual, floor: Neighbourhood) -> int:
    pools, start = dual.pools, floor.pool_start
    for o in range(len(dual.modes)):
        mode, entry = dual.modes[o], floor.entries[o]
        entry.task, entry.pool, entry.limit = mode.task, max(mode.pool, BAND), mode.limit
        entry.cost = mode.cost - (pools[mode.limit].price if mode.limit != NONE else 0.0)
        entry.share, entry.speed = mode.share, mode.speed
        entry.inelastic_share = mode.share + 2 * pools[BAND].price * mode.share_slope
        entry.inelastic_speed = mode.speed + 2 * pools[entry.pool].price * mode.speed_slope
        job = dual.jobs[mode.task]
        start[entry.pool + 2] += job.stop - job.first > 1
    for k in range(2, len(start)):
        start[k] += start[k - 1]
    for o in range(len(dual.modes)):
        entry = floor.entries[o]
        if dual.jobs[entry.task].stop - dual.jobs[entry.task].first > 1:
            floor.undecided[start[entry.pool + 1]] = o
            start[entry.pool + 1] += 1
    return int(start[-1])


@inner
def _imbalance_cost(pool: Any) -> float:
    spare = pool.size - pool.used
    return float(pool.price * spare * spare / max(pool.size - pool.inelastic, 1e-3 * pool.size))


@inner
def _draw_on(pool: Any, used: float, inelastic: float) -> float:
    before = _imbalance_cost(pool)
    pool.used, pool.inelastic = pool.used + used, pool.inelastic + inelastic
    return _imbalance_cost(pool) - before


@inner
def _take(pools: Records, entry: Any, sign: float, overload_cost: float) -> float:
    """Take a mode up, or give it up. Returns the change in cost, the band's aside."""
    change: float = sign * entry.cost
    if entry.pool != BAND:
        change += _draw_on(pools[entry.pool], sign * entry.speed, sign * entry.inelastic_speed)
        pools[BAND].used += sign * entry.share
        pools[BAND].inelastic += sign * entry.inelastic_share
    if entry.limit != NONE:
        limits = pools[entry.limit]
        change += sign * overload_cost * (max(limits.used, limits.used + sign) > limits.size)
        limits.used += sign
    return change


@inner
def _switch(dual: Dual, floor: Neighbourhood, mode: int, overload_cost: float) -> float:
    entry = floor.entries[mode]
    job = dual.jobs[entry.task]
    old, job.chosen = job.chosen, mode
    change = _take(dual.pools, floor.entries[old], -1.0, overload_cost)
    return change + _take(dual.pools, entry, 1.0, overload_cost)


@inner
def _ejected(dual: Dual, floor: Neighbourhood, pool: int, mover: int) -> int:
    """Another mode for one of the devices at this pool, or NONE if none turns up."""
    state, first = dual.state[0], floor.pool_start[pool]
    for _ in range(8):
        held = floor.undecided[first + below(state, floor.pool_start[pool + 1] - first)]
        job = dual.jobs[floor.entries[held].task]
        if job.chosen == held and held != mover:
            other: int = job.first + below(state, job.stop - job.first - 1)
            return other + int(other >= held)
    return NONE


@kernel
def anneal(dual: Dual, floor: Neighbourhood, hot: float, cold: float, moves: int) -> float:
    """Cool from the present choices. Returns the change in cost. The pools' use is left over."""
    state, pools, total, overload_cost = dual.state[0], dual.pools, 0.0, 0.0
    for pool in pools:
        pool.used = pool.inelastic = 0.0
    for job in dual.jobs:
        _take(pools, floor.entries[job.chosen], 1.0, overload_cost)
        overload_cost += 10 * abs(floor.entries[job.chosen].cost)
    overload_cost, temperature, cooling = (
        overload_cost + state.smoothing,
        hot,
        (cold / hot) ** (1 / max(moves, 1)),
    )
    for _ in range(moves if len(floor.undecided) else 0):
        mode, temperature = (
            floor.undecided[below(state, len(floor.undecided))],
            temperature * cooling,
        )
        if dual.jobs[floor.entries[mode].task].chosen == mode:
            continue
        allowed, change, length = (
            -temperature * math.log(1 - uniform(state)),
            -_imbalance_cost(pools[BAND]),
            0,
        )
        while mode != NONE:
            floor.undo[length] = dual.jobs[floor.entries[mode].task].chosen
            change, length = change + _switch(dual, floor, mode, overload_cost), length + 1
            if change + _imbalance_cost(pools[BAND]) < allowed:
                total, length = total + change + _imbalance_cost(pools[BAND]), 0
            if length == 0 or length == _LONGEST_CHAIN:
                break
            mode = _ejected(dual, floor, floor.entries[mode].pool, mode)
        for back in range(length - 1, -1, -1):
            _switch(dual, floor, floor.undo[back], overload_cost)
    return total
