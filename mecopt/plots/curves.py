"""Convergence, comparison and trade-off."""

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from mecopt.display.tables import gap_text
from mecopt.models.units import readable, readable_unit
from mecopt.plots.style import (
    BLUE,
    VERMILION,
    axes_or_new,
    gap_scale,
    plain,
    series_style,
    tidy,
)
from mecopt.solvers.comparison import Comparison
from mecopt.solvers.result import Result
from mecopt.solvers.tradeoff import Tradeoff

CURVE_SIZE = (7.0, 4.2)


def plot_convergence(result: Result, ax: Axes | None = None) -> Axes:
    """The objective and the bound over time. A run with no bound is drawn round by round."""
    ax = axes_or_new(ax, CURVE_SIZE)
    second, unit = readable_unit(result.objective, "s")
    steps = list(result.history)
    if any(step.lower_bound for step in steps):
        steps.append(steps[-1]._replace(seconds=result.seconds))
        tick, tick_unit = readable_unit(result.seconds, "s")
        x, x_label = [step.seconds / tick for step in steps], f"solve time ({tick_unit})"
    else:
        x, x_label = list(range(len(steps))), "round"
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    series = {
        "objective": [step.objective / second for step in steps],
        "lower bound": [(step.lower_bound or float("nan")) / second for step in steps],
    }
    for number, (label, y) in enumerate(series.items()):
        if any(value == value for value in y):
            style = series_style(number, markevery=max(len(x) // 30, 1))
            ax.plot(x, y, drawstyle="steps-post", label=label, **style)
    ax.ticklabel_format(axis="y", useOffset=False)
    tidy(ax, x_label, f"objective ({unit})")
    ax.legend(frameon=False)
    ax.set_title(plain(result.strategy), loc="left")
    return ax


def plot_comparison(comparison: Comparison, ax: Axes | None = None) -> Axes:
    """Each strategy's gap to the best proven bound, with its time."""
    ax = axes_or_new(ax, CURVE_SIZE)
    gaps = []
    for y, row in enumerate(comparison):
        gap = 100 * (row.gap_to_best_bound or 0.0) if isinstance(row, Result) else 0.0
        if isinstance(row, Result):
            ax.barh(y, gap, 0.6, color=BLUE)
            text = f"gap {gap_text(row.gap_to_best_bound)}, in {readable(row.seconds, 's', 3)}"
        else:
            text = "skipped" if row.skipped else "failed"
        inside = gap > 0.05
        ax.annotate(
            text,
            (gap, y),
            (-5 if inside else 5, 0),
            textcoords="offset points",
            ha="right" if inside else "left",
            va="center",
            color="w" if inside else "k",
            size=9,
        )
        gaps.append(gap)
    gap_scale(ax, "x", max([*gaps, 10.0]))
    ax.set_yticks(range(len(comparison)), [plain(row.strategy) for row in comparison])
    ax.set_ylim(len(comparison) - 0.4, -0.6)
    tidy(ax, "gap to the best proven bound (%)", "")
    ax.grid(visible=False, axis="y")
    return ax


def plot_tradeoff(curve: Tradeoff, ax: Axes | None = None) -> Axes:
    """Energy against delay as η grows, with full power marked."""
    ax = axes_or_new(ax, CURVE_SIZE)
    full, results = curve.full_power, curve.results
    second, time_unit = readable_unit(full.delay, "s")
    joule, energy_unit = readable_unit(full.energy, "J")
    x, y = [r.delay / second for r in results], [r.energy / joule for r in results]
    ax.plot(x, y, label="best schedule at each η (s/J)", **series_style(0))
    star = (full.delay / second, full.energy / joule)
    ax.plot(*star, "*", color=VERMILION, markersize=14, label="full power")
    width, labelled = max(x, default=0) - star[0], star
    for result, point in zip(results[::2], zip(x[::2], y[::2], strict=True), strict=True):
        # Labels are left out where they would collide.
        if (
            abs(point[0] - labelled[0]) > 0.12 * width
            or abs(point[1] - labelled[1]) > 0.06 * star[1]
        ):
            text, labelled = f"η = {result.problem.eta:g}", point
            ax.annotate(text, point, (6, 5), textcoords="offset points", size=8)
    ax.set_ylim(bottom=0)
    ax.margins(x=0.15)
    tidy(ax, f"delay ({time_unit})", f"energy ({energy_unit})")
    ax.legend(frameon=False)
    return ax
