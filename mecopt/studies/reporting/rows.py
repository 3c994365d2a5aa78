"""results.csv as a table again, even after a spreadsheet has saved it."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mecopt.files.spreadsheet import unguarded
from mecopt.files.tables.cells import Column, read_numbers
from mecopt.files.tables.delimited import read_delimited
from mecopt.models.errors import InputError, bad_input, printable, quoted, warn
from mecopt.models.problem.tasks import TaskPlace
from mecopt.models.quantities import units
from mecopt.studies.manifest import COLUMNS, Manifest

RUN_AGAIN = "Run the study again: the work that is stored is not repeated."

_SCORED = ("objective", "delay", "energy", "seconds")
_NEEDED = ("draw", "strategy", "status", *_SCORED, "gap_to_best_bound", "note")
_FRACTIONS = ("dropped", "gap", "gap_to_best_bound")
_TEXTS = ("problem", "strategy", "status", "note")
_SOLVED = ("optimal", "feasible")
_STATUSES = (*_SOLVED, "infeasible", "no schedule", "skipped", "error")
_LIKE_A_NUMBER = re.compile(r"[+\-−]?(?!0\d)[.,]?\d[\d.,'’\s]*(?:[eE][+-]?\d+)?")


def _damaged(fault: str, place: str = "") -> InputError:
    """The error for stored rows that cannot be trusted."""
    return bad_input(f"{fault} {RUN_AGAIN}", place)


def read_rows(path: Path, manifest: Manifest | None) -> pd.DataFrame:
    """Every row, checked. Without a manifest, the columns before `draw` are the swept keys."""
    grid = read_delimited(path, lambda header: header.lower() in COLUMNS, None)
    if grid.garbled is not None:
        raise _damaged("its encoding is unclear. Save it as UTF-8.")
    headers = [unguarded(str(header).strip()) for header in grid.headers]
    keys = manifest.sweep_keys if manifest else None
    spelt = {name.lower(): name for name in (*(keys or ()), *COLUMNS)}
    headers = [h if h in (keys or ()) else spelt.get(h.lower(), h) for h in headers]
    for name in (*_NEEDED, *(keys or ())):
        if headers.count(name) != 1:
            raise _damaged(f"the column {quoted(name)} is missing or repeated.")
    if keys is None:
        keys = [name for name in headers[: headers.index("draw")] if "." in name]
    used = list(dict.fromkeys([*keys, *(name for name in COLUMNS if name in headers)]))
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
        return [row[at].strip() if at < len(row) else "" for _, row in numbered]

    texts = {name: cells(name) for name in used}
    table = _typed(texts, keys, grid.delimiter or ",", place)
    _check_cells(table, keys, place)
    return table


def _typed(
    texts: dict[str, list[str]], keys: list[str], delimiter: str, place: TaskPlace
) -> pd.DataFrame:
    """A swept key's column may mix numbers with words, such as "0 to 2000"."""
    columns = [
        Column(
            name,
            [c if _LIKE_A_NUMBER.fullmatch(c) else "" for c in cells] if name in keys else cells,
            units.FRACTION if name in _FRACTIONS else units.NUMBER,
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
            table[name] = [
                unguarded(cell) if value != value else int(cell) if cell.isdecimal() else value
                for cell, value in zip(cells, numbers[name].tolist(), strict=True)
            ]
        else:
            table[name] = numbers[name]
    return pd.DataFrame(table)


def _check_cells(table: pd.DataFrame, keys: list[str], place: TaskPlace) -> None:
    def refuse(wrong: "pd.Series[bool]", column: str, fault: str) -> None:
        if wrong.any():
            raise _damaged(fault, f"{place(int(wrong.argmax()))}, column {quoted(column)}")

    for name in ("strategy", *keys):
        refuse(table[name] == "", name, "the cell is empty.")
    refuse(~table["status"].isin(_STATUSES), "status", f"must be one of: {', '.join(_STATUSES)}.")
    refuse(~table["draw"].between(0, 2**53) | (table["draw"] % 1 != 0), "draw", "not a count.")
    table["draw"] = table["draw"].astype(np.int64)
    solved = table["status"].isin(_SOLVED)
    for name in _SCORED:
        fits = np.isfinite(table[name]) & (table[name] >= 0)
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
