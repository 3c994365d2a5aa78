"""The study file: read and checked whole, before any work starts."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from mecopt.files.documents import as_table, check_in_format, read_document, stated_format
from mecopt.hashing import (
    function_key,
)
from mecopt.models.errors import InputError, at, bad_input, printable, quoted, unknown
from mecopt.models.problem.names import check_name
from mecopt.models.quantities.units import whole_number
from mecopt.solvers.contract.options import Options
from mecopt.solvers.running.run import Request
from mecopt.studies.frame_points import FramePoint
from mecopt.studies.frame_sections import draws_frames
from mecopt.studies.manifest import COLUMNS, Manifest, cpu, versions
from mecopt.studies.own_problems import FunctionPoint, ListedPoint, read_entries
from mecopt.studies.points import DrawnPoint, Point, check_same_kind, without_notices
from mecopt.studies.sections import refuse_newer_keys, study_keys
from mecopt.studies.sweep import document_at, flattened, read_sweep
from mecopt.workers.serialization import PortableFunction

MAX_ROWS, MAX_POINTS = 5_000_000, 10_000

_NEW_COLUMNS = ("makespan", "penalty", "dropped", "best_bound")
_DRAWING = ("family", "tasks", "devices", "servers")
_READING = ("columns", "setting")
_KEYS = (
    *("format", "strategies", "draws", "seed", "time_limit", "gap", "labels", "sweep"),
    *("problem", "problems", "frame", *_READING, *_DRAWING),
)

Sweep = Mapping[str, Sequence[Any]]


@dataclass(frozen=True)
class Plan:
    """What a study asks for.

    Attributes:
        requests: By the strategy's text in the file.
        labels: Words for figures and tables, by strategy or swept key.
        time_limit: The study's own, in s, which a strategy's options may override.
        problem_names: One a draw, where the problems are files or a list.
    """

    requests: dict[str, Request]
    draws: int
    seed: int
    sweep_keys: list[str]
    points: list[Point]
    labels: dict[str, str]
    time_limit: float
    problem_names: list[str]

    @property
    def kind(self) -> str:
        """That of all its problems."""
        return self.points[0].kind

    @property
    def columns(self) -> list[str]:
        """Those of its table. A study that format 1 can say has the columns of format 1."""
        left_out = [] if self.problem_names else ["problem"]
        formats = {study_keys().get(key) for key in self.sweep_keys}
        if formats <= {1} and all(point.is_format_1 for point in self.points):
            left_out += _NEW_COLUMNS
        return [*self.sweep_keys, *(name for name in COLUMNS[self.kind] if name not in left_out)]

    def manifest(self) -> Manifest:
        """What the report needs beside the rows."""
        limits = {Options(**request.common).time_limit for request in self.requests.values()}
        facts = {
            "Seed": str(self.seed),
            "First point" if self.sweep_keys else "Problems": self.points[0].description(),
            "Time limit": ", ".join(f"{limit:g} s" for limit in sorted(limits)),
            "Times": "each strategy's own, without imports, compiling and scoring",
            "CPU": f"{cpu()} (where the study was started)",
            "Versions": versions(),
        }
        drops = any(point.can_drop for point in self.points)
        return Manifest(
            self.sweep_keys, list(self.requests), self.labels, self.draws, facts, drops, self.kind
        )


def read_plan(source: str | PathLike[str] | Mapping[str, Any], *, as_rows: bool = True) -> Plan:
    """A study from a TOML or JSON file, or from a dictionary of the same shape.

    Without `as_rows`, no table of results will be kept, so the draws have no limit.
    """
    if isinstance(source, Mapping):
        return _parse(source, None, as_rows)
    with at(printable(str(source))):
        return _parse(read_document(Path(source)), Path(source), as_rows)


def _parse(document: Mapping[str, Any], file: Path | None, as_rows: bool) -> Plan:
    stated = stated_format(document)
    document = as_table(document, _KEYS)
    limits: dict[str, Any] = {
        key: document[key] for key in ("time_limit", "gap") if key in document
    }
    time_limit = Options(**limits).time_limit
    requests = _requests(document.get("strategies"), limits)
    draws = whole_number(document.get("draws", 100), "draws", least=1)
    seed = whole_number(document.get("seed", 0), "seed")
    own = document.get("problems")
    with at("sweep"):
        sweep = read_sweep(document.get("sweep", {}), own_keys=callable(own))
    with at("labels"):
        labels = _labels(document.get("labels", {}), list(requests), list(sweep))
    if stated is not None:
        refuse_newer_keys(document, stated)
    entries, reading = [], {key: document[key] for key in _READING if key in document}
    if "problems" in document:
        _refuse_unused(document, sweep)
        with at("problems"):
            entries = [] if callable(own) else read_entries(own, file, reading)
    if reading and not any(entry.has_columns for entry in entries):
        fault = "it is for task tables and graph files, and `problems` lists none. Remove it."
        raise bad_input(fault, next(iter(reading)))
    draws = len(entries) or draws
    _check_size(math.prod(map(len, sweep.values())), draws * len(requests) if as_rows else 1)

    def point_of(changed: Mapping[str, Any]) -> Point:
        if stated is not None:
            refuse_newer_keys(changed, stated)
        drawn = FramePoint if draws_frames(changed) else DrawnPoint
        point = ListedPoint(entries, changed) if entries else drawn(changed, seed)
        # A family, or a device in [problem], can bring in what no key of the study shows.
        if point.format > 2:
            check_in_format("what it draws", point.format, stated)
        return point

    if callable(own):
        function = PortableFunction(own, function_key(own))
        points = _points(sweep, lambda values: FunctionPoint(function, values, seed))
    else:
        _check_base(document, sweep, point_of)
        points = _points(sweep, lambda values: point_of(document_at(document, values)))
    names = [entry.name for entry in entries]
    return Plan(requests, draws, seed, list(sweep), points, labels, time_limit, names)


def _check_size(points: int, rows_each: int) -> None:
    if points > MAX_POINTS or points * rows_each > MAX_ROWS:
        raise bad_input(
            f"{points:,} points and {points * rows_each:,} rows are over the limits of "
            f"{MAX_POINTS:,} and {MAX_ROWS:,}. Use fewer draws, or split the sweep."
        )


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


def _labels(table: object, strategies: list[str], sweep_keys: list[str]) -> dict[str, str]:
    labels = {}
    for key, text in flattened(table).items():
        if key not in (*strategies, *sweep_keys):
            raise unknown("strategy or swept key", key, [*strategies, *sweep_keys])
        labels[key] = check_name(text, printable(key))
    first: dict[str, str] = {}
    for spec in strategies:
        if (other := first.setdefault(labels.get(spec, spec), spec)) != spec:
            raise bad_input(f"{quoted(other)} and {quoted(spec)} would look alike. Change one.")
    return labels


def _refuse_unused(document: Mapping[str, Any], sweep: Sweep) -> None:
    """With one's own problems, nothing is drawn here."""
    if callable(document["problems"]):
        for key in [key for key in ("problem", "frame", *_DRAWING) if key in document][:1]:
            raise bad_input("the function makes the whole problem. Remove this, or it.", key)
        return
    places = [key for key in ("draws", *_DRAWING) if key in document]
    places += [f"sweep, {key}" for key in sweep if not key.startswith(("problem.", "frame."))]
    if places:
        fault = "it is for drawn problems, and `problems` stands in their place. Remove one."
        raise bad_input(fault, places[0])


