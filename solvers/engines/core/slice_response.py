"""A mode's least cost at given prices: how one device answers μ for the band and π for speed.

With v the price of a second, a send costs (v + η p) a + μ s and a run v W / f + π f. A deadline
adds a price θ of its own to v. Any θ ≥ 0 gives a lower bound, so only the send must converge.
"""

import math
from typing import Any

from mecopt.solvers.engines.core.best_response import price_ratio, speed_at, unlimited_efficiency
from mecopt.solvers.engines.core.compiling import inner
from mecopt.solvers.engines.core.instance import LOCAL, Instance
from mecopt.solvers.engines.core.simulation import decide_run

_LEAST_DEADLINE_PRICE = 1e-40


@inner
def _efficiency(z: float, target: float, at_limit: bool) -> tuple[float, float, float]:
    """Solve r² / z = target, or at a fixed power r (e^z − 1)² / (z² e^z) = target.

    Here r = z e^z − e^z + 1. Newton's method runs on logs, where both sides are nearly straight.
    Returns z, e^z − 1 and d ln z / d ln target; or z = 0 if it did not converge.
    """
    for _ in range(200):
        grown = math.expm1(z)
        ratio = price_ratio(z) if z < 0.05 else (z - 1) * grown + z
        rise = z * z * (grown + 1) / ratio
        value, slope = ratio * ratio / z, 2 * rise - 1
        if at_limit:
            value = ratio * (grown / z) ** 2 / (grown + 1)
            slope = rise + 2 * z * (grown + 1) / grown - 2 - z
        step = -math.log(value / target) / slope
        if abs(step) * (1 + z) < 1e-6:
            moved = z * step * (1 + step / 2)
            return z + moved, grown + (grown + 1) * moved * (1 + moved / 2), 1 / slope
        z = min(z * (1 + step) if step > -0.01 else z * math.exp(max(step, -30.0)), z + 20, 300.0)
    return 0.0, 0.0, 0.0


@inner
def send_at(
    instance: Instance, task: Any, mode: Any, price: float, eta: float, band: float
) -> tuple[float, float, float]:
    """Sets the share and the send time. Returns the cost, and the slopes of both in the price."""
    device, link = instance.devices[task.device], instance.links[mode.place]
    mode.share = mode.share_slope = mode.send_time = 0.0
    price += eta * device.circuit_power
    if task.bits == 0:
        return 0.0, 0.0, 0.0
    if link.rate > 0:
        mode.send_time = task.bits / link.rate
        return (price + eta * task.max_power) * mode.send_time, 0.0, 0.0
    share, joule = device.share, eta * link.noise
    if share == 0:
        power, z, grown, give = math.inf, mode.efficiency, 0.0, 0.0
        if joule > 0 and task.min_power < task.max_power:
            z, grown, give = _efficiency(z, price * band / (joule * joule * task.load), joule < 0)
            share = math.sqrt(price * task.load / (band * z))
            power = link.noise * share * grown if z > 0 else 0.0
        paid, narrowing, quickening = price, (1 + give) / 2, (1 + give) / 2
        if z > 0 and not task.min_power <= power <= task.max_power:
            power = min(max(power, task.min_power), task.max_power)
            paid, snr = price + eta * power, power / link.noise
            z, grown, give = _efficiency(z, band * snr * snr / (paid * task.load), snr > 0)
            share, narrowing = snr / grown, give * z * (grown + 1) / grown
            quickening = narrowing - give
        if z == 0:
            return math.nan, 0.0, 0.0
        mode.efficiency = z
        if share <= instance.rules[0].free_band:
            time = mode.send_time = task.load / (share * z)
            mode.share, mode.share_slope = share, -share * narrowing / band
            cost = (price + eta * power) * time + band * share
            return (
                cost,
                -time * quickening / paid,
                share * (narrowing - give * (paid == price)) / paid,
            )
        share = mode.share = instance.rules[0].free_band
    noise = link.noise * share
    z = top = math.log1p(task.max_power / noise)
    slope = 0.0
    if joule > 0 and price < joule * share * price_ratio(top):
        z = unlimited_efficiency(price / (joule * share))
        slope = 1 / (joule * share * z * z * math.exp(z))
        if noise * math.expm1(z) < task.min_power:
            z, slope = math.log1p(task.min_power / noise), 0.0
    time = mode.send_time = task.load / (share * z)
    cost = (price + joule * share * math.expm1(z)) * time + band * mode.share
    return cost, -time * slope, 0.0


@inner
def respond(instance: Instance, mode: Any, band: float, server: float) -> None:
    """Set a lower bound on the mode's cost, and its use of the pools with its slopes."""
    task = instance.tasks[mode.task]
    device, top = instance.devices[task.device], instance.servers[mode.pool - 1].speed
    least = 0.0 if task.weight > 0 else _LEAST_DEADLINE_PRICE
    low, high, deadline_price = -1.0, math.inf, max(mode.deadline_price, least)
    for _ in range(100):
        price = task.weight + deadline_price
        cost, quickening, widening = send_at(instance, task, mode, price, device.eta, band)
        running = price + device.eta * device.idle_power
        speed = mode.speed = min(math.sqrt(running * task.cycles / server), top)
        run = task.cycles / speed if task.cycles > 0 else 0.0
        free = 0.5 * (speed < top)
        mode.cost = mode.fixed + cost + running * run + server * speed
        mode.speed_slope, mode.cross_slope = -free * speed / server, 0.0
        mode.deadline_price, time = deadline_price, mode.send_time + run
        if deadline_price > 0:
            mode.cost -= deadline_price * mode.allowed
        if not mode.cost < math.inf:
            break
        if deadline_price == least and time <= mode.allowed:
            return
        response = quickening - free * run / running
        if abs(time - mode.allowed) <= 1e-12 * time or high - low <= 1e-14 * low:
            if response < 0:
                hastening = free * speed / running
                mode.share_slope -= widening * widening / response
                mode.cross_slope -= widening * hastening / response
                mode.speed_slope -= hastening * hastening / response
            return
        low, high = (deadline_price, high) if time > mode.allowed else (low, deadline_price)
        # Times are nearly powers of the price, so Newton's method runs on logs.
        step = math.log(mode.allowed / time) * time / min(response * price, -1e-3 * time)
        deadline_price += price * math.expm1(min(max(step, -30.0), 30.0))
        if deadline_price <= least and low < 0:
            deadline_price = least
        elif not low < deadline_price < high:
            middle = math.sqrt((task.weight + max(low, least)) * (task.weight + high)) - task.weight
            deadline_price = middle if low < middle < high else (max(low, least) + high) / 2
    if not mode.cost < math.inf:
        # Floating point has failed, so claim only what is sure.
        mode.cost, mode.deadline_price, mode.efficiency = mode.fixed, 0.0, 1.0
        mode.share = mode.speed = mode.share_slope = mode.speed_slope = 0.0


@inner
def run_locally(instance: Instance, task: Any, decision: Any) -> float:
    """Decide a run that has its CPU to itself. Returns its cost from the task's arrival on."""
    needed = task.cycles / (task.deadline - task.arrival) if task.cycles > 0 else 0.0
    speed = max(speed_at(instance.devices[task.device], task.weight), needed)
    decide_run(instance, task, LOCAL, speed, decision)
    return float(decision.cost + task.weight * decision.run_time)
