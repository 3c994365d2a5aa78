"""Where the ticks of a study's figures stand, and how they are written."""

import math

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

_IN_A_DECADE = ((1,), (1, 3), (1, 2, 5), (1, 2, 3, 5, 7), (1, 1.5, 2, 3, 4, 6, 8))
_FEWEST = 4


def tick_text(value: float, _: object = None) -> str:
    """In full, or as a power of ten."""
    if value == 0 or 1e-4 <= abs(value) < 1e6:
        return f"{value + 0.0:.8g}".replace("-", "−")
    digits, exponent = f"{value:.5e}".split("e")
    factor = "" if float(digits) == 1 else f"{float(digits):g}{{×}}"
    return f"${factor}10^{{{int(exponent)}}}$"


def write_in_full(axis: Axis) -> None:
    """No common factor, and no minor ticks."""
    axis.set_major_formatter(FuncFormatter(tick_text))
    axis.set_minor_locator(NullLocator())


def log_ticks(low: float, high: float, most: int) -> list[float]:
    """Round numbers between two that are above 0: at least four, and seldom over `most`."""
    decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for digits in _IN_A_DECADE:
        every = (float(f"{digit}e{decade}") for decade in decades for digit in digits)
        if len(ticks := [tick for tick in every if low <= tick <= high]) >= _FEWEST:
            step = min(math.ceil(len(ticks) / most), (len(ticks) - 1) // (_FEWEST - 1))
            return ticks[:: step if len(digits) == 1 else 1]
    even = np.asarray(MaxNLocator(6, min_n_ticks=_FEWEST).tick_values(low, high))
    return [float(tick) for tick in even if low <= tick <= high]
