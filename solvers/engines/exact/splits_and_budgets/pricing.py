"""A task's least cost at given prices on its lane, band, server and CPU.

Both its parts must end within its window, and it pays w a second for the later. With multipliers θ
and φ on their times, where θ + φ ≥ w, the cost is linear in the fraction, and so at least

    min(sent whole at θ, local at φ) + θ × latency − (θ + φ − w) × window.

Any such pair gives a bound. The best is found by bisection on θ.
"""

import math
from typing import Any

from mecopt.models.arrays import Floats
from mecopt.solvers.engines.core.best_response import (
    curve_of,
    pace_at,
    priced_cost,
    shared_pace,
    shared_scale,
)
from mecopt.solvers.engines.core.compiling import Records, inner, kernel
from mecopt.solvers.engines.core.instance import DROPPED, LOCAL, Instance
from mecopt.solvers.engines.core.simulation import return_time

# A mode has a price for a second of each of the first five, and answers with all.
LANE, BAND, SERVER, CPU, DELAY, JOULES, FRACTION, COST, SLOPE = range(9)
PRICED, ANSWERED = DELAY + 1, SLOPE + 1
_BISECTIONS, _WIDEST = 42, 1e14


@inner
def _send_whole(
    instance: Instance, task: Any, place: int, prices: Floats, theta: float, answer: Floats
) -> None:
    """On a share that is a decision, either the power or the share is at its limit."""
    curve, device = curve_of(instance, task, place), instance.devices[task.device]
    price, power, pace = theta + prices[LANE], task.max_power, 0.0
    if curve.is_shared:
        pace = shared_pace(shared_scale(curve, price), prices[BAND])
    if pace > curve.top:
        answer[BAND] = curve.size / pace
        time = answer[BAND] * math.expm1(pace) / curve.snr
    else:
        pace = pace_at(curve, price + prices[BAND] * curve.is_shared)
        time = curve.size / pace
        answer[BAND] = time * curve.is_shared
        power *= math.expm1(pace) / curve.snr if curve.snr > 0 else 1.0
    run = task.cycles / instance.servers[instance.links[place].server].speed
    back = return_time(instance, task, place)
    answer[LANE], answer[SERVER], answer[CPU], answer[DELAY] = time, run, 0.0, time + run + back
    answer[JOULES] = (power + device.circuit_power) * time + device.idle_power * run
    answer[JOULES] += device.receive_power * back
    answer[FRACTION], answer[COST] = 1.0, theta * answer[DELAY] + device.eta * answer[JOULES]
    for k in range(CPU):
        answer[COST] += prices[k] * answer[k]


@inner
def _price_to_fit(curve: Any, window: float, own: float) -> float:
    """What must be added to its CPU's `own` price, for a whole local run to fit its window."""
    needed = curve.size / window if curve.size > 0 else 0.0
    if needed > curve.top:
        return math.inf
    return float(max(2 * curve.scale * needed**3 - own, 0.0) if needed > curve.low else 0.0)


@inner
def _price_to_match(curve: Any, cost: float) -> float:
    """The price at which a whole local run costs this much."""
    pace = math.sqrt(cost / (3 * curve.scale * curve.size)) if curve.scale > 0 else curve.top
    pace = min(max(pace, curve.low), curve.top)
    return float(cost * pace / curve.size - curve.scale * pace**3)


@inner
def _for_window(excess: float, window: float) -> float:
    return excess * window * (1 + 1e-14) if excess > 0 else 0.0


