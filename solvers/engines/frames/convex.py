"""The best times for given modes. The value is concave in the charging time a."""

import math
from typing import Any

from mecopt.models.arrays import Floats
from mecopt.solvers.engines.core.compiling import inner, kernel
from mecopt.solvers.engines.frames.relaxation import charge, clear, respond
from mecopt.solvers.engines.frames.workspace import LOCAL, Workspace, load_gains

_MOST_NEWTON_STEPS, _MOST_CUTS = 12, 200


@inner
def best_times(
    workspace: Workspace, modes: Any, charging: float, price: float, floor: float
) -> float:
    """From this start. Sets the state's and the senders' best, and returns an upper bound.

    Each trial gives a tangent, which bounds the value everywhere. It stops early once the bound is
    down to `floor`.
    """
    devices, state = workspace.devices, workspace.state[0]
    length = state.length if state.harvest_power > 0 else 0.0
    state.fewest = state.most = 0
    if length > 0:
        charging, price = _newton(workspace, modes, charging, price)
    # The nearest tangents that rise and that fall. Until there is one, its slope is 0.
    left, left_value, left_slope = 0.0, 0.0, 0.0
    right, right_value, right_slope = length, 0.0, 0.0
    bound, state.best_value, least_slope = math.inf, -1.0, math.inf
    for _ in range(_MOST_CUTS):
        clear(workspace, modes, charging, price, 0.0, 0.0)
        price, slope = state.price, state.slope - state.price
        if state.primal > state.best_value:
            state.best_value, state.best_charging, state.best_price = state.primal, charging, price
            for k in range(state.senders):
                device = devices[workspace.senders[k]]
                extra = state.low_share * (device.time_low - device.time_high)
                device.best_time = device.time_high + extra
        if slope > 0:
            left, left_value, left_slope = charging, state.dual, slope
        else:
            right, right_value, right_slope = charging, state.dual, slope
        width, has_both = right - left, left_slope > 0 > right_slope
        if has_both:
            fall = (left_value + left_slope * width - right_value) / (left_slope - right_slope)
            rise = (right_value - right_slope * width - left_value) / (left_slope - right_slope)
            if left_slope < -right_slope:
                bound = min(bound, left_value + left_slope * min(max(rise, 0.0), width))
            else:
                bound = min(bound, right_value - right_slope * min(max(fall, 0.0), width))
            # The secant's step while that halves the slope, and else where the tangents meet.
            if abs(slope) < 0.5 * least_slope:
                rise = width * left_slope / (left_slope - right_slope)
            charging = left + min(max(rise, width / 64), width * 63 / 64)
        else:
            bound = min(bound, state.dual + abs(slope) * width)
            charging = right if slope > 0 else left
        least_slope = min(least_slope, abs(slope))
        if bound <= max(floor, state.best_value * (1 + 3 * state.tolerance)):
            break
        if width <= 4e-16 * right:
            break
    return float(max(bound, state.best_value))


@inner
def _newton(workspace: Workspace, modes: Any, a: float, price: float) -> tuple[float, float]:
    """Newton's method on a and ν at once. Where no limit puts a kink in the way, nothing is left.

    It solves ln(the senders' time / (T − a)) = 0 and (the slope in a) − ν = 0.
    """
    state, last_miss = workspace.state[0], math.inf
    for step in range(_MOST_NEWTON_STEPS):
        charge(workspace, modes, a)
        respond(workspace, modes, price)
        room, time = state.length - a, state.time
        if not (time > 0 and room > 0 and a > 0 and price > 0):
            break
        overrun, surplus = math.log(time / room), state.slope - price
        miss = abs(overrun) + abs(surplus) / price
        if step > 2 and miss > 0.5 * last_miss:
            break
        by_a, by_price = state.time_by_charging / time + 1 / room, state.time_by_price / time
        bend, crossed = state.fixed_curvature, 1 + state.time_by_charging
        determinant = by_a * crossed + by_price * bend
        shift = -(overrun * crossed + by_price * surplus) / determinant
        rise = (by_a * surplus - bend * overrun) / determinant
        if not abs(shift) + abs(rise) < math.inf:
            break
        # Damped, so that neither leaves its range.
        a += shift / (1 + shift / room if shift > 0 else 1 - shift / a)
        a = min(max(a, 0.0), state.length)
        price = price + rise if rise > 0 else price / (1 - rise / price)
        last_miss = miss
        if miss * miss < state.tolerance:
            break
    return a, price


@inner
def first_guess(workspace: Workspace) -> tuple[float, float]:
    """A charging time and a price to start from."""
    devices, state, price = workspace.devices, workspace.state[0], 0.0
    charging = 0.5 * state.length if state.harvest_power > 0 else 0.0
    for u in range(len(devices)):
        device = devices[u]
        energy = device.energy_budget + device.harvest * charging
        z = min(device.top_efficiency, math.log1p(2 * energy / (device.noise * state.length)))
        price = max(price, min(device.top_profit, device.weight * state.rate * z * z / (2 + z)))
    return charging, price


@inner
def write_times(workspace: Workspace, modes: Any, times: Floats) -> None:
    """Those that `best_times` found."""
    for u in range(len(times)):
        times[u] = 0.0 if modes[u] == LOCAL else workspace.devices[u].best_time


@kernel
def score_modes(
    workspace: Workspace, gains: Floats, rows: Any, found: Floats, times: Floats
) -> None:
    """For each row, its value and an upper bound. For the last, its `times` too.

    `gains` has a row for each, or one for all.
    """
    charging = price = 0.0
    for row in range(len(rows)):
        if row < len(gains):
            load_gains(workspace, gains[row])
            charging, price = first_guess(workspace)
        found[row, 1] = best_times(workspace, rows[row], charging, price, 0.0)
        found[row, 0] = workspace.state[0].best_value
    write_times(workspace, rows[len(rows) - 1], times)
