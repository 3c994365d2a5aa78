"""The study file: read and checked whole, before any work starts."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from mecopt.files.documents import as_table, check_in_format, read_document, stated_format
from mecopt.hashing import (
    function_key,
)
from mecopt.models.errors import InputError, at, bad_input, printable, quoted, unknown, warn
from mecopt.models.problem.names import check_name
from mecopt.models.quantities.units import whole_number
from mecopt.solvers.contract.options import Options
from mecopt.solvers.running.run import Request
from mecopt.studies.figures import BOUND_NAME, Figures, read_figures
from mecopt.studies.frame_points import FramePoint
from mecopt.studies.frame_sections import draws_frames
from mecopt.studies.manifest import COLUMNS, LATER_COLUMNS, Manifest, cpu, versions
from mecopt.studies.options import is_option, read_requests, with_options
from mecopt.studies.own_problems import FunctionPoint, ListedPoint, read_entries
from mecopt.studies.points import DrawnPoint, Point, check_same_kind, without_notices
from mecopt.studies.sections import refuse_newer_keys, study_keys
from mecopt.studies.sweep import decibel_unit, document_at, flattened, read_sweep
from mecopt.studies.values import given_value
from mecopt.workers.serialization import PortableFunction

MAX_ROWS, MAX_POINTS = 5_000_000, 10_000

_COLUMNS_OF_FORMAT_2 = ("makespan", "penalty", "dropped", "best_bound")
_DRAWING = ("family", "tasks", "devices", "servers")
_READING = ("columns", "setting")
_KEYS = (
    *("format", "strategies", "draws", "seed", "time_limit", "gap", "labels", "figures", "sweep"),
    *("problem", "problems", "frame", *_READING, *_DRAWING),
)

Sweep = Mapping[str, Sequence[Any]]


class Combination(NamedTuple):
    """One value of each swept key: its problems, its strategies, and those values in SI units."""

    point: Point
    requests: dict[str, Request]
    values: dict[str, float | str]


@dataclass(frozen=True)
class Plan:
    """What a study asks for.

    Attributes:
        strategies: As they are written in the file.
        labels: Words for figures and tables, by strategy or swept key.
        time_limit: The study's own, in s, which a strategy's options may override.
        problem_names: One a draw, where the problems are files or a list.
        decibels: By swept key, the unit in decibels that it was given in.
    """

    strategies: list[str]
    draws: int
    seed: int
    sweep_keys: list[str]
    combinations: list[Combination]
    labels: dict[str, str]
    time_limit: float
    problem_names: list[str]
    figures: Figures
    decibels: dict[str, str]

    @property
    def points(self) -> list[Point]:
        """Where each combination's problems come from."""
        return [each.point for each in self.combinations]

    @property
    def kind(self) -> str:
        """That of all its problems."""
        return self.combinations[0].point.kind

    def has(self, feature: str) -> bool:
        """Whether some of its problems are known to."""
        return any(feature in point.features for point in self.points)

    def values_of(self, key: str) -> list[float | str]:
        """A swept key's value at each point."""
        return [each.values[key] for each in self.combinations]

    @property
    def columns(self) -> list[str]:
        """Those that its table may have. A study that format 1 can say lacks those of format 2."""
        left_out = [*self.sweep_keys, *["problem"] * (not self.problem_names)]
        formats = {study_keys().get(key) for key in self.sweep_keys if not is_option(key)}
        if formats <= {1} and all(point.is_format_1 for point in self.points):
            left_out += _COLUMNS_OF_FORMAT_2
        return [*self.sweep_keys, *(name for name in COLUMNS[self.kind] if name not in left_out)]

    def manifest(self, *, with_facts: bool = True) -> Manifest:
        """What the report needs beside the rows."""
        return Manifest(
            self.sweep_keys,
            self.strategies,
            self.labels,
            self.draws,
            self._facts() if with_facts else {},
            self.has("drops"),
            self.kind,
            self.figures,
            self.decibels,
        )

    def _facts(self) -> dict[str, str]:
        requests = (request for each in self.combinations for request in each.requests.values())
        limits = {Options(**request.common).time_limit for request in requests}
        return {
            "Seed": str(self.seed),
            "First point" if self.sweep_keys else "Problems": self.points[0].description(),
            "Time limit": ", ".join(f"{limit:g} s" for limit in sorted(limits)),
            "Times": "each strategy's own, without imports, compiling and scoring",
            "CPU": f"{cpu()} (where the study was started)",
            "Versions": versions(),
        }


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
    requests = read_requests(document.get("strategies"), limits)
    draws = whole_number(document.get("draws", 100), "draws", least=1)
    seed = whole_number(document.get("seed", 0), "seed")
    own = document.get("problems")
    with at("sweep"):
        sweep = read_sweep(document.get("sweep", {}), own_keys=callable(own))
    with at("labels"):
        labels = _labels(document.get("labels", {}), list(requests), list(sweep))
    if stated is not None:
        refuse_newer_keys(document, stated)
    for key in filter(is_option, sweep):
        check_in_format(f"a sweep of {printable(key)}", 3, stated)
    of_problems = {key: values for key, values in sweep.items() if not is_option(key)}
    entries, reading = [], {key: document[key] for key in _READING if key in document}
    if "problems" in document:
        _refuse_unused(document, of_problems)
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
        found = _combinations(sweep, requests, lambda values: FunctionPoint(function, values, seed))
    else:
        _check_base(document, of_problems, point_of)
        found = _combinations(
            sweep, requests, lambda values: point_of(document_at(document, values))
        )
    strategies, keys, names = list(requests), list(sweep), [entry.name for entry in entries]
    figures = read_figures(
        document.get("figures", {}), found[0].point.kind, strategies, keys, labels
    )
    decibels = {key: unit for key, values in of_problems.items() if (unit := decibel_unit(values))}
    return Plan(strategies, draws, seed, keys, found, labels, time_limit, names, figures, decibels)