@inner
def _answer_at(
    instance: Instance, mode: Any, prices: Floats, theta: float, splits: bool, answer: Floats
) -> None:
    """The bound at this θ and the best φ, its slope in θ, and what that choice uses."""
    task, weight = instance.tasks[mode.task], prices[DELAY]
    window = task.too_late - task.arrival
    _send_whole(instance, task, mode.place, prices, theta, answer)
    phi, sent, local_time, joules = max(weight - theta, 0.0), 1.0, 0.0, 0.0
    allowed, excess = window if theta >= weight else 0.0, theta - weight
    if splits:
        curve = curve_of(instance, task, LOCAL)
        matching = _price_to_match(curve, answer[COST]) - prices[CPU]
        fitting = _price_to_fit(curve, window, prices[CPU])
        is_tight = min(matching, fitting) > phi
        phi = max(min(matching, fitting), phi)
        pace = pace_at(curve, phi + prices[CPU])
        local_time = task.cycles / pace
        joules = instance.devices[task.device].capacitance * pace * pace * task.cycles
        if is_tight:
            allowed, excess = window, theta + phi - weight
            sent = max(1 - window / local_time, 0.0) if matching < fitting else 0.0
        elif matching > phi:
            allowed, sent = window if theta >= weight else local_time, 0.0
        answer[COST] = min(answer[COST], priced_cost(curve, phi + prices[CPU], pace))
    for k in range(COST):
        answer[k] *= sent
    answer[CPU] = (1 - sent) * local_time
    answer[JOULES] += (1 - sent) * joules
    answer[SLOPE] = answer[DELAY] + mode.latency - allowed
    answer[DELAY] = max(answer[DELAY] + mode.latency, answer[CPU])
    answer[COST] += theta * mode.latency - _for_window(excess, window)


@inner
def _answer_sent(
    instance: Instance, mode: Any, prices: Floats, answer: Floats, scratch: Floats
) -> None:
    task, weight = instance.tasks[mode.task], prices[DELAY]
    window, late, early = task.too_late - task.arrival, scratch[0], scratch[1]
    # With no time to keep to, one end is as cheap as any fraction.
    splits = task.may_split > 0 and (weight > 0 or window < math.inf)
    most_kept = window * instance.devices[task.device].cpu_speed / task.cycles if splits else 0.0
    if mode.latency + max(1 - most_kept, 0.0) * (mode.send + mode.run + mode.back) > window:
        answer[COST] = math.inf
        return
    _answer_at(instance, mode, prices, weight, splits, answer)
    if answer[SLOPE] <= 0 and not splits:
        return
    usual = max(weight + abs(answer[COST]) / window, 1e-200)
    low, high = max(weight * (not splits), usual / _WIDEST), usual * _WIDEST
    high = weight if window == math.inf else high
    _answer_at(instance, mode, prices, low, splits, late)
    _answer_at(instance, mode, prices, high if late[SLOPE] > 0 else low, splits, early)
    for _ in range(_BISECTIONS if late[SLOPE] > 0 >= early[SLOPE] else 0):
        theta = math.sqrt(low) * math.sqrt(high)
        _answer_at(instance, mode, prices, theta, splits, answer)
        low, high, side = (theta, high, late) if answer[SLOPE] > 0 else (low, theta, early)
        for k in range(ANSWERED):
            side[k] = answer[k]
    # The mix of the two sides whose slope is 0 has the dual's own slopes in the prices.
    part = late[SLOPE] / (late[SLOPE] - early[SLOPE]) if late[SLOPE] > 0 >= early[SLOPE] else 1.0
    for k in range(COST):
        answer[k] = (1 - part) * late[k] + part * early[k]
    answer[COST] = max(late[COST], early[COST])


@kernel
def respond(
    instance: Instance, modes: Records, prices: Floats, answers: Floats, scratch: Floats
) -> None:
    """A row of `answers` for each mode and its row of `prices`. `scratch` has two more."""
    for m in range(len(modes)):
        mode, answer, own = modes[m], answers[m], prices[m]
        task = instance.tasks[mode.task]
        for k in range(ANSWERED):
            answer[k] = 0.0
        if mode.place == DROPPED:
            answer[COST] = task.penalty
        elif mode.place == LOCAL:
            curve, window = curve_of(instance, task, LOCAL), task.too_late - task.arrival
            phi = max(_price_to_fit(curve, window, own[CPU]), own[DELAY])
            pace = pace_at(curve, phi + own[CPU])
            answer[CPU] = answer[DELAY] = task.cycles / pace
            answer[JOULES] = instance.devices[task.device].capacitance * pace * pace * task.cycles
            cost = priced_cost(curve, phi + own[CPU], pace) - _for_window(phi - own[DELAY], window)
            answer[COST] = cost if phi < math.inf else math.inf
        else:
            _answer_sent(instance, mode, own, answer, scratch)
