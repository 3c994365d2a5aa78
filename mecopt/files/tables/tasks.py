"""The problem in a task table."""

import unicodedata
from collections.abc import Mapping
from typing import Any

import numpy as np

from mecopt.files.tables import cells
from mecopt.files.tables.columns import (
    WORK_FIELDS,
    Source,
    choose_columns,
    column_flag,
    log_columns,
)
from mecopt.files.tables.grid import Grid
from mecopt.files.tables.headers import KINDS, meaning_of
from mecopt.files.tables.source import Hints, open_table
from mecopt.models.arrays import Floats
from mecopt.models.errors import bad_input, quoted
from mecopt.models.problem import Problem
from mecopt.models.setting import tidy_name
from mecopt.models.tasks import TaskPlace

_SUMMARIES = {"total", "totals", "sum", "grand total", "mean", "average", "avg"}


def read_task_table(
    table: Any, asked: Mapping[str, str], setting: Mapping[str, Any], hints: Hints
) -> Problem:
    """The problem in a file or a DataFrame. The log says how each column was read."""
    named = {part.strip().casefold() for t in asked.values() for part in (t, t.rpartition(":")[0])}

    def is_known(text: str) -> bool:
        return bool(text) and (text.casefold() in named or meaning_of(text) is not None)

    with open_table(table, is_known, hints) as grid:
        sources = choose_columns(grid.headers, asked)
        columns, place = grid.take({field: source.header for field, source in sources.items()})
        values = _read_columns(grid, sources, columns, hints, place)
        problem = Problem(
            values["bits"],
            values.get("cycles_per_bit"),
            cycles=values.get("cycles"),
            names=values.get("name"),
            device=values.get("device"),
            _place=place,
            **setting,
        )
        used = {
            source.header: field
            + (f", in {source.unit or 'the units of its cells'}" * (field in KINDS))
            for field, source in sources.items()
        }
        log_columns(grid.headers, used)
        return problem


def _read_columns(
    grid: Grid,
    sources: Mapping[str, Source],
    columns: Mapping[str, list[Any]],
    hints: Hints,
    place: TaskPlace,
) -> dict[str, Any]:
    numeric = {
        field: cells.Column(
            source.header, columns[field], KINDS[field], source.unit, source.no_unit
        )
        for field, source in sources.items()
        if field in KINDS
    }
    arrays = cells.read_numbers(list(numeric.values()), grid.delimiter, hints.decimal, place)
    values: dict[str, Any] = dict(zip(numeric, arrays, strict=True))
    for field in sources.keys() - numeric.keys():
        from_text = bool(grid.delimiter)
        values[field] = cells.read_names(
            sources[field].header, columns[field], place, from_text=from_text
        )
    if "device" in values:
        _refuse_lookalikes(values["device"], place)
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


def _refuse_lookalikes(devices: list[str], place: TaskPlace) -> None:
    """A slip such as Phone for phone would otherwise make a device of its own."""
    spellings: dict[str, str] = {}
    for written in dict.fromkeys(devices):
        name = tidy_name(written)
        folded = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
        if (first := spellings.setdefault(" ".join(folded.split()), name)) != name:
            raise bad_input(
                f"the device {quoted(name)} is written almost like {quoted(first)}. "
                "Spell one device in one way, or tell two apart more clearly.",
                place(devices.index(written)),
            )


def _refuse_summary_row(names: list[str], bits: Floats, place: TaskPlace) -> None:
    if len(names) > 1 and names[-1].casefold().rstrip(":") in _SUMMARIES:
        with np.errstate(all="ignore"):
            summaries = np.array([bits[:-1].sum(), bits[:-1].mean()])
            if np.isclose(summaries, bits[-1], rtol=0.01).any():
                fault = (
                    f"{quoted(names[-1])} sums up the rows above, and is no task. Delete the row."
                )
                raise bad_input(fault, place(len(names) - 1))
