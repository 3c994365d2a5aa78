"""One measure's means against one swept key, on one pair of axes."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from mecopt.models.arrays import Floats
from mecopt.models.errors import printable, warn
from mecopt.plots import style
from mecopt.studies.reporting.axes import are_numbers
from mecopt.studies.reporting.labels import block, inches, literal
from mecopt.studies.reporting.series import BOUND, FAILED, Series, Sweep
from mecopt.studies.reporting.statistics import OPTIMAL_GAP
from mecopt.studies.reporting.ticks import log_ticks, tick_text, write_in_full

LINE = 0.148
"""The height of a line of text, in inches."""

STAGGERED = "Where curves coincide, their marks are staggered."
HALF_BARS = "On the logarithmic axis, a bar that would reach almost to 0 shows only its upper half."

_BOUND_LOOK: dict[str, Any] = {"color": "#C4C4C4", "linewidth": 4, "zorder": 1.5}
# Means that span more than this factor get a logarithmic axis.
_WIDE = 30
# The least share of its mean that a bar reaches down to on such an axis.
_LOWEST_BAR = 0.1
# A mark's size, as shares of the axes.
_MARK_WIDTH, _MARK_HEIGHT = 0.024, 0.03
_MOST_MARKS = 12


def look(number: int) -> dict[str, Any]:
    """A strategy's line and mark."""
    found = style.series_style(number, linewidth=0.9)
    # A thin line of a pale colour fades in grey.
    colour = np.array(to_rgb(found["color"]))
    found["color"] = tuple(colour * 0.5 / max(colour @ (0.3, 0.59, 0.11), 0.5))
    return found | {"markersize": 4.2, "markerfacecolor": "none", "markeredgewidth": 0.7}


def legend_entries(series: Sequence[Series], points: list[int]) -> tuple[list[Line2D], list[str]]:
    """Each curve's look and name."""
    names = _curve_names(series[0].sweep, points)
    handles = [Line2D([], [], **look(number)) for number in range(len(names))]
    if any(shows_bound(each, points) for each in series):
        return [*handles, Line2D([], [], **_BOUND_LOOK)], [*names, BOUND]
    return handles, names


def shows_bound(series: Series, points: list[int]) -> bool:
    """Whether the bound is drawn at any of these points."""
    return series.bound is not None and bool(np.isfinite(series.bound.mean[points]).any())


def _curve_names(sweep: Sweep, points: list[int]) -> list[str]:
    failed, shown = sweep.runs.failures[points].sum(axis=0), sweep.runs.shown[points].sum(axis=0)
    return [
        name + f" {FAILED}" * bool(failed[s]) + " (not shown)" * (not shown[s])
        for s, name in enumerate(sweep.names)
    ]


def x_axis(
    ax: Axes, sweep: Sweep, along: int, points: list[int], room: float
) -> tuple[Floats, float]:
    """Where the points stand on an axis of so many inches, and the inches that it needs below."""
    scale, key = sweep.scales[along], sweep.runs.keys[along]
    values, asked = (
        [sweep.runs.points[p][along] for p in points],
        sweep.figures.of_axis(key, "scale"),
    )
    label, lines = block(scale.label, room + 0.2)
    ax.set_xlabel(label, labelpad=2)
    below = 0.25 + lines * LINE
    x = scale.convert(np.array(values, dtype=float)) if are_numbers(values) else None
    may_be_log = x is not None and x.min() > 0 and not scale.unit.startswith("dB")
    if asked == "log" and not may_be_log:
        fault = "only numbers above 0, and not in decibels, can have a logarithmic scale."
        warn(f"{fault} This one is not.", f"figures, {printable(key)}")
    if x is None:
        return np.arange(len(values), dtype=float), below + _names_as_ticks(
            ax, [literal(scale.text(value)) for value in values], room
        )
    place = np.sort(x)
    is_spread = place[-1] >= 50 * place[0] and np.median(x) < place[-1] / 4 + place[0]
    if is_log := may_be_log and (asked == "log" or (is_spread and not asked)):
        ax.set_xscale("log")
        place = np.log(place)
    widest = max(inches(tick_text(value)) for value in x) + 0.04
    if len(x) == 1 or np.diff(place).min() * 0.9 * room >= widest * np.ptp(place):
        ax.set_xticks(np.sort(x))
    elif is_log:
        ax.set_xticks(log_ticks(x.min(), x.max(), int(room / 0.45)))
    else:
        whole = bool((x == x.round()).all())
        ax.xaxis.set_major_locator(MaxNLocator(5, integer=whole, steps=[1, 2, 5, 10]))
    write_in_full(ax.xaxis)
    # A point with no mean keeps its place.
    ax.update_datalim(np.c_[x, x], updatey=False)
    return x, below


