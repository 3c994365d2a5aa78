"""Schedules made elsewhere: a table with a row for each task, or a saved result."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from mecopt.files.documents import as_list, as_table, check_format
from mecopt.files.schedule_rows import Rows, schedule_of
from mecopt.files.tables import cells
from mecopt.files.tables.columns import log_columns
from mecopt.files.tables.flags import read_flags
from mecopt.files.tables.grid import is_blank
from mecopt.files.tables.headers import (
    Meaning,
    headers_by_field,
    meaning_of,
    spellings,
    split_brackets,
    squeezed,
)
from mecopt.files.tables.source import Hints, open_table
from mecopt.models.arrays import Bools, Floats
from mecopt.models.errors import at, bad_input, quoted
from mecopt.models.problem import Problem, tasks
from mecopt.models.quantities import units
from mecopt.models.schedule import Schedule
from mecopt.solvers.contract.result import RESULT_FORMAT

_KINDS = {
    "power": units.POWER,
    "frequency": units.SPEED,
    "bandwidth_share": units.FRACTION,
    "sent_fraction": units.FRACTION,
    "local_frequency": units.SPEED,
    "position": units.NUMBER,
}
_FIELDS = ("name", "local", "dropped", "server", *_KINDS)
_SENT = ("sent", "offload", "offloaded", "offloading")
# More headers, each with the lowest format of a problem that has a use for it.
_NEW_HEADERS = {
    "server": (2, spellings("edge", "server servername serverid")),
    "dropped": (2, spellings("is", "dropped drop")),
    "bandwidth_share": (2, spellings("band bandwidth", "share")),
    "frequency": (2, spellings("cpu slice", "speed")),
    # To pass it over would score a split task as sent whole.
    "sent_fraction": (1, frozenset(a + b for a in _SENT for b in ("fraction", "ratio"))),
    "local_frequency": (3, spellings("", "localfrequency localfreq localspeed")),
}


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
    keys = set[str]().union(*rows) - {"position"}
    columns = {key: [row.get(key) for row in rows] for key in _FIELDS if key in keys}
    values = {k: tasks.amounts(columns[k], _KINDS[k], k, place) for k in _KINDS if k in keys}
    names, servers = ([row.get(key) or "" for row in rows] for key in ("name", "server"))
    return schedule_of(problem, _rows(names, servers, columns, values, place))


def _rows(
    names: list[str],
    servers: list[str],
    columns: Mapping[str, list[Any]],
    values: Mapping[str, Floats],
    place: tasks.TaskPlace,
) -> Rows:
    """From the `columns` of cells, and the `values` of those that hold numbers."""
    blank, missing = [""] * len(names), np.full(len(names), np.nan)
    rows = Rows(
        names,
        values["power"],
        _flags("local", columns.get("local", blank), place),
        _flags("dropped", columns.get("dropped", blank), place),
        servers,
        values.get("frequency", missing),
        values.get("bandwidth_share", missing),
        values.get("position"),
        place,
        fractions=missing,
        local_frequencies=missing,
    )
    if "sent_fraction" in values:
        is_open = np.array(list(map(is_blank, columns.get("local", blank))))
        rows = rows.with_fractions(values["sent_fraction"], is_open)
    if "local_frequency" in values:
        rows = rows.with_local_frequencies(values["local_frequency"])
    return rows


def read_schedule_table(table: Any, problem: Problem, hints: Hints) -> Schedule:
    """Rows in server order, unless a column gives their positions. Bare numbers are SI."""

    def is_known(text: str) -> bool:
        return bool(meaning_of(text) or _new_meaning(text, problem.format))

    with open_table(table, is_known, hints) as grid:
        headers = _choose_columns(grid.headers, problem.format)
        columns, place = grid.take(headers)
        numeric = {f: _column(f, headers[f], columns[f]) for f in _KINDS if f in headers}
        arrays = cells.read_numbers(list(numeric.values()), grid.delimiter, hints.decimal, place)
        values, count = dict(zip(numeric, arrays, strict=True)), len(columns["name"])
        read_names = partial(cells.read_names, place=place, from_text=bool(grid.delimiter))
        names = read_names(headers["name"], columns["name"])
        servers = read_names("server", columns.get("server", [""] * count), optional=True)
        schedule = schedule_of(problem, _rows(names, servers, columns, values, place))
        used = {header: field for field, header in headers.items()}
        used |= {c.header: f"{field}, in {c.unit}" for field, c in numeric.items() if c.unit}
        log_columns(grid.headers, used)
        return schedule


def _new_meaning(header: str, newest: int = RESULT_FORMAT) -> Meaning | None:
    words, unit = split_brackets(header)
    stem, _, last = words.replace("_", " ").rpartition(" ")
    if not unit and units.SPEED.find(last):
        words, unit = stem, last
    key = squeezed(words).lower()
    for field, (needed, known) in _NEW_HEADERS.items():
        if needed <= newest and key in known:
            return Meaning(field, unit or None)
    return None


def _choose_columns(headers: list[str], newest: int) -> dict[str, str]:
    found, chosen = headers_by_field(headers), {}
    for header in headers:
        if not meaning_of(header) and (meaning := _new_meaning(header, newest)):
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
        unit = units.resolve(meaning.unit, kind) if meaning and meaning.unit else kind.si_unit
    return cells.Column(header, column, kind, unit, optional=True)


def _flags(field: str, column: Sequence[Any], place: tasks.TaskPlace) -> Bools:
    return np.array(read_flags(field, column, place), bool)
