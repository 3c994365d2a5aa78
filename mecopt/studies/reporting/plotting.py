"""One figure of a study, on the user's own axes."""

from collections.abc import Sequence
from os import PathLike
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from mecopt.models.errors import bad_input, unknown
from mecopt.models.quantities.units import whole_number
from mecopt.plots import style
from mecopt.plots.curves import CURVE_SIZE
from mecopt.plots.fitting import room, thin_ticks
from mecopt.plots.fonts import fit_fonts
from mecopt.studies.manifest import Record
from mecopt.studies.reporting import gaps, panel
from mecopt.studies.reporting.labels import shortened
from mecopt.studies.reporting.reading import check_columns
from mecopt.studies.reporting.redrawing import read_folder
from mecopt.studies.reporting.rows import completed, measures_of
from mecopt.studies.reporting.series import Series, Sweep
from mecopt.studies.reporting.x_axis import set_x_axis

_OF_THE_WHOLE = {
    "gaps": gaps.draw_gaps,
    "gap-profile": gaps.draw_gap_profile,
    "time-profile": gaps.draw_time_profile,
}


def plot_study(
    study: str | PathLike[str] | pd.DataFrame,
    figure: str = "objective",
    ax: Axes | None = None,
    *,
    against: str | None = None,
    page: int = 1,
) -> Axes:
    """Draw one of a study's figures, as its [figures] asks. Nothing is solved or written.

    A strategy has the same colour and mark in every figure, whichever others are left out. The
    legend is Matplotlib's own: move it with `ax.legend(loc=...)`.

    Args:
        study: A finished study's folder; or the table that `study` returned, or some of its rows.
        figure: A measure, such as "objective", "excess" or "energy", against a swept key. Or, over
            the whole study, "gaps", "gap-profile" or "time-profile".
        ax: The axes to draw on, in their own fonts. New ones by default.
        against: The swept key. The first by default.
        page: With several swept keys, the setting of the others, numbered as in the figure's PDF.
    """
    record, table = _attached(study) if isinstance(study, pd.DataFrame) else read_folder(study)
    manifest, rows = record.manifest, completed(record, table)
    keys, measures = manifest.sweep_keys, {each.name: each for each in measures_of(manifest, rows)}
    if figure in _OF_THE_WHOLE:
        if against is not None or page != 1:
            raise bad_input(f'"{figure}" is of the whole study. Leave out against and page.')
        whole, ax = _sweep(rows, record, []), style.axes_or_new(ax, CURVE_SIZE)
        _OF_THE_WHOLE[figure](ax, whole)
        if figure != "gaps":
            _legend(ax, *gaps.legend_entries(whole))
        thin_ticks(ax)
        fit_fonts(ax)
        return ax
    if figure not in measures:
        raise unknown("figure of this study", figure, [*measures, *_OF_THE_WHOLE])
    if not keys:
        raise bad_input(f"the study has no sweep to draw against. Try {', '.join(_OF_THE_WHOLE)}.")
    if against is not None and against not in keys:
        raise unknown("swept key", against, keys, "against")
    series = Series(_sweep(rows, record, keys), measures[figure])
    along = keys.index(against or keys[0])
    settings = series.settings(along)
    points = settings[whole_number(page, "page", 1, len(settings)) - 1].points
    ax = style.axes_or_new(ax, CURVE_SIZE)
    # Widths are reckoned for letters of 8 points.
    width, height = (side / 72 * 8 / float(ax.xaxis.label.get_fontsize()) for side in room(ax))
    x, _ = set_x_axis(ax, series.sweep, along, points, width / 1.15)
    panel.draw_curves(ax, series, points, x, height)
    _legend(ax, *panel.legend_entries([series], points))
    fit_fonts(ax)
    return ax


def _attached(table: pd.DataFrame) -> tuple[Record, pd.DataFrame]:
    if (record := Record.attached(table)) is None:
        raise bad_input(
            "this table does not say which study it is from. Give the one that mecopt.study or "
            "mecopt.report returned, or the study's folder."
        )
    check_columns(list(table.columns), record.manifest)
    if table.duplicated([*record.manifest.sweep_keys, "draw", "strategy"]).any():
        raise bad_input("some rows have the same point, draw and strategy. Give one study's rows.")
    if not table["draw"].isin(range(record.manifest.draws)).all():
        raise bad_input("some rows have a draw that the study had not. Give one study's rows.")
    return record, table


def _sweep(rows: pd.DataFrame, record: Record, keys: list[str]) -> Sweep:
    if rows["strategy"].isin(record.manifest.figures.omit).all():
        raise bad_input("no row is left to draw. Keep some that [figures] does not omit.")
    return Sweep.for_figures(rows, record.manifest, keys)


def _legend(ax: Axes, handles: Sequence[Any], names: list[str]) -> None:
    """It keeps what the user had drawn and named."""
    drawn = zip(*ax.get_legend_handles_labels(), strict=True)
    own = [(handle, text) for handle, text in drawn if text not in names]
    handles, texts = zip(*own, *zip(handles, map(shortened, names), strict=True), strict=True)
    look: dict[str, Any] = {"edgecolor": "none", "handlelength": 2.8, "fontsize": "small"}
    legend = ax.legend(handles, ["-"] * len(texts), **look)
    # Set afterwards, or a leading _ would hide a name.
    for text, name in zip(legend.get_texts(), texts, strict=True):
        text.set_text(name)
