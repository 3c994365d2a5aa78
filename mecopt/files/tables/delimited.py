"""CSV and TSV, with the delimiter and the header found from the content."""

import csv
import itertools
import re
from collections.abc import Iterator
from pathlib import Path

from mecopt.files.tables.grid import (
    ROWS_SEARCHED_FOR_HEADER,
    Grid,
    IsKnown,
    header_score,
    header_text,
)
from mecopt.files.text import read_text
from mecopt.models.errors import bad_input
from mecopt.models.tasks import MAX_TASKS

_DELIMITERS = ",;\t|"
_LONGEST_LINE = 2**20
_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_CHUNK = 2**20


def _lines(text: str) -> Iterator[str]:
    """Lines a megabyte at a time, so that a huge file is never held twice."""
    start = 0
    while start < len(text):
        stop = text.find("\n", start + _CHUNK) + 1 or len(text)
        lines = _LINE.findall(text, start, stop)
        if max(map(len, lines)) > _LONGEST_LINE:
            raise bad_input("a line is over 1 MiB long. Keep one task a row.")
        yield from lines
        start = stop


def _rows(text: str, delimiter: str, *, strict: bool) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=True, strict=strict)
    first_line = 1
    try:
        for row in reader:
            if row:
                yield first_line, row
            first_line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise bad_input(
                f'broken quoting ({error}). Close each ", and double one inside a value.',
                f"line {first_line}",
            ) from None


def read_delimited(path: Path, is_known: IsKnown, encoding: str | None) -> Grid:
    """The table in a text file. What stands above its header is left out."""
    text = read_text(path, encoding)
    empty_lines = min(2 * text.count("\n\n"), MAX_TASKS)
    if text.count("\n") - empty_lines > MAX_TASKS + 1_000:
        raise bad_input(f"there are over {MAX_TASKS:,} rows. Split the problem.")
    top = text[:_CHUNK]
    scored = (
        (header_score(row, is_known), -line, delimiter)
        for delimiter in _DELIMITERS
        for line, row in itertools.islice(
            _rows(top, delimiter, strict=False), ROWS_SEARCHED_FOR_HEADER
        )
    )
    _, line, delimiter = max(scored, key=lambda each: each[:2], default=((0, 0), -1, ","))
    # Blank what is above the header: it cannot break the quoting then, and lines keep numbers.
    text = "\n" * (-line - 1) + text.split("\n", -line - 1)[-1]
    if '" ' in text:
        text = re.sub(rf'(?<!")((?:"")*") +(?=[{delimiter}\n]|\Z)', r"\1", text)
    rows = _rows(text, delimiter, strict=True)
    _, header = next(rows)
    return Grid([header_text(cell) for cell in header], rows, delimiter)
