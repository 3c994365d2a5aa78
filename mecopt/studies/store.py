"""Finished rows, in SQLite: a transaction is whole or absent, even after kill -9."""

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from mecopt.files.documents import check_format
from mecopt.models.errors import at, bad_input, printable

STORE_FORMAT = 1


class Outcome(NamedTuple):
    """One strategy on one draw. `note` says why it stopped, or why it gave no schedule."""

    status: str
    objective: float | None = None
    delay: float | None = None
    energy: float | None = None
    lower_bound: float | None = None
    gap: float | None = None
    seconds: float | None = None
    note: str = ""


class Store:
    """Outcomes by key and draw. That pair is the primary key, so no row can be doubled."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection
        version = connection.execute("PRAGMA user_version").fetchone()[0]
        check_format({"format": version or STORE_FORMAT}, STORE_FORMAT)
        connection.execute(f"PRAGMA user_version = {STORE_FORMAT}")
        connection.execute(
            f"CREATE TABLE IF NOT EXISTS outcomes (key, draw, {', '.join(Outcome._fields)}, "
            "PRIMARY KEY (key, draw)) WITHOUT ROWID"
        )

    def add(self, rows: Iterable[tuple[str, int, Outcome]]) -> None:
        """Store (key, draw, outcome) rows in one transaction."""
        marks = ", ".join("?" * (2 + len(Outcome._fields)))
        with self._connection:
            self._connection.executemany(
                f"INSERT OR REPLACE INTO outcomes VALUES ({marks})",
                ((key, draw, *outcome) for key, draw, outcome in rows),
            )

    def outcomes(self, key: str, draws: int) -> dict[int, Outcome]:
        """What is stored of a key's first draws."""
        query = "SELECT * FROM outcomes WHERE key = ? AND draw < ?"
        return {row[1]: Outcome(*row[2:]) for row in self._connection.execute(query, (key, draws))}


@contextmanager
def open_store(path: Path | None) -> Iterator[Store]:
    """The store in a file, or without one in memory."""
    place = printable(str(path))
    try:
        with closing(sqlite3.connect(path or ":memory:", timeout=60)) as connection:
            with at(place):
                store = Store(connection)
            yield store
    except sqlite3.Error as error:
        raise bad_input(
            f"the stored work cannot be used ({error}). Check the disk, or choose another folder.",
            place,
        ) from None
