"""A mode with a fraction x or a budget: its Lagrangian, and the multipliers that maximize it.

θ and φ price the seconds of the sent and the local part, with θ + φ at least the task's weight, and
β adds to η. A part x of a task costs x times what the whole would at the prices μ / x and π / x.
Any multipliers give a bound at that x. docs/splitting.md has the proof.
"""

import math
from typing import Any

from mecopt.models.arrays import Floats
from mecopt.solvers.engines.core.compiling import inner, record
from mecopt.solvers.engines.core.instance import Instance
from mecopt.solvers.engines.core.simulation import return_time
from mecopt.solvers.engines.core.slice_response import send_at

RESPONSE = record(
    # What is given: the prices, its limits, how exact to be, and a cost that is as bad as none.
    "band server allowed budget least_fraction most_fraction tolerance ceiling "
    # x, θ, φ and β. θ is found as `odds`, ln(θ / φ), while both parts end together before the
    # deadline, and else as `level`, ln θ. Either answers x and β by the two slopes.
    "fraction time_price local_price energy_price odds level by_fraction by_energy "
    # The Lagrangian, its slope in x, and minus its curvature there; and the decisions.
    "cost slope concavity share share_slope send_time efficiency speed local_speed joules "
    # When the sent part ends, when it should, and how the log of their ratio answers θ.
    "time target quickening",
    "task place splits is_balanced",
)
# The rows and columns of the Lagrangian's Hessian.
BY_BAND, BY_SERVER, BY_FRACTION, BY_ENERGY, BY_TIME = range(5)
MOST_ROUNDS = 80
_FAR, _SLOWEST, _ROUNDING = 90.0, 1e-30, 1 + 1e-14


@inner
def towards_root(
    at: float, miss: float, slope: float, bracket: Any, limits: Any, turn: int
) -> tuple[float, tuple[float, float]]:
    """Newton's step on a falling function, kept in a bracket. `limits` ends with the widest step.

    It stays where it is once there is nowhere to go.
    """
    (low, high), (least, most, widest) = bracket, limits
    low, high = (at, high) if miss > 0 else (low, at)
    step = miss / -slope if -slope * widest > abs(miss) else math.copysign(widest, miss)
    to = min(max(at + step, least), most)
    is_slow = turn > 8 and turn % 2 == 1 and high - low < math.inf
    if to != at and (is_slow or not low < to < high):
        to = (low + high) / 2
    return at if high - low <= 1e-14 * max(abs(at), 1.0) else to, (low, high)


@inner
def eliminate(hessian: Floats, k: int) -> None:
    """Let the last variable that is left follow the others: Schur's complement."""
    for i in range(k if hessian[k, k] != 0 else 0):
        for j in range(i + 1):
            hessian[i, j] -= hessian[k, i] * hessian[k, j] / hessian[k, k]


@inner
def _add_sent_part(instance: Instance, own: Any, eta: float, hessian: Floats) -> None:
    task, link = instance.tasks[own.task], instance.links[own.place]
    device, server = instance.devices[task.device], instance.servers[link.server]
    x, theta = own.fraction, own.time_price
    band, cycle = own.band / x, own.server / x
    cost, quickening, widening = send_at(instance, task, own, theta, eta, band)
    power, share = task.max_power, own.share or device.share
    if own.send_time > 0 and link.rate == 0:
        power = link.noise * share * math.expm1(task.load / (share * own.send_time))
    running, back = theta + eta * device.idle_power, return_time(instance, task, own.place)
    own.speed = min(math.sqrt(running * task.cycles / cycle), server.speed)
    run, free = (
        task.cycles / own.speed if task.cycles > 0 else 0.0,
        0.5 * (own.speed < server.speed),
    )
    time, joules = own.send_time + run + back, (power + device.circuit_power) * own.send_time
    joules += device.idle_power * run + device.receive_power * back
    cost += running * run + cycle * own.speed + (theta + eta * device.receive_power) * back
    own.cost, own.slope = x * cost + theta * server.latency, theta * time + eta * joules
    own.time, own.joules = server.latency + x * time, x * joules
    # The whole task's cost is homogeneous in its four prices, which gives the derivatives in η.
    bb, ss, bt, st = (
        own.share_slope,
        -free * own.speed / cycle,
        widening,
        free * own.speed / running,
    )
    tt, scale = quickening - free * run / running, -1 / eta if eta > 0 else 0.0
    be, se = scale * (band * bb + theta * bt), scale * (cycle * ss + theta * st)
    te = scale * (band * bt + cycle * st + theta * tt)
    own.concavity, own.quickening = (
        -(band * band * bb + cycle * cycle * ss) / x,
        x * tt / max(own.time, 1e-300),
    )
    hessian[0, 0], hessian[1, 0], hessian[1, 1] = bb / x, 0.0, ss / x
    hessian[2, 0], hessian[2, 1], hessian[2, 2] = -band * bb / x, -cycle * ss / x, -own.concavity
    hessian[3, 0], hessian[3, 1], hessian[3, 2] = be, se, joules - band * be - cycle * se
    hessian[3, 3] = x * scale * (band * be + cycle * se + theta * te)
    hessian[4, 0], hessian[4, 1], hessian[4, 2] = bt, st, time - band * bt - cycle * st
    hessian[4, 3], hessian[4, 4] = x * te, x * tt