def _check_size(points: int, rows_each: int) -> None:
    if points > MAX_POINTS or points * rows_each > MAX_ROWS:
        raise bad_input(
            f"{points:,} points and {points * rows_each:,} rows are over the limits of "
            f"{MAX_POINTS:,} and {MAX_ROWS:,}. Use fewer draws, or split the sweep."
        )


def _labels(table: object, strategies: list[str], sweep_keys: list[str]) -> dict[str, str]:
    labels = {}
    for key, text in flattened(table).items():
        if key not in (*strategies, *sweep_keys, BOUND_NAME):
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


def _combinations(
    sweep: Sweep, requests: Mapping[str, Request], point_at: Callable[[Mapping[str, Any]], Point]
) -> list[Combination]:
    found: list[Combination] = []
    for chosen in itertools.product(*sweep.values()):
        values = dict(zip(sweep, chosen, strict=True))
        place = ", ".join(f"{printable(key)} = {quoted(value)}" for key, value in values.items())
        options = {key: values.pop(key) for key in sweep if is_option(key)}
        with at(place := place and f"sweep at {place}"):
            changed, options = with_options(requests, options)
            point = point_at(values)
            check_same_kind(found[0].point.kind if found else point.kind, point.kind)
        point.place = place
        cells = {k: given_value(options[k]) if k in options else point.value_of(k) for k in sweep}
        found.append(Combination(point, changed, cells))
    for key, listed in sweep.items():
        if key in LATER_COLUMNS:
            warn(
                "the results have this in place of their own column of that name.", f"sweep, {key}"
            )
        elif key in COLUMNS[found[0].point.kind]:
            raise bad_input("the results have a column of this name. Rename it.", f"sweep, {key}")
        distinct = {each.values[key] for each in found}
        # In results.csv, 1 and "1" would be one.
        if len(set(map(str, distinct))) < len(listed):
            raise bad_input("a value is repeated. List each once.", f"sweep, {printable(key)}")
    return found
