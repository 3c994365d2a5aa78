"""Schedules made elsewhere: a table with a row for each task, or a saved result."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from mecopt.files.documents import as_list, as_table, check_format
from mecopt.files.schedule_rows import Rows, schedule_of
from mecopt.files.tables import cells
from mecopt.files.tables.columns import log_columns
from mecopt.files.tables.grid import is_blank
from mecopt.files.tables.headers import (
    KINDS,
    Meaning,
    headers_by_field,
    meaning_of,
    spellings,
    split_brackets,
    squeezed,
)
from mecopt.files.tables.source import Hints, open_table
from mecopt.models.arrays import Bools
from mecopt.models.errors import at, bad_input, quoted
from mecopt.models.problem import Problem, tasks
from mecopt.models.quantities import numerals, units
from mecopt.models.schedule import Schedule
from mecopt.solvers.contract.result import RESULT_FORMAT

_KINDS = KINDS | {"bandwidth_share": units.FRACTION, "position": units.NUMBER}
_SI_UNITS = {"power": "W", "frequency": "Hz", "bandwidth_share": "", "position": ""}
_FIELDS = ("name", "local", "dropped", "server", *_SI_UNITS)
# Only a problem of format 2 has a use for these.
_NEW_HEADERS = {
    "server": spellings("edge", "server servername serverid"),
    "dropped": spellings("is", "dropped drop"),
    "bandwidth_share": spellings("band bandwidth", "share"),
    "frequency": spellings("cpu slice", "speed"),
}
_YES = {"true", "1", "1.0", "yes", "y"}
_NO = {"false", "0", "0.0", "no", "n"}


def read_result(document: Mapping[str, Any], problem: Problem) -> Schedule:
    """The schedule in a saved result. Its other numbers are computed again, and never trusted."""
    check_format(document, RESULT_FORMAT)
    rows, place = as_list(document.get("tasks"), "tasks"), tasks.by_number
    for index, entry in enumerate(rows):
        with at(place(index)):
            if not isinstance(as_table(entry).get("name"), str) or "power" not in entry:
                raise bad_input("it needs a name and a power. Is this a result file?")
            if not isinstance(entry.get("server"), str | None):
                raise bad_input(
                    f"must be a name in quotes, not {quoted(entry['server'])}.", "server"
                )
    tasks.check_count(len(rows))
    powers, frequencies, shares = (
        tasks.amounts([row.get(key) for row in rows], _KINDS[key], key, place)
        for key in ("power", "frequency", "bandwidth_share")
    )
    local, dropped = (_flags(k, [row.get(k) for row in rows], place) for k in ("local", "dropped"))
    names, servers = ([row.get(key) or "" for row in rows] for key in ("name", "server"))
    return schedule_of(
        problem, Rows(names, powers, local, dropped, servers, frequencies, shares, None, place)
    )


def read_schedule_table(table: Any, problem: Problem, hints: Hints) -> Schedule:
    """Rows in server order, unless a column gives their positions. Bare numbers are SI."""
    is_new = problem.format > 1

    def is_known(text: str) -> bool:
        return bool(meaning_of(text) or (is_new and _new_meaning(text)))

    with open_table(table, is_known, hints) as grid:
        headers = _choose_columns(grid.headers, is_new)
        columns, place = grid.take(headers)
        numeric = {f: _column(f, headers[f], columns[f]) for f in _SI_UNITS if f in headers}
        arrays = cells.read_numbers(list(numeric.values()), grid.delimiter, hints.decimal, place)
        values, count = dict(zip(numeric, arrays, strict=True)), len(columns["name"])
        read_names = partial(cells.read_names, place=place, from_text=bool(grid.delimiter))
        blank, missing = [""] * count, np.full(count, np.nan)
        rows = Rows(
            read_names(headers["name"], columns["name"]),
            values["power"],
            _flags("local", columns.get("local", blank), place),
            _flags("dropped", columns.get("dropped", blank), place),
            read_names("server", columns.get("server", blank), optional=True),
            values.get("frequency", missing),
            values.get("bandwidth_share", missing),
            values.get("position"),
            place,
        )
        schedule = schedule_of(problem, rows)
        used = {header: field for field, header in headers.items()}
        used |= {c.header: f"{field}, in {c.unit}" for field, c in numeric.items() if c.unit}
        log_columns(grid.headers, used)
        return schedule


def _new_meaning(header: str) -> Meaning | None:
    words, unit = split_brackets(header)
    stem, _, last = words.replace("_", " ").rpartition(" ")
    if not unit and units.SPEED.find(last):
        words, unit = stem, last
    key = squeezed(words).lower()
    return next(
        (Meaning(f, unit or None) for f, known in _NEW_HEADERS.items() if key in known), None
    )


def _choose_columns(headers: list[str], is_new: bool) -> dict[str, str]:
    found, chosen = headers_by_field(headers), {}
    for header in headers if is_new else ():
        if not meaning_of(header) and (meaning := _new_meaning(header)):
            found.setdefault(meaning.field, []).append(header)
    for field in _FIELDS:
        rivals = found.get(field, [])
        if len(rivals) > 1:
            raise bad_input(
                f"{' and '.join(map(quoted, rivals))} could each be the {field}. Keep one."
            )
        if rivals:
            chosen[field] = rivals[0]
        elif field in ("name", "power"):
            raise bad_input(f'no column gives the {field}. Head the table "name,power".')
    return chosen


def _column(field: str, header: str, column: list[Any]) -> cells.Column:
    meaning, kind = meaning_of(header) or _new_meaning(header), _KINDS[field]
    with at(f"column {quoted(header)}"):
        unit = units.resolve(meaning.unit, kind) if meaning and meaning.unit else _SI_UNITS[field]
    return cells.Column(header, column, kind, unit, optional=True)


def _flags(field: str, column: Sequence[Any], place: tasks.TaskPlace) -> Bools:
    words = [
        "false" if is_blank(cell) else numerals.narrowed(str(cell)).strip().lower()
        for cell in column
    ]
    yes = _YES | {field}
    for index, word in enumerate(words):
        if word not in yes and word not in _NO:
            raise bad_input(f"{field} must be true or false, not {quoted(word)}.", place(index))
    return np.array([word in yes for word in words])
