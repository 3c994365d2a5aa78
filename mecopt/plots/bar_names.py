"""Tasks' names on the bars of a Gantt chart. Lengths are in points."""

from typing import Any, NamedTuple

from matplotlib.axes import Axes

from mecopt.plots.fitting import room, shortened, to_points, width_of
from mecopt.plots.fonts import fit_fonts
from mecopt.plots.style import plain

_INSIDE, _OUTSIDE, _SMALLEST = 7.5, 6.5, 5.0
_MOST_NAMED_OUTSIDE = 30
_LEADER, _LONGEST_LEADER = 5.0, 70.0


class Bar(NamedTuple):
    """An operation, in the chart's own units, with the free height above it."""

    name: str
    start: float
    end: float
    y: float
    half: float
    headroom: float
    ink: str = "k"
    note: str = ""


def name_bars(ax: Axes, bars: list[Bar], first_send: Bar | None) -> None:
    """A name goes in its bar, above it or beside it, where it fits. The first send has one."""
    width, height = room(ax)
    across, down = width / ax.viewLim.width, height / abs(ax.viewLim.height)
    is_few = len({bar.name for bar in bars}) <= _MOST_NAMED_OUTSIDE
    taken_until: dict[float, float] = {}
    for bar in sorted(bars, key=lambda bar: (bar is not first_send, bar.start, bar.end)):
        if _inside(ax, bar, (bar.end - bar.start) * across, 2 * bar.half * down):
            continue
        if (is_few or bar is first_send) and _above(ax, bar, bar.headroom * down, taken_until):
            continue
        if bar is first_send:
            _beside(ax, bar, [])
        elif is_few and (2 * bar.half + bar.headroom) * down >= _OUTSIDE:
            _beside(ax, bar, [other for other in bars if other.y == bar.y and other is not bar])
    fit_fonts(ax)


def _inside(ax: Axes, bar: Bar, wide: float, tall: float) -> bool:
    """Level or upright: the whole name if it fits, and otherwise a part."""
    size = min(_INSIDE, tall)
    if size < _SMALLEST or wide < size:
        return False
    level, upright = (shortened(bar.name, size, length - 2) for length in (wide, tall))
    is_upright = len(upright) > len(level)
    if not (label := upright if is_upright else level):
        return False
    if bar.note and not is_upright and tall >= 2.6 * size and width_of(bar.note, size) <= wide - 2:
        label += f"\n{bar.note}"
    look = {"ha": "center", "va": "center_baseline" if tall < 10 else "center", "color": bar.ink}
    x = (bar.start + bar.end) / 2
    ax.text(x, bar.y, label, look, size=size, rotation=90 * is_upright, in_layout=False)
    return True


def _above(ax: Axes, bar: Bar, headroom: float, taken_until: dict[float, float]) -> bool:
    """Over the bar; or further on, with a line to it, if another name is there."""
    if headroom < _OUTSIDE + 1:
        return False
    label, middle = plain(bar.name, 12), (bar.start + bar.end) / 2
    length, x = width_of(label, _OUTSIDE), to_points(ax, middle, bar.y)[0]
    last = room(ax)[0] - length
    own = max(min(x - length / 2, last), 1)
    left = max(own, taken_until.get(bar.y, 0))
    has_leader = headroom >= _OUTSIDE + _LEADER + 4
    if left > last or left - own > _LONGEST_LEADER * has_leader:
        return False
    taken_until[bar.y] = left + length + 3
    leader = {"arrowstyle": "-", "lw": 0.5, "shrinkA": 0, "shrinkB": 0, "relpos": (0.5, 0)}
    look: dict[str, Any] = {"va": "bottom", "arrowprops": leader if has_leader else None}
    _annotate(ax, label, (middle, bar.y - bar.half), (left - x, _LEADER * has_leader), look)
    return True


def _beside(ax: Axes, bar: Bar, neighbours: list[Bar]) -> None:
    """After the bar; or before it, if it is its row's first. Neighbours are not covered."""
    label, view = plain(bar.name, 12), ax.viewLim
    length = (width_of(label, _OUTSIDE) + 5) * view.width / room(ax)[0]
    later = [other.start for other in neighbours if other.end > bar.end]
    if bar.end + length <= min(later, default=view.x1):
        x, offset, side = bar.end, 3, "left"
    elif len(later) == len(neighbours) and bar.start - length >= view.x0:
        x, offset, side = bar.start, -3, "right"
    elif not neighbours:
        x, offset, side = bar.start, 3, "left"
    else:
        return
    look = {"ha": side, "va": "center", "bbox": {"fc": "w", "lw": 0, "pad": 0.5, "alpha": 0.85}}
    _annotate(ax, label, (x, bar.y), (offset, 0), look)


def _annotate(
    ax: Axes, label: str, at: tuple[float, float], offset: tuple[float, float], look: dict[str, Any]
) -> None:
    ax.annotate(
        label, at, offset, textcoords="offset points", size=_OUTSIDE, in_layout=False, **look
    )
