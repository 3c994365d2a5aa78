"""Annealing on the devices' choices, at fixed prices.

Beyond the bound, choices cost their modes' excess and, for each pool, price × imbalance² / size.
That is exact for servers without deadlines. Elsewhere it is only a guide, so nothing rests on it.
A move is a chain: a device takes a server, one of that server's devices leaves, and so on.

Gain: a third off the gap where servers are many and small, as in `city`.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mecopt.models.arrays import Ints
from mecopt.solvers.contract.options import Options
from mecopt.solvers.engines.core.annealing import anneal, below, threshold
from mecopt.solvers.engines.core.compiling import Records, inner, kernel, record
from mecopt.solvers.engines.slicing.assignment.workspace import BAND, NONE, Dual

_LONGEST_CHAIN, _MOVES_A_TURN = 4, 400_000
# A compact copy of a mode. `inelastic` is the part of a use that no price would change.
_ENTRY = record("cost share inelastic_share speed inelastic_speed", "task pool limit")


class Neighbourhood(NamedTuple):
    """`undecided` lists, by pool, the modes of devices with several. Staying is under BAND."""

    entries: Records
    undecided: Ints
    pool_start: Ints
    undo: Ints


@kernel
def _fill(dual: Dual, near: Neighbourhood) -> int:
    pools, start = dual.pools, near.pool_start
    for o in range(len(dual.modes)):
        mode, entry = dual.modes[o], near.entries[o]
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
        entry = near.entries[o]
        if dual.jobs[entry.task].stop - dual.jobs[entry.task].first > 1:
            near.undecided[start[entry.pool + 1]] = o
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
def _switch(dual: Dual, near: Neighbourhood, mode: int, overload_cost: float) -> float:
    entry = near.entries[mode]
    job = dual.jobs[entry.task]
    old, job.chosen = job.chosen, mode
    change = _take(dual.pools, near.entries[old], -1.0, overload_cost)
    return change + _take(dual.pools, entry, 1.0, overload_cost)


@inner
def _ejected(dual: Dual, near: Neighbourhood, pool: int, mover: int) -> int:
    """Another mode for one of the devices at this pool, or NONE if none turns up."""
    state, first = dual.state[0], near.pool_start[pool]
    for _ in range(8):
        held = near.undecided[first + below(state, near.pool_start[pool + 1] - first)]
        job = dual.jobs[near.entries[held].task]
        if job.chosen == held and held != mover:
            other: int = job.first + below(state, job.stop - job.first - 1)
            return other + int(other >= held)
    return NONE


@kernel
def _try_moves(dual: Dual, near: Neighbourhood, until: int) -> None:
    """The work is counted in moves. The pools' use is left over."""
    state, pools, overload_cost = dual.state[0], dual.pools, dual.state[0].smoothing
    for pool in pools:
        pool.used = pool.inelastic = 0.0
    for job in dual.jobs:
        _take(pools, near.entries[job.chosen], 1.0, overload_cost)
        overload_cost += 10 * abs(near.entries[job.chosen].cost)
    while state.work < until:
        state.work += 1
        mode = near.undecided[below(state, len(near.undecided))]
        if dual.jobs[near.entries[mode].task].chosen == mode:
            continue
        allowed, change, length = threshold(state), -_imbalance_cost(pools[BAND]), 0
        while mode != NONE:
            near.undo[length] = dual.jobs[near.entries[mode].task].chosen
            change, length = change + _switch(dual, near, mode, overload_cost), length + 1
            if change + _imbalance_cost(pools[BAND]) < allowed:
                length = 0
            if length == 0 or length == _LONGEST_CHAIN:
                break
            mode = _ejected(dual, near, near.entries[mode].pool, mode)
        for back in range(length - 1, -1, -1):
            _switch(dual, near, near.undo[back], overload_cost)


def improve(dual: Dual, options: Options, sweeps: float, hot: float) -> None:
    """Anneal the chosen modes, and end with a descent. All modes must be active, and evaluated."""
    count = len(dual.modes)
    lists = np.empty(count, np.int64), np.zeros(len(dual.pools) + 2, np.int64)
    near = Neighbourhood(np.empty(count, _ENTRY), *lists, np.empty(_LONGEST_CHAIN, np.int64))
    count = _fill(dual, near)
    moves = partial(_try_moves, dual, near._replace(undecided=near.undecided[:count]))
    if not options.should_stop():
        for _ in anneal(moves, dual.state[0], hot, 0.02, int(sweeps * count), _MOVES_A_TURN):
            if options.should_stop():
                break
    list(
        anneal(moves, dual.state[0], 1e-6 * hot, 1.0, min(10 * count, _MOVES_A_TURN), _MOVES_A_TURN)
    )
