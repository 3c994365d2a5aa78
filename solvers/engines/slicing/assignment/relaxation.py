"""The Lagrangian dual, and Newton's method on a smooth function just below it.

    bound = Σ over devices of its cheapest mode − Σ over pools of price × size

It holds at any prices, so none is trusted. Smoothing takes a soft minimum, and a barrier keeps
prices above zero. With `state.fixed`, each device has only its chosen mode.

Gain: over the core's L-BFGS, the same bound 2 to 4 times sooner, and the tree can call it.
"""

import math
from typing import Any

from mecopt.solvers.contract.options import Options
from mecopt.solvers.engines.core.compiling import inner, kernel
from mecopt.solvers.engines.core.slice_response import respond
from mecopt.solvers.engines.slicing.assignment.partial_modes import (
    certified,
    certify,
    respond_in_part,
)
from mecopt.solvers.engines.slicing.assignment.workspace import BAND, NONE, Dual

RUNNING, CONVERGED, CUT_OFF = range(3)

# Rounding, and the deadlines' tolerance, may cost this fraction of what the pools are worth.
_MARGIN = 2e-9
# A mode this many times the smoothing above the cheapest has no probability.
_FAR = 25.0
WORK_BETWEEN_CHECKS = 150_000
_MANY_PASSES, _MOST_PASSES = 20, 150
_WIDEST_STEP = 8.0
# A mode with a fraction or a budget is this much more work.
_WORK_OF_A_RESPONSE = 4


@inner
def _add_curvature(dual: Dual, i: int, j: int, value: float) -> None:
    """Add to the lower triangle of minus the Hessian."""
    if dual.matrix.shape[1] > 1:
        dual.matrix[max(i, j), min(i, j)] += value
    elif i == j:
        dual.matrix[i, 0] += value


@inner
def _add_covariance(dual: Dual, first: int, stop: int) -> None:
    """A device's part in the soft minimum's curvature: the covariance of what its modes use."""
    means, count, sharp = dual.means, 1, 1 / dual.state[0].smoothing
    means[0].pool, means[0].value = BAND, 0.0
    for o in range(first, stop):
        mode = dual.modes[o]
        if mode.probability > 1e-10 and mode.pool != NONE:
            weight = mode.probability * sharp
            means[0].value += mode.probability * mode.share
            means[count].pool, means[count].value = mode.pool, mode.probability * mode.speed
            count += 1
            _add_curvature(dual, 0 * count, 0 * count, weight * mode.share * mode.share)
            _add_curvature(dual, mode.pool, 0 * count, weight * mode.share * mode.speed)
            _add_curvature(dual, mode.pool, mode.pool, weight * mode.speed * mode.speed)
            if mode.limit != NONE:
                means[count].pool, means[count].value = mode.limit, mode.probability
                count = count + 1
                _add_curvature(dual, mode.limit, 0 * count, weight * mode.share)
                _add_curvature(dual, mode.limit, mode.pool, weight * mode.speed)
                _add_curvature(dual, mode.limit, mode.limit, weight)
    for a in range(count):
        for b in range(a + 1):
            _add_curvature(
                dual, means[a].pool, means[b].pool, -sharp * means[a].value * means[b].value
            )


@inner
def _update(dual: Dual, mode: Any, far: float) -> None:
    """Cost a mode. If that is surely over `far`, a bound will do: cost is concave in prices."""
    pools, mode.cost = dual.pools, mode.fixed
    if mode.pool != NONE:
        band, server = pools[BAND].price, pools[mode.pool].price
        if mode.known > 0:
            fall = min(band / mode.known_band, server / mode.known_server, 1.0)
            mode.cost += mode.known * fall
        if not mode.cost > far:
            if mode.response == NONE:
                respond(dual.instance, mode, band, server)
            else:
                respond_in_part(dual, mode)
            mode.known = mode.cost - mode.fixed
            mode.known_band, mode.known_server = band, server
    if mode.limit != NONE and not dual.state[0].fixed:
        mode.cost += pools[mode.limit].price


