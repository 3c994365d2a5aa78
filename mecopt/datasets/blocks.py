"""Blocks of labelled draws: what a worker makes of a batch."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from mecopt.datasets.labels import Label, Unlabelled, label_all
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


def label_batch(encode: Encode, name: str, batch: Batch, requests: Mapping[str, Request]) -> Block:
    """Draw, solve and encode, so that the process that writes has little to do."""
    request, drawn = requests[batch.rows[0][1]], list(batch.problems().values())
    return Block.of(encode, *label_all(name, request, drawn))


def crashed_block(encode: Encode, name: str, batch: Batch) -> Block:
    """The block of a draw that killed its worker."""
    [(draw, _)] = batch.rows
    problem, _ = batch.problems()[draw]
    return Block.of(encode, [Unlabelled(problem, name, "error", CRASHED)])
