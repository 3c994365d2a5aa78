"""What every kind of table is read into: a header, and rows of cells."""

import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

from mecopt.models.errors import InputError, bad_input, notice, quoted
from mecopt.models.problem.tasks import MAX_TASKS, TaskPlace

MAX_COLUMNS = 1_000
ROWS_SEARCHED_FOR_HEADER = 50

NumberedRows = Iterable[tuple[int, Sequence[Any]]]
IsKnown = Callable[[str], bool]
"""Whether a cell is the header of a column that the caller has a use for."""


class NoValue:
    """In a sheet, an error such as #N/A, or a formula that nothing has calculated."""

    __slots__ = ("text",)

    def __init__(self, text: str) -> None:
        self.text = text

    def __str__(self) -> str:
        return self.text

    def error(self, place: str) -> InputError:
        """The refusal to use it."""
        if not self.text.startswith("="):
            fault = f"the cell holds the error {quoted(self.text)}. Correct it, or delete the row."
            return bad_input(fault, place)
        return bad_input(
            f"the formula {quoted(self.text)} has no calculated value. Open the workbook in a "
            "spreadsheet, recalculate and save it, or write the value itself.",
            place,
        )


def is_blank(cell: Any) -> bool:
    """Whether a cell holds nothing."""
    return cell is None or (isinstance(cell, str) and not cell.strip())


def header_text(cell: Any) -> str:
    """A header cell on one line, without stray spaces."""
    return "" if cell is None else " ".join(unicodedata.normalize("NFKC", str(cell)).split())


def header_score(row: Sequence[Any], is_known: IsKnown) -> tuple[int, int]:
    """How much a row looks like the header and not a title: its known cells, then its words."""
    texts = [header_text(c) for c in row[:MAX_COLUMNS] if isinstance(c, str) and 0 < len(c) < 200]
    known = sum(map(is_known, texts))
    return (known, 0) if known > 1 else (known, sum(text[:1].isalpha() for text in texts))


@dataclass(frozen=True)
class Grid:
    """A table whose rows can be read once.

    Attributes:
        headers: The header's cells.
        rows: Each row after the header, with the number that its user sees.
        delimiter: What parted the cells, if this was text. It hints at the decimal mark.
        lacks_values: Whether a cell may be a `NoValue`.
        garbled: The error for using text beyond ASCII, if the file's encoding is unknown.
    """

    headers: list[str]
    rows: NumberedRows
    delimiter: str = ""
    lacks_values: bool = False
    garbled: InputError | None = None

    def __post_init__(self) -> None:
        if len(self.headers) > MAX_COLUMNS:
            raise bad_input(f"there are over {MAX_COLUMNS:,} columns. Keep one task a row.")
        seen = set()
        for header in filter(None, self.headers):
            if header in seen:
                raise bad_input(f"the column {quoted(header)} is repeated. Remove or rename one.")
            seen.add(header)

    def take(self, wanted: Mapping[str, str]) -> tuple[dict[str, list[Any]], TaskPlace]:
        """The cells of these fields, without empty rows, and each row's place."""
        width, used = len(self.headers), list(map(self.headers.index, wanted.values()))
        pick = itemgetter(*used) if len(used) > 1 else itemgetter(slice(used[0], used[0] + 1))
        numbers: list[int] = []
        cells: list[Any] = []
        longer, fitting = 0, False
        for number, row in self._with_values(wanted) if self.lacks_values else self.rows:
            if not row or (is_blank(row[0]) and all(map(is_blank, row))):
                continue
            if len(row) > width:
                longer = longer or number
                if not all(map(is_blank, row[width:])):
                    raise self._too_wide(number)
            else:
                fitting = True
                if len(row) < width:
                    row = [*row, *[None] * (width - len(row))]
            numbers.append(number)
            cells.extend(pick(row))
            if len(numbers) > MAX_TASKS:
                raise bad_input(f"there are over {MAX_TASKS:,} rows. Split the problem.")
        # A delimiter at the end of every row is a habit. At the end of some, cells have shifted.
        if longer and fitting:
            raise self._too_wide(longer)
        if not numbers:
            raise bad_input("there are no tasks: no row follows the header.")
        if self.garbled and not "".join(filter(None, [*wanted.values(), *cells])).isascii():
            raise self.garbled
        columns = {field: cells[k :: len(wanted)] for k, field in enumerate(wanted)}
        return columns, lambda index: self._place(numbers[index])

    def _with_values(self, wanted: Mapping[str, str]) -> Iterator[tuple[int, Sequence[Any]]]:
        """Refuse a `NoValue` in a column that is used. In any other, it does no harm."""
        used, strays = sorted(map(self.headers.index, wanted.values())), []
        for number, row in self.rows:
            for index in used:
                if type(row[index]) is NoValue:
                    column = quoted(self.headers[index])
                    raise row[index].error(f"{self._place(number)}, column {column}")
            if not is_blank(row[used[0]]) or any(
                not is_blank(cell) and type(cell) is not NoValue for cell in row
            ):
                yield number, row
            elif not all(map(is_blank, row)):
                strays.append(str(number))
        if strays:
            notice(
                f"left out row {', '.join(strays[:10])}{', ...' * (len(strays) > 10)}, with "
                "nothing but errors or formulas without values, in columns that are not used"
            )

    def _place(self, number: int) -> str:
        return f"{'line' if self.delimiter else 'row'} {number}"

    def _too_wide(self, number: int) -> Exception:
        return bad_input(
            f"it has more cells than the header's {len(self.headers)}. "
            f"Put quotes around a value that holds a {quoted(self.delimiter)}.",
            self._place(number),
        )
