"""Measuring text and room, so that a chart fits axes of any size. Lengths are in points."""

from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.layout_engine import PlaceHolderLayoutEngine
from matplotlib.textpath import text_to_path

from mecopt.plots.fonts import with_fallbacks
from mecopt.plots.style import plain

_NARROW = 320
_SMALL_LABEL, _SMALL_TICK, _SMALLEST = 8.0, 7.0, 4.0
_LEAST_LETTERS = 6
_HINTING = 1.05  # Letters fitted to pixels come out a little wider than their outlines.


def width_of(text: str, size: float) -> float:
    """The width of the longest line of a text that `plain` has prepared."""
    lines = text.replace(r"\$", "$").split("\n")
    return size * max(_unit_width(line, FontProperties()) for line in lines)


@lru_cache(maxsize=4096)
def _unit_width(line: str, font: FontProperties) -> float:
    font = font.copy()
    font.set_family(with_fallbacks(line, font))
    width = text_to_path.get_text_width_height_descent(line, font, ismath=False)[0]
    return float(_HINTING * width / font.get_size_in_points())


def shortened(name: str, size: float, width: float) -> str:
    """As much of a user's name as fits; or nothing, if too little of it does."""
    for longest in range(
        max(_LEAST_LETTERS, min(42, int(3 * width / size))), _LEAST_LETTERS - 1, -1
    ):
        if width_of(text := plain(name, longest), size) <= width:
            return text
    return ""


def wrapped(words: list[str], size: float, width: float) -> str:
    """Words on as few lines as fit."""
    lines = words[:1]
    for word in words[1:]:
        if width_of(f"{lines[-1]} {word}", size) <= width:
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    return "\n".join(lines)


def room(ax: Axes) -> tuple[float, float]:
    """The width and height of the axes as they now stand."""
    box = ax.get_window_extent()
    return box.width * 72 / ax.figure.dpi, box.height * 72 / ax.figure.dpi


def given_width(ax: Axes) -> float:
    """The width of the axes' part of the figure, with their labels."""
    spec = ax.get_subplotspec()
    if spec is None:
        return room(ax)[0]
    cell = spec.get_topmost_subplotspec()
    share = len(cell.colspan) / cell.get_gridspec().ncols
    return float(share * ax.figure.bbox.width * 72 / ax.figure.dpi)


def is_narrow(ax: Axes) -> bool:
    """Whether the chart is about one column of a paper wide, or less."""
    return given_width(ax) <= _NARROW


def shrink_letters(ax: Axes) -> None:
    """Letters of the size that a column of a paper uses, unless they are smaller already."""
    for axis in (ax.xaxis, ax.yaxis):
        axis.label.set_fontsize(min(float(axis.label.get_fontsize()), _SMALL_LABEL))
        sizes = [float(tick.get_fontsize()) for tick in axis.get_ticklabels()]
        axis.set_tick_params(labelsize=min([_SMALL_TICK, *sizes]))


def settle(ax: Axes) -> tuple[float, float]:
    """Lay the figure out, and return the room that the labels and the colour bar leave.

    Without a layout engine, margins that cut labels off are widened, unless there are other charts.
    """
    figure: Any = ax.figure.figure
    engine = figure.get_layout_engine()
    others = [each for each in figure.axes if each is not ax and each.get_label() != "<colorbar>"]
    if engine is not None and not isinstance(engine, PlaceHolderLayoutEngine):
        engine.execute(figure)
    elif not others and ax.get_subplotspec() is not None:
        # New margins can bring new ticks, which need other margins.
        for _ in range(4):
            drawn, page = figure.get_tightbbox(), figure.bbox_inches
            if page.contains(*drawn.min) and page.contains(*drawn.max):
                break
            figure.tight_layout(pad=0.5)
    return room(ax)


def fit_row_names(ax: Axes) -> None:
    """Shrink the rows' names until they stand apart, and leave the chart most of its width."""
    names = ax.get_yticklabels()
    if not names:
        return
    lines = np.array([name.get_text().count("\n") + 1 for name in names])
    gaps = abs(np.diff(ax.get_yticks())) * room(ax)[1] / abs(ax.viewLim.height)
    by_height = (gaps / (0.6 * (lines[1:] + lines[:-1]))).min(initial=np.inf)
    by_width = 0.4 * given_width(ax) / max(0.1, *(width_of(n.get_text(), 1) for n in names))
    size = min(float(names[0].get_fontsize()), max(min(by_height, by_width), _SMALLEST))
    ax.tick_params(axis="y", labelsize=size)


def thin_ticks(ax: Axes) -> None:
    """Leave out ticks of the x axis until their numbers stand apart."""
    low, high = sorted(ax.get_xlim())
    every = zip(ax.get_xticks(), ax.get_xticklabels(), strict=False)
    ticks = [(x, label) for x, label in every if low <= x <= high]
    spans = [
        (to_points(ax, x, 0)[0], width_of(label.get_text(), float(label.get_fontsize())) / 2)
        for x, label in ticks
    ]
    for step in range(1, len(ticks) + 1):
        if all(x + half + 2 <= y - other for (x, half), (y, other) in pairwise(spans[::step])):
            if step > 1:
                ax.set_xticks([x for x, _ in ticks[::step]])
            return


def to_points(ax: Axes, x: float, y: float) -> tuple[float, float]:
    """Where data lies, from the lower left corner of the axes."""
    across, up = (ax.transData.transform((x, y)) - ax.bbox.min) * 72 / ax.figure.dpi
    return float(across), float(up)
