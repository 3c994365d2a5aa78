"""The flow-shop graph, or the task graph if there is one."""

from itertools import pairwise
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator

from mecopt.display.tables import as_shown
from mecopt.models.quantities.units import readable, readable_unit
from mecopt.models.schedule.graph import END, START, Graph, Node, critical_path, flow_shop_graph
from mecopt.plots.fitting import shortened
from mecopt.plots.fonts import fit_fonts
from mecopt.plots.heading import add_colour_bar, add_heading
from mecopt.plots.lanes import graph_lanes
from mecopt.plots.splits import SPLIT, percent, split_parts
from mecopt.plots.style import GREY, VERMILION, axes_or_new, strategy_label
from mecopt.plots.task_graph import draw_task_graph, task_graph_size
from mecopt.solvers.contract.result import Result

_MOST_LABELLED = 25
_LEAST_NAMED, _LARGEST = 13.0, 26.0  # Diameters of nodes, in points.
_NO_SLACK = 1e-6
_NO_SLACK_COLOUR = "#00224E"
_Places = dict[Node, tuple[float, float]]
_Arcs = list[tuple[Node, Node]]
_Kind = tuple[str, _Arcs, str, float, str]


def graph_size(result: Result) -> tuple[float, float]:
    """A figure size, in inches, that gives each node room."""
    if result.problem.workload.after:
        return task_graph_size(result)
    return graph_lanes(result).chart_size


def plot_graph(result: Result, ax: Axes | None = None) -> Axes:
    """The flow-shop graph, with each operation coloured by its slack, and one longest path.

    For a problem with `after`, it is the task graph instead: in layers, with each task coloured by
    its place, and with the critical path. Under "device-sum" that is the path to each device's
    last finish. Above 500 tasks, or if the arcs span over 3,000 layers in all, arcs are left out.
    """
    result, time = as_shown(result)
    if ax is None:
        ax = axes_or_new(None, graph_size(result))
    draw = draw_task_graph if result.problem.workload.after else _draw_flow_shop
    draw(result, ax, time.removeprefix("time"))
    return ax


def _draw_flow_shop(result: Result, ax: Axes, since: str) -> None:
    problem, schedule = result.problem, result.schedule
    graph, lanes = flow_shop_graph(problem, schedule), graph_lanes(result)
    parts = split_parts(result)
    # The two parts of a split task share a column.
    queues = [result._tasks] if parts else [schedule.order, schedule.local, schedule.dropped]
    column = {
        problem.names[task]: j
        for tasks in ([np.arange(len(problem))] if problem.keep_order else queues)
        for j, task in enumerate(tasks.tolist(), start=1)
    }
    columns = max(column.values())
    margin = max(0.8, columns / 30)
    place = {node: (float(column[node[1]]), row.y) for node, row in lanes.row.items()}
    runs = [y for (stage, _), (_, y) in place.items() if stage == "run"]
    place |= {START: (1 - margin, 0.0), END: (columns + margin, max(runs, default=0.0))}
    if returns := [y for (stage, _), (_, y) in place.items() if stage == "return"]:
        # Below their row, or their arcs to the end would look like a queue.
        place[END] = (columns + margin, returns[0] + 0.42)

    nodes = [node for node in lanes.row if node in graph]
    slack = np.array([graph.nodes[node]["slack"] for node in nodes])
    most = float(slack.max(initial=0))
    has_slack = most > _NO_SLACK * result.makespan
    x, y = np.array([place[node] for node in nodes]).reshape(-1, 2).T
    if has_slack:
        second, unit = readable_unit(most, "s")
        scale = Normalize(0, most / second)
        dots = ax.scatter(x, y, c=slack / second, cmap="cividis", norm=scale, zorder=2)
        add_colour_bar(ax, dots, f"slack ({unit})", max(14, 2.5 * lanes.bottom))
    else:
        dots = ax.scatter(x, y, c=_NO_SLACK_COLOUR, zorder=2)
    ax.plot(*zip(place[START], place[END], strict=True), "ks", markersize=5, zorder=4)
    kinds = _kinds_of_arc(graph, min(1.0, 40 / columns))
    for label, _, colour, width, dashes in kinds:
        if label:
            ax.plot([], [], dashes, color=colour, linewidth=max(width, 1), label=label)
    if parts:
        ax.plot([], [], "o", mfc="w", mec=SPLIT, mew=2.5, ms=8, label="part of a split task")

    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    lanes.label(ax)
    ax.set(xlim=(1 - 1.2 * margin, columns + 1.2 * margin), xlabel="position in the order")
    ax.spines["left"].set_visible(False)
    ax.tick_params(left=False)
    length = f"{'delay' if problem.format == 1 else 'makespan'} {readable(result.makespan, 's')}"
    title = f"{strategy_label(result.strategy)}: {length}{since}" + ", no slack" * (not has_slack)
    width, height = add_heading(ax, title)

    # Only now is it known how large a node can be.
    across = width / ax.viewLim.width
    down = height / abs(ax.viewLim.height) * min(row.height for row in lanes.row.values())
    diameter = max(min(_LARGEST, 0.66 * across, 0.85 * down), 3)
    is_named = columns <= _MOST_LABELLED and diameter >= _LEAST_NAMED
    dots.set_sizes([diameter**2])
    if dropped := [place[node] for node in lanes.row if node not in graph]:
        x, y = np.transpose(dropped)
        ax.scatter(x, y, s=diameter**2, facecolors="w", edgecolors=VERMILION)
    if parts:
        _mark_parts(ax, {place[node]: part for node, part in parts.items()}, diameter, is_named)
    _draw_arcs(ax, graph, place, kinds, diameter**2 if is_named else None)
    dark = {n for n, s in zip(nodes, slack, strict=True) if not has_slack or s <= 0.55 * most}
    for node in lanes.row if is_named else ():
        ink = "w" if node in dark else "k"
        _name_node(ax, node[1], place[node], ink, diameter, (across, down))
    fit_fonts(ax)


