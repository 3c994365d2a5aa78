"""CSV and TSV, with the delimiter and the header found from the content."""

import csv
import itertools
import re
from collections.abc import Iterator
from pathlib import Path

from mecopt.files.tables.grid import ROWS_SEARCHED_FOR_HEADER, Grid, IsKnown, header_score
from mecopt.files.tables.heading import read_heading
from mecopt.files.text import read_doubtful_text
from mecopt.models.errors import bad_input, warn
from mecopt.models.problem.tasks import MAX_TASKS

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
                if strict and reader.line_num > first_line:
                    _warn_if_rows_are_quoted(row, delimiter, first_line, reader.line_num)
                yield first_line, row
            first_line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise bad_input(
                f'broken quoting ({error}). Close each ", and double one inside a value.',
                f"line {first_line}",
            ) from None


def _warn_if_rows_are_quoted(row: list[str], delimiter: str, first: int, last: int) -> None:
    """Two stray quotes, such as ditto or inch marks, make one cell of the rows between them."""
    for cell in row:
        pieces = re.split(f"[{delimiter}\n]", cell)
        has_number = any(piece.strip()[:1].isdigit() for piece in pieces)
        if has_number and 0 < cell.count("\n") * (len(row) - 1) <= cell.count(delimiter):
            warn(
                f"a quote opens here and closes on line {last}, so these lines are read as one "
                'row. If each is a row, remove the stray ".',
                f"line {first}",
            )


def read_delimited(path: Path, is_known: IsKnown, encoding: str | None) -> Grid:
    """The table in a text file. What stands above its header is left out."""
    text, garbled = read_doubtful_text(path, encoding)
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
    (known, _), _, delimiter = max(scored, key=lambda each: each[:2], default=((0, 0), -1, ","))
    if garbled and known < 2:
        raise garbled
    first_rows = itertools.islice(_rows(top, delimiter, strict=False), ROWS_SEARCHED_FOR_HEADER + 1)
    line, headers = read_heading(list(first_rows) or [(1, [])], is_known, "line")
    # Blank what is above the header: it cannot break the quoting then, and lines keep numbers.
    text = "\n" * (line - 1) + text.split("\n", line - 1)[-1]
    if '" ' in text:
        text = re.sub(rf'(?<!")((?:"")*") +(?=[{delimiter}\n]|\Z)', r"\1", text)
    rows = _rows(text, delimiter, strict=True)
    next(rows, None)
    return Grid(headers, rows, delimiter, garbled=garbled)
