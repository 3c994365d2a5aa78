"""Problems and schedules, from any kind of file."""

import os
import sys
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from mecopt.files.documents import DOCUMENT_SUFFIXES, read_document
from mecopt.files.problem_file import parse_problem, parse_setting
from mecopt.files.schedule_file import read_result, read_schedule_table
from mecopt.files.tables.columns import parse_columns
from mecopt.files.tables.source import TABLE_SUFFIXES, Hints
from mecopt.files.tables.tasks import read_task_table
from mecopt.models.errors import at, bad_input, printable, quoted, unknown
from mecopt.models.evaluator import simulate
from mecopt.models.plausibility import warn_if_tasks_are_tiny
from mecopt.models.problem import Problem
from mecopt.models.schedule import Schedule

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "str | PathLike[str] | pd.DataFrame"


def _identify(source: object) -> tuple[Any, str, bool]:
    """The path or the DataFrame, what to call it, and whether it is a table."""
    if "pandas" in sys.modules and isinstance(source, sys.modules["pandas"].DataFrame):
        return source, "the DataFrame", True
    if not isinstance(source, str | PathLike) or "\0" in os.fspath(source):
        raise bad_input(f"{quoted(source)} is not a file's name or a DataFrame.")
    path, known = Path(source), (*DOCUMENT_SUFFIXES, *TABLE_SUFFIXES)
    place = printable(str(path))
    if os.path.isdir(path):
        raise bad_input("this is a folder. Give a file.", place)
    if path.suffix.lower() in (".xls", ".ods", ".numbers", ".mat"):
        raise bad_input("this kind of file is not read. Save it as .xlsx or .csv.", place)
    if path.suffix.lower() not in known:
        raise unknown("file type", path.suffix, known, place)
    return path, place, path.suffix.lower() in TABLE_SUFFIXES


def load(
    source: Source,
    *,
    columns: Mapping[str, str] | Iterable[str] = (),
    setting: str | PathLike[str] | Mapping[str, Any] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Problem:
    """Read a problem file (.toml, .json) or a task table (.csv, .tsv, .xlsx, or a DataFrame).

    For a table, the "mecopt" logger says how each column was read, and which were ignored.

    Args:
        source: A file's name, or a pandas DataFrame.
        columns: For a table, by field: "HEADER" or "HEADER:UNIT", as in
            `{"bits": "TaskSize:Mbit"}`. An empty header turns a field off.
        setting: For a table, a problem file without tasks, or a dictionary of that shape.
        encoding: For text that is neither Unicode nor Windows-1252.
        decimal: "." or ",", where the table itself does not show which.
        sheet: For a workbook with several tables.

    Raises:
        InputError: With the place and the cure.
    """
    data, place, is_table = _identify(source)
    asked, hints = parse_columns(columns), Hints(encoding, decimal, sheet)
    if not is_table and (asked or setting is not None or decimal or sheet):
        raise bad_input("--column, --setting, --decimal and --sheet are for task tables.", place)
    keywords = {} if setting is None else _read_setting(setting, encoding)
    with at(place):
        if is_table:
            problem = read_task_table(data, asked, keywords, hints)
        else:
            problem = parse_problem(read_document(data, encoding))
        warn_if_tasks_are_tiny(float(problem.bits.max()), float(problem.cycles.max()))
    return problem


def _read_setting(
    setting: str | PathLike[str] | Mapping[str, Any], encoding: str | None
) -> dict[str, Any]:
    if isinstance(setting, Mapping):
        with at("setting"):
            return _checked(parse_setting(setting))
    with at(printable(str(setting))):
        return _checked(parse_setting(read_document(Path(setting), encoding)))


def _checked(keywords: dict[str, Any]) -> dict[str, Any]:
    """Try the setting on one task, so that its faults are not blamed on the table."""
    sample = Problem([1.0], 1.0, device=0, **keywords)
    return {key: getattr(sample, key) for key in keywords}


def load_schedule(
    source: Source,
    problem: Problem,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Schedule:
    """Read a schedule for a problem: a saved result, or a table with `name` and `power` columns.

    Rows are in server order, unless there is a `position` column. Bare powers are in W.
    `local` and `frequency` columns are optional. The keywords are those of `load`.
    """
    data, place, is_table = _identify(source)
    with at(place):
        if is_table:
            schedule = read_schedule_table(data, problem, Hints(encoding, decimal, sheet))
        else:
            schedule = read_result(data, problem, encoding)
        simulate(problem, schedule)
    return schedule