@inner
def _add_local_part(instance: Instance, own: Any, eta: float, hessian: Floats) -> None:
    task, kept, phi = instance.tasks[own.task], 1 - own.fraction, own.local_price
    device = instance.devices[task.device]
    scale = eta * device.capacitance
    best = math.pow(phi / (2 * scale), 1 / 3) if scale > 0 else math.inf
    speed = own.local_speed = min(max(best, device.min_cpu_speed, _SLOWEST), device.cpu_speed)
    time, joules = task.cycles / speed, device.capacitance * speed * speed * task.cycles
    own.cost += kept * (phi * time + eta * joules)
    own.slope -= phi * time + eta * joules
    own.joules += kept * joules
    hessian[BY_ENERGY, BY_FRACTION] -= joules
    if own.is_balanced:
        own.target = kept * time
        hessian[BY_TIME, BY_FRACTION] += time
        if speed == best:
            own.quickening -= 1 / (3 * phi)
            hessian[BY_TIME, BY_TIME] -= kept * time / (3 * phi)
            hessian[BY_TIME, BY_ENERGY] -= kept * time / (3 * eta)
            hessian[BY_ENERGY, BY_ENERGY] -= 2 * kept * joules / (3 * eta)
    elif phi > 0 and kept > 0:
        # It ends at the deadline, so its energy is a cube in what is kept.
        hessian[BY_ENERGY, BY_FRACTION] -= 2 * joules
        hessian[BY_FRACTION, BY_FRACTION] += 6 * eta * joules / kept


@inner
def lagrangian(instance: Instance, own: Any, hessian: Floats) -> None:
    """At the record's fraction and multipliers. It is concave in the fraction."""
    task = instance.tasks[own.task]
    eta, own.target = instance.devices[task.device].eta + own.energy_price, own.allowed
    _add_sent_part(instance, own, eta, hessian)
    if own.splits:
        _add_local_part(instance, own, eta, hessian)
    if own.allowed < math.inf and not own.is_balanced:
        own.cost -= (own.time_price + own.local_price - task.weight) * own.allowed * _ROUNDING
    if own.energy_price > 0:
        own.cost -= own.energy_price * own.budget * _ROUNDING


@inner
def _is_met(own: Any, miss: float, slope: float, worth: float) -> bool:
    """Whether to stop. At a kink, or at a high price, even a small miss costs too much."""
    gain = abs(miss) * worth * (abs(miss / slope) if abs(miss) < -slope else 1.0)
    is_close = abs(miss) <= own.tolerance and gain <= (10 * own.tolerance**2 + 1e-12) * own.cost
    return bool(is_close or not own.cost < own.ceiling)


