"""The task graph, with each task coloured by its place. Lengths are in points."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import FancyArrowPatch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from mecopt.display.tables import delay_text
from mecopt.display.text_table import count_text
from mecopt.models.arrays import Floats, Ints
from mecopt.models.problem import Problem
from mecopt.models.schedule.graph import START, Node, critical_predecessor, flow_shop_graph
from mecopt.plots.fitting import room, shortened, width_of
from mecopt.plots.fonts import fit_fonts
from mecopt.plots.heading import add_heading
from mecopt.plots.layers import Arc, Layout, Piece, layered
from mecopt.plots.splits import percent
from mecopt.plots.style import BLUE, GREEN, VERMILION, plain, strategy_label
from mecopt.solvers.contract.result import Result

_USUAL_ROOM = (660.0, 480.0)
_LARGEST, _LEAST_WITH_ARROWS, _LEAST_OUTLINED = 26.0, 8.0, 5.0
_LETTERS, _SMALLEST_LETTERS = 8.0, 5.0
_MOST_NAMED, _MOST_ARROWS, _MOST_WITH_TURNS = 500, 400, 30
_ARC = "#999999"
_FRACTION_ROOM = 15.0


class _Look(NamedTuple):
    """Places differ in shape and in lightness too, so that they survive a print in grey.

    A split task has the colour of a local one, inside its server's shape and `rim`.
    """

    colour: str
    marker: str
    ink: str
    scale: float = 1.0
    rim: str = ""


_SERVERS = (
    _Look(BLUE, "o", "w"),
    _Look("#8CCDF2", "D", "k", 0.85),
    _Look("#332288", "H", "w", 1.1),
    _Look("#CC79A7", "p", "k", 1.15),
    _Look(GREEN, "h", "w", 1.1),
    _Look("#882255", "D", "w", 0.85),
)
_OTHER_SERVERS = _Look("#555555", "s", "w", 0.9)
_LOCAL, _DROPPED = _Look("#FFDD88", "s", "k", 0.9), _Look("#FFFFFF", "o", "#555555")


def task_graph_size(result: Result) -> tuple[float, float]:
    """A figure size, in inches, that gives each task room."""
    width, height = layered(result.problem, result.timeline.servers, _USUAL_ROOM).size
    return 10.0, float(np.clip(1.3 + height * min(0.6, 12 / width), 2.6, 9.5))


def draw_task_graph(result: Result, ax: Axes, since: str) -> None:
    """`since` is what the title says of the clock."""
    problem = result.problem
    kind, places = _places(result)
    layout = layered(problem, kind, room(ax))
    critical, steps = _critical(result)
    turns = steps - layout.lines.keys() if layout.lines and len(problem) <= _MOST_WITH_TURNS else ()

    for label, look in places:
        key: dict[str, Any] = {"ms": 8 * look.scale, "mfc": look.colour, "mec": "#444444"}
        key |= {"mec": look.rim, "mew": 1.8} if look.rim else {"mew": 0.6}
        ax.plot([], [], look.marker, label=label, **key)
    if critical:
        label = {"makespan": "critical path", "device-sum": "critical path of each device"}.get(
            problem.delay, "path to the last finish"
        )
        ax.plot([], [], "o-", color=VERMILION, mfc="w", mew=1.5, linewidth=2, label=label)
    if turns:
        ax.plot([], [], ":", color=VERMILION, linewidth=1.4, label="waits its turn")
    if not layout.lines:
        arcs = count_text(sum(map(len, problem.after)), "arc")
        ax.plot([], [], " ", label=f"{arcs} not drawn")
    _label_axes(ax, problem, layout)
    width, height = add_heading(
        ax, f"{strategy_label(result.strategy)}: {delay_text(result)}{since}"
    )

    # Only now is it known how large a task can be.
    across, down = width / ax.viewLim.width, height / abs(ax.viewLim.height)
    diameter = min(_LARGEST, (0.55 if layout.lines else 0.75) * across, 0.72 * down)
    has_fractions = result.timeline.is_split.any() and down >= 2.2 * _FRACTION_ROOM
    diameter = min(diameter, down - _FRACTION_ROOM) if has_fractions else diameter
    diameter, names = _names(problem, max(diameter, 1.0), across, down)
    # A ring stands clear of its task, or in grey it would merge with a dark one.
    ring = min(0.14 * diameter, 2.0)
    outer = diameter + 2.6 * ring * np.isin(np.arange(len(problem)), list(critical))
    _draw_arcs(ax, layout, steps, outer, across)
    for tail, head in sorted(turns):
        ends = layout.at[tail], layout.at[head]
        bend = max(0.15, 2 * diameter / np.hypot(*(ends[1] - ends[0]) * (across, down)))
        dotted = {"color": VERMILION, "ls": ":", "lw": 1.2, "connectionstyle": f"arc3,rad={bend}"}
        _arrow(ax, *ends, diameter, outer[head] / 2 + 1, **dotted)
    for number, (_, look) in enumerate(places):
        own = kind == number
        _dots(
            ax,
            layout.at[own & (outer > diameter)],
            outer.max(),
            look._replace(colour="w"),
            VERMILION,
            0.8 * ring,
        )
        outline = diameter / 40 * (diameter >= _LEAST_OUTLINED or look is _DROPPED)
        if look.rim:
            _dots(ax, layout.at[own], 0.87 * diameter, look, look.rim, 0.13 * diameter)
        else:
            _dots(ax, layout.at[own], diameter, look, "#444444", outline)
    for task, (label, style) in enumerate(names):
        ink = places[kind[task]][1].ink if style["xytext"] == (0, 0) else "k"
        at = tuple(layout.at[task])
        ax.annotate(label, at, textcoords="offset points", color=ink, in_layout=False, **style)
    is_filled = bool(names) and names[0][1]["xytext"] == (0, 0)
    if has_fractions if is_filled else diameter >= _FRACTION_ROOM:
        _write_fractions(ax, result, layout, outer if is_filled else None)
    fit_fonts(ax)


def _write_fractions(ax: Axes, result: Result, layout: Layout, outer: Floats | None) -> None:
    """How much of each split task is sent: inside it, or above its `outer` diameter."""
    line = result.timeline
    look: dict[str, Any] = {"ha": "center", "zorder": 4, "in_layout": False}
    for task in np.flatnonzero(line.is_split).tolist():
        label, at = percent(line.fractions[task]), tuple(layout.at[task])
        if outer is None:
            ax.annotate(label, at, va="center_baseline", size=_SMALLEST_LETTERS, **look)
        else:
            above: dict[str, Any] = {"va": "bottom", "textcoords": "offset points", "size": 6.5}
            ax.annotate(f"{label} sent", at, (0, outer[task] / 2 + 0.5), **above, **look)


def _dots(ax: Axes, at: Floats, diameter: float, look: _Look, edge: str, width: float) -> None:
    size, style = (diameter * look.scale) ** 2, {"zorder": 3, "clip_on": False, "in_layout": False}
    dots = ax.scatter(at[:, 0], at[:, 1], size, look.colour, marker=look.marker, ec=edge, lw=width)
    dots.set(**style)


def _places(result: Result) -> tuple[Ints, list[tuple[str, _Look]]]:
    """Each task's entry in the legend, and the entries. Of many servers, some share one."""
    problem, schedule, server = result.problem, result.schedule, result.timeline.servers
    used, counts = np.unique(server[schedule.order], return_counts=True)
    own = np.sort(used[np.argsort(-counts, kind="stable")][: len(_SERVERS)])
    hosts = [
        (plain(problem.servers[s].name, 16), look, server == s)
        for s, look in zip(own.tolist(), _SERVERS, strict=False)
    ]
    rest = (server >= 0) & ~np.isin(server, own)
    hosts.append((count_text(len(used) - len(own), "other server"), _OTHER_SERVERS, rest))
    groups, is_split = [], result.timeline.is_split
    for name, look, there in hosts:
        shared = look._replace(colour=_LOCAL.colour, ink=_LOCAL.ink, rim=look.colour)
        groups.append((f"on {name}", look, np.flatnonzero(there & ~is_split)))
        groups.append((f"split with {name}", shared, np.flatnonzero(there & is_split)))
    groups += [
        ("local", _LOCAL, np.setdiff1d(schedule.local, schedule.order)),
        ("dropped", _DROPPED, schedule.dropped),
    ]
    groups = [group for group in groups if len(group[2])]
    kind = np.zeros(len(problem), np.int64)
    for number, (*_, tasks) in enumerate(groups):
        kind[tasks] = number
    return kind, [(label, look) for label, look, _ in groups]


