"""Blocks of labelled draws: made on a worker, and kept on disk until the last is in."""

import tempfile
from array import array
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mecopt.datasets.labels import Label, Unlabelled, label_all
from mecopt.files.atomic import writing_to
from mecopt.solvers.running.run import Request
from mecopt.workers.batches import Batch
from mecopt.workers.pools import CRASHED

Encode = Callable[[Sequence[Label]], bytes]


@dataclass(frozen=True)
class Block:
    """Neighbouring draws, encoded.

    Attributes:
        statuses: How many have each status.
        reasons: For each status without a schedule, what the first such draw says.
        bounds_added: How many got their bound from us, and not from the strategy.
    """

    content: bytes
    statuses: Counter[str]
    reasons: dict[str, str]
    bounds_added: int

    @classmethod
    def of(cls, encode: Encode, labels: Sequence[Label], bounds_added: int = 0) -> "Block":
        """Encode and count these labels."""
        reasons = {x.status: x.stopped for x in reversed(labels) if isinstance(x, Unlabelled)}
        return cls(encode(labels), Counter(x.status for x in labels), reasons, bounds_added)


def label_batch(encode: Encode, batch: Batch, requests: Mapping[str, Request]) -> Block:
    """Draw, solve and encode, so that the process that writes has little to do."""
    [(name, request)] = requests.items()
    return Block.of(encode, *label_all(name, request, list(batch.problems().values())))


def crashed_block(encode: Encode, batch: Batch) -> Block:
    """The block of a draw that killed its worker."""
    [(draw, name)] = batch.rows
    problem, _ = batch.problems()[draw]
    return Block.of(encode, [Unlabelled(problem, name, "error", CRASHED)])


class BlockFile:
    """Takes blocks in any order, so that a slow draw holds up no worker and fills no memory.

    The file has no name, so no crash can leave it behind.
    """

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
