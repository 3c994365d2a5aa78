"""Cells that list tasks, such as those of `after`: names with a ";" between them."""

import csv
import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from mecopt.files.spreadsheet import guarded, unguarded
from mecopt.files.tables.cells import name_in
from mecopt.models.errors import InputError, at, bad_input, quoted
from mecopt.models.problem.tasks import TaskPlace

# How people write "no task", unless a task has that name.
_NONE = frozenset({"-", "–", "—", "none"})
# pandas writes 3 so in a column with empty cells.
_WHOLE = re.compile(r"(-?\d+)\.0")


def list_cell(names: Sequence[str], known: Collection[str]) -> str:
    """The cell that `read_lists` turns into these names, among those that are `known`."""
    # The first is guarded with its cell. The others start a cell where ";" is the delimiter.
    parts = [*names[:1], *(str(guarded(name)) for name in names[1:])]
    plain = ";".join(parts)
    if re.search('[;"]', "".join(parts)) or (len(parts) > 1 and ";".join(names) in known):
        return ";".join('"' + part.replace('"', '""') + '"' for part in parts)
    return plain


def read_lists(
    header: str, cells: list[Any], names: Collection[str], place: TaskPlace, *, from_text: bool
) -> list[list[str]]:
    """Each cell's names. A number is a name, and never an index."""
    known, lists = set(names), list[list[str]]()
    try:
        for cell in cells:
            lists.append(_names(cell, known, from_text))
    except InputError:
        with at(f"{place(len(lists))}, column {quoted(header)}"):
            _names(cells[len(lists)], known, from_text)
        raise
    return lists


def _names(cell: Any, known: set[str], from_text: bool) -> list[str]:
    if isinstance(cell, list | tuple | set | frozenset | np.ndarray) and np.iterable(cell):
        return list(map(name_in, cell))
    text = unguarded(name_in(cell)) if from_text else name_in(cell)
    if text not in known and text.casefold() in _NONE:
        return []
    first, *others = (part.strip() for part in _split(text))
    parts = [first, *(map(unguarded, others) if from_text else others)]
    parts = [part if part in known else _respelled(part, known) for part in parts if part]
    if text in known and parts != [text]:
        if not known.issuperset(parts):
            return [text]
        if '"' not in text:
            raise bad_input(
                f"{quoted(text)} is the name of a task, and also a list of others. Put each name "
                'in double quotes inside the cell, as in "a";"b".'
            )
    return parts


def _split(text: str) -> list[str]:
    if not re.search(r'(^|;)\s*"', text):
        return text.split(";")
    try:
        return next(csv.reader([text], delimiter=";", skipinitialspace=True, strict=True))
    except csv.Error:
        raise bad_input('broken quoting. Close each ", and double one inside a name.') from None


def _respelled(name: str, known: set[str]) -> str:
    """Any other name that no task has is left for `Problem` to match by sight, or to refuse."""
    if (whole := _WHOLE.fullmatch(name)) and whole[1] in known:
        return whole[1]
    pieces = re.findall(r"""[^\s,|/'"\[\](){}]+""", name)
    if (
        pieces != [name]
        and pieces
        and known.issuperset(pieces)
        and " ".join(name.split()) not in known
    ):
        cure = quoted(";".join(pieces))
        raise bad_input(f'no task is called {quoted(name)}. Part names with ";", as in {cure}.')
    return name
