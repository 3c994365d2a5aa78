"""Points whose problems are the user's own: files, a list, or a function."""

import copy
import glob
import inspect
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from os import PathLike, fspath
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mecopt.display.text_table import count_text
from mecopt.files.documents import as_table
from mecopt.files.loading import has_columns, load
from mecopt.hashing import (
    content,
    digest,
    problem_key,
)
from mecopt.models.errors import at, bad_input, describe, no_meaning, printable, quoted, warn
from mecopt.models.frame import AnyProblem, Frame
from mecopt.models.kinds import by_kind
from mecopt.models.problem import Problem
from mecopt.studies.frame_sections import read_frame_changes
from mecopt.studies.points import Point, check_same_kind, strategy_seed, without_notices
from mecopt.studies.sections import read_changes
from mecopt.studies.values import cell_value, given_value
from mecopt.workers.serialization import PortableFunction

_FUNCTION_STREAM = 2


class Entry(NamedTuple):
    """A problem, and a slot that comes from its content: its rows outlast a new name or place."""

    name: str
    problem: AnyProblem
    slot: int
    has_columns: bool


def read_entries(given: object, study_file: Path | None, reading: Mapping[str, Any]) -> list[Entry]:
    """Every problem that `problems` names. Files are looked for beside the study file.

    Tables and graphs are read with the `columns` and the `setting` in `reading`.
    """
    keywords, tables = _load_keywords(reading, study_file), set()
    items = [given] if isinstance(given, str | PathLike | AnyProblem) else given
    if not isinstance(items, Iterable) or isinstance(items, Mapping | set | bytes):
        raise bad_input(
            f'must be files, like "mine/*.toml", a list, or a function, not {quoted(given)}.'
        )
    named: dict[str, AnyProblem] = {}
    for index, item in enumerate(items):
        if isinstance(item, AnyProblem):
            named[f"problems[{index}]"] = item
        elif isinstance(item, str | PathLike):
            for name, path in _matches(fspath(item), study_file, keywords.get("setting")):
                if name in named:
                    raise bad_input(f"{quoted(name)} is named twice. List each file once.")
                if has_columns(path):
                    tables.add(name)
                named[name] = load(path, **keywords) if name in tables else load(path)
        else:
            raise bad_input(f"item {index + 1}, {quoted(item)}, is neither a file nor a Problem.")
    if not named:
        raise bad_input("the list is empty. Give at least one.")
    entries, seen = [], Counter[str]()
    for name, problem in named.items():
        key = problem_key(problem)
        seen[key] += 1
        entries.append(Entry(name, problem, int(digest(key, seen[key])[:15], 16), name in tables))
    return entries


def _load_keywords(reading: Mapping[str, Any], study_file: Path | None) -> dict[str, Any]:
    keywords = dict(reading)
    if not isinstance(columns := keywords.get("columns", ()), str | list | tuple | Mapping):
        raise bad_input(f'must be a list, like ["bits=size:B"], not {quoted(columns)}.', "columns")
    if isinstance(setting := keywords.get("setting", {}), str | PathLike) and "\0" not in str(
        setting
    ):
        keywords["setting"] = (Path() if study_file is None else study_file.parent) / setting
    elif not isinstance(setting, Mapping):
        raise bad_input(f"must be a file's name or a table, not {quoted(setting)}.", "setting")
    return keywords


def _matches(pattern: str, study_file: Path | None, setting: object) -> Iterator[tuple[str, Path]]:
    """By name, with 2 before 10. Neither the study nor its setting is a problem."""
    folder = Path() if study_file is None else study_file.parent
    names = [pattern]
    if not (folder / pattern).is_file():
        names = glob.glob(pattern, root_dir=folder, recursive=True)
    names = [name for name in names if (folder / name).is_file()]
    others = [path for path in (study_file, setting) if isinstance(path, Path) and path.exists()]
    names = [name for name in names if not any(map((folder / name).samefile, others))]
    if not names:
        raise bad_input(
            f"no problem file matches {quoted(pattern)} in {printable(str(folder.absolute()))}. "
            'Write a path from there, like "mine/*.toml".'
        )
    for name in sorted(names, key=lambda n: (re.sub(r"\d+", lambda m: m[0].zfill(20), n), n)):
        yield printable(Path(name).as_posix()), folder / name


def _frame_changes(first: Frame, document: Mapping[str, Any]) -> dict[str, Any]:
    changes, own = read_frame_changes(document, first.channel), first.channel
    if changes["channel"].gain_at(2.0) != own.gain_at(2.0) and not first._has_distances():
        warn("the devices have gains, which path loss does not change.", "problem, channel")
    return changes


