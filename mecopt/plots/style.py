"""What the plots share: colours that stay apart for colour-blind readers, and safe text."""

import io
from collections.abc import Sequence
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from mecopt.models.errors import printable

# Okabe and Ito's palette.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9")
BLUE, VERMILION = COLOURS[:2]
GREY = "#BBBBBB"
_MARKERS = "osD^vPX"
_DASHES = ("-", "--", "-.", ":")


def series_style(number: int, **changes: Any) -> dict[str, Any]:
    """Series differ in marker and dashes too, so that they survive a print in grey."""
    return {
        "color": COLOURS[number % len(COLOURS)],
        "marker": _MARKERS[number % len(_MARKERS)],
        "linestyle": _DASHES[number % len(_DASHES)],
        "markersize": 4.5,
        "linewidth": 1.4,
        **changes,
    }


def plain(text: str, longest: int = 42) -> str:
    """Users' text, so that Matplotlib does not read it as maths."""
    text = printable(text)
    if len(text) > longest:
        text = text[: longest // 2] + "…" + text[1 - longest // 2 :]
    return text.replace("$", r"\$")


def axes_or_new(ax: Axes | None, size: tuple[float, float]) -> Axes:
    """The caller's axes, or new ones that a notebook will show."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained").add_subplot()


def new_figure(width: float, height: float) -> Figure:
    """A figure for a file. It needs no screen."""
    return Figure(figsize=(width, height), layout="constrained")


def tidy(ax: Axes, x_label: str, y_label: str) -> None:
    """Label the axes, and keep the frame light."""
    ax.set(xlabel=x_label, ylabel=y_label)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#E6E6E6", linewidth=0.6)
    ax.set_axisbelow(True)


def gap_scale(ax: Axes, axis: str, largest: float) -> None:
    """A scale for gaps in per cent: logarithmic, but with room for zero."""
    getattr(ax, f"set_{axis}scale")("symlog", linthresh=1e-4, linscale=0.8)
    getattr(ax, f"set_{axis}lim")(-3e-5, max(3 * largest, 1e-2))
    plain_log_ticks(getattr(ax, f"{axis}axis"))


def plain_log_ticks(ticks: Axis) -> None:
    """Write 0.01 and 100, not powers of ten."""
    ticks.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ticks.set_minor_formatter(NullFormatter())


def legend_below(figure: Figure, handles: Sequence[Any], labels: Sequence[str]) -> None:
    """One legend for all panels. Labels are set afterwards, or a leading _ would hide one."""
    longest = min(max(map(len, labels)), 42)
    fits_one_row = sum(0.08 * len(label) + 0.7 for label in labels) < figure.get_figwidth() + 0.5
    columns = len(labels) if fits_one_row else int(figure.get_figwidth() / (0.08 * longest + 0.7))
    legend = figure.legend(
        handles, ["-"] * len(labels), loc="outside lower center", ncols=columns, frameon=False
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(plain(label))


def rendered(figure: Figure, kind: str) -> bytes:
    """A figure as the content of a png, pdf or svg file."""
    buffer = io.BytesIO()
    # Publishers refuse the Type 3 fonts that Matplotlib embeds by default.
    with rc_context({"pdf.fonttype": 42}):
        figure.savefig(buffer, format=kind, dpi=150)
    return buffer.getvalue()
