"""Opening any kind of table."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mecopt.files.tables.delimited import read_delimited
from mecopt.files.tables.grid import Grid, IsKnown, header_text
from mecopt.models.errors import at, bad_input, quoted, unknown
from mecopt.models.tasks import check_count

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")


@dataclass(frozen=True)
class Hints:
    """What a user may have to tell us, because a file does not."""

    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise unknown("decimal mark", self.decimal, ['"."', '","'], "--decimal")


@contextmanager
def open_table(source: Any, is_known: IsKnown, hints: Hints) -> Iterator[Grid]:
    """The table in a file or a DataFrame. Inside the block, messages name its sheet."""
    sheet = None
    if isinstance(source, Path) and source.suffix.lower() == ".xlsx":
        from mecopt.files.tables.workbook import read_workbook

        sheet, grid = read_workbook(source, is_known, hints.sheet)
    elif hints.sheet is not None:
        raise bad_input("only a workbook has sheets. Drop --sheet.")
    elif isinstance(source, Path):
        grid = read_delimited(source, is_known, hints.encoding)
    else:
        grid = _from_frame(source)
    with nullcontext() if sheet is None else at(f"sheet {quoted(sheet)}"):
        yield grid


def _from_frame(frame: Any) -> Grid:
    check_count(len(frame))
    if frame.index.name is not None and frame.index.name not in frame.columns:
        frame = frame.reset_index()
    cells = frame.astype(object).where(frame.notna(), None)
    return Grid(list(map(header_text, frame.columns)), enumerate(cells.to_numpy().tolist(), 1))
