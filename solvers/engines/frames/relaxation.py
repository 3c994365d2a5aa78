"""The Lagrangian relaxation of the frame's length, for one charging time a.

At a price ν, each free device takes its better mode alone, and no allocation is worth more than

    ν (T − a) + Σ max(computing(a), sending(a, ν) − ν × its time).

Where a node limits the number of senders, those with the greatest advantage send.
"""

import math
from typing import Any

from mecopt.models.arrays import Floats
from mecopt.solvers.engines.core.compiling import inner
from mecopt.solvers.engines.frames.best_response import compute, send
from mecopt.solvers.engines.frames.workspace import FREE, LOCAL, Workspace

_MOST_PRICES, _PROHIBITIVE = 200, 1e300


@inner
def charge(workspace: Workspace, modes: Any, charging: float) -> None:
    """Give each device its energy, and list those that may send."""
    devices, state, root = workspace.devices, workspace.state[0], math.pow(charging, 1 / 3)
    value = slope = curvature = optional = 0.0
    count = 0
    for u in range(len(devices)):
        device = devices[u]
        bend = compute(device, charging, root)
        if modes[u] == LOCAL:
            value, slope = value + device.computing, slope + device.computing_slope
            curvature += bend
        else:
            workspace.senders[count], count = u, count + 1
            optional += device.computing if modes[u] == FREE else 0.0
    state.fixed_value, state.fixed_slope, state.fixed_curvature = value, slope, curvature
    state.idle_value, state.senders = value + optional, count
    state.work += len(devices) + 10


@inner
def respond(workspace: Workspace, modes: Any, price: float) -> None:
    """Let each choose at this price, and add up. One that chooses to compute has the time 0."""
    devices, state, free = workspace.devices, workspace.state[0], 0
    for k in range(state.senders):
        device = devices[workspace.senders[k]]
        send(devices, device, state, price)
        if modes[workspace.senders[k]] == FREE:
            device.advantage = device.sending - price * device.time - device.computing
            workspace.scratch[free], free = device.advantage, free + 1
    fee, state.count, ties = entry_fee(workspace.scratch, free, state.fewest, state.most)
    value, slope = state.fixed_value, state.fixed_slope
    time = by_price = by_charging = 0.0
    for k in range(state.senders):
        device, is_free = devices[workspace.senders[k]], modes[workspace.senders[k]] == FREE
        device.sends = not is_free or device.advantage > fee
        if ties > 0 and is_free and device.advantage == fee:
            device.sends, ties = 1, ties - 1
        if device.sends:
            value, slope = value + device.sending, slope + device.sending_slope
            time, by_price = time + device.time, by_price + device.time_by_price
            by_charging += device.time_by_charging
        else:
            value, slope = value + device.computing, slope + device.computing_slope
            device.time = 0.0
    state.value, state.slope, state.time, state.price = value, slope, time, price
    state.time_by_price, state.time_by_charging = by_price, by_charging
    state.work += 2 * state.senders + 10


@inner
def entry_fee(advantages: Floats, size: int, fewest: int, most: int) -> tuple[float, int, int]:
    """The price on sending that keeps the number of senders in range; it reorders the array.

    Returns that price, their number, and how many of them gain exactly the price.
    """
    count = 0
    for k in range(size):
        count += advantages[k] > 0
    if fewest <= count <= most:
        return 0.0, count, 0
    fee = _kth_greatest(advantages, size, most if count > most else fewest - 1)
    count = ties = most if count > most else fewest
    for k in range(size):
        ties -= advantages[k] > fee
    return fee, count, ties


@inner
def _kth_greatest(values: Floats, size: int, k: int) -> float:
    """From 0, by Hoare's selection."""
    first, last = 0, size - 1
    while first < last:
        pivot, i, j = values[k], first, last
        while i <= j:
            while values[i] > pivot:
                i += 1
            while values[j] < pivot:
                j -= 1
            if i <= j:
                values[i], values[j], i, j = values[j], values[i], i + 1, j - 1
        first, last = i if j < k else first, j if k < i else last
    return float(values[k])


@inner
def clear(
    workspace: Workspace, modes: Any, charging: float, price: float, level: float, laxity: float
) -> None:
    """Find the price at which the senders fill the room that is left, starting from this one.

    Sets the `dual` bound, and the `primal` value of mixing the choices at a low price and a high
    one. They end within the tolerance, plus `laxity` times the bound's distance from `level`.
    """
    devices, state = workspace.devices, workspace.state[0]
    charge(workspace, modes, charging)
    room, least_miss = state.length - charging, math.inf
    low, low_value, low_time, low_count = -1.0, 0.0, math.inf, 0
    high, high_value, high_time, high_count = math.inf, state.idle_value, 0.0, 0
    if state.fewest > 0:
        respond(workspace, modes, _PROHIBITIVE)
        high_value, high_count = state.value, state.count
    for k in range(state.senders):
        device = devices[workspace.senders[k]]
        device.time_low = device.time_high = 0.0
    for _ in range(_MOST_PRICES):
        respond(workspace, modes, price)
        is_low = state.time > room
        if is_low:
            low, low_value, low_time, low_count = price, state.value, state.time, state.count
        else:
            high, high_value, high_time, high_count = price, state.value, state.time, state.count
        for k in range(state.senders):
            device = devices[workspace.senders[k]]
            device.time_low = device.time if is_low else device.time_low
            device.time_high = device.time_high if is_low else device.time
        state.low_share = (room - high_time) / (low_time - high_time)
        state.primal = high_value + state.low_share * (low_value - high_value)
        state.mixed_count = high_count + state.low_share * (low_count - high_count)
        dual = state.dual = state.value + price * (room - state.time)
        if dual - state.primal <= state.tolerance * dual + laxity * abs(dual - level):
            break
        # Newton's step on logarithms while that halves the miss. At a kink, where a sender comes
        # or goes, the two ends' tangents meet.
        miss, newton = math.log(state.time / room), -1.0
        if abs(miss) < 0.5 * least_miss and price * state.time_by_price < 0:
            newton = price * math.exp(-miss * state.time / (price * state.time_by_price))
        least_miss = min(least_miss, abs(miss))
        price = 0.0 if low < 0 else (low_value - high_value) / (low_time - high_time)
        price = newton if max(low, 0.0) < newton < high else min(max(price, low), high)
        if price == state.price:
            break
