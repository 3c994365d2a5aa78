"""Finished rows, in SQLite: a transaction is whole or absent, even after kill -9."""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from mecopt.files.documents import check_format
from mecopt.models.errors import at, bad_input, printable

STORE_NAME, STORE_FORMAT = "work.sqlite", 5
_FORMAT_1 = (
    "CREATE TABLE IF NOT EXISTS outcomes (key, draw, status, objective, delay, energy, "
    "lower_bound, gap, seconds, note, PRIMARY KEY (key, draw)) WITHOUT ROWID"
)
# In format 1, the delay was the makespan, and no task could be dropped.
_TO_FORMAT_2 = (
    *(f"ALTER TABLE outcomes ADD COLUMN {name}" for name in ("makespan", "penalty", "dropped")),
    "UPDATE outcomes SET makespan = delay, penalty = 0.0, dropped = 0.0 WHERE delay IS NOT NULL",
)
# In format 2, objectives and bounds were stored with the clock in them.
_TO_FORMAT_3 = tuple(
    f"ALTER TABLE outcomes ADD COLUMN {name} DEFAULT 0.0" for name in ("constant", "leeway")
)
# In format 3, there were no frames.
_TO_FORMAT_4 = tuple(f"ALTER TABLE outcomes ADD COLUMN {n}" for n in ("bits", "charging_time"))
# In format 4, a row said nothing of its problem, or of what was sent.
_TO_FORMAT_5 = tuple(
    f"ALTER TABLE outcomes ADD COLUMN {name}"
    for name in ("offloaded", "task_count", "device_count", "delay_measure")
)
_FROM_FORMAT = {1: (_FORMAT_1, *_TO_FORMAT_2), 2: _TO_FORMAT_3, 3: _TO_FORMAT_4, 4: _TO_FORMAT_5}


class Outcome(NamedTuple):
    """One strategy on one draw. `note` says why it stopped, or why it gave no schedule.

    `objective` and `lower_bound` are costs, net of the clock's `constant`, as in a `Claim`.
    """

    status: str
    objective: float | None = None
    delay: float | None = None
    energy: float | None = None
    lower_bound: float | None = None
    gap: float | None = None
    seconds: float | None = None
    note: str = ""
    makespan: float | None = None
    penalty: float | None = None
    dropped: float | None = None
    constant: float = 0.0
    leeway: float = 0.0
    bits: float | None = None
    charging_time: float | None = None
    offloaded: float | None = None
    task_count: int | None = None
    device_count: int | None = None
    delay_measure: str | None = None


class Store:
    """Outcomes by key and slot. That pair is the primary key, so no row can be doubled."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection
        with connection:
            # Without this, each ALTER would be a transaction of its own.
            connection.execute("BEGIN IMMEDIATE")
            version = connection.execute("PRAGMA user_version").fetchone()[0] or 1
            check_format({"format": version}, STORE_FORMAT)
            for old in range(version, STORE_FORMAT):
                for step in (*_FROM_FORMAT[old], f"PRAGMA user_version = {old + 1}"):
                    connection.execute(step)

    def add(self, rows: Iterable[tuple[str, int, Outcome]]) -> None:
        """Store (key, slot, outcome) rows in one transaction."""
        marks = ", ".join("?" * (2 + len(Outcome._fields)))
        with self._connection:
            self._connection.executemany(
                f"INSERT OR REPLACE INTO outcomes VALUES ({marks})",
                ((key, draw, *outcome) for key, draw, outcome in rows),
            )

    def outcomes(self, key: str, slots: Sequence[int]) -> dict[int, Outcome]:
        """What is stored of these slots, by their place in the list."""
        query = "SELECT * FROM outcomes WHERE key = ? AND draw <= ?"
        found = {row[1]: row[2:] for row in self._connection.execute(query, (key, max(slots)))}
        return {draw: Outcome(*found[slot]) for draw, slot in enumerate(slots) if slot in found}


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