@inner
def _add_job(dual: Dual, job: Any) -> None:
    """Cost a device's modes, and add its part to the dual function and its derivatives."""
    modes, pools, state = dual.modes, dual.pools, dual.state[0]
    first, stop = (job.chosen, job.chosen + 1) if state.fixed else (job.first, job.stop)
    least, far, last = math.inf, math.inf, job.chosen
    if state.lazy and first <= last < stop and modes[last].active:
        _update(dual, modes[last], far)
        far = modes[last].cost + _FAR * state.smoothing
    for o in range(first, stop):
        mode = modes[o]
        if mode.active or state.fixed:
            _update(dual, mode, far)
            if not mode.cost >= least:
                least, job.chosen = mode.cost, o
    total, job.least = 0.0, least
    for o in range(first, stop):
        mode = modes[o]
        excess = (mode.cost - least) / state.smoothing if mode.active or state.fixed else math.inf
        mode.probability = 0.0 if excess > _FAR else math.exp(-excess) if excess > 0 else 1.0
        total += mode.probability
    state.value, state.smooth = state.value + least, state.smooth + least
    for o in range(first, stop):
        mode = modes[o]
        if mode.probability > 0:
            probability = mode.probability = mode.probability / total
            state.smoothing_gap += probability * (mode.cost - least)
            if mode.pool != NONE:
                pools[BAND].used += probability * mode.share
                pools[mode.pool].used += probability * mode.speed
                _add_curvature(dual, 0 * o, 0 * o, -probability * mode.share_slope)
                _add_curvature(dual, mode.pool, 0 * o, -probability * mode.cross_slope)
                _add_curvature(dual, mode.pool, mode.pool, -probability * mode.speed_slope)
            if mode.limit != NONE:
                pools[mode.limit].used += probability
    if total > 1:
        state.smooth -= state.smoothing * math.log(total)
        _add_covariance(dual, first, stop)


@kernel
def evaluate(dual: Dual) -> None:
    """At the present prices: every mode's cost, each device's cheapest, and the bound."""
    state, matrix = dual.state[0], dual.matrix
    state.value = state.smooth = state.smoothing_gap = state.owed = 0.0
    for k in range(len(matrix)):
        dual.pools[k].used = 0.0
        for j in range(min(k + 1, matrix.shape[1])):
            matrix[k, j] = 0.0
    for job in dual.jobs:
        _add_job(dual, job)
    for k in range(len(matrix)):
        pool = dual.pools[k]
        pool.slope, worth = 0.0, pool.price * pool.size
        if state.fixed and (pool.is_limit or pool.used == 0):
            _add_curvature(dual, k, k, 1.0)
            continue
        state.value -= worth * (1 + _MARGIN)
        state.owed += worth * (1 + _MARGIN)
        # It fades as the price rises, or it would drive up that of a pool which one device fills.
        barrier = state.smoothing / (worth + state.smoothing)
        state.smooth -= state.smoothing * math.log1p(state.smoothing / worth) + worth
        state.smoothing_gap += (
            pool.price * abs(pool.size - pool.used) if state.fixed else state.smoothing
        )
        pool.slope = pool.used - pool.size + barrier * state.smoothing / pool.price
        _add_curvature(
            dual, k, k, max(state.smoothing / pool.price, pool.size - pool.used) / pool.price
        )
    if state.value > state.bound and not state.splits:
        state.bound = state.value


