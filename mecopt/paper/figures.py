"""The paper's three result figures, and a fourth that it could not draw."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from mecopt.paper.experiments import ALGORITHM_2, OPTIMUM
from mecopt.plots.style import COLOURS, legend_below, new_figure, series_style, tidy

_NAMES = {
    "johnson": "Johnson",
    "random": "random",
    ALGORITHM_2: "Algorithm 2",
    OPTIMUM: "proven optimum",
}


def _groups(data: pd.DataFrame, key: str) -> list[tuple[int, Any, pd.DataFrame]]:
    return [(number, *group) for number, group in enumerate(data.groupby(key, sort=False))]


def delay_against_tasks(data: pd.DataFrame) -> Figure:
    """Johnson's order against a random one, at three rates."""
    figure = new_figure(6, 4.4)
    ax = figure.add_subplot()
    for number, rate, at_rate in _groups(data, "rate"):
        for dashed, strategy, rows in _groups(at_rate, "strategy"):
            look = series_style(number, linestyle="--" if dashed else "-")
            look["markerfacecolor"] = "w" if dashed else look["color"]
            label = f"{_NAMES[strategy]}, {rate / 1e6:.2f} Mbit/s"
            ax.plot(rows["tasks"], 1e3 * rows["delay"], label=label, **look)
    tidy(ax, "number of tasks", "mean delay (ms)")
    ax.legend(frameon=False)
    return figure


def objective_against_eta(data: pd.DataFrame) -> Figure:
    """Algorithm 2 against the benchmark, with the optimum beneath."""
    figure = new_figure(6, 4.4)
    ax = figure.add_subplot()
    for number, strategy, rows in _groups(data, "strategy"):
        look = series_style(number)
        if strategy == ALGORITHM_2:
            look |= {"markersize": 9, "markerfacecolor": "none"}
        label = "random order, full power" if strategy == "random" else _NAMES[strategy]
        ax.plot(rows["eta"], 1e3 * rows["objective"], label=label, **look)
    tidy(ax, "η (s/J)", "mean objective (ms)")
    ax.set_ylim(bottom=0)
    ax.legend(frameon=False)
    return figure


def energy_against_delay(data: pd.DataFrame) -> Figure:
    """Algorithm 2 as η grows, at three server speeds."""
    figure = new_figure(6, 4.4)
    ax = figure.add_subplot()
    for number, speed, rows in _groups(data, "server_speed"):
        x, y = 1e3 * rows["delay"], 1e6 * rows["energy"]
        ax.plot(x, y, label=f"server at {speed / 1e9:g} GHz", **series_style(number))
        usual = rows["eta"] == 100
        ax.plot(x[usual], y[usual], "o", markersize=11, mfc="none", color=COLOURS[number])
    ax.plot([], [], "o", markersize=11, mfc="none", color="k", label="η = 100 s/J")
    full_power = 1e6 * data.loc[data["eta"] == 0, "energy"].mean()
    ax.axhline(full_power, color="k", linestyle=":", linewidth=1, label="full power")
    tidy(ax, "mean delay (ms)", "mean energy (µJ)")
    ax.set(xlim=(0, None), ylim=(0, None))
    ax.legend(frameon=False, loc="center right", title="Algorithm 2, not proven optimal")
    return figure


def distance_from_optimum(data: pd.DataFrame) -> Figure:
    """Algorithm 2's excess over the proven optimum, and how often it has none."""
    figure = new_figure(10, 3.8)
    panels = {
        "mean_excess": "mean excess over the optimum (%)",
        "worst_excess": "worst excess (%)",
        "share_optimal": "draws where it is optimal (%)",
    }
    for ax, (column, label) in zip(figure.subplots(1, 3), panels.items(), strict=True):
        for number, _, rows in _groups(data, "family"):
            ax.plot(rows["tasks"], 100 * rows[column], **series_style(number))
        ax.set_xticks(data["tasks"].unique())
        tidy(ax, "number of tasks", label)
    figure.suptitle("Algorithm 2 against the proven optimum")
    legend_below(figure, figure.axes[0].lines, list(data["family"].unique()))
    return figure
