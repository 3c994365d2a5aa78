"""Opening any kind of table."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mecopt.files.tables.grid import Grid, IsKnown, header_text
from mecopt.files.tables.heading import with_units
from mecopt.models.errors import InputError, at, bad_input, notice, quoted, unknown
from mecopt.models.problem.tasks import check_count

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")
GRAPH_SUFFIXES = (".dot", ".gv", ".graphml")


@dataclass(frozen=True)
class Hints:
    """What a user may have to tell us, because a file does not."""

    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        for key, value in vars(self).items():
            if not isinstance(value, str | None):
                raise bad_input(f"must be text, not {quoted(value)}.", key)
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
        from mecopt.files.tables.delimited import read_delimited

        grid = read_delimited(source, is_known, hints.encoding)
    else:
        grid = _from_frame(source)
    with nullcontext() if sheet is None else at(f"sheet {quoted(sheet)}"):
        try:
            yield grid
        except InputError:
            # Any complaint about the columns may come from their garbled headers.
            if grid.garbled and not "".join(grid.headers).isascii():
                raise grid.garbled from None
            raise
    if grid.garbled:
        notice("the text that is not ASCII is in an unknown encoding, and none of it is used")


def _from_frame(frame: Any) -> Grid:
    check_count(len(frame))
    if frame.index.name is not None and frame.index.name not in frame.columns:
        frame = frame.reset_index()
    present = frame.notna()
    rows = frame.astype(object).where(present, None).to_numpy().tolist()
    # pandas reads error cells and formulas without values as NaN, so such a row may be a task.
    if len(empty := (~present.to_numpy().any(axis=1)).nonzero()[0]):
        more = f", and so are {len(empty) - 1:,} more" * (len(empty) > 1)
        notice(f"left out, because it is empty{more}", f"row {empty[0] + 1}")
    headers = list(map(header_text, frame.columns))
    if joined := with_units(headers, rows[0]):
        return Grid(joined, enumerate(rows[1:], 2))
    return Grid(headers, enumerate(rows, 1))
