"""Convergence, comparison and trade-off."""

import math

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox

from mecopt.display.tables import MEASURES, late_origin, may_drop
from mecopt.display.text_table import gap_text
from mecopt.models.problem.origin import origin_of
from mecopt.models.quantities.units import readable, readable_unit
from mecopt.plots.fitting import is_narrow, to_points, width_of
from mecopt.plots.heading import add_heading
from mecopt.plots.style import (
    BLUE,
    VERMILION,
    axes_or_new,
    gap_scale,
    series_style,
    strategy_label,
    tidy,
)
from mecopt.solvers.analysis.comparison import Comparison
from mecopt.solvers.analysis.tradeoff import Tradeoff, has_a_trade, has_full_power
from mecopt.solvers.contract.frame_result import FrameResult
from mecopt.solvers.contract.result import Result, since_first_arrival

CURVE_SIZE = (7.0, 4.2)
_Point = tuple[float, float]


def plot_convergence(result: Result | FrameResult, ax: Axes | None = None) -> Axes:
    """The objective and the bound over time. A run with no bound is drawn round by round."""
    ax = axes_or_new(ax, CURVE_SIZE)
    clock = origin_of(result.problem).constant if result.objective_unit else 0.0
    second, unit = (
        readable_unit(result.objective - clock, "s") if result.objective_unit else (1, "")
    )
    steps, bound = list(result.history), result.problem.sense.bound
    if any(getattr(step, bound) for step in steps):
        steps.append(steps[-1]._replace(seconds=result.seconds))
        tick, tick_unit = readable_unit(result.seconds, "s")
        x, x_label = [step.seconds / tick for step in steps], f"solve time ({tick_unit})"
    else:
        x, x_label = list(range(len(steps))), "round"
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    series = {
        "objective": [(step.objective - clock) / second for step in steps],
        bound.replace("_", " "): [
            ((getattr(s, bound) or math.nan) - clock) / second for s in steps
        ],
    }
    for number, (label, y) in enumerate(series.items()):
        if any(value == value for value in y):
            style = series_style(number, markevery=max(len(x) // 30, 1))
            ax.plot(x, y, drawstyle="steps-post", label=label, **style)
    tidy(
        ax,
        x_label,
        f"objective{' since the first arrival' * bool(clock)}" + f" ({unit})" * bool(unit),
    )
    add_heading(ax, strategy_label(result.strategy), named_rows=False)
    return ax


def plot_comparison(comparison: Comparison, ax: Axes | None = None) -> Axes:
    """Each strategy's gap to the best proven bound, with its time."""
    ax = axes_or_new(ax, CURVE_SIZE)
    gaps, texts = [], []
    for y, row in enumerate(comparison):
        if isinstance(row, Result):
            gaps.append(100 * (row.gap_to_best_bound or 0.0))
            texts.append(
                f"gap {gap_text(row.gap_to_best_bound)}, in {readable(row.seconds, 's', 3)}"
            )
            ax.barh(y, gaps[-1], 0.6, color=BLUE)
        else:
            gaps.append(0.0)
            texts.append("skipped" if row.skipped else "failed")
    gap_scale(ax, "x", max([*gaps, 10.0]))
    ax.set_yticks(range(len(gaps)), [strategy_label(row.strategy, "\n") for row in comparison])
    ax.set_ylim(len(gaps) - 0.4, -0.6)
    tidy(ax, "gap to the best proven bound (%)", "")
    ax.grid(visible=False, axis="y")
    width, height = add_heading(ax, "")
    largest = min(7.0 if is_narrow(ax) else 9.0, max(0.6 * height / max(len(gaps), 1), 4))
    for y, (gap, text) in enumerate(zip(gaps, texts, strict=True)):
        end = to_points(ax, gap, y)[0]
        inside = end > width / 2
        size = min(largest, (max(end, width - end) - 8) / width_of(text, 1))
        ax.annotate(
            text,
            (gap, y),
            (-3 if inside else 3, 0),
            textcoords="offset points",
            ha="right" if inside else "left",
            va="center",
            color="w" if inside else "k",
            size=max(size, 4),
            in_layout=False,
        )
    return ax


def plot_tradeoff(curve: Tradeoff, ax: Axes | None = None) -> Axes:
    """Energy against delay and penalties as η grows. A point that is not proven is hollow."""
    ax = axes_or_new(ax, CURVE_SIZE)
    first, results = curve.full_power, curve.results
    name, times = _time_axis(curve)
    second, time_unit = readable_unit(times[0] or max(times), "s")
    joule, energy_unit = readable_unit(first.energy, "J")
    points = [(t / second, r.energy / joule) for t, r in zip(times, (first, *results), strict=True)]
    star, *points = points
    x, y = [point[0] for point in points], [point[1] for point in points]
    ax.plot(x, y, color=BLUE, linewidth=1.4)
    proven = [result.status == "optimal" for result in results]
    for wanted, label, face in ((True, "proven optimal", BLUE), (False, "not proven", "w")):
        if some := [point for point, it in zip(points, proven, strict=True) if it == wanted]:
            look = series_style(0, linestyle="", markersize=5.5, markerfacecolor=face)
            ax.plot(*zip(*some, strict=True), label=label, **look)
    state, face = ("proven", VERMILION) if first.status == "optimal" else ("not proven", "w")
    label = "η = 0" + ", full power" * has_full_power(first) + f", {state}"
    ax.plot(*star, "*", color=VERMILION, mfc=face, markersize=12, label=label, zorder=1.9)
    ax.margins(x=0.1, y=0.08)
    ax.set_ylim(bottom=0)
    tidy(ax, f"{name} ({time_unit})", f"energy ({energy_unit})")
    title = "" if has_a_trade(first.problem) else "No trade: every η above 0 has the same optimum"
    width, _ = add_heading(ax, title, named_rows=False)
    _name_weights(ax, width, [result.problem.eta for result in results], points, star)
    return ax


def _name_weights(
    ax: Axes, width: float, etas: list[float], points: list[_Point], star: _Point
) -> None:
    """Every other point's η, left out where it would cover a point or another label."""
    size = 6.5 if is_narrow(ax) else 8.0
    places = [to_points(ax, *point) for point in (*points, star)]
    taken = [Bbox.from_bounds(x - 3, y - 3, 6, 6) for x, y in places]
    for eta, point, (x, y) in list(zip(etas, points, places, strict=False))[::2]:
        text = f"η = {eta:g} s/J"
        length = width_of(text, size)
        shift = min(5, width - length - x)
        box = Bbox.from_bounds(x + shift, y + 4, length, size + 2)
        if not box.count_overlaps(taken):
            taken.append(box)
            ax.annotate(
                text, point, (shift, 6), textcoords="offset points", size=size, in_layout=False
            )


def _time_axis(curve: Tradeoff) -> tuple[str, list[float]]:
    """What energy is traded for, and each point's amount of it, from η = 0 on."""
    problem, results = curve.full_power.problem, (curve.full_power, *curve.results)
    since = ""
    if late_origin(problem):
        results = tuple(map(since_first_arrival, results))
        since = " since the first arrival" * (problem.delay != "task-sum")
    if not has_a_trade(problem):
        return "makespan" + since, [result.makespan for result in results]
    parts = ["delay" if problem.format == 1 else MEASURES[problem.delay]] * (
        problem.delay != "none"
    )
    parts += ["drop penalties"] * may_drop(problem)
    return " + ".join(parts) + since, [result.delay + result.penalty for result in results]
