"""Where finished blocks wait: on disk, in a file with no name, which no crash can leave behind."""

import tempfile
from array import array
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from mecopt.files.atomic import writing_to


class Spool:
    """Takes blocks in any order, so that a slow draw holds up no worker and fills no memory."""

    def __init__(self, destination: Path) -> None:
        self._destination, self._index = destination, array("q")
        # Beside the destination, as the system's folder for such files is often in memory.
        with writing_to(destination):
            self._file = tempfile.TemporaryFile(dir=destination.resolve().parent)  # noqa: SIM115

    def add(self, first_row: int, block: bytes) -> None:
        """Keep the block that starts at this row."""
        with writing_to(self._destination):
            self._index.extend((first_row, self._file.tell(), len(block)))
            self._file.write(block)
            self._file.flush()

    def __iter__(self) -> Iterator[bytes]:
        index = np.array(self._index).reshape(-1, 3)
        for _, start, size in index[index[:, 0].argsort()]:
            self._file.seek(start)
            yield self._file.read(size)

    def close(self) -> None:
        """Give the disk's space back."""
        # On a full disk, closing tries the failed write again.
        with suppress(OSError):
            self._file.close()
