"""Task tables: which column gives which field, and the problem that they make."""

import logging
import shlex
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mecopt.files.tables import cells
from mecopt.files.tables.grid import Grid, header_text
from mecopt.files.tables.headers import KINDS, Meaning, meaning_of
from mecopt.files.tables.source import Hints, open_table
from mecopt.models import units
from mecopt.models.arrays import Floats
from mecopt.models.errors import InputError, at, bad_input, located, printable, quoted, unknown
from mecopt.models.problem import Problem
from mecopt.models.setting import tidy_name

FIELDS = ("name", "bits", "cycles_per_bit", "cycles", "device")

_WORK = ("cycles_per_bit", "cycles")
_USUAL_UNITS = {
    "bits": ("Mbit", "bit, kbit, B, kB or MB"),
    "cycles_per_bit": ("cycles/bit", "cycles/B"),
    "cycles": ("cycles", "Mcycles or Gcycles"),
}
_SUMMARIES = {"total", "totals", "sum", "grand total", "mean", "average", "avg"}


@dataclass(frozen=True)
class _Source:
    """The column that gives a field. If its unit is unknown, `no_unit` says what to do."""

    header: str
    unit: str | None = None
    no_unit: InputError | None = None


def parse_columns(columns: Mapping[str, str] | Iterable[str]) -> dict[str, str]:
    """Read "FIELD=HEADER[:UNIT]" entries, or the same as a dictionary."""
    entries = [columns] if isinstance(columns, str) else columns
    if isinstance(entries, Mapping):
        entries = [f"{field}={header}" for field, header in entries.items()]
    asked: dict[str, str] = {}
    for entry in entries:
        field, equals, header = map(str.strip, str(entry).partition("="))
        with at(f"--column {printable(str(entry))}"):
            if not equals:
                raise bad_input("write FIELD=HEADER or FIELD=HEADER:UNIT.")
            if field not in FIELDS:
                raise unknown("field", field, FIELDS)
            if field in asked or (header and field in _WORK and any(map(asked.get, _WORK))):
                raise bad_input("an earlier --column gives this already. Keep one.")
        asked[field] = header_text(header)
    return asked


def _flag(field: str, header: str, unit: str = "") -> str:
    return "--column " + shlex.quote(printable(f"{field}={header}{':' * bool(unit)}{unit}"))


def _source(field: str, header: str, meaning: Meaning | None) -> _Source:
    """A column whose unit, if any, comes from its header."""
    if field not in KINDS:
        return _Source(header)
    with at(f"column {quoted(header)}"):
        unit = meaning.unit if meaning and meaning.field in (field, "work") else None
        if unit and meaning and meaning.unsure:
            readings = units.bit_and_byte_readings(unit)
            assert readings is not None
            cure = " or ".join(_flag(field, header, each) for each in readings[1:])
            return _Source(
                header, None, bad_input(f"{quoted(unit)} may mean {readings[0]}. Add {cure}.")
            )
        usual, others = _USUAL_UNITS[field]
        cure = f"Add {_flag(field, header, usual)}, or the same with {others}."
        if not unit:
            return _Source(header, None, bad_input(f"its unit is not stated. {cure}"))
        try:
            return _Source(header, units.resolve(unit, KINDS[field]))
        except InputError as error:
            return _Source(header, None, InputError(f"{error} {cure}"))


def _asked_source(field: str, text: str, headers: list[str]) -> _Source:
    by_folded = {header.casefold(): header for header in headers if header}
    name, unit = text, ""
    if text.casefold() not in by_folded and ":" in text:
        name, _, unit = map(str.strip, text.rpartition(":"))
    with at(_flag(field, text)):
        if name.casefold() not in by_folded:
            raise unknown("column", name, by_folded.values())
        header = name if name in headers else by_folded[name.casefold()]
        if unit and field not in KINDS:
            raise bad_input(f"a {field} has no unit. Drop it.")
        if unit:
            return _Source(header, units.resolve(unit, KINDS[field]))
    meaning = meaning_of(header)
    if field == "cycles_per_bit" and (meaning is None or meaning.unit is None):
        # Asking for this field names its unit.
        return _Source(header, "cycles/bit")
    return _source(field, header, meaning)