def _names_as_ticks(ax: Axes, names: list[str], room: float) -> float:
    """Returns the inches that they need beyond one line."""
    step = math.ceil(len(names) / 16)
    texts = names[::step]
    upright = room / len(texts) < 0.4 and max(map(inches, texts)) > room / len(texts)
    blocks = [block(text, 1.2 if upright else room / len(texts)) for text in texts]
    ax.set_xticks(range(0, len(names), step), [text for text, _ in blocks], rotation=90 * upright)
    ax.set_xlim(-0.5, len(names) - 0.5)
    tall = min(max(map(inches, texts)), 1.2) if upright else LINE * max(n for _, n in blocks)
    return tall - LINE


def draw_curves(
    ax: Axes, series: Series, points: list[int], x: Floats, height: float
) -> tuple[float, list[str]]:
    """Returns the inches that the y axis needs, and what a caption should add."""
    order = np.argsort(x)
    x, at, scale = x[order], np.array(points)[order], series.scale(points)
    mean, half = scale.convert(series.means.mean[at]), scale.convert(series.means.half[at])
    low = np.where(mean >= 0, (mean - half).clip(0), mean - half)
    high = (mean + half).clip(max=100 if series.measure.is_share else np.inf)
    bound = (
        np.full(len(x), np.nan) if series.bound is None else scale.convert(series.bound.mean[at, 0])
    )
    is_log = _is_logarithmic(series, mean)
    is_halved = (low < _LOWEST_BAR * mean) & (mean > _least_distance(series, high)) & is_log
    low = np.where(is_halved, mean, low)
    if np.isfinite(bound).any():
        ax.plot(x, bound, marker="_", ms=9, mew=4, label=BOUND, **_BOUND_LOOK)
    for number, name in enumerate(_curve_names(series.sweep, points)):
        own = look(number)
        ax.plot(x, mean[:, number], markevery=[], label=name, **own)
        bars = np.c_[low[:, number], high[:, number], np.full(len(x), np.nan)].ravel()
        caps = np.c_[~is_halved[:, number], np.ones((len(x), 2), bool)].ravel().tolist()
        ax.plot(
            x.repeat(3), bars, "_-", color=own["color"], lw=0.5, ms=2.5, mew=0.5, markevery=caps
        )
    _y_axis(ax, series, mean, np.concatenate([a.ravel() for a in (mean, low, high, bound)]), is_log)
    is_staggered = _draw_marks(ax, x, mean)
    label, lines = block(scale.label, height + 0.05)
    ax.set_ylabel(label, labelpad=2)
    ax.tick_params(length=2.5, width=0.6, pad=2)
    ax.grid(color="#EBEBEB", linewidth=0.4)
    ax.set_axisbelow(True)
    widest = max(0.22, *(inches(tick_text(y)) for y in ax.yaxis.get_majorticklocs()))
    remarks = [STAGGERED] * is_staggered + [HALF_BARS] * bool(is_halved.any())
    return 0.26 + (lines - 1) * LINE + widest, remarks


def _is_logarithmic(series: Series, mean: Floats) -> bool:
    measure, positive = series.measure, mean[mean > 0]
    asked = series.sweep.figures.of_axis(measure.name, "scale")
    if not len(positive) or asked:
        return bool(len(positive)) and asked == "log"
    if measure.is_distance:
        return bool(positive.max() > _WIDE * max(positive.min(), 100 * OPTIMAL_GAP))
    is_wide = positive.max() > _WIDE * positive.min()
    return bool(is_wide and not (mean <= 0).any() and not measure.is_share)


