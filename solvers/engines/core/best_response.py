"""The best response to a price ν on time: the pace that minimizes ν × time + η × energy.

A send's pace is its efficiency z = ln(1 + SNR). A second of it costs η K (e^z − 1), so the best z
solves z e^z − e^z + 1 = ν / (η K). A local run's pace is its speed f, and a second costs η κ f³.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mecopt.models.arrays import Floats
from mecopt.solvers.engines.core.compiling import Records, inner, kernel
from mecopt.solvers.engines.core.instance import LOCAL, Instance

# Next to standing still, but with a finite time.
_LEAST_PACE = 1e-100
# The fields of a `Curve`, for records that serve as one.
CURVE_FLOATS, CURVE_INTEGERS = "size scale offset low top top_price snr", "is_local is_shared"


class Curve(NamedTuple):
    """A send or a local run: `size` / pace seconds, at a pace from `low` to `top`.

    A second costs `scale` × pace³ if it is local, and else `scale` × (e^pace − 1) + `offset`. From
    `top_price` up, `top` is best. A send on a share that is a decision `is_shared`, and is
    described on the whole free band, where its SNR at full power is `snr`.
    """

    size: float
    scale: float
    offset: float
    low: float
    top: float
    top_price: float
    snr: float
    is_local: bool
    is_shared: bool


@inner
def price_ratio(z: float) -> float:
    """ν / (η K) = z e^z − e^z + 1, by its series where the terms cancel."""
    if z < 0.05:
        tail = 1 / 144 + z * (1 / 840 + z * (1 / 5760 + z / 45360))
        return z * z * (1 / 2 + z * (1 / 3 + z * (1 / 8 + z * (1 / 30 + z * tail))))
    return (z - 1) * math.exp(z) + 1


@inner
def unlimited_efficiency(ratio: float) -> float:
    """The inverse of `price_ratio`, 1 + W0((ratio − 1) / e), by Halley's method."""
    if ratio < 0.3:
        s = math.sqrt(2 * ratio)
        z = s * (1 - s * (1 / 3 - s * (11 / 72 - s * 43 / 540)))
        if s < 1e-4:
            return z
    else:
        log = math.log(1 + (ratio - 1) / math.e)
        z = 1 + log * (1 - math.log(1 + log) / (2 + log))
    for _ in range(20):
        grown = math.exp(z)
        miss = (price_ratio(z) if z < 0.05 else (z - 1) * grown + 1) - ratio
        newton = miss / (z * grown)
        step = newton / (1 - newton * (1 + z) / (2 * z))
        z -= step
        if abs(step) < 3e-6 * min(z, 1.0):
            break
    return z


@inner
def curve_of(instance: Instance, task: Any, place: int) -> Curve:
    """A task's send on a link, or its run on a CPU that exists."""
    device = instance.devices[task.device]
    offset, snr, is_shared = 0.0, 0.0, False
    if place == LOCAL:
        size, scale = task.cycles, device.eta * device.capacitance
        low, top = device.min_cpu_speed, device.cpu_speed
        top_price = 2 * scale * top**3
    elif instance.links[place].rate > 0:
        size, offset = task.bits / instance.links[place].rate, device.circuit_power + task.max_power
        scale, low, top, top_price = 0.0, 1.0, 1.0, 0.0
    else:
        is_shared, offset = device.share == 0 and task.bits > 0, device.circuit_power
        share = device.share if device.share > 0 else instance.rules[0].free_band
        noise = instance.links[place].noise * share
        size, scale, snr = task.load / share, device.eta * noise, task.max_power / noise
        low, top = math.log1p(task.min_power / noise) if task.min_power else 0.0, math.log1p(snr)
        top_price = scale * (price_ratio(top) if top < 0.05 else (top - 1) * snr + top)
    offset, low = device.eta * offset, min(max(low, _LEAST_PACE), top)
    top_price = max(top_price - offset, 0.0) if low < top and size > 0 else 0.0
    return Curve(
        size, scale * (size > 0), offset, low, top, top_price, snr, place == LOCAL, is_shared
    )


