"""Means against a swept key, sized for a two-column paper.

Margins are computed here, in inches: a layout engine would double the cost of each figure.
"""

import io
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import numpy as np
from matplotlib import rc_context
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mecopt.plots.fonts import fit_fonts
from mecopt.studies.reporting import panel
from mecopt.studies.reporting.captions import curves_caption
from mecopt.studies.reporting.labels import LINE, block, inches
from mecopt.studies.reporting.series import Series, Setting
from mecopt.studies.reporting.x_axis import set_x_axis

COLUMN, TWO_COLUMNS = 3.5, 7.16

_PANEL, _HANDLE = 1.85, 0.48
_PRINT: Any = {
    **dict.fromkeys(("font.size", "axes.labelsize", "axes.titlesize", "legend.fontsize"), 8),
    **dict.fromkeys(("xtick.labelsize", "ytick.labelsize"), 8),
    # It comes with Matplotlib, and matches the Times of a paper's text.
    "font.family": "STIXGeneral",
    "mathtext.fontset": "stix",
    "axes.linewidth": 0.6,
    "pdf.fonttype": 42,
    "pdf.use14corefonts": False,
    "text.usetex": False,
    "text.parse_math": True,
    "savefig.bbox": "standard",
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
}


def for_print() -> AbstractContextManager[None]:
    """Make and render these figures inside this block: Matplotlib makes ticks as it draws."""
    return rc_context(_PRINT)


def pdf_pages(figures: Iterable[Figure]) -> bytes:
    """A PDF file with a page for each figure."""
    buffer = io.BytesIO()
    with PdfPages(buffer, metadata={"CreationDate": None}) as pages:
        for figure in figures:
            fit_fonts(figure)
            pages.savefig(figure)
    return buffer.getvalue()


class Page(NamedTuple):
    """A figure, with all its words for a reader in the caption."""

    figure: Figure
    caption: str


def curves_figure(
    series: Sequence[Series], along: int, settings: Sequence[Setting], width: float
) -> Page:
    """A panel for each measure, in a row for each setting, above one legend."""
    sweep, cell, figure = series[0].sweep, width / len(series), Figure()
    placed, remarks, top = [], [], 0.07
    for setting in settings:
        for column, each in enumerate(series):
            ax = figure.add_axes((0, 0, 1, 1))
            x, below = set_x_axis(ax, sweep, along, setting.points, cell - 0.65)
            left, said = panel.draw_curves(ax, each, setting.points, x, _PANEL)
            placed.append((ax, top + _PANEL, column * cell + left, cell - left - 0.14))
            remarks += said
        top += _PANEL + below
    points = [point for setting in settings for point in setting.points]
    legend, lines = _legend(figure, *panel.legend_entries(series, points), width)
    height = top + lines * LINE + 0.04
    figure.set_size_inches(width, height)
    legend.set_bbox_to_anchor((0.5, 1 - top / height))
    for ax, down, left, across in placed:
        ax.set_position((left / width, 1 - down / height, across / width, _PANEL / height))
    return Page(figure, curves_caption(series, along, settings, remarks))


def _legend(
    figure: Figure, handles: Sequence[Line2D], names: Sequence[str], width: float
) -> tuple[Any, int]:
    """The legend, in as many columns as fit, and its height in lines."""
    blocks = [block(name, min(width / 2 - _HANDLE + 0.15, 2.2)) for name in names]
    sizes = np.array([(max(map(inches, text.split("\n"))) + _HANDLE, n) for text, n in blocks])
    for count in range(min(len(names), 6), 0, -1):
        columns = np.array_split(sizes, count)
        if sum(column[:, 0].max() for column in columns) <= width:
            break
    legend = figure.legend(
        handles,
        ["-"] * len(names),
        loc="upper center",
        ncols=count,
        frameon=False,
        borderpad=0,
        borderaxespad=0,
        handlelength=2.8,
        handletextpad=0.5,
        columnspacing=1,
        labelspacing=0.25,
    )
    # Set afterwards, or a leading _ would hide a name.
    for text, (name, _) in zip(legend.get_texts(), blocks, strict=True):
        text.set_text(name)
    return legend, int(max(column[:, 1].sum() for column in columns))
