"""The Gantt chart."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap, Normalize

from mecopt.display.tables import as_shown, delay_text
from mecopt.models.quantities.units import readable, readable_unit
from mecopt.models.schedule.graph import Graph, Node, critical_path, flow_shop_graph
from mecopt.plots.bar_names import Bar, name_bars
from mecopt.plots.dependencies import draw_waits, waits_shown
from mecopt.plots.heading import add_colour_bar, add_heading
from mecopt.plots.lanes import Lanes, gantt_lanes
from mecopt.plots.splits import SPLIT, percent, split_parts
from mecopt.plots.style import GREEN, GREY, VERMILION, axes_or_new, strategy_label, whole_ticks
from mecopt.solvers.contract.result import Result

_HALF_BAR = 0.32
_THIN_ROW = 0.15
_MOST_TURNS = 40
_RETURN = "#F0C566"
_POWER_COLOURS = ListedColormap(colormaps["Blues"](np.linspace(0.25, 1, 64)))
_Spans = dict[Node, tuple[float, float]]


def plot_gantt(result: Result, ax: Axes | None = None) -> Axes:
    """Each radio, server or slice, and CPU over time; and tasks' arrivals, deadlines and drops.

    Returns lie in rows of their own. An arrow leads from the step that a task waits for, by
    `after`, to the step that waits. The legend counts those that are too many to draw. A split
    task's two runs have a colour of their own, and each says what part of the task it is.
    The critical path is drawn when the delay is the makespan.
    """
    result, time = as_shown(result)
    problem = result.problem
    graph, lanes = flow_shop_graph(problem, result.schedule), gantt_lanes(result)
    ax = axes_or_new(ax, lanes.chart_size)
    first, last = _window(result)
    second, time_unit = readable_unit(last, "s")
    spans = {node: _span(graph, node, second) for node in lanes.row if node in graph}
    watt, power_unit = readable_unit(float(result.schedule.powers.max()), "W")
    power = dict(zip(problem.names, (result.schedule.powers / watt).tolist(), strict=True))
    scale = Normalize(0, max(power.values()) or 1.0)
    ax.set(xlim=(first / second, last / second), xlabel=f"{time} ({time_unit})")
    whole_ticks(ax.xaxis)
    lanes.label(ax)

    def stages(*names: str) -> _Spans:
        return {node: span for node, span in spans.items() if node[0] in names}

    runs, parts = stages("run", "local"), split_parts(result)
    _bars(ax, lanes, runs).set_facecolor([SPLIT if node in parts else GREY for node in runs])
    if parts:
        ax.fill([], [], color=SPLIT, label="part of a split task")
    if sends := stages("send"):
        radio = _bars(ax, lanes, sends)
        radio.set(array=[power[name] for _, name in sends], cmap=_POWER_COLOURS, norm=scale)
        add_colour_bar(ax, radio, f"power ({power_unit})", max(14, 2.5 * lanes.bottom))
    if returns := stages("return"):
        _bars(ax, lanes, returns).set_facecolor(_RETURN)
    # Under another measure, the path to the last finish is not what sets the delay.
    if problem.delay == "makespan" and spans:
        _underline(ax, lanes, {node: spans[node] for node in critical_path(graph)}, problem.format)
    if len(lanes.row) > len(spans):
        _task_rows(ax, result, lanes, second)
    if problem.format > 1 or len(lanes.ticks) > 4:
        for border in lanes.borders:
            ax.axhline(border, color="#E0E0E0", linewidth=0.6, zorder=0)
    bars = {node: _bar(lanes, node, span) for node, span in spans.items()}
    bars |= {node: bars[node]._replace(note=percent(part)) for node, part in parts.items()}
    waits = waits_shown(ax, problem, bars) if problem.workload.after else []
    summary = f"{delay_text(result)}, energy {readable(result.energy, 'J')}"
    add_heading(ax, f"{strategy_label(result.strategy)}: {summary}")
    draw_waits(ax, waits)
    _name_bars(ax, bars, power, scale)
    return ax


def _window(result: Result) -> tuple[float, float]:
    """The times shown. A far deadline or a late first arrival would squeeze the schedule."""
    problem = result.problem
    first = float(problem.arrival.min())
    last = max(result.makespan, float(problem.arrival.max()))
    length = (last - first) or first or 1.0
    last = float(problem.deadline[problem.deadline <= last + length / 2].max(initial=last))
    if last == first:
        last += length
    if first < last / 2:
        first = 0.0
    margin = 0.015 * (last - first) * (problem.format > 1)
    return first - margin, last + margin


def _span(graph: Graph, node: Node, second: float) -> tuple[float, float]:
    start = graph.nodes[node]["earliest"]
    return start / second, (start + graph.nodes[node]["duration"]) / second


def _half_bar(height: float) -> float:
    """The thinner a row, the more of it its bars fill."""
    return height * (0.5 if height < _THIN_ROW else 0.44 if height < 0.6 else _HALF_BAR)


def _bars(ax: Axes, lanes: Lanes, spans: _Spans) -> PolyCollection:
    points_per_unit = 0.9 * ax.get_window_extent().width * 72 / ax.figure.dpi / ax.viewLim.width
    corners, edges = [], []
    for node, (start, end) in spans.items():
        y, height = lanes.row[node]
        is_thin = height < _THIN_ROW
        half = _half_bar(height)
        corners.append([(start, y - half), (end, y - half), (end, y + half), (start, y + half)])
        # White edges would swallow the bars of a long schedule.
        edges.append(0.0 if is_thin else min(0.8, (end - start) * points_per_unit / 8))
    smooth = [edge > 0 for edge in edges]
    drawn = PolyCollection(
        corners, edgecolors="white", linewidths=edges or 0, antialiaseds=smooth or True
    )
    ax.add_collection(drawn, autolim=False)
    return drawn


def _underline(ax: Axes, lanes: Lanes, path: _Spans, problem_format: int) -> None:
    """The critical path, as one line under its bars."""
    x = np.array(list(path.values())).ravel()
    y = np.repeat([lanes.row[n].y + (_HALF_BAR + 0.07) * lanes.row[n].height for n in path], 2)
    turns = np.flatnonzero(np.diff(y)) + 1
    if problem_format > 2 and len(turns) > _MOST_TURNS:
        # Through arcs it can change rows so often that the joins would paint the chart over.
        x, y = np.insert(x, turns, np.nan), np.insert(y, turns, np.nan)
    ax.plot(x, y, color=VERMILION, linewidth=2, label="critical path")


def _task_rows(ax: Axes, result: Result, lanes: Lanes, second: float) -> None:
    """A line from each task's arrival to its finish, and a faint one on to its deadline."""
    problem = result.problem
    y, heights = np.array([lanes.row["task", name] for name in problem.names]).T
    arrival, due = problem.arrival / second, problem.deadline / second
    finish, timed = result.timeline.finish / second, np.isfinite(due)
    dropped = np.isin(np.arange(len(problem)), result.schedule.dropped)
    edge, size = ax.get_xlim()[1], float(np.clip(30 * heights[0], 2.5, 7))
    width = float(np.clip(20 * heights[0], 0.6, 2.5))
    ax.hlines(y[timed], arrival[timed], np.minimum(due, edge)[timed], "#DDDDDD", linewidth=width)
    ax.hlines(y[~dropped], arrival[~dropped], finish[~dropped], GREEN, linewidth=width)
    if not dropped.all():
        ax.plot([], [], color=GREEN, linewidth=2.5, label="until it finishes")
    for label, shown, x, marker, colour, scale in (
        ("arrival", ~dropped, arrival, ">", GREEN, 0.8),
        ("deadline", due <= edge, due, "|", "k", 1.3),
        ("later deadline", timed & (due > edge), np.full(len(y), edge), "4", "k", 1.3),
        ("dropped", dropped, arrival, "x", VERMILION, 1.1),
    ):
        if shown.any():
            look: dict[str, Any] = {
                "color": colour,
                "markersize": scale * size,
                "markeredgewidth": size / 5,
            }
            if label == "dropped":
                look |= {"markersize": max(scale * size, 5), "markeredgewidth": 1.2}
            ax.plot(x[shown], y[shown], marker, clip_on=False, in_layout=False, **look)
            ax.plot([], [], marker, color=colour, markersize=7 * scale, label=label)


def _bar(lanes: Lanes, node: Node, span: tuple[float, float]) -> Bar:
    y, height = lanes.row[node]
    half = _half_bar(height)
    return Bar(node[1], *span, y, half, 0.8 * (height - 2 * half))


def _name_bars(ax: Axes, every: dict[Node, Bar], power: dict[str, float], scale: Normalize) -> None:
    bars, sends = [], []
    for (stage, name), bar in every.items():
        if stage == "send":
            ink = "w" if scale(power[name]) > 0.45 else "k"
            sends.append(bar._replace(ink=ink, note=f"{power[name]:.3g}"))
        else:
            bars.append(bar)
    name_bars(ax, sends + bars, min(sends, key=lambda bar: (bar.start, bar.y), default=None))