def _critical(result: Result) -> tuple[set[int], set[Arc]]:
    """The tasks on one longest path to the last finish, or to each device's; and its steps."""
    problem, graph = result.problem, flow_shop_graph(result.problem, result.schedule)
    index = {name: task for task, name in enumerate(problem.names)}
    nodes, group = graph.nodes, problem.device * (problem.delay == "device-sum")
    steps = sorted(
        (node for node in graph if node[0] not in ("start", "end")),
        key=lambda node: nodes[node]["earliest"] + nodes[node]["duration"],
    )
    waited_for: dict[Node, Node] = {}
    for node in {group[index[step[1]]]: step for step in steps}.values():
        while node != START and node not in waited_for:
            waited_for[node] = critical_predecessor(graph, node)
            node = waited_for[node]
    pairs = ((tail[1], head[1]) for head, tail in waited_for.items() if tail != START)
    arcs = {(index[tail], index[head]) for tail, head in pairs if tail != head}
    return {index[name] for _, name in waited_for}, arcs


def _label_axes(ax: Axes, problem: Problem, layout: Layout) -> None:
    (width, height), shelves = layout.size, layout.shelves
    margin = max(0.5, width / 100), max(0.2, height / 100)
    ax.set(xlim=(-margin[0], width - 1 + margin[0]), ylim=(height + 1.5 * margin[1], -margin[1]))
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.tick_params(left=False)
    pieces = [piece for shelf in shelves for piece in shelf]
    is_folded = any(piece.first for piece in pieces)
    if layout.has_layers and not is_folded and len(pieces) == len(shelves):
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
        ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x + 1:.0f}"))
        ax.set_xlabel("layer")
    else:
        ax.set_xticks([])
        ax.spines["bottom"].set_visible(False)
        cut = "; a large one fills several columns" * (not layout.has_layers)
        ax.set_xlabel(f"layers, from left to right{cut}")

    def label(shelf: list[Piece]) -> str:
        ends = dict.fromkeys((shelf[0].device, shelf[-1].device))
        parts = [" to ".join(plain(problem.devices[u].name, 16) for u in ends)]
        parts *= len(problem.devices) > 1
        if is_folded and layout.has_layers and len(shelf) == 1:
            parts.append(f"from layer {shelf[0].first + 1:,}")
        return ", ".join(parts)

    named = shelves[:: -(-len(shelves) // 16)]
    ticks = {s[0].top + max(p.height for p in s) / 2: label(s) for s in named if label(s)}
    ax.set_yticks(list(ticks), list(ticks.values()))
    for above, below in pairwise(shelves) if len(named) == len(shelves) else ():
        if above[-1].device != below[0].device:
            ax.axhline(below[0].top - 0.2, color="#E0E0E0", linewidth=0.6, zorder=0)


def _names(
    problem: Problem, diameter: float, across: float, down: float
) -> tuple[float, list[tuple[str, dict[str, Any]]]]:
    """Inside the tasks if all fit. Or else below or beside them, in room that they give up."""
    if min(across, down) < _SMALLEST_LETTERS or len(problem) > _MOST_NAMED:
        return diameter, []
    whole = [plain(name) for name in problem.names]
    size = min(_LETTERS, 0.92 * diameter / max(width_of(name, 1) for name in whole), 0.6 * diameter)
    style: dict[str, Any] = {"xytext": (0, 0), "ha": "center", "va": "center_baseline", "zorder": 4}
    if size >= _SMALLEST_LETTERS:
        return diameter, [(name, style | {"size": size}) for name in whole]
    style["bbox"] = {"fc": "w", "lw": 0, "pad": 0.4, "alpha": 0.8}
    size = float(np.clip(0.6 * down, _SMALLEST_LETTERS, 7.0))
    if down >= size + 14:
        smaller, length = min(diameter, down - size - 8, 20), across - 3
        style |= {"xytext": (0, -smaller / 2 - 4.5), "va": "top"}
    else:
        smaller, length = diameter, 0.68 * across - 0.7 * diameter - 2
        style |= {"xytext": (0.7 * smaller + 2, 0), "ha": "left"}
    names = [shortened(name, size, length) for name in problem.names]
    if not all(names):
        return diameter, []
    return smaller, [(name, style | {"size": size}) for name in names]


def _draw_arcs(ax: Axes, layout: Layout, critical: set[Arc], outer: Floats, across: float) -> None:
    """From a task's right side to the next one's left, so that none passes under a third."""
    diameter = float(outer.min())
    has_heads = diameter >= _LEAST_WITH_ARROWS and len(layout.lines) <= _MOST_ARROWS
    thin = 0.9 if len(layout.lines) <= 60 else 0.5
    for on_path, colour, width in ((False, _ARC, thin), (True, VERMILION, 2 * thin + 0.2)):
        look: dict[str, Any] = {"color": colour, "linewidth": width, "zorder": 1 + on_path}
        plain_lines = []
        for arc, lines in layout.lines.items():
            if (arc in critical) == on_path:
                *earlier, last = parts = [np.array(line) for line in lines]
                parts[0][0, 0] += outer[arc[0]] / 2 / across
                last[-1, 0] -= outer[arc[1]] / 2 / across
                plain_lines += [*earlier, last[:-1] if has_heads else last]
                if has_heads:
                    _arrow(ax, last[-2], last[-1], diameter, 0.5, **look)
        drawn = LineCollection([line for line in plain_lines if len(line) > 1], **look)
        ax.add_collection(drawn, autolim=False)


def _arrow(ax: Axes, tail: Any, head: Any, diameter: float, short: float, **look: Any) -> None:
    arrow = FancyArrowPatch(
        tail,
        head,
        arrowstyle="-|>,head_length=0.5,head_width=0.22",
        mutation_scale=min(9, 0.4 * diameter),
        shrinkA=0,
        shrinkB=short,
        in_layout=False,
        **look,
    )
    ax.add_artist(arrow)