@inner
def _newton(dual: Dual) -> float:
    """Set each pool's step, by Cholesky's method in place. Returns the gain that it promises."""
    matrix, pools, size, gain = dual.matrix, dual.pools, len(dual.pools), 0.0
    if matrix.shape[1] == 1:
        for k in range(size):
            pools[k].step = pools[k].slope / max(matrix[k, 0], 1e-300)
            gain += pools[k].step * pools[k].slope
        return gain
    for k in range(size):
        value, diagonal = pools[k].slope, matrix[k, k]
        for j in range(k + 1):
            entry = matrix[k, j]
            for m in range(j):
                entry -= matrix[k, m] * matrix[j, m]
            if j < k:
                matrix[k, j] = entry / matrix[j, j]
                value -= matrix[k, j] * pools[j].step
            else:
                matrix[k, k] = math.sqrt(max(entry, 1e-13 * diagonal, 1e-300))
        pools[k].step = value / matrix[k, k]
        gain += pools[k].step ** 2
    for k in range(size - 1, -1, -1):
        pools[k].step /= matrix[k, k]
        for j in range(k):
            pools[j].step -= matrix[k, j] * pools[k].step
    return gain


@inner
def _is_cleared(dual: Dual) -> bool:
    """With fixed choices: whether no pool is overdrawn, and what is left over is worth nothing."""
    state = dual.state[0]
    for pool in dual.pools:
        if pool.used > pool.size * (1 + 2e-11) and not pool.is_limit:
            return False
    return bool(state.smoothing_gap <= 5 * len(dual.pools) * state.smoothing)


@kernel
def ascend(dual: Dual, cutoff: float, steps: int, afresh: bool) -> int:
    """Raise the bound, in at most `steps` passes. Once CONVERGED, the modes are up to date."""
    state, pools = dual.state[0], dual.pools
    if afresh:
        state.passes = state.has_base = 0
    for _ in range(steps):
        evaluate(dual)
        state.passes += 1
        if state.value >= cutoff:
            certify(dual, cutoff)
        if state.bound >= cutoff:
            return CUT_OFF
        if state.passes >= _MOST_PASSES or (state.fixed and _is_cleared(dual)):
            return CONVERGED
        risen = state.smooth - state.base_smooth
        if not state.has_base or risen >= -1e-14 * abs(state.value):
            state.gain = _newton(dual)
            if not state.gain < math.inf or (
                not state.fixed and state.gain < 0.3 * state.smoothing
            ):
                return CONVERGED
            state.base_smooth, state.stride, state.has_base = state.smooth, 1.0, 1
            for pool in pools:
                pool.base = pool.price
        else:
            promised = state.gain * state.stride
            shorter = promised / (2 * (promised - risen)) if risen > -math.inf else 0.0
            state.stride *= min(max(shorter, 0.1), 0.4)
        widest = 0.0
        for pool in pools:
            widest = max(widest, abs(pool.step) / pool.base)
        if state.stride < 1:
            state.stride = min(state.stride, 2 / widest)
        for pool in pools:
            moved = pool.base + state.stride * pool.step
            pool.price = min(max(moved, pool.base / _WIDEST_STEP), pool.base * _WIDEST_STEP)
    return RUNNING


def work_per_pass(dual: Dual) -> int:
    """In modes costed, so that a result does not depend on the machine."""
    each = _WORK_OF_A_RESPONSE if len(dual.responses) > 1 else 1
    return each * len(dual.modes) + dual.matrix.size * len(dual.pools) // 600


def maximize(
    dual: Dual, options: Options, cutoff: float, smoothing: float, *, lazy: bool = True
) -> int:
    """`ascend` until it ends or the time is up.

    Args:
        lazy: In a large problem, only bound the costs of the modes that are far from the cheapest.
    """
    state, steps = dual.state[0], WORK_BETWEEN_CHECKS // work_per_pass(dual) + 1
    state["smoothing"], state["lazy"] = smoothing, lazy and steps < _MANY_PASSES
    ending = ascend(dual, cutoff, steps, True)
    while ending == RUNNING and not options.should_stop():
        ending = ascend(dual, cutoff, steps, False)
    if ending == CONVERGED:
        certified(dual, options, cutoff)
    state["lazy"] = False
    return ending
