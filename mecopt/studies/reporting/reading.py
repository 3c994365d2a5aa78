"""results.csv as a table again, even after a spreadsheet has saved it."""

import csv
import io
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mecopt.files.spreadsheet import guarded, unguarded
from mecopt.files.tables.cells import Column, read_numbers
from mecopt.files.tables.delimited import read_delimited
from mecopt.files.tables.grid import Grid, header_text
from mecopt.files.text import read_bytes
from mecopt.models.errors import InputError, bad_input, printable, quoted, warn
from mecopt.models.kinds import SENSES
from mecopt.models.problem.tasks import TaskPlace
from mecopt.models.quantities import units
from mecopt.studies.manifest import COLUMNS, Manifest
from mecopt.studies.results import swept_column

RUN_AGAIN = "Run the study again: the work that is stored is not repeated."

_SCORED = ("objective", "delay", "bits", "charging_time", "energy", "seconds")
_NEEDED = ("draw", "strategy", "status", *_SCORED, "gap_to_best_bound", "note")
_FRACTIONS = ("dropped", "gap", "gap_to_best_bound", "excess", "offloaded")
_TEXTS = ("problem", "strategy", "status", "note")
_SOLVED = ("optimal", "feasible")
_STATUSES = (*_SOLVED, "infeasible", "no schedule", "skipped", "error")
_LIKE_A_NUMBER = re.compile(r"[+\-−]?(?!0\d)[.,]?\d[\d.,'’\s]*(?:[eE][+-]?\d+)?")


def _damaged(fault: str, place: str = "") -> InputError:
    """The error for stored rows that cannot be trusted."""
    return bad_input(f"{fault} {RUN_AGAIN}", place)


def check_columns(headers: list[str], manifest: Manifest | None) -> None:
    """Refuse a table that lacks one that a report needs."""
    kind, keys = (manifest.kind, manifest.sweep_keys) if manifest else (Manifest.kind, [])
    for name in (*filter(COLUMNS[kind].__contains__, _NEEDED), *keys):
        if headers.count(name) != 1:
            raise _damaged(f"the column {quoted(name)} is missing or repeated.")


def read_rows(
    path: Path,
    manifest: Manifest | None,
    values: Mapping[str, list[Any]] = {},
    *,
    as_written: bool = False,
) -> pd.DataFrame:
    """Every row, checked. Without a manifest, the columns before `draw` are the swept keys.

    A swept cell is one of its key's `values` if it reads so. In a file that is `as_written`, with
    no spreadsheet in between, numbers are spelt as Python spells them.
    """
    kind = manifest.kind if manifest else Manifest.kind
    known_columns = COLUMNS[kind]
    if as_written:
        header, *lines = csv.reader(io.StringIO(read_bytes(path).decode(), newline=""))
        grid = Grid(header, enumerate(lines, 2), ",")
    else:
        grid = read_delimited(path, lambda header: header.lower() in known_columns, None)
    if grid.garbled is not None:
        raise _damaged("its encoding is unclear. Save it as UTF-8.")
    headers = list(map(unguarded, grid.headers))
    keys = manifest.sweep_keys if manifest else None
    spelt = {header_text(name).lower(): name for name in (*(keys or ()), *known_columns)}
    headers = [h if h in (keys or ()) else spelt.get(h.strip().lower(), h) for h in headers]
    check_columns(headers, manifest)
    if keys is None:
        keys = [name for name in headers[: headers.index("draw")] if "." in name]
    used = list(dict.fromkeys([*keys, *(name for name in known_columns if name in headers)]))
    if unused := [name for name in headers if name and name not in used]:
        warn(f"the report has no use for the column {', '.join(map(quoted, unused))}.")
    numbered = [(line, row) for line, row in grid.rows if "".join(row).strip()]
    if not numbered:
        raise _damaged("there are no rows.")
    for line, row in numbered:
        if len(row) > len(headers) and "".join(row[len(headers) :]).strip():
            raise _damaged("the row has more cells than the header.", f"line {line}")

    def place(index: int) -> str:
        return f"line {numbered[index][0]}"

    def cells(name: str) -> list[str]:
        at = headers.index(name)
        written = (row[at] if at < len(row) else "" for _, row in numbered)
        return list(written if as_written or name in values else map(str.strip, written))

    texts = {name: cells(name) for name in used}
    known = {key: _known_cells(values.get(key), texts[key], as_written) for key in keys}
    table = _typed(texts, known, grid.delimiter or ",", place)
    _check_cells(table, kind, keys, [key for key in keys if "" not in known[key]], place)
    return table


