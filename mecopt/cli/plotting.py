"""`--plot`: checking its file before the work, and drawing after it."""

from pathlib import Path
from typing import Any

from mecopt.files.atomic import check_destination, write_atomically
from mecopt.models.errors import unknown

_SUFFIXES = (".png", ".pdf", ".svg")
RESULT_PLOTS = ("gantt", "graph", "convergence")


def check_plot(path: Path | None, kind: str = "gantt") -> None:
    """Refuse a plot that could not be saved."""
    if kind not in RESULT_PLOTS:
        raise unknown("plot", kind, RESULT_PLOTS, "--plot-kind")
    if path is not None:
        if path.suffix.lower() not in _SUFFIXES:
            raise unknown("file type", path.suffix, _SUFFIXES, "--plot")
        check_destination(path)


def save_plot(path: Path | None, kind: str, subject: Any) -> None:
    """Draw `plot_<kind>` of the subject into the file, if one was asked for."""
    if path is None:
        return
    from mecopt import plots
    from mecopt.plots import curves, lanes, style

    size = lanes.lanes_of(subject).chart_size if kind in ("gantt", "graph") else curves.CURVE_SIZE
    figure = style.new_figure(*size)
    getattr(plots, f"plot_{kind}")(subject, ax=figure.add_subplot())
    write_atomically(path, style.rendered(figure, path.suffix.lower()[1:]))
