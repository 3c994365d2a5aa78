"""Problems and schedules, from any kind of file."""

import os
import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypeGuard

from mecopt.files.documents import DOCUMENT_SUFFIXES, read_document, stated_format
from mecopt.files.problem_file import parse_problem, parse_table_setting, problem_document
from mecopt.files.tables.source import GRAPH_SUFFIXES, TABLE_SUFFIXES, Hints
from mecopt.models.errors import at, bad_input, printable, quoted, unknown
from mecopt.models.frame import AnyProblem, Frame
from mecopt.models.frame.allocation import Allocation
from mecopt.models.frame.evaluator import play
from mecopt.models.kinds import by_kind
from mecopt.models.problem import Problem
from mecopt.models.problem.fields import fields_for_all_tasks
from mecopt.models.quantities.plausibility import warn_if_tasks_are_tiny
from mecopt.models.schedule import Schedule
from mecopt.models.schedule.evaluator import IncompleteError, simulate

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "str | PathLike[str] | Mapping[str, Any] | pd.DataFrame"

_DATA_SETS = (".npz", ".mat", ".jsonl")


def _is_path(value: object) -> TypeGuard[str | PathLike[str]]:
    name = os.fspath(value) if isinstance(value, PathLike) else value
    return isinstance(name, str) and "\0" not in name


def _identify(source: object) -> tuple[Any, str, Literal["document", "table", "graph", "data set"]]:
    """The path or the data, what to call it, and its kind."""
    if "pandas" in sys.modules and isinstance(source, sys.modules["pandas"].DataFrame):
        return source, "the DataFrame", "table"
    if isinstance(source, Mapping):
        return source, "the dictionary", "document"
    if not _is_path(source):
        raise bad_input(f"{quoted(source)} is not a file's name or a DataFrame.")
    path, known = Path(source), (*DOCUMENT_SUFFIXES, *TABLE_SUFFIXES, *GRAPH_SUFFIXES, *_DATA_SETS)
    place = printable(str(path))
    if os.path.isdir(path):
        raise bad_input("this is a folder. Give a file.", place)
    if path.suffix.lower() in (".xls", ".ods", ".numbers"):
        raise bad_input("this kind of file is not read. Save it as .xlsx or .csv.", place)
    if path.suffix.lower() not in known:
        raise unknown("file type", path.suffix, known, place)
    if path.suffix.lower() in _DATA_SETS:
        return path, place, "data set"
    if path.suffix.lower() in GRAPH_SUFFIXES:
        return path, place, "graph"
    return path, place, "table" if path.suffix.lower() in TABLE_SUFFIXES else "document"


def has_columns(path: Path) -> bool:
    """Whether `load` takes columns and a setting for this file."""
    return path.suffix.lower() in (*TABLE_SUFFIXES, *GRAPH_SUFFIXES)


def _document(data: Path | Mapping[str, Any], encoding: str | None) -> Mapping[str, Any]:
    return data if isinstance(data, Mapping) else read_document(data, encoding)


def load(
    source: Source,
    *,
    columns: Mapping[str, str] | Iterable[str] = (),
    setting: str | PathLike[str] | Mapping[str, Any] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    draw: int | None = None,
) -> Problem | Any:
    """Read a problem file, a task table, a task graph, or one draw of a data set.

    A problem file is .toml or .json, and with a [frame] section it gives a `Frame`. A table is
    .csv, .tsv, .xlsx or a DataFrame. A graph is .dot, .gv or .graphml: its arcs are `after`, and
    its nodes' attributes are read as a table's columns. The "mecopt" logger says how each column
    was read, and which were ignored.

    Args:
        source: A file's name, a dictionary in a problem file's shape, or a pandas DataFrame.
        columns: For a table, by field: "HEADER" or "HEADER:UNIT", as in
            `{"bits": "TaskSize:Mbit"}`. An empty header turns a field off. Or a list of what
            `--column` takes, as in `["arrival", "max_delay=DDL:s"]`.
        setting: For a table, a problem file without tasks, or a dictionary of that shape. If it
            says format 2, arrivals, limits, weights and penalties are read without being asked for,
            and under format 3 so are `result_bits`, `divisible` and `after`. It may give one
            `cycles_per_bit`.
        encoding: For text that is neither Unicode nor Western, in Windows-1252.
        decimal: "." or ",", where the table itself does not show which.
        sheet: For a workbook with several tables.
        draw: For a data set (.npz, .mat, .jsonl, or a dictionary of its arrays): the row to take,
            counted from 0 through all its points.

    Raises:
        InputError: With the place and the cure.
    """
    return load_changed(source, {}, columns, setting, Hints(encoding, decimal, sheet), draw)


