"""Excel workbooks."""

import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from mecopt.files.tables.formulas import drop_totals, mark_missing_values
from mecopt.files.tables.grid import ROWS_SEARCHED_FOR_HEADER, Grid, IsKnown, header_score
from mecopt.files.tables.heading import read_heading
from mecopt.files.tables.sheet_xml import Cell, Package
from mecopt.files.text import read_bytes
from mecopt.models.errors import InputError, at, bad_input, notice, quoted, unknown

MAX_UNPACKED_BYTES = 512 * 2**20


class _Sheet(NamedTuple):
    name: str
    rows: list[list[Any]]
    cells: list[Cell]
    score: tuple[int, int]

    @property
    def has_table(self) -> bool:
        return self.score[0] > 1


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


def read_workbook(path: Path, is_known: IsKnown, sheet: str | None) -> tuple[str, Grid]:
    """The name and the table of the chosen sheet, or of the only visible one with such a table."""
    data = read_bytes(path)
    with _as_input_error(), zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise bad_input(
                f"it unpacks to over {MAX_UNPACKED_BYTES // 2**20} MiB. Save it as CSV."
            )
        book, package = CalamineWorkbook.from_filelike(io.BytesIO(data)), Package(archive)
        if sheet is not None and sheet not in book.sheet_names:
            raise unknown("sheet", sheet, book.sheet_names)

        def read(name: str, most: int | None = None) -> _Sheet:
            with at(f"sheet {quoted(name)}"):
                cells = package.inspect(name)
            rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False, nrows=most)
            scores = (header_score(row, is_known) for row in rows[:ROWS_SEARCHED_FOR_HEADER])
            return _Sheet(name, rows, cells, max(scores, default=(0, 0)))

        visible, hidden = [] if sheet is None else [read(sheet)], []
        for each in book.sheets_metadata if sheet is None else []:
            if (each.typ, each.visible) == (SheetTypeEnum.WorkSheet, SheetVisibleEnum.Visible):
                visible.append(read(each.name))
            elif each.typ == SheetTypeEnum.WorkSheet:
                # A hidden sheet that cannot be read is no reason to refuse the visible ones.
                with suppress(InputError), _as_input_error():
                    hidden += [each.name] * read(each.name, ROWS_SEARCHED_FOR_HEADER).has_table
    chosen = _choose([each for each in visible if each.rows], hidden)
    with at(f"sheet {quoted(chosen.name)}"):
        return chosen.name, _grid(chosen, is_known)


def _choose(visible: list[_Sheet], hidden: list[str]) -> _Sheet:
    tables = [each.name for each in visible if each.has_table]
    if len(tables) > 1:
        raise bad_input(
            f"the sheets {', '.join(map(quoted, tables))} all hold tables. "
            f"Choose one, as in --sheet {quoted(tables[0])}."
        )
    if hidden:
        which = f"the hidden sheet{'s' * (len(hidden) > 1)} {', '.join(map(quoted, hidden))}"
        cure = f"--sheet {quoted(hidden[0])}"
        if not tables:
            raise bad_input(f"there is no table but on {which}. Add {cure}.")
        notice(f"ignored a table on {which}. To read that instead, add {cure}")
    if not visible:
        raise bad_input("there are no tasks: the workbook is empty.")
    return max(visible, key=lambda each: each.score)


def _grid(sheet: _Sheet, is_known: IsKnown) -> Grid:
    rows = sheet.rows
    mark_missing_values(rows, sheet.cells)
    top = list(enumerate(rows[: ROWS_SEARCHED_FOR_HEADER + 1], start=1))
    last, headers = read_heading(top, is_known, "row")
    drop_totals(rows, sheet.cells, last)
    lacks_values = not all(cell.has_value for cell in sheet.cells)
    return Grid(headers, enumerate(rows[last:], start=last + 1), lacks_values=lacks_values)
