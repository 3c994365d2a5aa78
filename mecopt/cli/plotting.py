"""`--plot`: checking its file before the work, and drawing after it."""

from pathlib import Path
from typing import Any

from mecopt.files.atomic import check_destination, write_atomically
from mecopt.models.errors import no_meaning, quoted, unknown
from mecopt.models.frame import Frame
from mecopt.models.kinds import by_kind
from mecopt.models.problem import Problem

_SUFFIXES = (".png", ".pdf", ".svg")
RESULT_PLOTS = ("gantt", "slices", "graph", "frame", "convergence")


def check_plot(path: Path | None, kind: str | None = None) -> None:
    """Refuse a plot that could not be saved."""
    if kind is not None and kind not in RESULT_PLOTS:
        raise unknown("plot", kind, RESULT_PLOTS, "--plot-kind")
    if path is not None:
        if path.suffix.lower() not in _SUFFIXES:
            raise unknown("file type", path.suffix, _SUFFIXES, "--plot")
        check_destination(path)


def _kind_for_frame(frame: Frame, kind: str | None) -> str:
    if kind not in (None, "frame", "convergence"):
        raise no_meaning(f"the plot {quoted(kind)}", frame.kind, 'Draw "frame".')
    return kind or "frame"


@by_kind(frame=_kind_for_frame)
def plot_kind_for(problem: Problem, kind: str | None) -> str:
    """The plot that was asked for, if this problem has it; or else the one that suits it."""
    if kind == "frame":
        raise no_meaning('the plot "frame"', problem.kind, 'Draw "gantt".')
    if kind == "slices":
        from mecopt.plots.slices import check_has_slices

        check_has_slices(problem)
    return kind or ("slices" if problem.sharing == "slices" else "gantt")


def save_plot(path: Path | None, kind: str, subject: Any) -> None:
    """Draw `plot_<kind>` of the subject into the file, if one was asked for."""
    if path is None:
        return
    from mecopt import plots
    from mecopt.plots import curves, frame, graph, lanes, slices, style

    size = curves.CURVE_SIZE
    if kind == "slices":
        size = slices.slices_size(subject)
    elif kind == "gantt":
        size = lanes.gantt_lanes(subject).chart_size
    elif kind == "graph":
        size = graph.graph_size(subject)
    elif kind == "frame":
        size = frame.frame_size(subject)
    figure = style.new_figure(*size)
    getattr(plots, f"plot_{kind}")(subject, ax=figure.add_subplot())
    write_atomically(path, style.rendered(figure, path.suffix.lower()[1:]))