def _least_distance(series: Series, values: Floats) -> float:
    """In per cent. A smaller one counts as optimal, or would take too many decades to show."""
    if not series.measure.is_distance:
        return 0.0
    return max(100 * OPTIMAL_GAP, float(np.nanmax(values, initial=0)) / 1e6)


def _y_axis(ax: Axes, series: Series, mean: Floats, drawn: Floats, is_log: bool) -> None:
    drawn, least = drawn[np.isfinite(drawn)], _least_distance(series, drawn)
    if not is_log:
        ax.yaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 2.5, 5, 10]))
        if not (abs(drawn) > least).any():
            ax.set_ylim(-0.05, 1)
        if np.isnan(mean).all():
            ax.text(0.5, 0.5, "No schedule", ha="center", transform=ax.transAxes)
    elif drawn.min() > least:
        margin = max(drawn.max() / drawn.min(), 1.5) ** 0.05
        ax.set_yscale("log")
        ax.set_ylim(bottom := drawn.min() / margin, top := drawn.max() * margin)
        ax.set_yticks(log_ticks(bottom, top, 8))
    else:
        # Linear near 0, so that an optimum has its place.
        smallest = abs(drawn)[abs(drawn) > least].min(initial=max(drawn.max(), least))
        linear, top = 10.0 ** math.floor(math.log10(smallest)), 1.4 * max(drawn.max(), smallest)
        ax.set_yscale("symlog", linthresh=linear, linscale=0.6)
        ticks = [0.0, *log_ticks(linear, top, 7)]
        if drawn.min() < -linear:
            ticks += [-tick for tick in log_ticks(linear, -1.4 * drawn.min(), 4)]
        ax.set_yticks(sorted(ticks))
        ax.set_ylim(min(-0.15 * linear, 1.4 * drawn.min()), top)
    write_in_full(ax.yaxis)


def _draw_marks(ax: Axes, x: Floats, mean: Floats) -> bool:
    """Marks that would cover each other move apart along their curves. Returns whether any do."""
    ax.autoscale_view()
    shares = ax.transScale + ax.transLimits
    across = shares.transform(np.c_[x, np.ones(len(x))])[:, 0]
    up = shares.transform(np.c_[np.ones(mean.size), mean.ravel()])[:, 1].reshape(mean.shape)
    marked = np.arange(0, len(x), math.ceil(len(x) / _MOST_MARKS))
    room = 0.6 * np.diff(across[marked]).min(initial=1.0)
    shifts = np.zeros((len(marked), mean.shape[1]))
    for row, point in enumerate(marked):
        rising = np.argsort(up[point])[: np.count_nonzero(~np.isnan(mean[point]))]
        for group in np.split(
            rising, np.flatnonzero(np.diff(up[point, rising]) > _MARK_HEIGHT) + 1
        ):
            steps = np.arange(len(group)) * min(_MARK_WIDTH, room / max(len(group), 1))
            # At either end of the curves, they move inwards.
            middle = 0.5 if len(x) == 1 or 0 < point < len(x) - 1 else float(point > 0)
            shifts[row, np.sort(group)] = steps - middle * steps.max(initial=0)
    for number, (own, shift) in enumerate(zip(up.T, shifts.T, strict=True)):
        # On a steep curve, the same distance is a smaller step across.
        rise = np.nan_to_num(np.interp(across[marked] + shift, across, own) - own[marked])
        along = np.hypot(shift, rise * _MARK_WIDTH / _MARK_HEIGHT)
        moved = across[marked] + shift * abs(shift) / np.where(along > 0, along, 1)
        # Beside a gap in its curve, a mark keeps its height.
        on_curve = np.interp(moved, across, own)
        places = np.c_[moved, np.where(np.isnan(on_curve), own[marked], on_curve)]
        places = shares.inverted().transform(places[~np.isnan(mean[marked, number])])
        ax.add_line(Line2D(places[:, 0], places[:, 1], **look(number)))
        ax.lines[-1].set_linestyle("")
    return bool(shifts.any())
