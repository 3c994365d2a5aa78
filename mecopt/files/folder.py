"""An output folder that never replaces a file which it did not write."""

import json
import os
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from mecopt.files.atomic import write_atomically
from mecopt.files.documents import as_list, check_format, read_document
from mecopt.models.errors import at, bad_input, printable, quoted

_MANIFEST, _MANIFEST_FORMAT = ".mecopt-files.json", 1
_LOCK = ".mecopt-lock"


@contextmanager
def output_folder(path: Path, names: Iterable[str]) -> Iterator["OutputFolder"]:
    """Hold a folder against other runs, and claim these file names before any work starts."""
    names, place = set(names), printable(str(path))
    # A folder that is refused is left as it was, without even a lock.
    if not os.path.exists(path / _LOCK):
        OutputFolder(path, names)
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise bad_input(f"cannot make this folder: {error.strerror}.", place) from None
    with closing(_lock(path / _LOCK, place)):
        folder = OutputFolder(path, names)
        folder._record()
        yield folder


def _lock(file: Path, place: str) -> sqlite3.Connection:
    """SQLite's lock works on every system and between threads, and dies with its process."""
    connection = None
    try:
        connection = sqlite3.connect(file, timeout=0.5)
        connection.execute("PRAGMA journal_mode = OFF")
        connection.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error as error:
        if connection is not None:
            connection.close()
        if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
            fault = "another run is writing to this folder. Wait for it, or choose another folder."
        else:
            fault = f"{_LOCK} cannot be written ({error}). Choose another folder."
        raise bad_input(fault, place) from None
    return connection


class OutputFolder:
    """Writes only the file names that it claimed, in a list that stays in the folder."""

    def __init__(self, path: Path, names: Iterable[str]) -> None:
        self.path, self._names = path, set(names)
        with at(printable(str(path))):
            self._earlier = self._claimed()
        self._refuse_foreign(self._names - self._earlier)

    def _refuse_foreign(self, names: Iterable[str]) -> None:
        for name in sorted(names):
            if os.path.lexists(self.path / name):
                raise bad_input(
                    f"{quoted(name)} is there already, and mecopt did not write it. "
                    "Move it, or choose another folder.",
                    printable(str(self.path)),
                )

    def owns(self, name: str) -> bool:
        """Whether this run or an earlier one claimed the name."""
        return name in self._names or name in self._earlier

    def claim(self, names: Iterable[str]) -> None:
        """Claim more names, which were not known before the folder was held."""
        names = set(names)
        self._refuse_foreign(name for name in names if not self.owns(name))
        self._names |= names
        self._record()

    def _claimed(self) -> set[str]:
        if not os.path.exists(self.path / _MANIFEST):
            return set()
        with at(_MANIFEST):
            manifest = read_document(self.path / _MANIFEST)
            check_format(manifest, _MANIFEST_FORMAT)
            return set(map(str, as_list(manifest.get("files"), "files")))

    def write(self, name: str, content: str | bytes) -> None:
        """Write one of the claimed files."""
        assert name in self._names, f"{name} was not claimed"
        write_atomically(self.path / name, content)

    def remove_outdated(self, pattern: str) -> None:
        """Delete matching files that an earlier run wrote and this one has no use for."""
        for path in self.path.glob(pattern):
            if path.name in self._earlier - self._names:
                path.unlink()
                self._earlier.remove(path.name)
        self._record()

    def _record(self) -> None:
        manifest = {"format": _MANIFEST_FORMAT, "files": sorted(self._names | self._earlier)}
        write_atomically(self.path / _MANIFEST, json.dumps(manifest, indent=1))
