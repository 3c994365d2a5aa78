"""The peer for frames: Bi and Zhang's bisection for given modes, and coordinate descent on it.

It is in NumPy and SciPy, and knows only a charger with no other limit. With `by_sender`, it takes
one sender at a time, as the code that circulates in the field does.
"""

# An older checkout imports this too, and has no Frame.
from __future__ import annotations

import math

import numpy as np
from scipy.special import lambertw

import mecopt

_HIGHEST_PRICE, _PRECISION = 1e9, 5e-3


def _snr(price: float, worth: np.ndarray | float) -> np.ndarray:
    return -1 / lambertw(-np.exp(-1 - price / worth)).real - 1


def bisection(frame: mecopt.Frame, offload: np.ndarray, *, by_sender: bool = True) -> float:
    """The best value of these modes."""
    harvest, local = frame.harvest_power * frame.gain, ~offload
    per_root = frame.weight / frame.cycles_per_bit * np.cbrt(harvest / frame.capacitance)
    computing, worth = per_root[local].sum(), frame.rate * frame.weight[offload]
    strength = (harvest * frame.gain)[offload] / frame.noise_power
    low, high = 0.0, _HIGHEST_PRICE
    while high - low > _PRECISION:
        price = (low + high) / 2
        if by_sender:
            sending = sum(s / _snr(price, w) for s, w in zip(strength, worth, strict=True))
            slope = sum(w * s / (1 + _snr(price, w)) for s, w in zip(strength, worth, strict=True))
        else:
            snr = _snr(price, worth)
            sending, slope = (strength / snr).sum(), (worth * strength / (1 + snr)).sum()
        slope += computing / 3 * (1 + sending) ** (2 / 3)
        low, high = (price, high) if slope > price else (low, price)
    charging, snr = 1 / (1 + sending), _snr(price, worth)
    return computing * math.cbrt(charging) + charging * (worth * strength / snr) @ np.log1p(snr)


def descent(frame: mecopt.Frame, seed: int, *, by_sender: bool = True) -> float:
    """From random modes, flip the device that gains most, until none does."""
    offload = np.random.default_rng(seed).random(len(frame)) < 0.5
    best = bisection(frame, offload, by_sender=by_sender)
    while True:
        flipped = offload ^ np.eye(len(frame), dtype=bool)
        values = [bisection(frame, row, by_sender=by_sender) for row in flipped]
        if max(values) <= best:
            return best
        offload, best = flipped[np.argmax(values)], max(values)
