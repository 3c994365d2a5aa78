"""The figures of a whole study's gaps."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from mecopt.display.text_table import count_text
from mecopt.models.arrays import Floats
from mecopt.plots import style
from mecopt.studies.reporting.curves import TWO_COLUMNS, Page
from mecopt.studies.reporting.labels import literal, shortened
from mecopt.studies.reporting.series import Sweep
from mecopt.studies.reporting.statistics import OPTIMAL_GAP
from mecopt.studies.reporting.ticks import log_ticks, write_in_full

_GAP = "gap_to_best_bound"
_LONGEST_NAME = 42


def legend_entries(whole: Sweep) -> tuple[list[Line2D], list[str]]:
    """Each strategy's look in a profile, and its name."""
    handles = [Line2D([], [], **style.series_style(n)) for n in whole.numbers]
    return handles, [shortened(name, _LONGEST_NAME) for name in whole.names]


def draw_gaps(ax: Axes, whole: Sweep) -> None:
    """Each strategy's certified gaps: a box of the quartiles, whiskers to the ends, the mean."""
    gaps = pd.DataFrame(100 * whole.runs.compared(_GAP)[0])
    for y, number in enumerate(whole.numbers):
        values = gaps[y].dropna()
        if len(values):
            least, low, high, most = values.quantile([0, 0.25, 0.75, 1])
            look = style.series_style(number)
            ax.plot([least, most], [y, y], "|-", color=look["color"])
            ax.barh(y, high - low, 0.5, low, color=look["color"], alpha=0.45)
            ax.plot(values.mean(), y, look["marker"], color="k", markersize=5)
    style.gap_scale(ax, "x", float(gaps.fillna(0).to_numpy().max()))
    names = [
        shortened(name, _LONGEST_NAME) + f" ({failed:,} unsolved)" * bool(failed)
        for name, failed in zip(whole.names, whole.runs.failures[0], strict=True)
    ]
    ax.set_yticks(range(len(names)), names)
    ax.set_ylim(len(gaps.columns) - 0.4, -0.6)
    style.tidy(ax, "Certified gap (%)", "")


def gaps_figure(whole: Sweep) -> Page:
    """That, two columns wide."""
    figure = style.new_figure(TWO_COLUMNS, 0.6 + 0.25 * len(whole.names))
    draw_gaps(figure.add_subplot(), whole)
    counted, every = int((~np.isnan(whole.runs.compared(_GAP))).any(axis=2).sum()), whole.runs.draws
    problems = count_text(every, "problem")
    if counted < every:
        problems = f"the {counted:,} of {problems} that all strategies shown solved"
    repeats = whole.repeats and f", where {literal(whole.repeats)}"
    caption = (
        f"Gaps to the best proven bound, on {problems}{repeats}. A box holds the middle half, "
        "the line spans all runs, and the mark is the mean."
    )
    return Page(figure, caption)


def _by_problem(whole: Sweep, column: str) -> pd.DataFrame:
    return pd.DataFrame(whole.runs.values(column)[0, ~whole.runs.infeasible[0]])


def _draw_profile(ax: Axes, whole: Sweep, values: pd.DataFrame, grid: Floats, label: str) -> None:
    for number, name in enumerate(legend_entries(whole)[1]):
        look = style.series_style(
            whole.numbers[number], markevery=(7 * number % 40, 40), label=name
        )
        within = np.searchsorted(np.sort(values[number].dropna()), grid, side="right")
        ax.plot(grid, 100 * within / max(len(values), 1), drawstyle="steps-post", **look)
    ax.set_ylim(-3, 103)
    style.tidy(ax, label, "Share of problems (%)")


def draw_gap_profile(ax: Axes, whole: Sweep) -> None:
    """The share of problems that each strategy solves within a gap."""
    gaps = 100 * _by_problem(whole, _GAP)
    widest = gaps.fillna(0).to_numpy().max(initial=0)
    grid = np.r_[0, np.geomspace(1e-5, max(3 * widest, 1e-2), 300)]
    _draw_profile(ax, whole, gaps, grid, "Certified gap at most (%)")
    style.gap_scale(ax, "x", widest)


def draw_time_profile(ax: Axes, whole: Sweep) -> None:
    """The share that it solves optimally, within a multiple of the fastest time."""
    seconds = _by_problem(whole, "seconds").where(_by_problem(whole, _GAP) <= OPTIMAL_GAP)
    # A clock can be too coarse to see a run.
    seconds = seconds.clip(lower=1e-9)
    ratios = seconds.div(seconds.min(axis=1), axis=0)
    slowest = max(2 * ratios.fillna(1).to_numpy().max(initial=1), 10)
    label = "Optimal, within this multiple of the fastest time"
    _draw_profile(ax, whole, ratios, np.geomspace(1, slowest, 300), label)
    ax.set_xscale("log")
    ax.set_xticks(log_ticks(1, slowest, 7))
    write_in_full(ax.xaxis)


def profile_figure(whole: Sweep) -> Page:
    """Performance profiles, after Dolan and Moré."""
    figure = style.new_figure(TWO_COLUMNS, 2.8)
    quality, speed = figure.subplots(1, 2, sharey=True)
    draw_gap_profile(quality, whole)
    draw_time_profile(speed, whole)
    speed.set_ylabel("")
    style.legend_below(figure, *legend_entries(whole), written=str)
    caption = (
        "Performance profiles: the share of problems that a strategy solves within a certified gap "
        "(left), and optimally within a multiple of the fastest time (right). A run with no "
        "schedule never counts, and infeasible problems are left out."
    )
    return Page(figure, caption)
