"""The problem in a task table."""

import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from mecopt.files.problem_file import joined_keywords
from mecopt.files.tables import cells, optional
from mecopt.files.tables.columns import (
    WORK_FIELDS,
    Asked,
    Source,
    choose_columns,
    column_flag,
    log_columns,
)
from mecopt.files.tables.flags import read_flags
from mecopt.files.tables.formulas import SUMMARIES
from mecopt.files.tables.headers import headers_by_field, meaning_of
from mecopt.files.tables.source import Hints, open_table
from mecopt.files.tables.task_lists import read_lists
from mecopt.models.arrays import Floats
from mecopt.models.errors import bad_input, notice, quoted
from mecopt.models.problem import Problem
from mecopt.models.problem.fields import fields_of
from mecopt.models.problem.names import as_seen, tidy_name
from mecopt.models.problem.tasks import TaskPlace, default_names
from mecopt.models.quantities.units import Kind


def read_task_table(
    table: Any, asked: Asked, setting: Mapping[str, Any], hints: Hints, stated_format: int
) -> Problem:
    """The problem in a file or a DataFrame. The log says how each column was read."""
    texts = filter(None, asked.values())
    named = {part.strip().casefold() for t in texts for part in (t, t.rpartition(":")[0])}

    def is_known(text: str) -> bool:
        return bool(text) and (text.casefold() in named or meaning_of(text) is not None)

    with open_table(table, is_known, hints) as grid:
        has_work = "cycles_per_bit" in setting
        sources = choose_columns(grid.headers, asked, stated_format, has_work=has_work)
        columns, place = grid.take({field: source.header for field, source in sources.items()})
        values = read_columns(sources, columns, grid.delimiter, hints.decimal, place)
        del columns
        problem = problem_of(values, setting, place)
        log_reading(grid.headers, sources, values, optional.optional_units())
        return problem


def problem_of(values: Mapping[str, Any], setting: Mapping[str, Any], place: TaskPlace) -> Problem:
    """From the tasks' values by field, and a setting's keywords."""
    setting = dict(setting)
    for_all = setting.pop("cycles_per_bit", None)
    by_task = {
        field: optional.as_argument(field, values[field])
        for field in optional.optional_units()
        if field in values
    }
    return Problem(
        values["bits"],
        values.get("cycles_per_bit", None if "cycles" in values else for_all),
        cycles=values.get("cycles"),
        names=values.get("name"),
        device=values.get("device"),
        _place=place,
        **joined_keywords(setting, by_task),
    )


def log_reading(
    headers: list[str],
    sources: Mapping[str, Source],
    values: Mapping[str, Any],
    on_request: Iterable[str],
) -> None:
    """Say how each column was read, and how to ask for the fields that are read `on_request`."""
    used = {source.header: _reading(field, source, values) for field, source in sources.items()}
    rivals = []
    if not sources.keys() & WORK_FIELDS:
        found = headers_by_field(header for header in headers if header not in used)
        rivals = [header for field in ("work", *WORK_FIELDS) for header in found.get(field, [])]
    others = [header for header in headers if header not in rivals]
    log_columns(others, used, [field for field in on_request if field not in sources])
    if rivals:
        notice(f"ignored {', '.join(map(quoted, rivals))}: the setting gives cycles_per_bit")


def _reading(field: str, source: Source, values: Mapping[str, Any]) -> str:
    if field in ("arrival", "deadline") and isinstance(values[field], list):
        return f"{field}, as dates"
    unit = "the units of its cells" if source.unit is None else source.unit
    origin = {"deadline": " on the clock", "max_delay": " from the arrival"}.get(field, "")
    return f"{field}, in {unit}{origin}" if unit else field


def read_columns(
    sources: Mapping[str, Source],
    columns: Mapping[str, list[Any]],
    delimiter: str,
    decimal: str | None,
    place: TaskPlace,
) -> dict[str, Any]:
    """Each field's values, from its cells. Only a table that was text has a `delimiter`."""
    numeric = {
        field: _column(field, kind, source, columns[field])
        for field, source in sources.items()
        if (kind := fields_of("task")[field].kind)
    }
    dated = {
        field: dates
        for field, column in numeric.items()
        if field in ("arrival", "deadline")
        and (dates := cells.dates_in(column.header, column.cells, place, optional=column.optional))
    }
    numeric = {field: column for field, column in numeric.items() if field not in dated}
    arrays = cells.read_numbers(list(numeric.values()), delimiter, decimal, place)
    values: dict[str, Any] = dict(zip(numeric, arrays, strict=True)) | dated
    if "arrival" in numeric:
        optional.warn_of_midnight(numeric["arrival"].cells, values["arrival"], place)
    for field in [field for field in sources if field not in values]:
        header, from_text = sources[field].header, bool(delimiter)
        if fields_of("task")[field].lists_tasks:
            names = values.get("name") or default_names(len(values["bits"]))
            values[field] = read_lists(header, columns[field], names, place, from_text=from_text)
        elif fields_of("task")[field].is_flag:
            values[field] = read_flags(field, columns[field], _in_column(header, place))
        else:
            values[field] = cells.read_names(header, columns[field], place, from_text=from_text)
    if "device" in values:
        values["device"] = _one_spelling(values["device"], place)
    if "name" in values:
        _refuse_summary_row(values["name"], values["bits"], place)
    if all(field in values for field in WORK_FIELDS):
        with np.errstate(all="ignore"):
            agree = np.isclose(
                values["bits"] * values["cycles_per_bit"], values.pop("cycles"), 1e-6
            )
        if not agree.all():
            choices = " or ".join(
                column_flag(field, sources[field].header) for field in WORK_FIELDS
            )
            fault = f"bits × cycles_per_bit is not cycles. Choose with {choices}."
            raise bad_input(fault, place(int(agree.argmin())))
    return values


def _in_column(header: str, place: TaskPlace) -> TaskPlace:
    return lambda index: f"{place(index)}, column {quoted(header)}"


def _column(field: str, kind: Kind, source: Source, column: list[Any]) -> cells.Column:
    if field in optional.LIMITS:
        column = optional.without_marks_for_no_limit(source.header, column)
    empty = optional.may_be_empty(field)
    return cells.Column(source.header, column, kind, source.unit, source.no_unit, empty)


def _one_spelling(devices: list[str], place: TaskPlace) -> list[str]:
    """Names that look the same are one device. A slip such as Phone for phone is refused."""
    spellings: dict[str, str] = {}
    respelled = {}
    for written in dict.fromkeys(devices):
        name = tidy_name(written)
        folded = unicodedata.normalize("NFKC", as_seen(name)).casefold().rstrip(".")
        if (first := spellings.setdefault(" ".join(folded.split()), name)) == name:
            continue
        if as_seen(first) != as_seen(name):
            raise bad_input(
                f"the device {quoted(name)} is written almost like {quoted(first)}. "
                "Spell one device in one way, or tell two apart more clearly.",
                place(devices.index(written)),
            )
        respelled[written] = first
    return [respelled.get(name, name) for name in devices] if respelled else devices


def _refuse_summary_row(names: list[str], bits: Floats, place: TaskPlace) -> None:
    if len(names) > 1 and names[-1].casefold().rstrip(":") in SUMMARIES:
        with np.errstate(all="ignore"):
            summaries = np.array([bits[:-1].sum(), bits[:-1].mean()])
            if np.isclose(summaries, bits[-1], rtol=0.01).any():
                fault = (
                    f"{quoted(names[-1])} sums up the rows above, and is no task. Delete the row."
                )
                raise bad_input(fault, place(len(names) - 1))
