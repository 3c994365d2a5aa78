"""A swept key along the foot of a panel: its scale, its ticks and its label."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from mecopt.models.arrays import Floats
from mecopt.models.errors import printable, warn
from mecopt.studies.reporting.axes import are_numbers
from mecopt.studies.reporting.labels import LINE, block, inches, literal
from mecopt.studies.reporting.series import Sweep
from mecopt.studies.reporting.ticks import log_ticks, tick_text, write_in_full

# Values that span this factor, and crowd at its low end, get a logarithmic axis.
_WIDE = 50


def set_x_axis(
    ax: Axes, sweep: Sweep, along: int, points: list[int], room: float
) -> tuple[Floats, float]:
    """Where the points stand on an axis of so many inches, and the inches that it needs below."""
    scale, key = sweep.scales[along], sweep.runs.keys[along]
    values = [sweep.runs.points[point][along] for point in points]
    label, lines = block(scale.label, room + 0.2)
    ax.set_xlabel(label, labelpad=2)
    below, asked = 0.25 + lines * LINE, sweep.figures.of_axis(key, "scale")
    x = scale.convert(np.array(values, dtype=float)) if are_numbers(values) else None
    may_be_log = x is not None and x.min() >= 0 and x.any() and not scale.unit.startswith("dB")
    if asked == "log" and not may_be_log:
        fault = "a logarithmic scale is not for words, decibels or numbers below 0, so it has none."
        warn(fault, f"figures, {printable(key)}")
    if x is None:
        names = [literal(scale.text(value)) for value in values]
        return np.arange(len(values), dtype=float), below + _names_as_ticks(ax, names, room)
    if may_be_log and (asked == "log" or (not asked and _is_spread(x[x > 0]))):
        if x.all():
            ax.set_xscale("log")
        else:
            ax.set_xscale("symlog", linthresh=x[x > 0].min(), linscale=0.6)
    _numbers_as_ticks(ax, np.sort(x), room)
    # A point with no mean keeps its place.
    ax.update_datalim(np.c_[x, x], updatey=False)
    return x, below


def _is_spread(x: Floats) -> bool:
    return bool(x.max() >= _WIDE * x.min() and np.median(x) < x.max() / 4 + x.min())


def _numbers_as_ticks(ax: Axes, x: Floats, room: float) -> None:
    """The values themselves, if they are round and stand apart."""
    place = ax.xaxis.get_transform().transform(x)
    widest = max(inches(tick_text(value)) for value in x) + 0.04
    is_round = all(float(f"{value:.6g}") == float(f"{value:.12g}") for value in x)
    if len(x) == 1 or (is_round and np.diff(place).min() * 0.9 * room >= widest * np.ptp(place)):
        ax.set_xticks(x)
    elif ax.get_xscale() != "linear" and np.ptp(x[x > 0]):
        ax.set_xticks([*x[x == 0], *log_ticks(x[x > 0][0], x[-1], int(room / 0.45))])
    else:
        whole = bool((x == x.round()).all())
        ax.xaxis.set_major_locator(MaxNLocator(5, integer=whole, steps=[1, 2, 5, 10]))
    write_in_full(ax.xaxis)


def _names_as_ticks(ax: Axes, names: list[str], room: float) -> float:
    """Returns the inches that they need beyond one line."""
    step = math.ceil(len(names) / 16)
    texts = names[::step]
    upright = room / len(texts) < 0.4 and max(map(inches, texts)) > room / len(texts)
    blocks = [block(text, 1.2 if upright else room / len(texts)) for text in texts]
    ax.set_xticks(range(0, len(names), step), [text for text, _ in blocks], rotation=90 * upright)
    ax.set_xlim(-0.5, len(names) - 0.5)
    tall = min(max(map(inches, texts)), 1.2) if upright else LINE * max(n for _, n in blocks)
    return tall - LINE + 0.04
