"""Columns of cells as numbers in SI units, and as names."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from mecopt.files.spreadsheet import unguarded
from mecopt.files.tables.grid import is_blank
from mecopt.models.arrays import Floats
from mecopt.models.errors import InputError, at, bad_input, quoted, warn
from mecopt.models.problem.tasks import TaskPlace
from mecopt.models.quantities import numerals, units
from mecopt.models.quantities.dates import is_date
from mecopt.models.quantities.spans import span_in_seconds

_NOT_PLAIN = re.compile(r"[^0-9.eE+\- \n]")
_SHOWS_DECIMAL_POINT = re.compile(r"\.(?![0-9]{3}\b)|(?:[0-9]{4}|\b0)\.")


@dataclass(frozen=True)
class Column:
    """A column of quantities. Without a `unit`, a bare number raises `no_unit`."""

    header: str
    cells: list[Any]
    kind: units.Kind
    unit: str | None
    no_unit: InputError | None = None
    optional: bool = False

    def where(self, place: TaskPlace, index: int) -> str:
        """A cell's place."""
        return f"{place(index)}, column {quoted(self.header)}"


def _evident_mark(column: Column) -> str | None:
    """The decimal mark, if some cell can be read in only one way."""
    texts = [cell for cell in column.cells if isinstance(cell, str)]
    joined = "\n".join(texts)
    if not joined.isascii():
        texts, joined = list(map(numerals.narrowed, texts)), numerals.narrowed(joined)
    if "," not in joined and "." not in joined:
        return None
    if not _NOT_PLAIN.search(joined) and not re.search(r"\.[0-9]*\.", joined):
        return "." if _SHOWS_DECIMAL_POINT.search(joined) else None
    for text in texts:
        if "," in text or "." in text:
            marks = numerals.decimal_marks(numerals.split_number(text)[0])
            if len(marks) == 1:
                return marks[0]
    return None


def read_numbers(
    columns: Sequence[Column], delimiter: str, decimal: str | None, place: TaskPlace
) -> list[Floats]:
    """Each column in SI units. A column that does not show its decimal mark follows the others."""
    own = [decimal or _evident_mark(column) for column in columns]
    shown = set(filter(None, own))
    common = shown.pop() if len(shown) == 1 else None
    return [
        _numbers(column, mark or common or _customary_mark(column, delimiter, place), place)
        for column, mark in zip(columns, own, strict=True)
    ]


def _customary_mark(column: Column, delimiter: str, place: TaskPlace) -> str:
    """Where no cell shows the mark, and a cell such as 1,500 hangs on it."""
    doubtful = ".," if delimiter == ";" else ","
    for index, cell in enumerate(column.cells):
        if isinstance(cell, str) and any(mark in numerals.narrowed(cell) for mark in doubtful):
            digits = numerals.split_number(cell)[0]
            if not numerals.reads_either_way(digits):
                continue
            whole, part = re.sub("[.,]", "", digits), digits.replace(",", ".")
            where = column.where(place, index)
            if delimiter != ",":
                raise bad_input(
                    f"{quoted(digits)} may mean {whole} or {part}, and no other cell shows the "
                    'decimal mark. Add --decimal "." or --decimal ",".',
                    where,
                )
            warn(f'read {quoted(digits)} as {whole}. If it means {part}, add --decimal ",".', where)
            break
    return "."


def _numbers(column: Column, mark: str, place: TaskPlace) -> Floats:
    values = _all_at_once(column.cells, mark)
    if values is None and column.optional:
        filled = [index for index, cell in enumerate(column.cells) if not is_blank(cell)]
        values = np.full(len(column.cells), np.nan)
        if filled:
            rest = replace(column, cells=[column.cells[i] for i in filled], optional=False)
            values[filled] = _numbers(rest, mark, lambda index: place(filled[index]))
        return values
    if values is None:
        return _one_by_one(column, mark, place)
    if column.unit is None:
        assert column.no_unit is not None
        raise column.no_unit
    return _in_si(values, column.unit, column.kind)


