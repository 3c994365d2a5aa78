"""Schedules made elsewhere: a table of names and powers, or a saved result."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mecopt.files.documents import as_list, as_table, check_format, read_document
from mecopt.files.tables import cells
from mecopt.files.tables.columns import log_columns
from mecopt.files.tables.grid import is_blank
from mecopt.files.tables.headers import KINDS, headers_by_field, meaning_of
from mecopt.files.tables.source import Hints, open_table
from mecopt.models import tasks, units
from mecopt.models.arrays import Bools, Floats
from mecopt.models.errors import at, bad_input, quoted
from mecopt.models.problem import Problem
from mecopt.models.schedule import Schedule
from mecopt.solvers.result import RESULT_FORMAT

_SI_UNITS = {"power": "W", "frequency": "Hz", "position": ""}
_YES = {"true", "1", "1.0", "yes", "y", "local"}
_NO = {"false", "0", "0.0", "no", "n"}


def read_result(path: Path, problem: Problem, encoding: str | None) -> Schedule:
    """The schedule in a saved result. Its other numbers are computed again, and never trusted."""
    document = read_document(path, encoding)
    check_format(document, RESULT_FORMAT)
    rows = []
    for index, entry in enumerate(as_list(document.get("tasks"), "tasks")):
        with at(tasks.by_number(index)):
            rows.append(as_table(entry))
            if not isinstance(rows[-1].get("name"), str) or "power" not in rows[-1]:
                raise bad_input("it needs a name and a power. Is this a result file?")
    tasks.check_count(len(rows))
    powers, frequencies = (
        tasks.amounts([row.get(key) for row in rows], KINDS[key], key, tasks.by_number)
        for key in ("power", "frequency")
    )
    local = _flags([row.get("local") for row in rows], tasks.by_number)
    names = [row["name"] for row in rows]
    return _schedule(problem, names, powers, local, frequencies, tasks.by_number)


def read_schedule_table(table: Any, problem: Problem, hints: Hints) -> Schedule:
    """Rows in server order, unless a column gives their positions. Bare numbers are SI."""
    with open_table(table, lambda text: meaning_of(text) is not None, hints) as grid:
        headers = _choose_columns(grid.headers)
        columns, place = grid.take(headers)
        numeric = {f: _column(f, headers[f], columns[f]) for f in _SI_UNITS if f in headers}
        arrays = cells.read_numbers(list(numeric.values()), grid.delimiter, hints.decimal, place)
        values = dict(zip(numeric, arrays, strict=True))
        names = cells.read_names(
            headers["name"], columns["name"], place, from_text=bool(grid.delimiter)
        )
        local = _flags(columns.get("local", [None] * len(names)), place)
        frequencies = values.get("frequency", np.full(len(names), np.nan))
        rows = _by_position(values["position"], local, place) if "position" in values else None
        schedule = _schedule(problem, names, values["power"], local, frequencies, place, rows)
        used = {header: field for field, header in headers.items()}
        used |= {c.header: f"{field}, in {c.unit}" for field, c in numeric.items() if c.unit}
        log_columns(grid.headers, used)
        return schedule


def _choose_columns(headers: list[str]) -> dict[str, str]:
    found, chosen = headers_by_field(headers), {}
    for field in ("name", "power", "local", "frequency", "position"):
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
    meaning, kind = meaning_of(header), KINDS.get(field, units.NUMBER)
    with at(f"column {quoted(header)}"):
        unit = units.resolve(meaning.unit, kind) if meaning and meaning.unit else _SI_UNITS[field]
    return cells.Column(header, column, kind, unit, optional=True)


def _flags(column: Sequence[Any], place: tasks.TaskPlace) -> Bools:
    words = ["false" if is_blank(cell) else str(cell).strip().lower() for cell in column]
    for index, word in enumerate(words):
        if word not in _YES and word not in _NO:
            raise bad_input(f"local must be true or false, not {quoted(word)}.", place(index))
    return np.array([word in _YES for word in words])


def _by_position(positions: Floats, local: Bools, place: tasks.TaskPlace) -> Any:
    seen = set()
    for index in np.flatnonzero(~local).tolist():
        if np.isnan(positions[index]) or positions[index] in seen:
            raise bad_input("its position is empty or repeated. Give each its own.", place(index))
        seen.add(positions[index])
    return positions.argsort(kind="stable")


def _schedule(
    problem: Problem,
    names: list[str],
    powers: Floats,
    local: Bools,
    frequencies: Floats,
    place: tasks.TaskPlace,
    rows: Any = None,
) -> Schedule:
    task = tasks.indices(tasks.unique_names(names, place), problem.names, "task", place)
    for index in np.flatnonzero(np.isnan(powers) & ~local).tolist():
        raise bad_input("its power is empty. Fill it in.", place(index))
    by_task = np.zeros(len(problem))
    by_task[task[~local]] = powers[~local]
    by_device = None
    if not np.isnan(frequencies[local]).all():
        by_device = np.zeros(len(problem.devices))
        by_device[problem.device[task[local]]] = frequencies[local]
        for index in np.flatnonzero(
            local & (by_device[problem.device[task]] != frequencies)
        ).tolist():
            raise bad_input("all of a device's local tasks need the same frequency.", place(index))
    if rows is not None:
        task, local = task[rows], local[rows]
    return Schedule(task[~local], by_task, task[local], by_device)
