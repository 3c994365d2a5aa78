"""A frame's decisions, made elsewhere: a table with a row for each device, or a saved result."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mecopt.files.documents import as_list, as_table, check_format
from mecopt.files.tables import cells
from mecopt.files.tables.columns import log_columns
from mecopt.files.tables.flags import read_flags
from mecopt.files.tables.headers import split_brackets, squeezed
from mecopt.files.tables.source import Hints, open_table
from mecopt.models.arrays import Floats
from mecopt.models.errors import at, bad_input, quoted
from mecopt.models.frame import Frame
from mecopt.models.frame.allocation import Allocation
from mecopt.models.frame.devices import by_number, check_count
from mecopt.models.problem import tasks
from mecopt.models.quantities import units
from mecopt.solvers.contract.result import RESULT_FORMAT

_KINDS = {
    "time": units.TIME,
    "power": units.POWER,
    "frequency": units.SPEED,
    "charging_time": units.TIME,
}
_FLAGS = ("local", "offload")
_FIELDS = {field.replace("_", ""): field for field in ("name", *_FLAGS, *_KINDS)}


def read_frame_result(document: Mapping[str, Any], frame: Frame) -> Allocation:
    """The decisions in a saved result. Its other numbers are computed again, and never trusted."""
    check_format(document, RESULT_FORMAT)
    rows = as_list(document.get("devices"), "devices")
    for index, row in enumerate(rows):
        with at(by_number(index)):
            if not isinstance(as_table(row).get("name"), str) or not row.keys() & _FLAGS:
                raise bad_input("it needs a name and local. Is this a frame's result file?")
    check_count(len(rows))
    keys = set[str]().union(*rows) & set(_FIELDS.values())
    columns = {key: [row.get(key) for row in rows] for key in keys}
    values = {k: tasks.amounts(columns[k], _KINDS[k], k, by_number) for k in _KINDS if k in keys}
    if (charging := document.get("charging_time")) is not None:
        seconds = units.quantity(charging, units.TIME, "charging_time", zero=True)
        values["charging_time"] = np.append(values.get("charging_time", []), seconds)
    return _allocation(frame, columns["name"], columns, values, by_number)


def read_allocation_table(table: Any, frame: Frame, hints: Hints) -> Allocation:
    """Rows in any order. Bare numbers are SI."""
    with open_table(table, lambda header: _field_of(header) is not None, hints) as grid:
        headers: dict[str, str] = {}
        for header in grid.headers:
            if field := _field_of(header):
                if field in headers:
                    both = f"{quoted(headers[field])} and {quoted(header)}"
                    raise bad_input(f"{both} could each be the {field}. Keep one.")
                headers[field] = header
        if "name" not in headers or not headers.keys() & _FLAGS:
            raise bad_input('no column says who offloads. Head the table "name,offload".')
        columns, place = grid.take(headers)
        numeric = {f: _column(f, headers[f], columns[f]) for f in _KINDS if f in headers}
        arrays = cells.read_numbers(list(numeric.values()), grid.delimiter, hints.decimal, place)
        from_text = bool(grid.delimiter)
        names = cells.read_names(headers["name"], columns["name"], place=place, from_text=from_text)
        found = _allocation(frame, names, columns, dict(zip(numeric, arrays, strict=True)), place)
        log_columns(grid.headers, {header: field for field, header in headers.items()})
        return found


def _field_of(header: str) -> str | None:
    return _FIELDS.get(squeezed(split_brackets(header)[0]).lower())


def _column(field: str, header: str, column: list[Any]) -> cells.Column:
    unit, kind = split_brackets(header)[1], _KINDS[field]
    with at(f"column {quoted(header)}"):
        unit = units.resolve(unit, kind) if unit else kind.si_unit
    return cells.Column(header, column, kind, unit, optional=True)


def _allocation(
    frame: Frame,
    names: list[str],
    columns: Mapping[str, list[Any]],
    values: dict[str, Floats],
    place: tasks.TaskPlace,
) -> Allocation:
    """From the `columns` of cells, and the `values` of those that hold numbers."""
    devices = tasks.indices(tasks.unique_names(names, place), frame.names, "device", place)
    for u in np.setdiff1d(np.arange(len(frame)), devices)[:1].tolist():
        raise bad_input(f"device {quoted(frame.names[u])} has no row. Add one.")
    sends = [
        np.array(read_flags(key, columns[key], place), bool) == (key == "offload")
        for key in _FLAGS
        if key in columns
    ]
    for row in np.flatnonzero(sends[0] != sends[-1])[:1].tolist():
        raise bad_input("local and offload contradict each other. Keep one.", place(row))
    charging = values.pop("charging_time", np.empty(0))
    if len(charging := np.unique(charging[~np.isnan(charging)])) > 1:
        raise bad_input("a frame has only one. Make them equal.", "charging_time")
    rows = devices.argsort()
    given = {key: np.nan_to_num(x[rows]) for key, x in values.items() if not np.isnan(x).all()}
    return Allocation(sends[0][rows], charging_time=next(iter(charging.tolist()), None), **given)