@inner
def _meet_target(instance: Instance, own: Any, least: float, most: float, hessian: Floats) -> float:
    """Find θ in one of its two forms. Returns the log of how late the sent part still is."""
    weight, bracket = instance.tasks[own.task].weight, (-math.inf, math.inf)
    to, miss, stretch = min(max(own.odds if own.is_balanced else own.level, least), most), 0.0, 1.0
    for turn in range(MOST_ROUNDS):
        at = to
        if own.is_balanced:
            own.odds, own.local_price = at, weight / (1 + math.exp(at))
            own.time_price = own.local_price * math.exp(at)
            stretch = own.time_price * own.local_price / weight
        else:
            own.level = at
            own.time_price = stretch = math.exp(at)
        lagrangian(instance, own, hessian)
        miss = math.log(max(own.time / own.target, 1e-300))
        if _is_met(own, miss, own.quickening * stretch, own.time_price * own.time):
            break
        to, bracket = towards_root(
            at, miss, own.quickening * stretch, bracket, (least, most, 30.0), turn
        )
        if to == at:
            break
    own.by_fraction = own.by_energy = 0.0
    if abs(miss) <= 1e3 * own.tolerance and hessian[BY_TIME, BY_TIME] < 0:
        own.by_fraction = -hessian[BY_TIME, BY_FRACTION] / (hessian[BY_TIME, BY_TIME] * stretch)
        own.by_energy = -hessian[BY_TIME, BY_ENERGY] / (hessian[BY_TIME, BY_TIME] * stretch)
        eliminate(hessian, BY_TIME + 0 * own.task)
    return miss


@inner
def predict(own: Any, change: float) -> None:
    """Move the start of the next search for θ."""
    change = min(max(change, -20.0), 20.0) if math.isfinite(change) else 0.0
    own.odds, own.level = (
        own.odds + change * own.is_balanced,
        own.level + change * (1 - own.is_balanced),
    )


@inner
def _price_time(instance: Instance, own: Any, hessian: Floats) -> None:
    """The best θ and φ. If the two parts cannot end together in time, the deadline sets them."""
    task, floor = instance.tasks[own.task], 0.0
    device = instance.devices[task.device]
    needed = (
        min((1 - own.fraction) * task.cycles / own.allowed, device.cpu_speed)
        if own.fraction < 1
        else 0.0
    )
    if needed > device.min_cpu_speed:
        floor = 2 * (device.eta + own.energy_price) * device.capacitance * needed**3
    own.is_balanced = own.fraction < 1 and floor < task.weight
    if own.is_balanced:
        most = min(math.log((task.weight - floor) / floor), _FAR) if floor > 0 else _FAR
        miss = _meet_target(instance, own, min(-_FAR, most), most, hessian)
        if miss <= own.tolerance or own.odds < most:
            return
    own.is_balanced, own.local_price = 0, floor
    least = math.log(max(task.weight - floor, math.exp(-_FAR)))
    _meet_target(instance, own, least, least + 4 * _FAR * (own.allowed < math.inf), hessian)


@inner
def best_multipliers(instance: Instance, own: Any, hessian: Floats) -> None:
    """At the record's fraction. The Hessian then allows for how they follow the rest."""
    if own.budget == math.inf:
        _price_time(instance, own, hessian)
        return
    task, bracket, miss = instance.tasks[own.task], (-math.inf, math.inf), 0.0
    eta = instance.devices[task.device].eta
    # With no η at all, a budget that does not bind still gets next to nothing.
    least = math.log(eta or 1e-13 * (own.band + own.server * task.cycles) / own.budget + 1e-100)
    to = max(math.log(eta + own.energy_price + 1e-300), least)
    for turn in range(MOST_ROUNDS):
        at, weight = to, math.exp(to)
        own.energy_price = max(weight - eta, 0.0) if at > least or eta == 0 else 0.0
        _price_time(instance, own, hessian)
        miss = math.log(max(own.joules / own.budget, 1e-300))
        slope = hessian[BY_ENERGY, BY_ENERGY] * weight / max(own.joules, 1e-300)
        if _is_met(own, miss, slope, weight * own.budget):
            break
        to, bracket = towards_root(at, miss, slope, bracket, (least, least + 3 * _FAR, 6.0), turn)
        if to == at:
            break
        predict(own, own.by_energy * weight * (to - at))
    if abs(miss) <= 1e3 * own.tolerance and hessian[BY_ENERGY, BY_ENERGY] < 0:
        eliminate(hessian, BY_ENERGY + 0 * own.task)
