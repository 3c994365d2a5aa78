"""`save`: problems and results to files."""

import json
from os import PathLike
from pathlib import Path
from typing import Any

import tomli_w

from mecopt.files.atomic import write_atomically
from mecopt.files.problem_file import problem_document
from mecopt.models.errors import printable, unknown
from mecopt.models.problem import Problem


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


def problem_text(problem: Problem, suffix: str) -> str:
    """A problem file's content."""
    document = problem_document(problem)
    return as_json(document) if suffix == ".json" else tomli_w.dumps(document)


def save(problem: Problem, path: str | PathLike[str]) -> None:
    """Write a problem as JSON or TOML."""
    path = Path(path)
    if path.suffix.lower() not in (".json", ".toml"):
        raise unknown("file type", path.suffix, [".json", ".toml"], printable(str(path)))
    write_atomically(path, problem_text(problem, path.suffix.lower()))