def _mark_parts(
    ax: Axes, parts: dict[tuple[float, float], float], diameter: float, is_named: bool
) -> None:
    """A ring round each run of a split task. Its part goes to the lower left, clear of names."""
    x, y = np.transpose(list(parts))
    width = max(diameter / 8, 1.8)
    ring = {"facecolors": "none", "edgecolors": SPLIT, "linewidths": width}
    ax.scatter(x, y, s=(diameter + width * (not is_named)) ** 2, zorder=2.5).set(**ring)
    look: dict[str, Any] = {"ha": "right", "va": "top", "size": 6.5, "in_layout": False}
    for at, part in parts.items() if is_named else ():
        offset = (-0.42 * diameter, -0.3 * diameter)
        ax.annotate(percent(part), at, offset, textcoords="offset points", **look)


def _name_node(
    ax: Axes,
    name: str,
    at: tuple[float, float],
    ink: str,
    diameter: float,
    cell: tuple[float, float],
) -> None:
    """In the node; or, if more of the name fits there, between the arcs at its upper right."""
    size, (across, down) = min(7.0, 0.4 * diameter), cell
    label, offset, side = shortened(name, size, diameter), (0.0, 0.0), "center"
    corner = (3, diameter / 2 + 4) if down >= diameter + size + 4 else (diameter / 2 + 1, 5)
    outside = shortened(name, size, across - corner[0] - 3)
    if len(outside) > len(label):
        label, offset, side, ink = outside, corner, "left", "k"
    if label:
        look: dict[str, Any] = {"ha": side, "va": "center", "size": size, "color": ink}
        ax.annotate(label, at, offset, textcoords="offset points", in_layout=False, **look)


def _kinds_of_arc(graph: Graph, thin: float) -> list[_Kind]:
    """The kinds of arc that the graph has: a label, the arcs, a colour, a width and dashes."""
    arcs: dict[str, _Arcs] = {"": [], "arrival": [], "latency": []}
    for tail, head, arc in graph.edges(data=True):
        waits = arc["weight"] > graph.nodes[tail]["duration"]
        arcs["" if not waits else "arrival" if tail == START else "latency"].append((tail, head))
    kinds = (
        ("", arcs[""], GREY, thin, "-"),
        ("arrival", arcs["arrival"], "#777777", thin, ":"),
        ("latency", arcs["latency"], "#777777", thin, "--"),
        ("longest path", list(pairwise([START, *critical_path(graph), END])), VERMILION, 2.0, "-"),
    )
    return [kind for kind in kinds if kind[1]]


def _draw_arcs(
    ax: Axes, graph: Graph, place: _Places, kinds: list[_Kind], size: float | None
) -> None:
    """Arrows between nodes of this size; or, without one, lines."""
    for _, arcs, colour, width, dashes in kinds:
        edges = [arc for arc in arcs if arc[0][0] != "return"]
        if ends := [place[tail] for tail, _ in arcs if tail[0] == "return"]:
            elbows = [((x, y), (x, place[END][1]), place[END]) for x, y in ends]
            ax.add_collection(LineCollection(elbows, colors=colour, linewidths=width, zorder=1))
        if size is not None:
            nx.draw_networkx_edges(
                graph, place, edges, width, colour, dashes, node_size=size, ax=ax
            )
        else:
            # Hundreds of nodes form a band, which would cover the path.
            lines = [(place[tail], place[head]) for tail, head in edges]
            drawn = LineCollection(lines, colors=colour, linewidths=width, linestyles=dashes)
            ax.add_collection(drawn).set_zorder(3 if colour == VERMILION else 1)
    # NetworkX hides the ticks.
    ax.tick_params(bottom=True, labelleft=True, labelbottom=True)