@by_kind(frame=_frame_changes)
def _read_changes(first: Problem, document: Mapping[str, Any]) -> dict[str, Any]:
    if "frame" in document:
        raise no_meaning("[frame]", first.kind, "Remove it.")
    with at("problem"):
        return read_changes(as_table(document.get("problem", {})), first.channel)


class ListedPoint(Point):
    """Given problems, one a draw, with what [problem] says in place of their own."""

    def __init__(self, entries: Sequence[Entry], document: Mapping[str, Any]) -> None:
        self._entries = dict(enumerate(entries))
        self.kind = entries[0].problem.kind
        self._changes = _read_changes(entries[0].problem, document)
        channel, band = self._changes.pop("channel"), document.get("problem", {}).get("channel", {})
        self._band = {key: getattr(channel, key) for key in band}
        for entry in entries:
            with at(entry.name):
                check_same_kind(self.kind, entry.problem.kind)
                self.features |= self._changed(entry.problem).features
        if "eta" in self._changes and any(entry.problem._has_own_etas() for entry in entries):
            warn("some devices have an eta of their own, which they keep.", "problem, eta")

    def _changed(self, problem: AnyProblem) -> AnyProblem:
        if not self._changes and not self._band:
            return problem
        channel = copy.copy(problem.channel)
        vars(channel).update(self._band)
        return problem.replace(**self._changes, channel=channel)

    def draw(self, seed: int, draw: int) -> tuple[AnyProblem, int]:
        """The strategies' seed follows the problem, and not its place in the list."""
        entry = self._entries[draw]
        with without_notices():
            return self._changed(entry.problem), strategy_seed(seed, entry.slot)

    def value_of(self, key: str) -> float | str:
        """A key of [problem] or [frame]."""
        return cell_value((self._changes | self._band)[key.rpartition(".")[2]])

    def identity(self) -> str:
        """The problems themselves are covered by their slots."""
        return digest("listed", self._changes, self._band)

    def description(self) -> str:
        """How many, and the first few."""
        names = [entry.name for entry in self._entries.values()]
        listed = ", ".join(names[:3] + ["..."] * (len(names) > 3))
        return f"{count_text(len(names), 'given problem')}: {listed}"

    def slots(self, draws: int) -> Sequence[int]:
        """By content."""
        return [self._entries[draw].slot for draw in range(draws)]

    def only(self, draws: Iterable[int]) -> Point:
        """Without the other problems."""
        part = copy.copy(self)
        part._entries = {draw: self._entries[draw] for draw in draws}
        return part


class FunctionPoint(Point):
    """Problems from `function(rng, **values)`. A draw's generator is the same at every point."""

    def __init__(self, function: PortableFunction, values: Mapping[str, Any], seed: int) -> None:
        self._function, self._values = function, dict(values)
        self._name = getattr(function.get(), "__name__", type(function.get()).__name__)
        try:
            inspect.signature(function.get()).bind(None, **values)
        except TypeError as error:
            call = ", ".join(["rng", *(f"{key}=..." for key in values)])
            raise bad_input(
                printable(f"it cannot be called as {self._name}({call}): {error}. ")
                + "Give it the generator first, and then the sweep's keys.",
                "problems",
            ) from None
        # The first problem also shows most changes in what the function reads, such as a file.
        first = self._called(seed, 0)
        self.kind, self.features = first.kind, first.features
        self._identity = digest(function.key, content(sorted(values.items())), problem_key(first))

    def _called(self, seed: int, draw: int) -> AnyProblem:
        random, place = np.random.default_rng([seed, draw, _FUNCTION_STREAM]), self.place_of(draw)
        function = self._function.get()
        try:
            problem = function(random, **copy.deepcopy(self._values))
        except (Exception, SystemExit) as error:
            fault = printable(f"the function {self._name} failed: {describe(error)}")
            raise bad_input(fault, place) from error
        if not isinstance(problem, AnyProblem):
            fault = f"the function {self._name} returned {quoted(problem)}, not a mecopt.Problem."
            raise bad_input(fault, place)
        return problem

    def draw(self, seed: int, draw: int) -> tuple[AnyProblem, int]:
        """Call the function."""
        with without_notices():
            problem = self._called(seed, draw)
        with at(self.place_of(draw)):
            check_same_kind(self.kind, problem.kind)
        return problem, strategy_seed(seed, draw)

    def value_of(self, key: str) -> float | str:
        """As it was given."""
        return given_value(self._values[key])

    def identity(self) -> str:
        """Covers its code, its arguments and its first problem."""
        return self._identity

    def description(self) -> str:
        """The function's name."""
        return printable(f"from the function {self._name}")
