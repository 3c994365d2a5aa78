"""The mean objectives as a LaTeX float: a row for each point, and a column for each strategy."""

import math
import re

import numpy as np

from mecopt.display.markup import latex_text
from mecopt.studies.reporting.captions import FOLDER
from mecopt.studies.reporting.curves import COLUMN, TWO_COLUMNS
from mecopt.studies.reporting.labels import as_latex, inches, literal, wrapped
from mecopt.studies.reporting.means import Means
from mecopt.studies.reporting.series import FAILED, Series

_LINES_A_PAGE = 54
_PADDING, _NARROWEST = 0.085, 0.55

Cell = list[str]
"""Its lines."""


def paper_table(series: Series) -> str:
    """Needs no package. Columns too many for the page go on in a second block below."""
    sweep, runs = series.sweep, series.sweep.runs
    scale = series.scale(range(len(runs.points)))

    def numbers(means: Means, s: int) -> list[str]:
        return list(map(_number, scale.convert(means.mean[:, s]), scale.convert(means.half[:, s])))

    fixed = [
        _column(key.label, [literal(key.text(point[k])) for point in runs.points])
        for k, key in enumerate(sweep.scales)
    ]
    remarks = [f"Each mean is over {runs.draws:,} draws."] if runs.draws > 1 else ["One draw."]
    if (series.means.draws < runs.draws).any():
        fixed.append(_column("Draws", [f"{count:,}" for count in series.means.draws]))
        remarks = [f"Draws: those of {runs.draws:,} that all strategies with a mean solved."]
    if runs.infeasible.any():
        fixed.append(_column("Infeasible", [f"{n:,}" for n in runs.infeasible.sum(axis=1)]))
    if runs.failures.any():
        remarks.append(f"{FAILED}n: no schedule on n draws that are not proven infeasible.")
    columns = []
    for s, name in enumerate(sweep.names):
        marks = [f" {FAILED}{count}" * bool(count) for count in runs.failures[:, s]]
        cells = [a + b for a, b in zip(numbers(series.means, s), marks, strict=True)]
        columns.append(_column(name, cells))
    if series.bound is not None and np.isfinite(series.bound.mean).any():
        bounds = scale.convert(series.bound.mean[:, 0])
        columns.append(_column(sweep.bound_name, [_number(bound, math.nan) for bound in bounds]))
    blocks = [list(fixed)]
    for column in columns:
        if len(blocks[-1]) > len(fixed) and _width([*blocks[-1], column]) > TWO_COLUMNS:
            blocks.append(list(fixed))
        blocks[-1].append(column)
    kind = "table" if len(blocks) == 1 and _width(blocks[0]) <= COLUMN else "table*"
    # In a caption's small capitals, ms would read as MS.
    unit = rf" (\textnormal{{{as_latex(scale.unit)}}})" if scale.unit else ""
    caption = rf"{as_latex(scale.words)}{unit}" + r", with 95\,\% intervals" * (runs.draws > 1)
    tallest = max((len(cell) for column in fixed for cell in column[1:]), default=1)
    step = max(1, (_LINES_A_PAGE // len(blocks) - 6) // tallest)
    floats = [
        "\n".join(
            [
                rf"\begin{{{kind}}}[!tp]",
                rf"\caption{{{caption}{' (continued)' * bool(start)}}}",
                *[r"\label{tab:\mecoptfolder table}"] * (not start),
                r"\centering\footnotesize\setlength{\tabcolsep}{3pt}",
                r"\renewcommand{\arraystretch}{1.15}",
                *(_tabular(block, start, step) + r"\par\medskip" for block in blocks),
                latex_text(" ".join(remarks)),
                rf"\end{{{kind}}}",
                "",
            ]
        )
        for start in range(0, len(runs.points), step)
    ]
    # LaTeX holds only a few floats back.
    return "\n".join([*FOLDER, ("\\clearpage\n" if len(floats) > 10 else "").join(floats)])


def _number(mean: float, half: float) -> str:
    """Four digits, and the interval to the same place."""
    if math.isnan(mean):
        return "–"
    places = max(0, 3 - math.floor(math.log10(abs(mean)))) if mean else 0
    return f"{mean:.{places}f}" + ("" if math.isnan(half) else f"±{half:.{places}f}")


def _column(header: str, texts: list[str]) -> list[Cell]:
    cells = [wrapped(text, 1.3) or [""] for text in texts]
    width = max(_NARROWEST, *(inches(line) for cell in cells for line in cell))
    longest_word = max(map(inches, re.split(r"[ -]", re.sub(r"\$.*?\$", "", header))))
    return [wrapped(header, max(width, min(longest_word, 0.8))), *cells]


def _width(columns: list[list[Cell]]) -> float:
    return sum(
        _PADDING + max(inches(line) for cell in column for line in cell) for column in columns
    )


def _tabular(columns: list[list[Cell]], start: int, count: int) -> str:
    def text(cell: Cell) -> str:
        lines = r"\\".join(map(as_latex, cell))
        return rf"\begin{{tabular}}[b]{{@{{}}r@{{}}}}{lines}\end{{tabular}}" if cell[1:] else lines

    header, *rows = (" & ".join(map(text, row)) + r" \\" for row in zip(*columns, strict=True))
    opening = rf"\begin{{tabular}}{{{'r' * len(columns)}}}"
    body = rows[start : start + count]
    return "\n".join([opening, r"\hline", header, r"\hline", *body, r"\hline", r"\end{tabular}"])
