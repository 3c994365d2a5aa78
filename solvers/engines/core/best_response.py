"""How a device answers the price ν of a second of radio time.

A unit of load sent at the efficiency z takes 1 / z seconds and costs c (e^z − 1) / z, with
c = η K. The z that minimizes ν / z plus that cost solves z e^z − e^z + 1 = ν / c.
"""

import math
from typing import Any

from mecopt.solvers.engines.core.compiling import inner, kernel


@inner
def price_ratio(z: float) -> float:
    """ν / c = z e^z − e^z + 1, by its series where the terms cancel."""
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
def efficiency(device: Any, price: float) -> float:
    """A device's best z at a price, up to its limit."""
    top: float = device.top
    return top if price >= device.top_price else min(unlimited_efficiency(price / device.cost), top)


@inner
def surplus(device: Any, price: float, z: float) -> float:
    """g(ν) − g(0) for a unit of load, given its z, with no cancellation where g(0) dwarfs it."""
    return float(device.cost * math.expm1(z) + max(price - device.top_price, 0.0) / device.top)


@kernel
def describe_devices(devices: Any) -> None:
    """Fill in the price at which each device reaches full power, and its z at price 1."""
    for device in devices:
        device.top_price = device.cost * price_ratio(device.top)
        device.fastest = efficiency(device, 1.0)