@inner
def unlimited_pace(curve: Any, price: float) -> float:
    """The best pace, were there no limits. The curve's scale is above 0."""
    ratio = (price + curve.offset) / curve.scale
    return math.pow(ratio / 2, 1 / 3) if curve.is_local else unlimited_efficiency(ratio)


@inner
def pace_at(curve: Any, price: float) -> float:
    """The best pace within the limits."""
    if price >= curve.top_price:
        return float(curve.top)
    return float(min(max(unlimited_pace(curve, price), curve.low), curve.top))


@inner
def price_at(curve: Any, pace: float) -> float:
    """The price at which a pace is best."""
    ratio = 2 * pace**3 if curve.is_local else price_ratio(pace)
    return float(max(curve.scale * ratio - curve.offset, 0.0))


@inner
def cost_rate(curve: Any, pace: float) -> float:
    """η × power at a pace."""
    return float(curve.scale * (pace**3 if curve.is_local else math.expm1(pace)) + curve.offset)


@inner
def energy(curve: Any, size: float, time: float) -> float:
    """η × energy, for so much work in so much time."""
    return cost_rate(curve, size / time) * time if time > 0 else 0.0


@inner
def priced_cost(curve: Any, price: float, pace: float) -> float:
    """ν × time + η × energy. At the best pace, that is the concave function g(ν)."""
    return float((price + cost_rate(curve, pace)) * curve.size / pace)


@inner
def shared_scale(curve: Any, price: float) -> float:
    """On any share, a send lasts at least its energy over the greatest power.

    So a price on its time adds to the curve's scale, and the band's price takes that one's place.
    """
    return float(curve.scale + (price + curve.offset) / curve.snr)


@inner
def shared_pace(scale: float, band: float) -> float:
    """The best z at a `shared_scale` and a price for a second of the whole free band."""
    return unlimited_efficiency(min(band / scale, 1e100)) if scale > 0 else 300.0


@inner
def power_at(device: Any, noise: float, price: float) -> float:
    """A device's best power, were there no limits, where K is `noise`."""
    ratio = ((price / device.eta if price != 0 else 0.0) + device.circuit_power) / noise
    return float(noise * math.expm1(unlimited_efficiency(ratio))) if ratio < 1e100 else math.inf


@inner
def speed_at(device: Any, price: float) -> float:
    """A device's best CPU frequency, were there no limits."""
    scale = device.eta * device.capacitance
    return math.pow(price / (2 * scale), 1 / 3) if scale > 0 else math.inf


@inner
def affordable_power(device: Any, noise: float, share: float) -> float:
    """About the most at which its budget could send all its tasks, where K is `noise` × `share`."""
    if device.energy_budget == math.inf or device.total_load == 0:
        return math.inf
    ratio = device.energy_budget / (noise * device.total_load)
    # e^z = r (1 + ln r) is just under the root of (e^z − 1) / z = r.
    snr = ratio * (1 + math.log(ratio)) - 1 if ratio > 1 else 0.3
    return max(noise * share * snr, power_at(device, noise * share, 0.0))


@inner
def affordable_speed(device: Any) -> float:
    """The frequency at which its budget could just run all its tasks."""
    joules = device.capacitance * device.total_cycles
    return math.sqrt(device.energy_budget / joules) if joules > 0 else math.inf


@kernel
def _tabulate(curves: Records, prices: Floats, costs: Floats, times: Floats) -> None:
    for k in range(len(curves)):
        for c in range(len(prices)):
            pace = pace_at(curves[k], prices[c])
            costs[k, c] = priced_cost(curves[k], prices[c], pace)
            times[k, c] = curves[k].size / pace


def responses(curves: Records, prices: Floats) -> tuple[Floats, Floats]:
    """g(ν) and its slope, the time a(ν), by curve and price."""
    costs, times = np.empty((2, len(curves), len(prices)))
    _tabulate(curves, np.ascontiguousarray(prices), costs, times)
    return costs, times


def cell_means(curves: Records, edges: Floats) -> tuple[Floats, Floats]:
    """g(ν) at each edge, and the mean of a(ν) in each cell of prices from one edge to the next."""
    costs, times = responses(curves, edges)
    return costs, (np.diff(costs) / np.diff(edges)).clip(times[:, 1:], times[:, :-1])
