"""Excel workbooks."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from mecopt.files.tables.grid import (
    ROWS_SEARCHED_FOR_HEADER,
    Grid,
    IsKnown,
    header_score,
    header_text,
)
from mecopt.files.text import read_bytes
from mecopt.models.errors import InputError, bad_input, quoted, unknown

MAX_UNPACKED_BYTES = 512 * 2**20
MAX_CELLS = 20_000_000

_CELL_ADDRESS = re.compile(rb"""r\s*=\s*["']([A-Za-z]{1,9})([0-9]{1,18})["']""")


@contextmanager
def _as_input_error() -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # A panic in the Rust reader is no Exception.
        raise bad_input(
            f"this is not a readable .xlsx workbook ({quoted(error)}). "
            "Save it again as .xlsx with no password, or as CSV."
        ) from None


def _check_size(data: bytes) -> None:
    """The reader holds a sheet as one rectangle, so a single far cell can cost gigabytes."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise bad_input(
                f"it unpacks to over {MAX_UNPACKED_BYTES // 2**20} MiB. Save it as CSV."
            )
        for member in archive.infolist():
            letters, rows, tail = {b"A"}, 1, b""
            with archive.open(member) as file:
                while chunk := file.read(2**22):
                    found, tail = _CELL_ADDRESS.findall(tail + chunk), chunk[-64:]
                    letters.update(column for column, _ in found)
                    rows = max(rows, max((int(row) for _, row in found), default=0))
            if rows * max(map(_column_number, letters)) > MAX_CELLS:
                raise bad_input(
                    f"a sheet spans over {MAX_CELLS:,} cells. Delete what lies far from the table."
                )


def _column_number(letters: bytes) -> int:
    return sum((code - 64) * 26**place for place, code in enumerate(letters.upper()[::-1]))


def read_workbook(path: Path, is_known: IsKnown, sheet: str | None) -> tuple[str, Grid]:
    """The name and the table of the chosen sheet, or of the only one that has such a table."""
    data = read_bytes(path)
    found: list[tuple[tuple[int, int], str, Grid]] = []
    with _as_input_error():
        _check_size(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if sheet is not None and sheet not in book.sheet_names:
            raise unknown("sheet", sheet, book.sheet_names)
        visible = [
            each.name
            for each in book.sheets_metadata
            if (each.typ, each.visible) == (SheetTypeEnum.WorkSheet, SheetVisibleEnum.Visible)
        ]
        for name in visible if sheet is None else [sheet]:
            rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            scores = [header_score(row, is_known) for row in rows[:ROWS_SEARCHED_FOR_HEADER]]
            if scores:
                top = scores.index(max(scores))
                numbered = enumerate(rows[top + 1 :], start=top + 2)
                found.append((scores[top], name, Grid(list(map(header_text, rows[top])), numbered)))
    if not found:
        raise bad_input("there are no tasks: the workbook is empty.")
    tables = [name for (known, _), name, _ in found if known > 1]
    if len(tables) > 1:
        raise bad_input(
            f"the sheets {', '.join(map(quoted, tables))} all hold tables. "
            f"Choose one, as in --sheet {quoted(tables[0])}."
        )
    return max(found, key=lambda each: each[0])[1:]
