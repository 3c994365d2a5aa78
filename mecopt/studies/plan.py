"""The study file: read and checked whole, before any work starts."""

import copy
import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from mecopt.files.documents import as_table, check_format, read_document
from mecopt.files.problem_file import CHANNEL_KEYS
from mecopt.models.errors import InputError, at, bad_input, printable, quoted, unknown
from mecopt.models.units import whole_number
from mecopt.solvers.options import Options
from mecopt.solvers.run import Request
from mecopt.studies.points import SHARED_DEVICE_KEYS, TASK_KEYS, Point

STUDY_FORMAT = 1
MAX_ROWS, MAX_POINTS = 5_000_000, 10_000

_TABLES = ("problem", "tasks", "devices")
_KEYS = ("format", "strategies", "draws", "seed", "time_limit", "gap", *_TABLES, "sweep")
_SWEEP_KEYS = (
    "problem.eta",
    "problem.server_speed",
    *(f"problem.channel.{key}" for key in CHANNEL_KEYS),
    *(f"tasks.{key}" for key in TASK_KEYS),
    *(f"devices.{key}" for key in SHARED_DEVICE_KEYS),
)


@dataclass(frozen=True)
class Plan:
    """What a study asks for. `requests` is by the strategy's text in the file."""

    requests: dict[str, Request]
    draws: int
    seed: int
    sweep_keys: list[str]
    points: list[Point]


def read_plan(source: str | PathLike[str] | Mapping[str, Any]) -> Plan:
    """A study from a TOML or JSON file, or from a dictionary of the same shape."""
    if isinstance(source, Mapping):
        return _parse(source)
    with at(printable(str(source))):
        return _parse(read_document(Path(source)))


def _parse(document: Mapping[str, Any]) -> Plan:
    check_format(document, STUDY_FORMAT)
    document = as_table(document, _KEYS)
    limits: dict[str, Any] = {
        key: document[key] for key in ("time_limit", "gap") if key in document
    }
    Options(**limits)
    requests = _requests(document.get("strategies"), limits)
    draws = whole_number(document.get("draws", 100), "draws", least=1)
    seed = whole_number(document.get("seed", 0), "seed")
    with at("sweep"):
        sweep = dict(_sweep_lists(as_table(document.get("sweep", {})), ""))
    count = math.prod(map(len, sweep.values()))
    if count > MAX_POINTS or count * draws * len(requests) > MAX_ROWS:
        raise bad_input(
            f"{count:,} points and {count * draws * len(requests):,} rows are over the limits of "
            f"{MAX_POINTS:,} and {MAX_ROWS:,}. Use fewer draws, or split the sweep."
        )
    base = {table: document[table] for table in _TABLES if table in document}
    points = [Point.parse(base)]
    if sweep:
        combinations = itertools.product(*sweep.values())
        points = [_point(base, dict(zip(sweep, values, strict=True))) for values in combinations]
    for key, values in sweep.items():
        if len({point.value_of(key) for point in points}) < len(values):
            raise bad_input("a value is repeated. List each once.", f"sweep, {key}")
    return Plan(requests, draws, seed, list(sweep), points)


def _requests(specs: object, limits: Mapping[str, Any]) -> dict[str, Request]:
    if not isinstance(specs, list | tuple) or not specs:
        raise bad_input('must be a list of names, like ["alternating", "random"].', "strategies")
    requests: dict[str, Request] = {}
    for spec in specs:
        try:
            request = Request.parse(spec, **limits)
        except InputError as error:
            raise bad_input(str(error), "strategies") from None
        if requests.setdefault(spec, request) is not request:
            raise bad_input(f"{quoted(spec)} is repeated. List each once.", "strategies")
    return requests


def _sweep_lists(table: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, list[Any]]]:
    """Without quotes, TOML reads tasks.count as a table within a table. Both are taken."""
    for name, values in table.items():
        key = f"{prefix}{name}"
        if isinstance(values, Mapping):
            yield from _sweep_lists(values, f"{key}.")
            continue
        if key not in _SWEEP_KEYS:
            raise unknown("key", key, _SWEEP_KEYS)
        if not isinstance(values, list | tuple | range | np.ndarray) or not len(values):
            raise bad_input(f"must be a list of values, not {quoted(values)}.", key)
        yield key, values.tolist() if isinstance(values, np.ndarray) else list(values)


def _point(base: Mapping[str, Any], values: Mapping[str, Any]) -> Point:
    document = copy.deepcopy(dict(base))
    for key, value in values.items():
        *tables, last = key.split(".")
        table = document
        for name in tables:
            table = table.setdefault(name, {})
        table[last] = value
    with at("sweep at " + ", ".join(f"{key} = {quoted(value)}" for key, value in values.items())):
        if any(value is None for value in values.values()):
            raise bad_input("a value is missing.")
        return Point.parse(document)
