"""Finished blocks, in an SQLite file beside the data set: a later run goes on from them."""

import hashlib
import json
import os
import sqlite3
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from mecopt.datasets.blocks import Block
from mecopt.files.documents import check_format
from mecopt.models.errors import at, bad_input, notice, printable

_FORMAT, _SUFFIX, _LONGEST_NAME = 1, ".unfinished", 200
_APPLICATION = int.from_bytes(b"meco")
_TABLES = (
    "CREATE TABLE IF NOT EXISTS blocks "
    "(first INTEGER PRIMARY KEY, count, study, is_final, tally, content)"
)


class Unfinished:
    """Takes blocks in any order, so that a slow draw holds up no worker and fills no memory."""

    def __init__(self, connection: sqlite3.Connection, study: str) -> None:
        self._connection, self._study, self.is_needed = connection, study, True
        with connection:
            connection.execute("BEGIN EXCLUSIVE")
            version = connection.execute("PRAGMA user_version").fetchone()[0]
            check_format({"format": version or _FORMAT}, _FORMAT)
            connection.execute(f"PRAGMA application_id = {_APPLICATION}")
            connection.execute(f"PRAGMA user_version = {_FORMAT}")
            connection.execute(_TABLES)
            if connection.execute("DELETE FROM blocks WHERE study != ?", (study,)).rowcount:
                notice("it was for another study, or other code, so the work starts anew")
            connection.execute("DELETE FROM blocks WHERE NOT is_final")

    def add(self, first_row: int, block: Block) -> None:
        """Keep the block that starts at this row. One with an error or a skip is tried again."""
        is_final = not block.statuses.keys() & {"error", "skipped"}
        tally = json.dumps([block.statuses, block.reasons, block.bounds_added])
        row = (first_row, block.statuses.total(), self._study, is_final, tally, block.content)
        with self._connection:
            self._connection.execute("INSERT INTO blocks VALUES (?, ?, ?, ?, ?, ?)", row)

    def missing(self, rows: range) -> Iterator[range]:
        """The stretches of these rows that it lacks."""
        query = "SELECT first, count FROM blocks WHERE first >= ? AND first < ? ORDER BY first"
        start, stored = rows.start, self._connection.execute(query, (rows.start, rows.stop))
        for first, count in (*stored, (rows.stop, 0)):
            if start < first:
                yield range(start, first)
            start = first + count

    def __iter__(self) -> Iterator[Block]:
        query = "SELECT tally, content FROM blocks ORDER BY first"
        for tally, content in self._connection.execute(query):
            statuses, reasons, bounds_added = json.loads(tally)
            yield Block(content, Counter(statuses), reasons, bounds_added)

    def __bool__(self) -> bool:
        return self._connection.execute("SELECT 1 FROM blocks LIMIT 1").fetchone() is not None


def unfinished_path(destination: Path) -> Path:
    """Beside the destination, as the system's folder for such files is often in memory."""
    target = destination.resolve()
    name = os.fsencode(target.name)
    stem = target.name if len(name) < _LONGEST_NAME else hashlib.sha256(name).hexdigest()[:16]
    return target.with_name(stem + _SUFFIX)


@contextmanager
def open_unfinished(destination: Path, study: str) -> Iterator[Unfinished]:
    """Held against other runs. It is deleted once it is empty, or no longer `is_needed`."""
    path, is_spent = unfinished_path(destination), False
    _refuse_foreign(path)
    try:
        with closing(sqlite3.connect(path, timeout=0.5)) as connection:
            # The lock then lasts until the connection, or its process, ends.
            connection.execute("PRAGMA locking_mode = EXCLUSIVE")
            with at(printable(path.name)):
                work = Unfinished(connection, study)
            try:
                yield work
            finally:
                with suppress(sqlite3.Error):
                    is_spent = not work.is_needed or not work
    except sqlite3.Error as error:
        fault = f"cannot be written ({error}). Check the disk, or delete {printable(path.name)}."
        if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
            fault = "another run is writing it. Wait for that, or choose another name."
        raise bad_input(fault, printable(str(destination))) from None
    finally:
        if is_spent:
            path.unlink(missing_ok=True)


def _refuse_foreign(path: Path) -> None:
    """By the number that SQLite keeps in its header. An empty file is a run that had just begun."""
    if os.path.lexists(path):
        head = b"?"
        if os.path.isfile(path) and not os.path.islink(path):
            with suppress(OSError), path.open("rb") as file:
                head = file.read(72)
        if head and int.from_bytes(head[68:]) != _APPLICATION:
            fault = "this is there already, and mecopt did not write it. Move it."
            raise bad_input(fault, printable(str(path)))
