"""The figures of a whole study's gaps."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mecopt.plots import style
from mecopt.studies.reporting.curves import TWO_COLUMNS
from mecopt.studies.reporting.series import Sweep
from mecopt.studies.reporting.statistics import OPTIMAL_GAP

_GAP = "gap_to_best_bound"


def _legend(figure: Figure, names: Sequence[str]) -> None:
    handles = [Line2D([], [], **style.series_style(number)) for number in range(len(names))]
    style.legend_below(figure, handles, names)


def gaps_figure(whole: Sweep) -> Figure:
    """Each strategy's certified gaps: a box of the quartiles, whiskers to the ends, the mean."""
    gaps = pd.DataFrame(100 * whole.runs.compared(_GAP)[0])
    figure = style.new_figure(TWO_COLUMNS, 0.7 + 0.25 * len(gaps.columns))
    ax = figure.add_subplot()
    for y in range(len(whole.names)):
        values = gaps[y].dropna()
        if len(values):
            least, low, high, most = values.quantile([0, 0.25, 0.75, 1])
            look = style.series_style(y)
            ax.plot([least, most], [y, y], "|-", color=look["color"])
            ax.barh(y, high - low, 0.5, low, color=look["color"], alpha=0.45)
            ax.plot(values.mean(), y, look["marker"], color="k", markersize=5)
    style.gap_scale(ax, "x", float(gaps.fillna(0).to_numpy().max()))
    failures = whole.runs.failures[0]
    names = [
        style.plain(name) + f" ({failed:,} unsolved)" * bool(failed)
        for name, failed in zip(whole.names, failures, strict=True)
    ]
    ax.set_yticks(range(len(names)), names)
    ax.set_ylim(len(gaps.columns) - 0.4, -0.6)
    counted = int(gaps.notna().any(axis=1).sum())
    shared = f"\non the {counted:,} of {len(gaps):,} problems that all strategies shown solved"
    style.tidy(ax, "Certified gap (%)" + shared * (counted < len(gaps)), "")
    return figure


def profile_figure(whole: Sweep) -> Figure:
    """Performance profiles, after Dolan and Moré: for the gap, and for the time to an optimum."""
    runs, possible = whole.runs, ~whole.runs.infeasible[0]
    gaps = pd.DataFrame(runs.values(_GAP)[0, possible])
    seconds = pd.DataFrame(runs.values("seconds")[0, possible]).where(gaps <= OPTIMAL_GAP)
    # A clock can be too coarse to see a run.
    seconds = seconds.clip(lower=1e-9)
    ratios = seconds.div(seconds.min(axis=1), axis=0)
    figure = style.new_figure(TWO_COLUMNS, 2.8)
    quality, speed = figure.subplots(1, 2, sharey=True)
    widest = 100 * gaps.fillna(0).to_numpy().max(initial=0)
    slowest = ratios.fillna(1).to_numpy().max(initial=1)
    gap_grid = np.r_[0, np.geomspace(1e-5, max(3 * widest, 1e-2), 300)]
    time_grid = np.geomspace(1, max(2 * slowest, 10), 300)
    for number in range(len(whole.names)):
        look = style.series_style(number, markevery=(7 * number % 40, 40))
        for ax, values, grid in ((quality, 100 * gaps, gap_grid), (speed, ratios, time_grid)):
            within = np.searchsorted(np.sort(values[number].dropna()), grid, side="right")
            ax.plot(grid, 100 * within / max(len(values), 1), drawstyle="steps-post", **look)
    style.gap_scale(quality, "x", widest)
    speed.set(xscale="log", ylim=(-3, 103))
    style.plain_log_ticks(speed.xaxis)
    style.tidy(quality, "Certified gap at most (%)", "Share of problems (%)")
    style.tidy(speed, "Optimal, within this multiple of the fastest time", "")
    _legend(figure, whole.names)
    return figure
