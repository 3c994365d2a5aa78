"""Which column of a task table gives which field, and in what unit."""

import shlex
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

from mecopt.files.tables.grid import header_text
from mecopt.files.tables.headers import (
    Meaning,
    headers_by_field,
    meaning_as,
    meaning_of,
    split_unit,
)
from mecopt.files.tables.optional import (
    LIMITS,
    meaning_for,
    optional_headers,
    optional_units,
    stated_times,
)
from mecopt.models.errors import InputError, at, bad_input, notice, printable, quoted, unknown, warn
from mecopt.models.problem.fields import fields_of
from mecopt.models.quantities import units

Asked = Mapping[str, str | None]
"""By field: "HEADER[:UNIT]", "" to turn it off, or None for the header that names it."""

WORK_FIELDS = ("cycles_per_bit", "cycles")
_USUAL_UNITS = {
    units.SIZE: ("Mbit", "bit, kbit, B, kB or MB"),
    units.CYCLES_PER_BIT: ("cycles/bit", "cycles/B"),
    units.CYCLES: ("cycles", "Mcycles or Gcycles"),
    units.TIME: ("s", "ms or us"),
}


@dataclass(frozen=True)
class Source:
    """The column that gives a field. If its unit is unknown, `no_unit` says what to do."""

    header: str
    unit: str | None = None
    no_unit: InputError | None = None


def parse_columns(columns: Mapping[str, str] | Iterable[str]) -> Asked:
    """Read "FIELD=HEADER[:UNIT]" entries, or a dictionary. An optional field may stand alone."""
    entries = [columns] if isinstance(columns, str) else columns
    if isinstance(entries, Mapping):
        entries = [f"{field}={header}" for field, header in entries.items()]
    asked: dict[str, str | None] = {}
    for entry in entries:
        field, equals, header = map(str.strip, str(entry).partition("="))
        with at(f"--column {printable(str(entry))}"):
            if not equals and field not in optional_units():
                alone = ", ".join(optional_units())
                raise bad_input(f"write FIELD=HEADER or FIELD=HEADER:UNIT, or one of {alone}.")
            if field not in fields_of("task"):
                raise unknown("field", field, fields_of("task"))
            if field in asked or (
                header and field in WORK_FIELDS and any(map(asked.get, WORK_FIELDS))
            ):
                raise bad_input("an earlier --column gives this already. Keep one.")
        asked[field] = header_text(header) if equals else None
    return asked


def column_flag(field: str, header: str, unit: str = "") -> str:
    """The flag that settles a column, quoted for a shell."""
    return "--column " + shlex.quote(printable(f"{field}={header}{':' * bool(unit)}{unit}"))


def _source(field: str, header: str, meaning: Meaning | None) -> Source:
    """A column whose unit, if any, comes from its header."""
    kind, is_optional = fields_of("task")[field].kind, field in optional_units()
    if is_optional:
        meaning = meaning_for(field, header)
    if kind is None or (not kind.si_unit and meaning == Meaning(field)):
        return Source(header, "")
    with at(f"column {quoted(header)}"):
        unit = meaning.unit if meaning and meaning.field in (field, "work") else None
        if unit and meaning and meaning.unsure:
            readings = units.bit_and_byte_readings(unit)
            assert readings is not None
            cure = " or ".join(column_flag(field, header, each) for each in readings[1:])
            return Source(
                header, None, bad_input(f"{quoted(unit)} may mean {readings[0]}. Add {cure}.")
            )
        usual, others = _USUAL_UNITS.get(kind, (kind.si_unit, "another unit"))
        cure = f"Add {column_flag(field, header, usual)}, or the same with {others}."
        if not kind.si_unit:
            cure = "Correct the header."
        if field == "max_delay":
            cure += " It counts from the arrival: for a time on the clock, call it deadline."
        if is_optional and len(stated_times(header)) > 1:
            return Source(header, None, bad_input("it states two different units. Keep one."))
        if not unit:
            return Source(header, None, bad_input(f"its unit is not stated. {cure}"))
        try:
            return Source(header, units.resolve(unit, kind))
        except InputError as error:
            return Source(header, None, InputError(f"{error} {cure}"))


def _asked_source(field: str, text: str, headers: list[str]) -> Source:
    # A header may be named without its unit, which the file may have in a row of its own.
    stems = [split_unit(header)[0].casefold() for header in headers]
    by_folded = {s: h for s, h in zip(stems, headers, strict=True) if s and stems.count(s) == 1}
    by_folded |= {header.casefold(): header for header in headers if header}
    name, unit = text, ""
    if text.casefold() not in by_folded and ":" in text:
        name, _, unit = map(str.strip, text.rpartition(":"))
    with at(column_flag(field, text)):
        if name.casefold() not in by_folded:
            raise unknown("column", name, filter(None, headers))
        header = name if name in headers else by_folded[name.casefold()]
        if unit:
            if (kind := fields_of("task")[field].kind) is None:
                raise bad_input(f"{field} has no unit. Drop it.")
            return Source(header, units.resolve(unit, kind))
    meaning = meaning_as(field, header)
    if field == "cycles_per_bit" and (meaning is None or meaning.unit is None):
        # Asking for this field names its unit.
        return Source(header, "cycles/bit")
    return _source(field, header, meaning)


