"""Means against a swept key, sized for a two-column paper.

Margins are computed here, in inches: a layout engine would double the cost of each figure.
"""

import io
import math
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from mecopt.models.arrays import Floats
from mecopt.models.errors import printable
from mecopt.plots import style
from mecopt.plots.fonts import fit_fonts
from mecopt.studies.reporting.axes import GAP, Scale, are_numbers
from mecopt.studies.reporting.series import BOUND, FAILED, Series, Setting, caveat

COLUMN, TWO_COLUMNS = 3.5, 7.16

_LINE, _PANEL, _HANDLE = 0.148, 1.85, 0.48
_BOUND_LOOK: dict[str, Any] = {"color": "#C4C4C4", "linewidth": 4, "zorder": 1.5}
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


def inches(text: str) -> float:
    """A little more than the width of a text in 8 pt Times."""
    return sum(
        0.112
        if letter in "MWm%@" or unicodedata.east_asian_width(letter) in "WF"
        else 0.082
        if letter.isupper() or letter in "w=+±&<>"
        else 0.034
        if letter in " .,:;iljtfr()-"
        else 0.057
        for letter in text
    )


def wrapped(text: str, width: float) -> list[str]:
    """Lines of at most this many inches, broken after a space or a sign where there is one."""
    lines, line = [], ""
    for letter in printable(text):
        line += letter
        if inches(line.rstrip()) > width:
            cut = max(line.rfind(sign, 0, -1) for sign in " -:,_=") + 1 or len(line) - 1
            lines.append(line[:cut].rstrip())
            line = line[cut:]
    return [*lines, line] if line else lines


def _block(text: str, width: float) -> tuple[str, int]:
    lines = wrapped(text if len(text) < 300 else text[:300] + "…", width)
    return "\n".join(lines).replace("$", r"\$"), len(lines)


def curves_figure(
    series: Sequence[Series], along: int, settings: Sequence[Setting], width: float
) -> Figure:
    """A panel for each measure, in a row for each setting, above one legend."""
    sweep, cell = series[0].sweep, width / len(series)
    points = [point for setting in settings for point in setting.points]
    figure = Figure()
    placed, top = [], 0.07
    for setting in settings:
        title, lines = _block(setting.title, width - 0.2)
        placed_title = figure.text(0.5, 0, title, ha="center", va="top")
        placed.append((placed_title, top - 0.03, 0.0, 0.0))
        top += lines * _LINE
        values = [sweep.runs.points[point][along] for point in setting.points]
        for column, each in enumerate(series):
            ax: Any = figure.add_axes((0, 0, 1, 1))
            x, below = _x_axis(ax, sweep.scales[along], values, cell - 0.65)
            left = _draw(ax, each, setting.points, x)
            placed.append((ax, top + _PANEL, column * cell + left, cell - left - 0.14))
        top += _PANEL + below
    legend, lines = _legend(figure, series, points, width)
    note, note_lines = _block(caveat(series, points), width - 0.1)
    height = top + (lines + note_lines) * _LINE + 0.06
    figure.set_size_inches(width, height)
    legend.set_bbox_to_anchor((0.5, 1 - top / height))
    figure.text(0.5, 0.03 / height, note, ha="center", va="bottom")
    for artist, down, left, across in placed:
        if isinstance(artist, Axes):
            artist.set_position((left / width, 1 - down / height, across / width, _PANEL / height))
        else:
            artist.set_y(1 - down / height)
    return figure


def _look(number: int) -> dict[str, Any]:
    look = style.series_style(number, linewidth=0.9)
    # A thin line of a pale colour fades in grey.
    colour = np.array(to_rgb(look["color"]))
    look["color"] = tuple(colour * 0.5 / max(colour @ (0.3, 0.59, 0.11), 0.5))
    # Hollow marks of several sizes stay visible where strategies tie.
    size = 3.6 + 0.8 * (number % 3)
    return look | {"markersize": size, "markerfacecolor": "none", "markeredgewidth": 0.7}


def _legend(
    figure: Figure, series: Sequence[Series], points: list[int], width: float
) -> tuple[Any, int]:
    """The legend, in as many columns as fit, and its height in lines."""
    sweep = series[0].sweep
    failed, shown = sweep.runs.failures[points].sum(axis=0), sweep.runs.shown[points].sum(axis=0)
    names = [
        name + f" {FAILED}" * bool(failed[s]) + " (not shown)" * (not shown[s])
        for s, name in enumerate(sweep.names)
    ]
    handles = [Line2D([], [], **_look(number)) for number in range(len(names))]
    if any(each.bound and np.isfinite(each.bound.mean[points]).any() for each in series):
        names.append(BOUND)
        handles.append(Line2D([], [], **_BOUND_LOOK))
    blocks = [_block(name, min(width / 2 - _HANDLE + 0.15, 2.2)) for name in names]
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