def _check_base(
    document: Mapping[str, Any], sweep: Sweep, point_of: Callable[[Mapping[str, Any]], Point]
) -> None:
    """A fault outside the sweep is named as such. The sweep may fill in what the rest lacks."""
    if not sweep:
        return
    first = {key: values[0] for key, values in sweep.items()}
    with without_notices():
        try:
            point_of(document)
        except InputError:
            point_of(document_at(document, first, keep=True))


def _points(sweep: Sweep, point_at: Callable[[Mapping[str, Any]], Point]) -> list[Point]:
    points = []
    for combination in itertools.product(*sweep.values()):
        values = dict(zip(sweep, combination, strict=True))
        place = ", ".join(f"{printable(key)} = {quoted(value)}" for key, value in values.items())
        with at(place := place and f"sweep at {place}"):
            points.append(point_at(values))
            check_same_kind(points[0].kind, points[-1].kind)
        points[-1].place = place
    for key, listed in sweep.items():
        if key in COLUMNS[points[0].kind]:
            raise bad_input("the results have a column of this name. Rename it.", f"sweep, {key}")
        distinct = {point.value_of(key) for point in points}
        # In results.csv, 1 and "1" would be one.
        if len(set(map(str, distinct))) < len(listed):
            raise bad_input("a value is repeated. List each once.", f"sweep, {printable(key)}")
    return points