def _known_cells(values: list[Any] | None, cells: list[str], as_written: bool) -> dict[str, Any]:
    """The swept values that need no guess, by their cells."""
    if values is None:
        return {cell: _as_python_wrote(cell) for cell in set(cells)} if as_written else {}
    spellings = {str(guarded(value)): value for value in values}
    changed = {form(cell): v for cell, v in spellings.items() for form in (unguarded, str.strip)}
    return changed | {str(v).upper(): v for v in values if isinstance(v, bool)} | spellings


def _as_python_wrote(cell: str) -> Any:
    for kind in (int, float):
        with suppress(ValueError):
            if repr(kind(cell)) == cell:
                return kind(cell)
    return unguarded(cell)


def _typed(
    texts: dict[str, list[str]], keys: dict[str, dict[str, Any]], delimiter: str, place: TaskPlace
) -> pd.DataFrame:
    """A swept key's column may mix numbers with words, such as "0 to 2000"."""

    def numeric(key: str, cells: list[str]) -> list[str]:
        unknown = ("" if cell in keys[key] else cell.strip() for cell in cells)
        return [cell if _LIKE_A_NUMBER.fullmatch(cell) else "" for cell in unknown]

    def swept(key: str, cell: str, number: float) -> Any:
        if cell in keys[key]:
            return keys[key][cell]
        cell = cell.strip()
        return unguarded(cell) if number != number else int(cell) if cell.isdecimal() else number

    columns = [
        Column(
            name,
            numeric(name, cells) if name in keys else cells,
            units.FRACTION if name in _FRACTIONS and name not in keys else units.NUMBER,
            "",
            optional=name != "draw",
        )
        for name, cells in texts.items()
        if name in keys or name not in _TEXTS
    ]
    read = read_numbers(columns, delimiter, None, place)
    numbers = {column.header: values for column, values in zip(columns, read, strict=True)}
    table: dict[str, Any] = {}
    for name, cells in texts.items():
        if name not in numbers:
            table[name] = list(map(unguarded, cells))
        elif name in keys:
            pairs = zip(cells, numbers[name].tolist(), strict=True)
            table[name] = swept_column([swept(name, *pair) for pair in pairs])
        else:
            table[name] = numbers[name]
    return pd.DataFrame(table)


def _check_cells(
    table: pd.DataFrame, kind: str, keys: list[str], filled: list[str], place: TaskPlace
) -> None:
    def refuse(wrong: "pd.Series[bool]", column: str, fault: str) -> None:
        if wrong.any():
            raise _damaged(fault, f"{place(int(wrong.argmax()))}, column {quoted(column)}")

    for name in ("strategy", *filled):
        refuse(table[name] == "", name, "the cell is empty.")
    refuse(~table["status"].isin(_STATUSES), "status", f"must be one of: {', '.join(_STATUSES)}.")
    refuse(~table["draw"].between(0, 2**53) | (table["draw"] % 1 != 0), "draw", "not a count.")
    table["draw"] = table["draw"].astype(np.int64)
    solved = table["status"].isin(_SOLVED)
    for name in filter(COLUMNS[kind].__contains__, _SCORED):
        # A frame's energy may be worth more than its bits.
        is_signed = name == "objective" and SENSES[kind].sign < 0
        fits = np.isfinite(table[name]) & ((table[name] >= 0) | is_signed)
        refuse(solved & ~fits, name, "a row with a schedule needs a number of at least 0 here.")
    refuse(~solved & table["objective"].notna(), "objective", "this status has no objective.")
    refuse(table.duplicated([*keys, "draw", "strategy"]), "draw", "the row is repeated.")


def in_study_order(table: pd.DataFrame, manifest: Manifest, points: int | None) -> pd.DataFrame:
    """The rows by point, draw and strategy, if they are all there."""
    keys, names = manifest.sweep_keys, manifest.strategies
    strategy = table["strategy"].map({name.strip(): s for s, name in enumerate(names)})
    if strategy.isna().any():
        stranger = table["strategy"][strategy.isna()].iloc[0]
        raise _damaged(f"the study had no strategy {quoted(stranger)}.")
    point = table.groupby(keys, sort=False).ngroup() if keys else 0 * table["draw"]
    found = int(point.max()) + 1
    expected = (points or found) * manifest.draws * len(names)
    if len(table) != expected:
        raise _damaged(f"there are {len(table):,} rows, and the study had {expected:,}.")
    if found != (points or found):
        rarest = table[point == point.value_counts().idxmin()].iloc[0]
        values = ", ".join(f"{printable(key)} = {quoted(rarest[key])}" for key in keys)
        raise _damaged(f"the study had no point with {values}.")
    if table["draw"].max() >= manifest.draws:
        raise _damaged(f"the study had no draw {table['draw'].max()}.")
    table = table.assign(strategy=[names[s] for s in strategy])
    return table.iloc[np.lexsort((strategy, table["draw"], point))].reset_index(drop=True)
