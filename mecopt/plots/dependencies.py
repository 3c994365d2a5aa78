"""A Gantt chart's arrows, from the step that is waited for to the step that waits."""

from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch

from mecopt.models.problem import Problem
from mecopt.models.schedule.graph import Node, waits_between
from mecopt.plots.bar_names import Bar
from mecopt.plots.fitting import room

_HOLDS, _MET = "#000000", "#8A8A8A"
_INSET = 4.0  # In points.


class Wait(NamedTuple):
    """Two steps, and whether the second starts just as the first ends, in another row."""

    tail: Bar
    head: Bar
    holds: bool


def waits_shown(ax: Axes, problem: Problem, bars: dict[Node, Bar]) -> list[Wait]:
    """The arrows that can be told apart. The legend says which, and what is left out."""
    arcs = _arcs(problem, bars, 1e-7 * ax.viewLim.width)
    waits, left_out = _legible([wait for arc in arcs for wait in arc])
    for holds, label in ((False, "dependency"), (True, "dependency that holds a step up")):
        if any(wait.holds == holds for wait in waits):
            colour = _HOLDS if holds else _MET
            ax.plot([], [], marker=r"$\rightarrow$", ms=11, mew=0, ls="", color=colour, label=label)
    shown = set(waits)
    if count := sum(shown.isdisjoint(arc) for arc in arcs):
        ax.plot([], [], " ", label=f"not drawn: {count:,} {left_out}")
    return waits


def _legible(waits: list[Wait]) -> tuple[list[Wait], str]:
    """The fullest choice of them that is not too many, and what the rest are."""
    for most, chosen, rest in (
        (16, waits, ""),
        (45, [wait for wait in waits if wait.tail.y != wait.head.y], "within a row"),
        (150, [wait for wait in waits if wait.holds], "more"),
    ):
        if len(chosen) <= most and chosen:
            return chosen, rest
    return [], "dependencies"


def _arcs(problem: Problem, bars: dict[Node, Bar], tolerance: float) -> list[list[Wait]]:
    """For each arc between tasks that run, its steps. Only the first may lie within a row."""
    steps: dict[str, dict[str, Bar]] = {name: {} for name in problem.names}
    for (stage, name), bar in bars.items():
        steps[name][stage] = bar

    def wait(tail: Bar, head: Bar) -> Wait:
        return Wait(tail, head, tail.y != head.y and head.start - tail.end <= tolerance)

    arcs = []
    for task, predecessors in enumerate(problem.after):
        own = steps[problem.names[task]]
        for theirs in (steps[problem.names[earlier]] for earlier in predecessors):
            if waits := [wait(theirs[a], own[b]) for a, b in waits_between(theirs, own)]:
                arcs.append(waits[:1] + [each for each in waits[1:] if each.tail.y != each.head.y])
    return arcs


def draw_waits(ax: Axes, waits: list[Wait]) -> None:
    """Straight between rows, and as a hop over the bars within one."""
    width, height = room(ax)
    across, down = width / ax.viewLim.width, height / abs(ax.viewLim.height)
    size = 8 if len(waits) <= 20 else 6
    for tail, head, holds in waits:
        inset = _INSET / across * (not holds)
        start = max(tail.end - inset, (tail.start + tail.end) / 2)
        end = min(head.start + inset, (head.start + head.end) / 2)
        side, bend = 1 if head.y > tail.y else -1, 0.0
        points = (start, tail.y + side * tail.half), (end, head.y - side * head.half)
        if tail.y == head.y:
            points = points[0], (end, head.y - head.half)
            bend = -min(1.2, 1.7 * tail.headroom * down / max((end - start) * across, 1))
        arrow = FancyArrowPatch(
            *points,
            arrowstyle="-|>,head_length=0.5,head_width=0.22",
            connectionstyle=f"arc3,rad={bend}",
            mutation_scale=size,
            shrinkA=0,
            shrinkB=0,
            color=_HOLDS if holds else _MET,
            linewidth=0.9 if holds else 0.6,
            zorder=2.5 + 0.1 * holds,
            in_layout=False,
        )
        ax.add_artist(arrow)
