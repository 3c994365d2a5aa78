"""A report's figures."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mecopt.models.units import readable_unit
from mecopt.plots import style
from mecopt.studies.statistics import OPTIMAL_GAP, by_strategy, half_width, value_text

_MOST_PANEL_ROWS = 4
_UNITS = {
    "eta": "s/J",
    "server_speed": "Hz",
    "bandwidth": "Hz",
    "cpu_speed": "Hz",
    "noise_density": "W/Hz",
    "reference_distance": "m",
    "distance": "m",
    "max_power": "W",
    "bits": "bit",
    "cycles_per_bit": "cycles/bit",
}


def _legend(figure: Figure, names: Sequence[str]) -> None:
    handles = [Line2D([], [], **style.series_style(number)) for number in range(len(names))]
    style.legend_below(figure, handles, names)


def gaps_figure(table: pd.DataFrame, sweep_keys: Sequence[str]) -> Figure:
    """Each strategy's certified gaps: a box of the quartiles, whiskers to the ends, the mean."""
    gaps = 100 * by_strategy(table, sweep_keys, "gap_to_best_bound")
    figure = style.new_figure(8, 1.1 + 0.4 * len(gaps.columns))
    ax = figure.add_subplot()
    for y, name in enumerate(gaps.columns):
        values = gaps[name].dropna()
        if len(values):
            least, low, high, most = values.quantile([0, 0.25, 0.75, 1])
            look = style.series_style(y)
            ax.plot([least, most], [y, y], "|-", color=look["color"])
            ax.barh(y, high - low, 0.5, low, color=look["color"], alpha=0.45)
            ax.plot(values.mean(), y, look["marker"], color="k", markersize=5)
    style.gap_scale(ax, "x", float(gaps.fillna(0).to_numpy().max()))
    ax.set_yticks(range(len(gaps.columns)), [style.plain(name) for name in gaps.columns])
    ax.set_ylim(len(gaps.columns) - 0.4, -0.6)
    style.tidy(ax, "certified gap (%)", "")
    return figure


def profile_figure(table: pd.DataFrame, sweep_keys: Sequence[str]) -> Figure:
    """Performance profiles, after Dolan and Moré: for the gap, and for the time to an optimum."""
    gaps = by_strategy(table, sweep_keys, "gap_to_best_bound")
    seconds = by_strategy(table, sweep_keys, "seconds").where(gaps <= OPTIMAL_GAP)
    ratios = seconds.div(seconds.min(axis=1), axis=0)
    figure = style.new_figure(9, 3.9)
    quality, speed = figure.subplots(1, 2, sharey=True)
    widest, slowest = 100 * gaps.fillna(0).to_numpy().max(), ratios.fillna(1).to_numpy().max()
    gap_grid = np.r_[0, np.geomspace(1e-5, max(3 * widest, 1e-2), 300)]
    time_grid = np.geomspace(1, max(2 * slowest, 10), 300)
    for number, name in enumerate(gaps.columns):
        look = style.series_style(number, markevery=(7 * number % 40, 40))
        for ax, values, grid in ((quality, 100 * gaps, gap_grid), (speed, ratios, time_grid)):
            within = np.searchsorted(np.sort(values[name].dropna()), grid, side="right")
            ax.plot(grid, 100 * within / len(values), drawstyle="steps-post", **look)
    style.gap_scale(quality, "x", widest)
    speed.set(xscale="log", ylim=(-3, 103))
    style.plain_log_ticks(speed.xaxis)
    style.tidy(quality, "certified gap at most (%)", "share of problems (%)")
    style.tidy(speed, "optimal, within this multiple of the fastest time", "")
    _legend(figure, list(gaps.columns))
    return figure


def sweep_figure(table: pd.DataFrame, sweep_keys: Sequence[str], key: str) -> Figure:
    """Objective, gap and time against one key, with a row for each setting of the others."""
    others = [other for other in sweep_keys if other != key and table[other].nunique() > 1]
    groups: list[tuple[Any, pd.DataFrame]] = (
        list(table.groupby(others, sort=False)) if others else []
    )
    rows = [
        (", ".join(f"{k} = {value_text(v)}" for k, v in zip(others, values, strict=True)), group)
        for values, group in groups
    ]
    if not 0 < len(rows) <= _MOST_PANEL_ROWS:
        rows = [(f"over all {', '.join(others)}" if others else "", table)]
    figure = style.new_figure(10, 0.7 + 2.7 * len(rows))
    panels = figure.subplots(len(rows), 3, squeeze=False)
    for axes, (title, group) in zip(panels, rows, strict=True):
        _sweep_row(axes, group, key)
        axes[1].set_title(title, size=10)
    _legend(figure, list(table["strategy"].unique()))
    return figure


def _sweep_row(axes: Sequence[Axes], table: pd.DataFrame, key: str) -> None:
    values = list(table[key].unique())
    numeric = not any(isinstance(value, str) for value in values)
    values = sorted(values) if numeric else values
    x = np.array(values, dtype=float) if numeric else np.arange(len(values))
    second, unit = readable_unit(float(table["objective"].fillna(0).mean()), "s")
    measures = (("objective", 1 / second), ("gap_to_best_bound", 100))
    for number, (_, runs) in enumerate(table.groupby("strategy", sort=False)):
        look = style.series_style(number)
        for ax, (column, factor) in zip(axes, measures, strict=False):
            by_draw = (
                factor * runs.groupby(["draw", key], sort=False)[column].mean().unstack()[values]
            )
            mean, half = (
                by_draw.mean().to_numpy(),
                np.array([half_width(by_draw[v]) for v in values]),
            )
            ax.plot(x, mean, **look)
            band = ((mean - half).clip(0), mean + half)
            ax.fill_between(x, *band, color=look["color"], alpha=0.15, linewidth=0)
        axes[2].plot(x, 1e3 * runs.groupby(key, sort=False)["seconds"].median()[values], **look)
    style.gap_scale(axes[1], "y", 100 * float(table["gap_to_best_bound"].fillna(0).max()))
    if table["seconds"].notna().any():
        low, high = axes[2].dataLim.intervaly
        axes[2].set(yscale="log", ylim=(low / 3.2, high * 3.2))
        style.plain_log_ticks(axes[2].yaxis)
    x_unit = _UNITS.get(key.rpartition(".")[2])
    labels = (f"mean objective ({unit})", "mean certified gap (%)", "median time (ms)")
    for ax, label in zip(axes, labels, strict=True):
        if numeric and x[0] > 0 and x[-1] >= 50 * x[0]:
            ax.set_xscale("log")
            style.plain_log_ticks(ax.xaxis)
        elif not numeric or (len(values) <= 6 and 1e-2 <= x[-1] < 1e4):
            ax.set_xticks(x, [value_text(value) for value in values])
        style.tidy(ax, f"{key} ({x_unit})" if x_unit else key, label)
