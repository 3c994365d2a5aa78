"""CSV that a spreadsheet opens without running users' text as a formula."""

import csv
import io
import re
from collections.abc import Iterable, Sequence

_FORMULA_AFTER_MARKS = re.compile(r"'*[=+\-@\t\r]")


def guarded(cell: object) -> object:
    """Put the spreadsheets' own mark for text, an apostrophe, before what looks like a formula."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA_AFTER_MARKS.match(cell) else cell


def unguarded(text: str) -> str:
    """Undo `guarded`."""
    return text[1:] if text.startswith("'") and _FORMULA_AFTER_MARKS.match(text) else text


def csv_text(headers: Sequence[str], rows: Iterable[Iterable[object]], delimiter: str = ",") -> str:
    """A CSV file's content. Numbers keep every digit, and None and NaN are empty cells."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, delimiter=delimiter)
    writer.writerow(map(guarded, headers))
    writer.writerows([guarded(cell) if cell == cell else None for cell in row] for row in rows)
    return buffer.getvalue()
