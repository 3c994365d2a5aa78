"""A chart's title, legend and colour bar, fitted to whatever room its axes have."""

import re
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colorbar import Colorbar

from mecopt.plots import fitting
from mecopt.plots.fonts import fit_fonts
from mecopt.plots.style import whole_ticks

# A legend's spaces, over its font size.
_HANDLE, _HANDLE_PAD, _COLUMN_PAD = 1.4, 0.5, 1.1


def add_colour_bar(ax: Axes, colours: Any, label: str, aspect: float) -> Colorbar:
    """A thin bar beside the chart."""
    bar = ax.figure.colorbar(colours, ax=ax, pad=0.02, aspect=aspect, label=label)
    whole_ticks(bar.ax.yaxis)
    if fitting.is_narrow(ax):
        fitting.shrink_letters(bar.ax)
    return bar


def add_heading(ax: Axes, title: str, *, named_rows: bool = True) -> tuple[float, float]:
    """The title, above a legend of what has a label; and then everything is made to fit.

    Returns the chart's size, in points.
    """
    title_size, size = 11.0, 9.0
    if fitting.is_narrow(ax):
        title_size, size = 8.0, 7.0
        fitting.shrink_letters(ax)
    fit_fonts(ax)
    if named_rows:
        fitting.fit_row_names(ax)
    width, _ = fitting.settle(ax)
    pad = 6 + 1.35 * size * _add_legend(ax, size, width)
    # A number stays on one line with its unit.
    words = re.split(r"(?<!\d) ", title)
    ax.set_title(fitting.wrapped(words, title_size, width), loc="left", size=title_size, pad=pad)
    label = ax.xaxis.label
    words = re.split(r" (?!\()", label.get_text())
    label.set_text(fitting.wrapped(words, float(label.get_fontsize()), width))
    fit_fonts(ax)
    fitting.settle(ax)
    if named_rows:
        fitting.fit_row_names(ax)
    fitting.thin_ticks(ax)
    return fitting.settle(ax)


def _add_legend(ax: Axes, size: float, width: float) -> int:
    """A legend above the chart, in as many columns as fit. Returns its number of rows."""
    handles, labels = ax.get_legend_handles_labels()
    if not labels:
        return 0
    spaces = size * (_HANDLE + _HANDLE_PAD + _COLUMN_PAD)
    widths = [fitting.width_of(label, size) + spaces for label in labels]
    columns = max(
        count
        for count in {-(-len(labels) // rows) for rows in range(1, len(labels) + 1)}
        if count == 1 or sum(map(max, np.array_split(widths, count))) <= width + 0.8 * size
    )
    ax.legend(
        handles,
        labels,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        fontsize=size,
        frameon=False,
        borderpad=0,
        borderaxespad=0.3,
        handlelength=_HANDLE,
        handletextpad=_HANDLE_PAD,
        columnspacing=_COLUMN_PAD,
        labelspacing=0.3,
    )
    return -(-len(labels) // columns)