def choose_columns(
    headers: list[str], asked: Asked, stated_format: int, *, has_work: bool = False
) -> dict[str, Source]:
    """Each field's column: the one asked for, or else the one whose header says so.

    A field that is newer than the setting's `stated_format` has a column only if it is asked for.
    `has_work` says that the setting gives a `cycles_per_bit`.
    """
    chosen = {field: _asked_source(field, text, headers) for field, text in asked.items() if text}
    taken = [source.header for source in chosen.values()]
    free = [header for header in headers if header not in taken]
    found = headers_by_field(free) | optional_headers(free)
    there = f"The columns are: {', '.join(quoted(header) for header in headers[:20] if header)}."
    fields = fields_of("task")
    wanted = {name for name in fields if fields[name].format <= stated_format} - asked.keys()
    wanted |= {_named(field, asked, found, there) for field in asked if asked[field] is None}
    work_is_chosen = any(field in chosen for field in WORK_FIELDS)
    for field in fields:
        rivals = found.get(field, [])
        if field not in wanted or not rivals or (field in WORK_FIELDS and work_is_chosen):
            continue
        if len(rivals) > 1:
            raise bad_input(
                f"the columns {' and '.join(map(quoted, rivals))} could each give {field}. "
                f"Choose one, as in {column_flag(field, rivals[0])}."
            )
        chosen[field] = _source(field, rivals[0], meaning_of(rivals[0]))
    if "bits" not in chosen:
        raise bad_input(f"no column gives the tasks' sizes. Add --column bits=HEADER:UNIT. {there}")
    if has_work:
        _check_rival_work(chosen, asked)
    elif not any(field in chosen for field in WORK_FIELDS):
        header = found.get("work", ["HEADER"])[0]
        cure = (
            f"{column_flag('cycles_per_bit', header)} or {column_flag('cycles', header, 'cycles')}"
        )
        raise bad_input(
            f"no column gives the work, per bit or in all. Add {cure}. {there} "
            "Or give one cycles_per_bit for all in a --setting file."
        )
    return {field: chosen[field] for field in fields if field in chosen}


def _check_rival_work(chosen: Mapping[str, Source], asked: Asked) -> None:
    """Only a column that is asked for may stand in place of the setting's `cycles_per_bit`."""
    for field in filter(chosen.__contains__, WORK_FIELDS):
        column = f"the column {quoted(chosen[field].header)}"
        if not asked.get(field):
            raise bad_input(
                f"both {column} and the setting's cycles_per_bit give the work. Remove it from "
                f"the setting, or turn the column off with --column {field}=."
            )
        warn(f"the setting's cycles_per_bit is not used, because {column} gives the work.")


def _named(field: str, asked: Asked, found: Mapping[str, list[str]], there: str) -> str:
    """The field that a bare `--column FIELD` turns on. A deadline may be given as a delay."""
    if field in found:
        return field
    if field == "deadline" and "max_delay" in found and "max_delay" not in asked:
        return "max_delay"
    header = found.get("deadline", ["HEADER"])[0] if field in LIMITS else "HEADER"
    cure = column_flag(field, header, "UNIT" * bool(optional_units()[field]))
    raise bad_input(f"no header names it. Write {cure}. {there}", f"--column {field}")


def log_columns(headers: list[str], used: Mapping[str, str], offered: Collection[str] = ()) -> None:
    """Say how each column was read, so that nobody believes an ignored one was honoured.

    For a column that could give one of the `offered` fields, say how to ask for it.
    """
    notice("read " + "; ".join(f"{quoted(header)} as {how}" for header, how in used.items()))
    ignored = [header for header in headers if header and header not in used]
    found, guessed = optional_headers(ignored), []
    names = headers_by_field(ignored)["name"] if "name" in offered else []
    flags = {header: column_flag("name", header) for header in names[:1]}
    for field in filter(found.__contains__, offered):
        header, *rivals = found[field]
        lacks_unit = _source(field, header, None).unit is None
        unit = optional_units()[field] or "s"
        guessed += [unit] * lacks_unit
        spelled_out = column_flag(field, header, unit * lacks_unit)
        flags[header] = spelled_out if rivals or lacks_unit else f"--column {field}"
    if flags:
        unit = " or ".join(dict.fromkeys(guessed))
        cure = " ".join(flags.values()) + f" (if {unit} is the unit)" * bool(guessed)
        them = "them" if len(flags) > 1 else "it"
        notice(f"ignored {', '.join(map(quoted, flags))}. To use {them}, add {cure}")
    if useless := [quoted(header) for header in ignored if header not in flags]:
        notice(f"ignored {', '.join(useless)}: the model has no use for them")