def _choose_columns(headers: list[str], asked: Mapping[str, str]) -> dict[str, _Source]:
    chosen = {field: _asked_source(field, text, headers) for field, text in asked.items() if text}
    taken = [source.header for source in chosen.values()]
    found: dict[str, list[str]] = {}
    for header in headers:
        if header and header not in taken and (meaning := meaning_of(header)):
            found.setdefault(meaning.field, []).append(header)
    found.setdefault("name", found.get("id", []))
    work_is_chosen = any(field in chosen for field in _WORK)
    for field in FIELDS:
        rivals = found.get(field, [])
        if field in asked or not rivals or (field in _WORK and work_is_chosen):
            continue
        if len(rivals) > 1:
            raise bad_input(
                f"the columns {' and '.join(map(quoted, rivals))} could each give {field}. "
                f"Choose one, as in {_flag(field, rivals[0])}."
            )
        chosen[field] = _source(field, rivals[0], meaning_of(rivals[0]))
    there = f"The columns are: {', '.join(quoted(header) for header in headers[:20] if header)}."
    if "bits" not in chosen:
        raise bad_input(f"no column gives the tasks' sizes. Add --column bits=HEADER:UNIT. {there}")
    if not any(field in chosen for field in _WORK):
        header = found.get("work", ["HEADER"])[0]
        raise bad_input(
            f"no column says whether it is the work per bit or in all. Add "
            f"{_flag('cycles_per_bit', header)} or {_flag('cycles', header, 'cycles')}. {there}"
        )
    return {field: chosen[field] for field in FIELDS if field in chosen}


def read_task_table(
    table: Any, asked: Mapping[str, str], setting: Mapping[str, Any], hints: Hints
) -> Problem:
    """The problem in a file or a DataFrame. The log says how each column was read."""
    named = {part.strip().casefold() for t in asked.values() for part in (t, t.rpartition(":")[0])}

    def is_known(text: str) -> bool:
        return bool(text) and (text.casefold() in named or meaning_of(text) is not None)

    with open_table(table, is_known, hints) as grid:
        sources = _choose_columns(grid.headers, asked)
        numbers, columns = grid.take([grid.headers.index(s.header) for s in sources.values()])

        def place(index: int) -> str:
            return f"{grid.row_word} {numbers[index]}"

        values = _read_columns(
            grid, sources, dict(zip(sources, columns, strict=True)), hints, place
        )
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
    sources: Mapping[str, _Source],
    columns: Mapping[str, list[Any]],
    hints: Hints,
    place: cells.Place,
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
    if all(field in values for field in _WORK):
        with np.errstate(all="ignore"):
            agree = np.isclose(
                values["bits"] * values["cycles_per_bit"], values.pop("cycles"), 1e-6
            )
        if not agree.all():
            choices = " or ".join(_flag(field, sources[field].header) for field in _WORK)
            fault = f"bits × cycles_per_bit is not cycles. Choose with {choices}."
            raise bad_input(fault, place(int(agree.argmin())))
    return values


def _refuse_lookalikes(devices: list[str], place: cells.Place) -> None:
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


def _refuse_summary_row(names: list[str], bits: Floats, place: cells.Place) -> None:
    if len(names) > 1 and names[-1].casefold().rstrip(":") in _SUMMARIES:
        with np.errstate(all="ignore"):
            summaries = np.array([bits[:-1].sum(), bits[:-1].mean()])
            if np.isclose(summaries, bits[-1], rtol=0.01).any():
                fault = (
                    f"{quoted(names[-1])} sums up the rows above, and is no task. Delete the row."
                )
                raise bad_input(fault, place(len(names) - 1))


def log_columns(headers: list[str], used: Mapping[str, str]) -> None:
    """Say how each column was read, so that nobody believes an ignored one was honoured."""
    lines = [located("read " + "; ".join(f"{quoted(h)} as {how}" for h, how in used.items()))]
    if ignored := [quoted(header) for header in headers if header and header not in used]:
        lines.append(located(f"ignored {', '.join(ignored)}: the model has no use for them"))
    for line in lines:
        logging.getLogger("mecopt").warning("%s.", line)
