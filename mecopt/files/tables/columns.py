"""Which column of a task table gives which field, and in what unit."""

import logging
import shlex
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from mecopt.files.tables.grid import header_text
from mecopt.files.tables.headers import KINDS, Meaning, headers_by_field, meaning_of
from mecopt.models import units
from mecopt.models.errors import InputError, at, bad_input, located, printable, quoted, unknown

FIELDS = ("name", "bits", "cycles_per_bit", "cycles", "device")

WORK_FIELDS = ("cycles_per_bit", "cycles")
_USUAL_UNITS = {
    "bits": ("Mbit", "bit, kbit, B, kB or MB"),
    "cycles_per_bit": ("cycles/bit", "cycles/B"),
    "cycles": ("cycles", "Mcycles or Gcycles"),
}


@dataclass(frozen=True)
class Source:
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
            if field in asked or (
                header and field in WORK_FIELDS and any(map(asked.get, WORK_FIELDS))
            ):
                raise bad_input("an earlier --column gives this already. Keep one.")
        asked[field] = header_text(header)
    return asked


def column_flag(field: str, header: str, unit: str = "") -> str:
    """The flag that settles a column, quoted for a shell."""
    return "--column " + shlex.quote(printable(f"{field}={header}{':' * bool(unit)}{unit}"))


def _source(field: str, header: str, meaning: Meaning | None) -> Source:
    """A column whose unit, if any, comes from its header."""
    if field not in KINDS:
        return Source(header)
    with at(f"column {quoted(header)}"):
        unit = meaning.unit if meaning and meaning.field in (field, "work") else None
        if unit and meaning and meaning.unsure:
            readings = units.bit_and_byte_readings(unit)
            assert readings is not None
            cure = " or ".join(column_flag(field, header, each) for each in readings[1:])
            return Source(
                header, None, bad_input(f"{quoted(unit)} may mean {readings[0]}. Add {cure}.")
            )
        usual, others = _USUAL_UNITS[field]
        cure = f"Add {column_flag(field, header, usual)}, or the same with {others}."
        if not unit:
            return Source(header, None, bad_input(f"its unit is not stated. {cure}"))
        try:
            return Source(header, units.resolve(unit, KINDS[field]))
        except InputError as error:
            return Source(header, None, InputError(f"{error} {cure}"))


def _asked_source(field: str, text: str, headers: list[str]) -> Source:
    by_folded = {header.casefold(): header for header in headers if header}
    name, unit = text, ""
    if text.casefold() not in by_folded and ":" in text:
        name, _, unit = map(str.strip, text.rpartition(":"))
    with at(column_flag(field, text)):
        if name.casefold() not in by_folded:
            raise unknown("column", name, by_folded.values())
        header = name if name in headers else by_folded[name.casefold()]
        if unit and field not in KINDS:
            raise bad_input(f"a {field} has no unit. Drop it.")
        if unit:
            return Source(header, units.resolve(unit, KINDS[field]))
    meaning = meaning_of(header)
    if field == "cycles_per_bit" and (meaning is None or meaning.unit is None):
        # Asking for this field names its unit.
        return Source(header, "cycles/bit")
    return _source(field, header, meaning)


def choose_columns(headers: list[str], asked: Mapping[str, str]) -> dict[str, Source]:
    """Each field's column: the one asked for, or else the one whose header says so."""
    chosen = {field: _asked_source(field, text, headers) for field, text in asked.items() if text}
    taken = [source.header for source in chosen.values()]
    found = headers_by_field(header for header in headers if header not in taken)
    work_is_chosen = any(field in chosen for field in WORK_FIELDS)
    for field in FIELDS:
        rivals = found.get(field, [])
        if field in asked or not rivals or (field in WORK_FIELDS and work_is_chosen):
            continue
        if len(rivals) > 1:
            raise bad_input(
                f"the columns {' and '.join(map(quoted, rivals))} could each give {field}. "
                f"Choose one, as in {column_flag(field, rivals[0])}."
            )
        chosen[field] = _source(field, rivals[0], meaning_of(rivals[0]))
    there = f"The columns are: {', '.join(quoted(header) for header in headers[:20] if header)}."
    if "bits" not in chosen:
        raise bad_input(f"no column gives the tasks' sizes. Add --column bits=HEADER:UNIT. {there}")
    if not any(field in chosen for field in WORK_FIELDS):
        header = found.get("work", ["HEADER"])[0]
        cure = (
            f"{column_flag('cycles_per_bit', header)} or {column_flag('cycles', header, 'cycles')}"
        )
        raise bad_input(f"no column gives the work, per bit or in all. Add {cure}. {there}")
    return {field: chosen[field] for field in FIELDS if field in chosen}


def log_columns(headers: list[str], used: Mapping[str, str]) -> None:
    """Say how each column was read, so that nobody believes an ignored one was honoured."""
    lines = [located("read " + "; ".join(f"{quoted(h)} as {how}" for h, how in used.items()))]
    if ignored := [quoted(header) for header in headers if header and header not in used]:
        lines.append(located(f"ignored {', '.join(ignored)}: the model has no use for them"))
    for line in lines:
        logging.getLogger("mecopt").warning("%s.", line)
