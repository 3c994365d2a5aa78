"""`save`: problems and results to files."""

import json
from os import PathLike
from pathlib import Path
from typing import Any

import tomli_w

from mecopt.files.atomic import check_destination, write_atomically
from mecopt.files.problem_file import problem_document, task_entries
from mecopt.files.spreadsheet import csv_text
from mecopt.files.tables.optional import optional_units
from mecopt.files.tables.task_lists import list_cell
from mecopt.models.errors import at, bad_input, printable, quoted, warn
from mecopt.models.frame import AnyProblem, Frame
from mecopt.models.kinds import by_kind
from mecopt.models.problem import Problem
from mecopt.solvers.contract.frame_result import FrameResult
from mecopt.solvers.contract.result import Result


def as_json(data: Any) -> str:
    """Standard JSON, with one task a line."""
    if isinstance(data, list):
        return "[\n" + ",\n".join(as_json(entry).rstrip() for entry in data) + "\n]\n"
    encode = json.JSONEncoder(allow_nan=False).encode
    lines = [
        f"  {encode(key)}: [\n    " + ",\n    ".join(map(encode, value)) + "\n  ]"
        if isinstance(value, list)
        else f"  {encode(key)}: {encode(value)}"
        for key, value in data.items()
    ]
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _table_text(rows: list[dict[str, Any]], suffix: str) -> str:
    delimiter = "\t" if suffix == ".tsv" else ","
    text = csv_text(list(rows[0]), (row.values() for row in rows), delimiter)
    # Excel takes UTF-8 for a local code page unless it starts with this mark.
    return text if text.isascii() else "\ufeff" + text


def problem_text(problem: AnyProblem, suffix: str) -> str:
    """The content of a file that `load` turns into exactly this problem."""
    if suffix in (".json", ".toml"):
        document = problem_document(problem)
        return as_json(document) if suffix == ".json" else tomli_w.dumps(document)
    return _table_text(_task_rows(problem), suffix)


def _no_table(_: Frame) -> None:
    raise bad_input("a table holds only tasks, and a frame has none. Save as .toml or .json.")


@by_kind(frame=_no_table)
def _task_rows(problem: Problem) -> list[dict[str, Any]]:
    rows = task_entries(problem)
    owners: list[Any] = [row.get("device") for row in rows]
    bare = Problem([1.0] * len(rows), 1.0, device=owners)
    is_mixed = len({"cycles" in row for row in rows}) > 1
    if bare.setting.keywords != problem.setting.keywords or is_mixed:
        raise bad_input(
            "a table holds only tasks, and would lose the rest. Save as .toml or .json."
        )
    fields = {f: unit for f, unit in optional_units().items() if any(f in row for row in rows)}
    names = set(problem.names)
    for field, unit in fields.items():
        header = f"{field} ({unit})" if unit else field
        for row in rows:
            value = row.pop(field, None)
            row[header] = list_cell(value, names) if isinstance(value, list) else value
    if fields:
        flags = " ".join(f"--column {field}" for field in fields)
        warn(f"some of its columns are read only on request. Read it back with {flags}.")
    return rows


def check_output(path: Path, kind: type[AnyProblem | Result]) -> None:
    """Refuse a file that could not be saved, before the work that would fill it."""
    suffixes = [".json", ".csv", ".tsv"] + [".toml"] * (not issubclass(kind, Result))
    if path.suffix.lower() not in suffixes:
        fault = f"cannot write a {quoted(path.suffix)} file. Use one of: {', '.join(suffixes)}."
        raise bad_input(fault, printable(str(path)))
    check_destination(path)


def save(subject: Problem | Frame | Result | FrameResult, path: str | PathLike[str]) -> None:
    """Write a problem or a result. The file is replaced whole or not at all.

    A problem goes to .toml or .json, or to .csv or .tsv if its setting is the default. It gets
    the lowest format that holds it. A result goes to .json, or its schedule to .csv or .tsv. All
    are in SI units.
    """
    path = Path(path)
    check_output(path, type(subject))
    suffix = path.suffix.lower()
    if not isinstance(subject, Result):
        with at(printable(str(path))):
            text = problem_text(subject, suffix)
    elif suffix == ".json":
        text = as_json(subject.to_dict())
    else:
        text = _table_text(subject._table_rows(), suffix)
    write_atomically(path, text)
