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
from mecopt.plots import style
from mecopt.studies.reporting.labels import LINE, block, inches
from mecopt.studies.reporting.marks import staggered
from mecopt.studies.reporting.series import FAILED, Series, Sweep
from mecopt.studies.reporting.statistics import OPTIMAL_GAP
from mecopt.studies.reporting.ticks import log_ticks, tick_text, write_in_full

LOGARITHMIC = "The vertical axis is logarithmic."
STAGGERED = "Where curves coincide, their marks are staggered."
HALF_BARS = "On a logarithmic axis, a bar that would reach almost to 0 shows only its upper half."

_BOUND_LOOK: dict[str, Any] = {"color": "#C4C4C4", "linewidth": 4, "zorder": 1.5}
# Means that span more than this factor get a logarithmic axis.
_WIDE = 30
# The least share of its mean that a bar reaches down to on such an axis.
_LOWEST_BAR = 0.1


def look(number: int) -> dict[str, Any]:
    """A strategy's line and mark."""
    found = style.series_style(number, linewidth=0.9)
    # A thin line of a pale colour fades in grey.
    colour = np.array(to_rgb(found["color"]))
    found["color"] = tuple(colour * 0.5 / max(colour @ (0.3, 0.59, 0.11), 0.5))
    return found | {"markersize": 4.2, "markerfacecolor": "none", "markeredgewidth": 0.7}


def legend_entries(series: Sequence[Series], points: list[int]) -> tuple[list[Line2D], list[str]]:
    """Each curve's look and name."""
    sweep = series[0].sweep
    names = _curve_names(sweep, points)
    handles = [Line2D([], [], **look(number)) for number in sweep.numbers]
    if any(shows_bound(each, points) for each in series):
        return [*handles, Line2D([], [], **_BOUND_LOOK)], [*names, sweep.bound_name]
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


def draw_curves(
    ax: Axes, series: Series, points: list[int], x: Floats, height: float
) -> tuple[float, list[str]]:
    """Returns the inches that the y axis needs, and what a caption should add."""
    order, sweep = np.argsort(x), series.sweep
    x, at, scale = x[order], np.array(points)[order], series.scale(points)
    mean, half = scale.convert(series.means.mean[at]), scale.convert(series.means.half[at])
    low = np.where(mean >= 0, (mean - half).clip(0), mean - half)
    high = (mean + half).clip(max=np.fmax(mean, 100) if series.measure.is_share else np.inf)
    bound = (
        np.full(len(x), np.nan) if series.bound is None else scale.convert(series.bound.mean[at, 0])
    )
    is_log = _is_logarithmic(series, mean)
    is_halved = (low < _LOWEST_BAR * mean) & (mean > _least_distance(series, high)) & is_log
    low = np.where(is_halved, mean, low)
    if np.isfinite(bound).any():
        ax.plot(x, bound, marker="_", ms=9, mew=4, label=sweep.bound_name, **_BOUND_LOOK)
    for number, name in enumerate(_curve_names(sweep, points)):
        own = look(sweep.numbers[number])
        ax.plot(x, mean[:, number], markevery=[], label=name, **own)
        bars = np.c_[low[:, number], high[:, number], np.full(len(x), np.nan)].ravel()
        caps = np.c_[~is_halved[:, number], np.ones((len(x), 2), bool)].ravel().tolist()
        ax.plot(
            x.repeat(3), bars, "_-", color=own["color"], lw=0.5, ms=2.5, mew=0.5, markevery=caps
        )
    _y_axis(ax, series, mean, np.concatenate([a.ravel() for a in (mean, low, high, bound)]), is_log)
    marks, is_staggered = staggered(ax, x, mean)
    for number, places in zip(sweep.numbers, marks, strict=True):
        ax.add_line(Line2D(places[:, 0], places[:, 1], **look(number))).set_linestyle("")
    label, lines = block(scale.label, height + 0.05)
    ax.set_ylabel(label, labelpad=2)
    ax.tick_params(length=2.5, width=0.6, pad=2)
    ax.grid(color="#EBEBEB", linewidth=0.4)
    ax.set_axisbelow(True)
    widest = max(0.22, *(inches(tick_text(y)) for y in ax.yaxis.get_majorticklocs()))
    remarks = [STAGGERED] * is_staggered + [HALF_BARS] * bool(is_halved.any())
    # Over less than a decade, the ticks hardly show it.
    remarks += [LOGARITHMIC] * bool(0 < ax.get_ylim()[1] / 10 < ax.get_ylim()[0] and is_log)
    return 0.26 + (lines - 1) * LINE + widest, remarks


def _is_logarithmic(series: Series, mean: Floats) -> bool:
    measure, positive = series.measure, mean[mean > _least_distance(series, mean)]
    asked = series.sweep.figures.of_axis(measure.name, "scale")
    if not len(positive) or asked:
        return bool(len(positive)) and asked == "log"
    is_wide = positive.max() > _WIDE * positive.min()
    return bool(is_wide and (measure.is_distance or not ((mean <= 0).any() or measure.is_share)))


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
