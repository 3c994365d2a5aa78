"""The flow-shop graph."""

from itertools import pairwise

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator

from mecopt.models.flow_shop import END, START, critical_path, flow_shop_graph
from mecopt.models.units import readable, readable_unit
from mecopt.plots.lanes import lanes_of
from mecopt.plots.style import GREY, VERMILION, axes_or_new, plain
from mecopt.solvers.result import Result

_MOST_LABELLED = 25


def plot_graph(result: Result, ax: Axes | None = None) -> Axes:
    """The flow-shop graph, with each operation coloured by its slack, and one longest path."""
    problem, schedule = result.problem, result.schedule
    graph, lanes = flow_shop_graph(problem, schedule), lanes_of(result)
    ax = axes_or_new(ax, lanes.chart_size)
    column = {
        problem.names[task]: j
        for tasks in (schedule.order, schedule.local)
        for j, task in enumerate(tasks.tolist(), start=1)
    }
    columns = max(column.values())
    margin, small = max(0.8, columns / 30), columns <= _MOST_LABELLED
    place = {node: (float(column[node[1]]), float(row)) for node, row in lanes.row.items()}
    server_row = float(lanes.labels.index("server"))
    place |= {START: (1 - margin, 0.0), END: (columns + margin, server_row)}
    size = min(520.0, 120_000 / columns**2) if small else max(30_000 / columns**1.6, 9)

    path = list(pairwise([START, *critical_path(graph), END]))
    thin = min(1.0, 40 / columns)
    for edges, colour, width in ((list(graph.edges), GREY, thin), (path, VERMILION, 2.0)):
        if small:
            nx.draw_networkx_edges(graph, place, edges, width, colour, node_size=size, ax=ax)
        else:
            # Hundreds of nodes form a band, which would cover the path.
            lines = [(place[tail], place[head]) for tail, head in edges]
            layer = 3 if edges is path else 1
            ax.add_collection(LineCollection(lines, colors=colour, linewidths=width, zorder=layer))
    second, unit = readable_unit(result.delay, "s")
    slack = np.array([graph.nodes[node]["slack"] for node in lanes.row]) / second
    most = max(slack.max(), 1e-3 * result.delay / second) or 1.0
    x, y = np.array([place[node] for node in lanes.row]).T
    dots = ax.scatter(x, y, size, slack, cmap="cividis", norm=Normalize(0, most), zorder=2)
    ax.figure.colorbar(dots, ax=ax, label=f"slack ({unit})", pad=0.015, aspect=14)
    ax.plot(*zip(place[START], place[END], strict=True), "ks", markersize=5, zorder=4)
    if small:
        for node, value in zip(lanes.row, slack, strict=True):
            colour = "w" if value < 0.55 * most else "k"
            ax.text(*place[node], plain(node[1], 6), ha="center", va="center", size=7, color=colour)

    ax.plot([], [], color=VERMILION, linewidth=2, label="longest path")
    ax.legend(loc="lower right", bbox_to_anchor=(1, 0.99), frameon=False, borderpad=0)
    ax.tick_params(left=False, bottom=True, labelleft=True, labelbottom=True)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set_yticks(range(len(lanes.labels)), lanes.labels, size=min(10, 600 / len(lanes.labels)))
    ax.set(ylim=(len(lanes.labels) - 0.5, -0.5), xlabel="position in the order")
    ax.set_xlim(1 - 1.2 * margin, columns + 1.2 * margin)
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.set_title(f"{plain(result.strategy)}: delay {readable(result.delay, 's')}", loc="left")
    return ax
