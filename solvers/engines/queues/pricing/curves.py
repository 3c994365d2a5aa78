"""What a send or a local run costs in energy, against its length."""

import math
from typing import Any, NamedTuple

from mecopt.solvers.engines.jit import inner
from mecopt.solvers.engines.price import unlimited_efficiency


class Curve(NamedTuple):
    """η × energy against a stretch's length, which is convex."""

    local: bool
    size: float
    scale: float
    circuit: float
    shortest: float
    longest: float


@inner
def energy_of(curve: Curve, time: float) -> float:
    """η × energy at this length."""
    if curve.scale == 0:
        return curve.circuit * time
    pace = curve.size / time
    if curve.local:
        return curve.scale * curve.size * pace * pace
    return (curve.scale * math.expm1(pace) + curve.circuit) * time


@inner
def best_length(curve: Curve, price: float, memo: Any) -> tuple[float, float]:
    """The length that minimizes price × length + energy, were there no limits, and its energy."""
    if curve.scale == 0:
        return 0.0, 0.0
    ratio = (price + curve.circuit) / curve.scale
    if ratio < 1e-200 or ratio > 1e200:
        return math.inf if ratio < 1 else 0.0, 0.0
    key = -ratio if curve.local else ratio
    if memo.ratio != key:
        pace = (ratio / 2) ** (1 / 3) if curve.local else unlimited_efficiency(ratio)
        memo.ratio, memo.time = key, 1 / pace
        memo.energy = pace * pace if curve.local else math.expm1(pace) / pace
    time = curve.size * memo.time
    return time, curve.scale * curve.size * memo.energy + curve.circuit * time
