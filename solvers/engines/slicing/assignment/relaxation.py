"""The price bound, and Newton's method on a smooth function just below it.

    bound = Σ over devices of its cheapest option − Σ over pools of price × size

It holds at any prices, so none is trusted. Smoothing takes a soft minimum, and a barrier keeps
prices above zero. With `state.fixed`, each device has only its chosen option.
"""

import math
from typing import Any

from mecopt.solvers.engines.core.compiling import inner, kernel
from mecopt.solvers.engines.core.slice_response import respond
from mecopt.solvers.engines.slicing.assignment.workspace import BAND, NONE, Market

CLIMBING, AT_TOP, CUT_OFF = range(3)

# Rounding, and the deadlines' tolerance, may cost this fraction of what the pools are worth.
_MARGIN = 2e-9
# An option this many times the softness above the cheapest has no odds.
_FAR = 25.0
_MOST_CLIMBS = 150
_WIDEST_STEP = 8.0


@inner
def _bend(market: Market, i: int, j: int, value: float) -> None:
    """Add to the lower triangle of minus the Hessian."""
    if market.matrix.shape[1] > 1:
        market.matrix[max(i, j), min(i, j)] += value
    elif i == j:
        market.matrix[i, 0] += value


@inner
def _add_doubt(market: Market, first: int, stop: int) -> None:
    """A device's part in the soft minimum's curvature: the covariance of what its options use."""
    means, count, sharp = market.means, 1, 1 / market.state[0].softness
    means[0].pool, means[0].value = BAND, 0.0
    for o in range(first, stop):
        option = market.options[o]
        if option.odds > 1e-10 and option.pool != NONE:
            weight = option.odds * sharp
            means[0].value += option.odds * option.share
            means[count].pool, means[count].value = option.pool, option.odds * option.speed
            count += 1
            _bend(market, 0 * count, 0 * count, weight * option.share * option.share)
            _bend(market, option.pool, 0 * count, weight * option.share * option.speed)
            _bend(market, option.pool, option.pool, weight * option.speed * option.speed)
            if option.seat != NONE:
                means[count].pool, means[count].value, count = option.seat, option.odds, count + 1
                _bend(market, option.seat, 0 * count, weight * option.share)
                _bend(market, option.seat, option.pool, weight * option.speed)
                _bend(market, option.seat, option.seat, weight)
    for a in range(count):
        for b in range(a + 1):
            _bend(market, means[a].pool, means[b].pool, -sharp * means[a].value * means[b].value)


@inner
def _update(market: Market, option: Any, far: float) -> None:
    """Cost an option. If that is surely over `far`, a bound will do: cost is concave in prices."""
    pools, option.cost = market.pools, option.fixed
    if option.pool != NONE:
        band, server = pools[BAND].price, pools[option.pool].price
        if option.known > 0:
            fall = min(band / option.known_band, server / option.known_server, 1.0)
            option.cost += option.known * fall
        if not option.cost > far:
            respond(market.plant, option, band, server)
            option.known = option.cost - option.fixed
            option.known_band, option.known_server = band, server
    if option.seat != NONE and not market.state[0].fixed:
        option.cost += pools[option.seat].price


@inner
def _bid(market: Market, bidder: Any) -> None:
    """Cost a device's options, and add its part to the dual function and its derivatives."""
    options, pools, state = market.options, market.pools, market.state[0]
    first, stop = (bidder.chosen, bidder.chosen + 1) if state.fixed else (bidder.first, bidder.stop)
    least, far, last = math.inf, math.inf, bidder.chosen
    if state.lazy and first <= last < stop and options[last].alive:
        _update(market, options[last], far)
        far = options[last].cost + _FAR * state.softness
    for o in range(first, stop):
        option = options[o]
        if option.alive or state.fixed:
            _update(market, option, far)
            if not option.cost >= least:
                least, bidder.chosen = option.cost, o
    total, bidder.least = 0.0, least
    for o in range(first, stop):
        option = options[o]
        excess = (option.cost - least) / state.softness if option.alive or state.fixed else math.inf
        option.odds = 0.0 if excess > _FAR else math.exp(-excess) if excess > 0 else 1.0
        total += option.odds
    state.value, state.smooth = state.value + least, state.smooth + least
    for o in range(first, stop):
        option = options[o]
        if option.odds > 0:
            odds = option.odds = option.odds / total
            state.hidden += odds * (option.cost - least)
            if option.pool != NONE:
                pools[BAND].used += odds * option.share
                pools[option.pool].used += odds * option.speed
                _bend(market, 0 * o, 0 * o, -odds * option.share_slope)
                _bend(market, option.pool, 0 * o, -odds * option.cross_slope)
                _bend(market, option.pool, option.pool, -odds * option.speed_slope)
            if option.seat != NONE:
                pools[option.seat].used += odds
    if total > 1:
        state.smooth -= state.softness * math.log(total)
        _add_doubt(market, first, stop)


@kernel
def appraise(market: Market) -> None:
    """At the present prices: every option's cost, each device's cheapest, and the bound."""
    state, matrix = market.state[0], market.matrix
    state.value = state.smooth = state.hidden = 0.0
    for k in range(len(matrix)):
        market.pools[k].used = 0.0
        for j in range(min(k + 1, matrix.shape[1])):
            matrix[k, j] = 0.0
    for bidder in market.bidders:
        _bid(market, bidder)
    for k in range(len(matrix)):
        pool = market.pools[k]
        pool.slope, worth = 0.0, pool.price * pool.size
        if state.fixed and (pool.is_seat or pool.used == 0):
            _bend(market, k, k, 1.0)
            continue
        state.value -= worth * (1 + _MARGIN)
        # It fades as the price rises, or it would drive up that of a pool which one device fills.
        barrier = state.softness / (worth + state.softness)
        state.smooth -= state.softness * math.log1p(state.softness / worth) + worth
        state.hidden += pool.price * abs(pool.size - pool.used) if state.fixed else state.softness
        pool.slope = pool.used - pool.size + barrier * state.softness / pool.price
        _bend(market, k, k, max(state.softness / pool.price, pool.size - pool.used) / pool.price)
    if state.value > state.bound:
        state.bound = state.value


@inner
def _newton(market: Market) -> float:
    """Set each pool's step, by Cholesky's method in place. Returns the gain that it promises."""
    matrix, pools, size, gain = market.matrix, market.pools, len(market.pools), 0.0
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
def _is_settled(market: Market) -> bool:
    """With fixed choices: whether no pool is overdrawn, and what is left over is worth nothing."""
    state = market.state[0]
    for pool in market.pools:
        if pool.used > pool.size * (1 + 2e-11) and not pool.is_seat:
            return False
    return bool(state.hidden <= 5 * len(market.pools) * state.softness)


@kernel
def climb(market: Market, cutoff: float, steps: int, afresh: bool) -> int:
    """Raise the bound, in at most `steps` passes. At the top, the options are up to date."""
    state, pools = market.state[0], market.pools
    if afresh:
        state.climbs = state.has_base = 0
    for _ in range(steps):
        appraise(market)
        state.climbs += 1
        if state.bound >= cutoff:
            return CUT_OFF
        if state.climbs >= _MOST_CLIMBS or (state.fixed and _is_settled(market)):
            return AT_TOP
        risen = state.smooth - state.base_smooth
        if not state.has_base or risen >= -1e-14 * abs(state.value):
            state.gain = _newton(market)
            if not state.gain < math.inf or (not state.fixed and state.gain < 0.3 * state.softness):
                return AT_TOP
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
    return CLIMBING
