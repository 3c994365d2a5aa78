"""What the plots share: colours that stay apart for colour-blind readers, and safe text."""

import io
from collections.abc import Callable, Sequence
from colorsys import hls_to_rgb
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter, ScalarFormatter
from rich.cells import cell_len, set_cell_size

from mecopt.models.errors import printable
from mecopt.plots.fonts import fit_fonts

# Okabe and Ito's palette, less its yellow; three of Tol's; a brown and a violet.
COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000"),
    *("#882255", "#999933", "#332288", "#8C510A", "#9A6BFF"),
)
BLUE, VERMILION, GREEN = COLOURS[:3]
GREY = "#BBBBBB"
# 13 markers and 12 dashes: a pair comes round again only after 156 series.
_MARKERS = "osD^vPX*<>pdh"
_DASHES = (
    *("-", "--", "-.", ":"),
    *((0, dashes) for dashes in ((8, 2), (4, 1, 1, 1, 1, 1), (2, 2), (8, 1.5, 3, 1.5))),
    *((0, dashes) for dashes in ((1, 3), (4, 4), (1, 1, 1, 4), (3, 1, 3, 4))),
)
# Publishers refuse fonts that are not embedded, and the Type 3 that Matplotlib embeds by default.
_EMBEDDED_FONTS: Any = {
    "pdf.fonttype": 42,
    "ps.fonttype": 42,
    "pdf.use14corefonts": False,
    "ps.useafm": False,
}


def series_colour(number: int) -> str:
    """The palette's colours, and after them hues a golden angle apart, dark and light in turn."""
    if number < len(COLOURS):
        return COLOURS[number]
    return to_hex(hls_to_rgb(0.381966 * number % 1, (0.28, 0.45, 0.62)[number % 3], 0.7))


def series_style(number: int, **changes: Any) -> dict[str, Any]:
    """Series differ in marker and dashes too, so that they survive a print in grey.

    Give it to `plot` or `Line2D` as keywords. Once the markers run out, they come again hollow.
    """
    lap, marker = divmod(number, len(_MARKERS))
    return {
        "color": series_colour(number),
        "marker": _MARKERS[marker],
        "fillstyle": ("full", "none", "left")[lap % 3],
        "linestyle": _DASHES[number % len(_DASHES)],
        "markersize": 4.5,
        "linewidth": 1.4,
        **changes,
    }


class PrintableFigure(Figure):
    """A figure whose files embed their fonts, with no lasting change to Matplotlib's settings."""

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        """Save as any figure does."""
        _save(self, *args, **kwargs)


def _save(figure: Figure, *args: Any, **kwargs: Any) -> None:
    fit_fonts(figure)
    with rc_context(_EMBEDDED_FONTS):
        Figure.savefig(figure, *args, **kwargs)


def plain(text: str, longest: int = 42) -> str:
    """Users' text, so that Matplotlib does not read it as maths. A wide letter counts as two."""
    text = printable(text)
    if cell_len(text) > longest:
        head = set_cell_size(text, longest // 2).rstrip()
        tail = set_cell_size(text[::-1], longest // 2 - 1).rstrip()[::-1]
        text = f"{head}…{tail}"
    return text.replace("$", r"\$")


def strategy_label(request: str, between: str = " ") -> str:
    """A strategy with its options in words: "milp:time_limit=2" is "milp (time limit 2)"."""
    name, _, options = request.partition(":")
    if "=" not in options:
        return plain(request)
    pairs = (option.partition("=") for option in options.split(","))
    words = ", ".join(f"{key.strip().replace('_', ' ')} {value}".strip() for key, _, value in pairs)
    return f"{plain(name)}{between}({plain(words, 60)})"


def axes_or_new(ax: Axes | None, size: tuple[float, float]) -> Axes:
    """The caller's axes, or new ones that a notebook will show."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.figure(
        FigureClass=PrintableFigure, figsize=size, layout="constrained"
    ).add_subplot()


def new_figure(width: float, height: float) -> Figure:
    """A figure for a file. It needs no screen."""
    return PrintableFigure(figsize=(width, height), layout="constrained")


def tidy(ax: Axes, x_label: str, y_label: str) -> None:
    """Label the axes, and keep the frame light."""
    ax.set(xlabel=x_label, ylabel=y_label)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#E6E6E6", linewidth=0.6)
    ax.set_axisbelow(True)
    whole_ticks(ax.xaxis)
    whole_ticks(ax.yaxis)


class _WholeNumbers(ScalarFormatter):
    """Each tick carries its own exponent: a common one would stand over the axis's label."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        if not super().get_offset():
            return super().__call__(x, pos)
        digits, exponent = f"{x:.11e}".split("e")
        return self.fix_minus(f"{float(digits):.12g}e{int(exponent)}") if x else "0"

    def get_offset(self) -> str:
        return ""


def whole_ticks(ticks: Axis) -> None:
    """Write each tick of a linear axis in full."""
    if type(ticks.get_major_formatter()) is ScalarFormatter:
        ticks.set_major_formatter(_WholeNumbers(useOffset=False))


def gap_scale(ax: Axes, axis: str, largest: float) -> None:
    """A scale for gaps in per cent: logarithmic, but with room for zero."""
    getattr(ax, f"set_{axis}scale")("symlog", linthresh=1e-4, linscale=0.8)
    getattr(ax, f"set_{axis}lim")(-3e-5, max(3 * largest, 1e-2))
    plain_log_ticks(getattr(ax, f"{axis}axis"))


def plain_log_ticks(ticks: Axis) -> None:
    """Write 0.01 and 100, not powers of ten."""
    ticks.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ticks.set_minor_formatter(NullFormatter())


def legend_below(
    figure: Figure,
    handles: Sequence[Any],
    labels: Sequence[str],
    size: float | None = None,
    written: Callable[[str], str] = plain,
) -> None:
    """One legend for all panels, in as many columns as fit, with letters of `size` points."""
    shown = list(map(written, labels))
    for columns in range(min(len(shown), 8), 0, -1):
        # Labels are set afterwards, or a leading _ would hide one.
        legend = figure.legend(
            handles,
            ["-"] * len(shown),
            loc="outside lower center",
            ncols=columns,
            frameon=False,
            fontsize=size,
            handlelength=3,
            columnspacing=1.2,
        )
        for text, label in zip(legend.get_texts(), shown, strict=True):
            text.set_text(label)
        fit_fonts(legend)
        if columns == 1 or legend.get_window_extent().width <= figure.bbox.width:
            return
        legend.remove()


def rendered(figure: Figure, kind: str) -> bytes:
    """A figure as the content of a png, pdf or svg file."""
    buffer = io.BytesIO()
    _save(figure, buffer, format=kind, dpi=150)
    return buffer.getvalue()
