"""The Gantt chart."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap, Normalize

from mecopt.models.flow_shop import Graph, Node, critical_path, flow_shop_graph
from mecopt.models.units import readable, readable_unit
from mecopt.plots.lanes import lanes_of
from mecopt.plots.style import GREY, VERMILION, axes_or_new, plain
from mecopt.solvers.result import Result

_HALF_BAR = 0.32
_POINTS_PER_LETTER = 5.0
_POWER_COLOURS = ListedColormap(colormaps["Blues"](np.linspace(0.25, 1, 64)))


def plot_gantt(result: Result, ax: Axes | None = None) -> Axes:
    """Each radio, the server and each CPU over time, with the powers and one critical path."""
    graph, lanes = flow_shop_graph(result.problem, result.schedule), lanes_of(result)
    ax = axes_or_new(ax, lanes.chart_size)
    second, time_unit = readable_unit(result.delay, "s")
    horizon = result.delay / second or 1.0
    spans = {node: _span(graph, node, second) for node in lanes.row}
    points_per_unit = 0.9 * ax.get_window_extent().width * 72 / ax.figure.dpi / horizon
    watt, power_unit = readable_unit(float(result.schedule.powers.max()), "W")
    power = dict(zip(result.problem.names, (result.schedule.powers / watt).tolist(), strict=True))
    scale = Normalize(0, max(power.values()) or 1.0)

    def bars(nodes: list[Node]) -> PolyCollection:
        corners = []
        for node in nodes:
            (start, end), y = spans[node], lanes.row[node]
            low, high = y - _HALF_BAR, y + _HALF_BAR
            corners.append([(start, low), (end, low), (end, high), (start, high)])
        # White edges would swallow the bars of a long schedule.
        widths = [min(0.8, (spans[n][1] - spans[n][0]) * points_per_unit / 8) for n in nodes]
        drawn = PolyCollection(corners, edgecolors="white", linewidths=widths or 0)
        ax.add_collection(drawn)
        return drawn

    sends = [node for node in spans if node[0] == "send"]
    bars([node for node in spans if node[0] != "send"]).set_facecolor(GREY)
    if sends:
        radio = bars(sends)
        radio.set(array=[power[name] for _, name in sends], cmap=_POWER_COLOURS, norm=scale)
        ax.figure.colorbar(radio, ax=ax, label=f"power ({power_unit})", pad=0.015, aspect=14)

    for (stage, name), (start, end) in spans.items():
        letters = (end - start) * points_per_unit / _POINTS_PER_LETTER
        if len(name) <= letters:
            label = plain(name)
            if stage == "send" and letters >= 4 and len(lanes.labels) <= 4:
                label += f"\n{power[name]:.3g}"
            dark = stage == "send" and scale(power[name]) > 0.45
            place = ((start + end) / 2, lanes.row[stage, name])
            ax.text(*place, label, ha="center", va="center", size=7.5, color="w" if dark else "k")

    path = [(x, lanes.row[n] + _HALF_BAR + 0.07) for n in critical_path(graph) for x in spans[n]]
    ax.plot(*zip(*path, strict=True), color=VERMILION, linewidth=2, label="critical path")
    ax.legend(loc="lower right", bbox_to_anchor=(1, 0.99), frameon=False, borderpad=0)
    ax.set_yticks(range(len(lanes.labels)), lanes.labels, size=min(10, 600 / len(lanes.labels)))
    ax.set(xlim=(0, horizon), ylim=(len(lanes.labels) - 0.45, -0.5), xlabel=f"time ({time_unit})")
    ax.spines[["top", "right"]].set_visible(False)
    summary = f"delay {readable(result.delay, 's')}, energy {readable(result.energy, 'J')}"
    ax.set_title(f"{plain(result.strategy)}: {summary}", loc="left", size=11)
    return ax


def _span(graph: Graph, node: Node, second: float) -> tuple[float, float]:
    start = graph.nodes[node]["earliest"]
    return start / second, (start + graph.nodes[node]["duration"]) / second