def load_changed(
    source: Source,
    changes: Mapping[str, Any],
    columns: Mapping[str, str] | Iterable[str],
    setting: str | PathLike[str] | Mapping[str, Any] | None,
    hints: Hints,
    draw: int | None = None,
) -> AnyProblem:
    """`load`, with `changes` in place of the setting's own keys before anything is checked."""
    data, place, kind = _identify(source)
    asked: Mapping[str, str | None] = {}
    if not isinstance(columns, tuple) or columns:
        from mecopt.files.tables.columns import parse_columns

        asked = parse_columns(columns)
    if draw is not None and kind != "data set" and not isinstance(data, Mapping):
        raise bad_input(f"--draw is for data sets: {', '.join(_DATA_SETS)}. Leave it out.", place)
    if kind in ("document", "data set") and (
        asked or setting is not None or hints.decimal or hints.sheet
    ):
        fault = "--column, --setting, --decimal and --sheet are for task tables and graphs."
        raise bad_input(fault, place)
    keywords, stated = dict(changes), 1
    if setting is not None:
        keywords, stated = _read_setting(setting, changes, hints.encoding)
    problem: AnyProblem
    with at(place):
        if kind == "table":
            from mecopt.files.tables.tasks import read_task_table

            problem = read_task_table(data, asked, keywords, hints, stated)
        elif kind == "graph":
            from mecopt.files.graphs.tasks import read_task_graph

            problem = read_task_graph(data, asked, keywords, hints, stated)
        elif kind == "data set" or draw is not None:
            from mecopt.datasets.reading import read_draw

            problem = read_draw(data, draw)
            if changes:
                problem = parse_problem(problem_document(problem), changes)
        else:
            problem = parse_problem(_document(data, hints.encoding), changes)
        if isinstance(problem, Problem):
            warn_if_tasks_are_tiny(float(problem.bits.max()), float(problem.cycles.max()))
    return problem


def _read_setting(
    setting: str | PathLike[str] | Mapping[str, Any],
    changes: Mapping[str, Any],
    encoding: str | None,
) -> tuple[dict[str, Any], int]:
    """Keywords for `Problem`, and the format that the setting says it has: 1 if it says none."""
    with at("setting" if isinstance(setting, Mapping) else printable(str(setting))):
        if not isinstance(setting, Mapping):
            setting = read_document(Path(setting), encoding)
        return _checked(parse_table_setting(setting) | dict(changes)), stated_format(setting) or 1


def _checked(keywords: dict[str, Any]) -> dict[str, Any]:
    """Try the setting on one task, so that its faults are not blamed on the table."""
    if "delay" in keywords:
        Problem([1.0], 1.0, deadline=1.0, delay=keywords["delay"])
    # With these, no device makes the task unsound, and no weight is unused.
    harmless: dict[str, Any] = {"delay": "task-sum", "drop_penalty": 1.0, "deadline": 1.0}
    harmless |= {"cycles_per_bit": 1.0, "divisible": False}
    sample = Problem([1.0], device=0, **keywords | harmless)
    read = keywords.keys() - harmless.keys() - fields_for_all_tasks().keys()
    return keywords | {key: getattr(sample, key) for key in read}


def load_schedule(
    source: Source,
    problem: AnyProblem,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Schedule | Any:
    """Read a schedule for a problem: a saved result, or a table with `name` and `power` columns.

    Rows are in server order, unless there is a `position` column. Bare powers are in W.
    `local` and `frequency` columns are optional, and for a problem of format 2 so are `server`,
    `dropped` and `bandwidth_share`. A split task has a `sent_fraction`, and its local part a
    `local_frequency`. A result may be a dictionary. The keywords are those of `load`.

    For a frame it gives an `Allocation`. The table then has `name`, and `local` or `offload`; and
    perhaps `time`, `charging_time`, `power` and `frequency`.
    """
    data, place, kind = _identify(source)
    hints = Hints(encoding, decimal, sheet)
    with at(place):
        if kind in ("graph", "data set"):
            held = "a graph file holds a problem" if kind == "graph" else "this is a data set"
            raise bad_input(f"{held}. Give a table of powers, or a result.")
        if kind == "document":
            data = _document(data, encoding)
        return _read_decisions(problem, data, hints if kind == "table" else None)


def _read_allocation(frame: Frame, data: Any, hints: Hints | None) -> Allocation:
    from mecopt.files.allocation_file import read_allocation_table, read_frame_result

    found = read_allocation_table(data, frame, hints) if hints else read_frame_result(data, frame)
    with suppress(IncompleteError):
        play(frame, found)
    return found


@by_kind(frame=_read_allocation)
def _read_decisions(problem: Problem, data: Any, hints: Hints | None) -> Schedule:
    """From a table, if there are hints for one."""
    from mecopt.files.schedule_file import read_result, read_schedule_table

    found = read_schedule_table(data, problem, hints) if hints else read_result(data, problem)
    # Speeds and shares may be left open: `evaluate` finds the best.
    with suppress(IncompleteError):
        simulate(problem, found)
    return found
