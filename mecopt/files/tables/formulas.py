"""A sheet's formulas and error cells, put back among its rows."""

import re
from typing import Any

from mecopt.files.tables.grid import NoValue, is_blank
from mecopt.files.tables.sheet_xml import AGGREGATE, MAX_CELLS, Cell, column_number
from mecopt.models.errors import bad_input, notice, quoted

SUMMARIES = {"total", "totals", "sum", "grand total", "mean", "average", "avg"}
_LABELS = {*SUMMARIES, "subtotal", "min", "max", "median", "count"}
_RANGE_ON_THIS_SHEET = re.compile(r"(?<![!\w])([A-Z]{1,3})([0-9]{0,7}):([A-Z]{1,3})([0-9]{0,7})")


def mark_missing_values(rows: list[list[Any]], cells: list[Cell]) -> None:
    """The reader gives a blank or a zero for a cell without a value. Put a `NoValue` there."""
    missing = [cell for cell in cells if not cell.has_value]
    if not missing:
        return
    height = max(len(rows), *(cell.last[0] for cell in missing))
    width = max(len(rows[0]) if rows else 0, *(cell.last[1] for cell in missing))
    filled = sum((c.last[0] - c.row + 1) * (c.last[1] - c.column + 1) for c in missing)
    if max(height * width, filled) > MAX_CELLS:
        raise bad_input(f"formulas span over {MAX_CELLS:,} cells. Keep only the table's values.")
    rows.extend([] for _ in range(height - len(rows)))
    for row in rows:
        if len(row) < width:
            row.extend([""] * (width - len(row)))
    for top, left, text, _, (bottom, right) in missing:
        marks = [NoValue(text)] * (right - left + 1)
        for row in rows[top - 1 : bottom]:
            row[left - 1 : right] = marks


def drop_totals(rows: list[list[Any]], cells: list[Cell], header_row: int) -> None:
    """Remove the last rows while they only sum up the table, and say so."""
    if not cells:
        return
    filled = (n for n in range(header_row, len(rows)) if not all(map(is_blank, rows[n])))
    first = next(filled, len(rows)) + 1
    cells = cells.copy()
    while (number := len(rows)) > first:
        totals = {}
        while cells and cells[-1].row >= number:
            cell = cells.pop()
            if (
                cell.row == number
                and cell.column <= len(rows[-1])
                and _sums_up(cell, first, rows[header_row - 1][cell.column - 1])
            ):
                totals[cell.column] = cell.text
        rest = [c for k, c in enumerate(rows[-1], 1) if k not in totals and not is_blank(c)]
        if rest and not (totals and all(map(_is_label, rest))):
            return
        if totals:
            formula = quoted(totals[min(totals)])
            notice(f"left out, because the formula {formula} sums up the table", f"row {number}")
        rows.pop()


def _sums_up(cell: Cell, first_row: int, header: Any) -> bool:
    """Whether a formula is a sum or the like of its own column, from the table's first row on."""
    formula = cell.text.upper().replace("$", "")
    if not AGGREGATE.search(formula):
        return False
    return f"[{header}]".upper() in formula or any(
        column_number(left.encode()) <= cell.column <= column_number(right.encode())
        and (not top or not bottom or int(top) <= first_row <= int(bottom) < cell.row)
        for left, top, right, bottom in _RANGE_ON_THIS_SHEET.findall(formula)
    )


def _is_label(cell: Any) -> bool:
    return isinstance(cell, str) and cell.strip().casefold().rstrip(":") in _LABELS
