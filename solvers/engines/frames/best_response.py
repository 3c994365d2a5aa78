"""What one device makes of its energy: by computing, or by sending at a price ν a second.

Both are concave in the energy, and so in the charging time.
"""

import math
from typing import Any

from mecopt.solvers.engines.core.best_response import price_ratio, unlimited_efficiency
from mecopt.solvers.engines.core.compiling import inner

# For a cube root's slope at 0. Its tangent is still an upper bound.
_STEEP = 1e200
# For ν = 0, where an energy-limited sender would take for ever.
_LEAST_RATIO = 1e-200


@inner
def compute(device: Any, charging: float, charging_root: float) -> float:
    """Set its energy, and the value of computing with its slope. Returns its curvature."""
    energy = device.energy = device.energy_budget + device.harvest * charging
    if energy >= device.top_energy:
        device.computing, device.computing_slope = device.top_value, 0.0
        return 0.0
    if energy == 0:
        device.computing, device.computing_slope = 0.0, _STEEP if device.harvest > 0 else 0.0
        return 0.0
    if device.energy_budget == 0:
        worth = device.value_scale * device.harvest_root * charging_root
    else:
        worth = device.value_scale * math.pow(energy, 1 / 3)
    growth = device.harvest / energy
    device.computing = worth - device.eta * energy
    device.computing_slope = worth * growth * (1 / 3) - device.eta * device.harvest
    return float(-2 / 9 * worth * growth * growth)


@inner
def send(devices: Any, device: Any, state: Any, price: float) -> None:
    """Set its best time and that time's value, each with its derivatives."""
    if price >= device.top_profit:
        device.time = device.sending = device.sending_slope = 0.0
        device.time_by_price = device.time_by_charging = 0.0
        return
    worth, energy, noise = device.weight * state.rate, device.energy, device.noise
    z, snr, time = device.top_efficiency, device.top_snr, math.inf
    by_price = by_charging = joule_price = 0.0
    if energy < math.inf:
        cache = devices[device.same_weight]
        if cache.cached_price != price:
            ratio, cache.cached_price = max(price / worth, _LEAST_RATIO), price
            cache.cached_efficiency, cache.cached_snr = _energy_limited(ratio)
        if cache.cached_efficiency < z:
            z, snr = cache.cached_efficiency, cache.cached_snr
            by_price = -((1 + 1 / snr) ** 2) / worth
        per_joule = 1 / (noise * snr)
        time, by_charging = energy * per_joule, device.harvest * per_joule
        joule_price, by_price = (worth * z - price) * per_joule - device.eta, by_price * time
    if time * state.rate * z > device.backlog:
        z, snr, by_price, joule_price = _backlog_limited(device, state, price)
        time = device.backlog / (state.rate * z)
        by_price, by_charging = by_price * time, 0.0
    if time > state.length:
        time, by_price, by_charging = state.length, 0.0, 0.0
        z, snr, joule_price = _time_limited(device, state)
    device.time, device.sending = time, time * (worth * z - device.eta * noise * snr)
    device.sending_slope = max(joule_price, 0.0) * device.harvest
    device.time_by_price, device.time_by_charging = by_price, by_charging


@inner
def _energy_limited(ratio: float) -> tuple[float, float]:
    """The z and the SNR of the most profit a joule: z − 1 + e^−z = ν / (w R), by Halley."""
    if ratio > 40:
        return ratio + 1, math.expm1(min(ratio + 1, 700.0))
    s = math.sqrt(2 * ratio)
    z = s * (1 + s * (1 / 6 + s * (1 / 36 + s / 270))) if ratio < 4 else ratio + 1
    if s < 1e-3:
        return z, math.expm1(z)
    snr = step = 0.0
    for _ in range(20):
        snr = math.expm1(z) if z < 0.5 else math.exp(z) - 1
        miss = (price_ratio(z) if z < 0.05 else (z - 1) * snr + z) - ratio * (1 + snr)
        step = miss * snr / (snr * snr - 0.5 * miss)
        z -= step
        if abs(step) < 1e-5 * min(z, 1.0):
            break
    return z, snr - (1 + snr) * step * (1 - step * (0.5 - step / 6))


@inner
def _backlog_limited(device: Any, state: Any, price: float) -> tuple[float, float, float, float]:
    """For all of its bits: z, the SNR, the time's relative slope in ν, and a joule's price."""
    z, snr, cost = device.top_efficiency, device.top_snr, device.eta * device.noise
    by_price = 0.0
    if price < cost * ((z - 1) * snr + z if z > 0.05 else price_ratio(z)):
        z = unlimited_efficiency(max(price / cost, _LEAST_RATIO))
        snr = math.expm1(z)
        by_price = -1 / (cost * z * z * (1 + snr))
    ratio = device.energy * state.rate / (device.noise * device.backlog)
    if snr <= ratio * z:
        return z, snr, by_price, 0.0
    z = _using_both(ratio, z)
    return z, math.expm1(z), 0.0, price / (device.noise * price_ratio(z)) - device.eta


@inner
def _using_both(ratio: float, above: float) -> float:
    """The z at which bits and energy run out together: (e^z − 1) / z = ratio, by Newton."""
    target = math.log(max(ratio, 1 + 2e-16))
    z = min(above, 2 * target)
    for _ in range(30 if z > 1e-7 else 0):
        snr = math.expm1(z)
        step = (math.log(snr / z) - target) / (1 + 1 / snr - 1 / z)
        z -= step
        if abs(step) < 1e-8:
            break
    return z


@inner
def _time_limited(device: Any, state: Any) -> tuple[float, float, float]:
    """With all of the frame to itself: z, the SNR, and a joule's price."""
    z = min(device.top_efficiency, device.backlog / (state.rate * state.length))
    snr, affordable = math.expm1(z), device.energy / (device.noise * state.length)
    if snr <= affordable:
        return z, snr, 0.0
    joule_price = device.weight * state.rate / (device.noise * (1 + affordable)) - device.eta
    return math.log1p(affordable), affordable, joule_price