def _tick(value: float, _: object = None) -> str:
    if value == 0 or 1e-4 <= abs(value) < 1e6:
        return f"{value:.8g}".replace("-", "−")
    digits, exponent = f"{value:.5e}".split("e")
    factor = "" if float(digits) == 1 else rf"{float(digits):g}{{\times}}"
    return f"${factor}10^{{{int(exponent)}}}$"


def _tick_inches(text: str) -> float:
    return inches(text.replace(r"{\times}", "+").strip("$").replace("^{", "").replace("}", ""))


def _x_axis(ax: Axes, scale: Scale, values: list[Any], room: float) -> tuple[Floats, float]:
    """Where the values stand, and the inches that the axis needs below the panel."""
    label, lines = _block(scale.label, room + 0.2)
    ax.set_xlabel(label, labelpad=2)
    below = 0.25 + lines * _LINE
    if not are_numbers(values):
        x = np.arange(len(values), dtype=float)
        step = math.ceil(len(values) / 16)
        texts = [scale.text(value) for value in values[::step]]
        upright = room / len(texts) < 0.4 and max(map(inches, texts)) > room / len(texts)
        blocks = [_block(text, 1.2 if upright else room / len(texts)) for text in texts]
        ax.set_xticks(x[::step], [text for text, _ in blocks], rotation=90 * upright)
        ax.set_xlim(-0.5, len(values) - 0.5)
        tall = min(max(map(inches, texts)), 1.2) if upright else _LINE * max(n for _, n in blocks)
        return x, below + tall - _LINE
    x = scale.convert(np.array(values, dtype=float))
    place = np.sort(x)
    if place[0] > 0 and place[-1] >= 50 * place[0] and np.median(x) < place[-1] / 4 + place[0]:
        ax.set_xscale("log")
        place = np.log(place)
    widest = max(_tick_inches(_tick(value)) for value in x) + 0.04
    if len(x) == 1 or np.diff(place).min() * 0.9 * room >= widest * np.ptp(place):
        ax.set_xticks(np.sort(x))
    elif ax.get_xscale() == "linear":
        whole = bool((x == x.round()).all())
        ax.xaxis.set_major_locator(MaxNLocator(5, integer=whole, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter(FuncFormatter(_tick))
    ax.xaxis.set_minor_locator(NullLocator())
    # A point with no mean keeps its place.
    ax.update_datalim(np.c_[x, x], updatey=False)
    return x, below


def _draw(ax: Axes, series: Series, points: list[int], x: Floats) -> float:
    """Draw the curves, and return the inches that the y axis needs."""
    order = np.argsort(x)
    x, at = x[order], np.array(points)[order]
    scale = series.measure.scale(series.means.mean[at])
    mean, half = scale.convert(series.means.mean[at]), scale.convert(series.means.half[at])
    low, high = (mean - half).clip(0), (mean + half).clip(0, 100 if scale.unit == "%" else None)
    if series.bound is not None:
        ax.plot(x, scale.convert(series.bound.mean[at, 0]), marker="_", ms=9, mew=4, **_BOUND_LOOK)
    for number in range(mean.shape[1]):
        look = _look(number)
        ax.plot(x, mean[:, number], markevery=math.ceil(len(x) / 25), **look)
        bars = np.c_[low[:, number], high[:, number], np.full(len(x), np.nan)].ravel()
        ax.plot(x.repeat(3), bars, "_-", color=look["color"], lw=0.5, ms=2.5, mew=0.5)
    positive = mean[mean > 0]
    ax.yaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 2.5, 5, 10]))
    if not len(positive):
        ax.set_ylim(-0.05, 1)
        if np.isnan(mean).all():
            ax.text(0.5, 0.5, "No schedule", ha="center", transform=ax.transAxes)
    elif positive.max() > 30 * positive.min():
        most = float(np.nanmax(np.fmax(mean, high)))
        if series.measure is GAP:
            least = 10.0 ** math.floor(math.log10(max(positive.min(), most / 1e4)))
            ax.set_yscale("symlog", linthresh=least, linscale=0.6)
            ax.set_ylim(-0.15 * least, 1.4 * most)
        elif not (mean == 0).any() and scale.unit != "%":
            ax.set_yscale("log")
            ax.set_ylim(positive.min() / 2, 1.5 * most)
            ax.yaxis.set_major_locator(LogLocator(numticks=8))
    ax.yaxis.set_major_formatter(FuncFormatter(_tick))
    ax.yaxis.set_minor_locator(NullLocator())
    ax.set_ylabel(scale.label, labelpad=2)
    ax.tick_params(length=2.5, width=0.6, pad=2)
    ax.grid(color="#EBEBEB", linewidth=0.4)
    ax.set_axisbelow(True)
    return 0.26 + max(0.22, *(_tick_inches(_tick(y)) for y in ax.yaxis.get_majorticklocs()))
