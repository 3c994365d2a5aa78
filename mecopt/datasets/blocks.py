"""What a worker makes of a batch: a block of labelled draws, ready to be written."""

import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from mecopt.datasets.labels import Label, Unlabelled, label_all
from mecopt.solvers.contract.run import Request
from mecopt.studies.plan import Plan
from mecopt.workers.batches import Batch, Done

Encode = Callable[[Sequence[Label]], bytes]


@dataclass(frozen=True)
class Block(Done):
    """Neighbouring draws, encoded.

    Attributes:
        statuses: How many have each status.
        reasons: For each status without a schedule, what the first such draw says.
        bounds_added: How many got their bound from us, and not from the strategy.
    """

    first_draw: int
    content: bytes
    statuses: Counter[str]
    reasons: dict[str, str]
    bounds_added: int


@dataclass(frozen=True)
class EveryDraw:
    """A point's draws as a `Batcher` slices them, without a list that would grow with them."""

    count: int
    strategy: str

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, part: slice) -> list[tuple[int, list[str]]]:
        return [(draw, [self.strategy]) for draw in range(self.count)[part]]


def label_batch(encode: Encode, batch: Batch, requests: Mapping[str, Request]) -> Block:
    """Draw, solve and encode, so that the process that writes has little to do."""
    start, [(name, request)] = time.perf_counter(), requests.items()
    drawn = [batch.point.draw(batch.seed, draw) for draw, _ in batch.todo]
    labels, added = label_all(name, request, drawn)
    content = encode(labels)
    each = (time.perf_counter() - start) / len(labels)
    return Block(batch.point_number, [], each, batch.todo[0][0], content, *_tally(labels), added)


def crashed_block(encode: Encode, plan: Plan, done: Done) -> Block:
    """The block of a draw that killed its worker."""
    [(name, draw, outcome)] = done.outcomes
    problem, _ = plan.points[done.point_number].draw(plan.seed, draw)
    labels = [Unlabelled(problem, name, outcome.status, outcome.note)]
    each = done.seconds_per_draw
    return Block(done.point_number, [], each, draw, encode(labels), *_tally(labels), 0)


def _tally(labels: Sequence[Label]) -> tuple[Counter[str], dict[str, str]]:
    reasons = {x.status: x.stopped for x in reversed(labels) if isinstance(x, Unlabelled)}
    return Counter(label.status for label in labels), reasons
