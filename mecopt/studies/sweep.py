"""A study's [sweep]: its keys, and the study file as it stands at each point."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from mecopt.files.documents import as_table
from mecopt.models.errors import at, bad_input, quoted, unknown
from mecopt.models.problem.fields import Field
from mecopt.models.quantities.numerals import split_number
from mecopt.models.quantities.units import DECIBELS, Kind
from mecopt.studies.frame_sections import frame_fields
from mecopt.studies.options import is_option
from mecopt.studies.sections import drawn_fields, study_keys
from mecopt.studies.values import is_nothing, parameters_of, with_parameters

_K_FACTOR = "devices.fading.k"
_DECIBELS = Kind("", "", {}, DECIBELS)


def flattened(table: object) -> dict[str, Any]:
    """Without quotes, TOML reads tasks.count as a table within a table. Both are taken."""
    flat: dict[str, Any] = {}
    for key, value in _leaves(as_table(table), ""):
        if key in flat:
            raise bad_input(f"{quoted(key)} is given twice. Keep one.")
        flat[key] = value
    return flat


def _leaves(table: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        if isinstance(value, Mapping):
            yield from _leaves(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def _drawn() -> dict[str, Field]:
    """The fields of either kind that may have a distribution."""
    of_frames = {key: row for key, row in frame_fields().items() if row.owner == "device"}
    return of_frames | drawn_fields()


def read_sweep(table: object, *, own_keys: bool) -> dict[str, Sequence[Any]]:
    """Each key's values. `own_keys` are a function's arguments, and may be anything."""
    sweep: dict[str, Sequence[Any]] = {}
    known_keys = [*study_keys(), *frame_fields(), _K_FACTOR]
    for key, values in flattened(table).items():
        field, _, last = key.rpartition(".")
        if not own_keys and key not in known_keys and not is_option(key):
            if field not in _drawn():
                raise unknown("key", key, known_keys)
            if last not in (known := parameters_of(_drawn()[field])):
                raise unknown("parameter", last, known, key)
        values = values.tolist() if isinstance(values, np.ndarray) else values
        if not isinstance(values, list | tuple | range) or not len(values):
            raise bad_input(f"must be a list of values, not {quoted(values)}.", key)
        sweep[key] = values
    return sweep


def decibel_unit(values: Sequence[Any]) -> str | None:
    """The one unit in decibels that all of a key's amounts were written in, if there is one."""

    def units_in(value: object) -> set[str | None]:
        if isinstance(value, Mapping):
            value = [each for key, each in value.items() if key != "sigma"]
        if isinstance(value, list | tuple):
            return set().union(*map(units_in, value))
        digits, unit = split_number(value) if isinstance(value, str) else ("0", "")
        return {_DECIBELS.find(unit)} if digits else set()

    found = units_in(list(values))
    return found.pop() if len(found) == 1 else None


def document_at(
    base: Mapping[str, Any], values: Mapping[str, Any], *, keep: bool = False
) -> dict[str, Any]:
    """The file with a point's values put in: with `keep`, only where it gives none."""
    document = dict(base)
    # A field comes before its parameters.
    for key in sorted(values, key=len):
        if values[key] is None:
            raise bad_input("a value is missing.")
        *path, last = key.split(".")
        is_parameter = ".".join(path) in _drawn()
        table = document
        for depth, name in enumerate(path, start=1):
            with at(", ".join(path[:depth])):
                inner = table.get(name, {})
                if key == _K_FACTOR and depth == 2 and not isinstance(inner, Mapping):
                    inner = {"model": inner}
                inner = _parameters(inner, last) if is_parameter and depth == 2 else as_table(inner)
            table[name] = table = inner
        if is_parameter and last in ("radius", "inner") and "distribution" not in table:
            raise bad_input(f'{last} is for a disc. Give the distance distribution = "disc".')
        if not (keep and last in table):
            changed = with_parameters(table, {last: values[key]})
            table.clear()
            table.update(changed)
    return document


def _parameters(field: object, parameter: str) -> dict[str, Any]:
    if isinstance(field, list | tuple) and len(field) == 2:
        return {"distribution": "uniform", "low": field[0], "high": field[1]}
    if isinstance(field, str) and field.strip().isalpha() and not is_nothing(field):
        return {"distribution": field}
    if not isinstance(field, Mapping):
        raise bad_input(
            f"{quoted(field)} has no {parameter} to sweep. Give it a distribution, or sweep the "
            "field itself."
        )
    return dict(field)