def _all_at_once(cells: list[Any], mark: str) -> Floats | None:
    """The common case: every cell is a bare number with no separators."""
    kinds = set(map(type, cells))
    try:
        if kinds <= {int, float}:
            return np.array(cells, dtype=float)
        if kinds != {str}:
            return None
        joined = numerals.narrowed("\n".join(cells))
        if mark == ",":
            joined = joined.replace(".", "?").replace(",", ".")
        if _NOT_PLAIN.search(joined) or joined.count("\n") != len(cells) - 1:
            return None
        return np.array(list(map(float, joined.split("\n"))))
    except (ValueError, OverflowError):
        return None


def _one_by_one(column: Column, mark: str, place: TaskPlace) -> Floats:
    values, written, index = np.full(len(column.cells), np.nan), {}, 0
    by_unit: dict[str, list[int]] = {}
    try:
        for index, cell in enumerate(column.cells):
            values[index], unit = _number_and_unit(cell, mark, column.kind)
            if unit and unit not in written:
                written[unit] = units.resolve(unit, column.kind)
            by_unit.setdefault(written[unit] if unit else column.unit or "", []).append(index)
    except InputError:
        # Naming the place costs too much to do for every cell, so the one at fault is read again.
        with at(column.where(place, index)):
            units.resolve(_number_and_unit(column.cells[index], mark, column.kind)[1], column.kind)
        raise
    if "" in by_unit and column.no_unit is not None:
        if len(by_unit) == 1:
            raise column.no_unit
        where = column.where(place, by_unit[""][0])
        raise bad_input("this cell has no unit, and others have. Add its unit.", where)
    for unit, members in by_unit.items():
        values[members] = _in_si(values[members], unit, column.kind)
    return values


def _number_and_unit(cell: Any, mark: str, kind: units.Kind) -> tuple[float, str]:
    if kind is units.TIME and (span_in_seconds(cell) is not None or is_date(cell)):
        return units.to_si(cell, kind), "s"
    if isinstance(cell, str):
        digits, unit = numerals.split_number(cell)
        if digits:
            return numerals.parse_number(digits, mark), unit
    if is_blank(cell):
        raise bad_input("the cell is empty, and a number is needed. Fill it in, or delete the row.")
    return units.to_si(cell if isinstance(cell, str | Real) else str(type(cell)), kind), ""


def _in_si(values: Floats, unit: str, kind: units.Kind) -> Floats:
    if unit in kind.decibels:
        return np.array([units.convert(value, unit, kind) for value in values.tolist()])
    if (factor := kind.factors.get(unit, 1.0)) == 1:
        return values
    with np.errstate(all="ignore"):
        if kind is units.TIME and factor < 1:
            # On a late clock, every digit counts.
            return values / round(1 / factor)
        scaled = values * factor
        # So that 1.1 kbit is 1100 bits, and not a hair more.
        whole = scaled.round()
        return np.where(abs(scaled - whole) <= 4e-16 * abs(whole), whole, scaled)


def dates_in(
    header: str, cells: list[Any], place: TaskPlace, *, optional: bool
) -> list[Any] | None:
    """A column as `Problem` takes it, if it holds dates."""
    if not is_date(next((cell for cell in cells if not is_blank(cell)), None)):
        return None
    dates = [None if is_blank(cell) else cell for cell in cells]
    if not optional and None in dates:
        where = f"{place(dates.index(None))}, column {quoted(header)}"
        raise bad_input("the cell is empty. Fill it in, or delete the row.", where)
    return dates


def name_in(cell: Any) -> str:
    """A spreadsheet's 3.0 is the name 3."""
    if isinstance(cell, str):
        return cell.strip()
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if cell is None else str(cell)


def read_names(
    header: str, cells: list[Any], place: TaskPlace, *, from_text: bool, optional: bool = False
) -> list[str]:
    """A column of names."""
    names = list(map(str.strip if set(map(type, cells)) == {str} else name_in, cells))
    if not optional and not all(names):
        where = f"{place(names.index(''))}, column {quoted(header)}"
        raise bad_input("the cell is empty. Fill it in, or delete the row.", where)
    return list(map(unguarded, names)) if from_text and "'" in "".join(names) else names
