"""`load`: a problem from any kind of file."""

from os import PathLike
from pathlib import Path

from mecopt.files.documents import read_document
from mecopt.files.problem_file import parse_problem
from mecopt.models.errors import at, printable
from mecopt.models.problem import Problem


def load(source: str | PathLike[str]) -> Problem:
    """Read a problem from a JSON or TOML file."""
    path = Path(source)
    with at(printable(str(path))):
        return parse_problem(read_document(path))
