"""The unit of work, a few draws at one point, and the queue that workers take it from."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

from mecopt.models.frame import AnyProblem

_BATCH_SECONDS = 0.25

Todo = list[tuple[int, list[str]]]
"""Draws, each with the strategies that it still lacks."""


class Source(Protocol):
    """Where the problems of one point come from."""

    def draw(self, seed: int, draw: int) -> tuple[AnyProblem, int]:
        """A problem, and the seed for its strategies."""

    def only(self, draws: Iterable[int]) -> "Source":
        """As much of it as a worker needs for these draws."""


@dataclass(frozen=True)
class Listed:
    """A `Source` of given problems, by draw."""

    problems: Mapping[int, AnyProblem]

    def draw(self, seed: int, draw: int) -> tuple[AnyProblem, int]:
        """The problem, and the seed as it is."""
        return self.problems[draw], seed

    def only(self, draws: Iterable[int]) -> "Listed":
        """The problems of these draws."""
        return Listed({draw: self.problems[draw] for draw in draws})


@dataclass(frozen=True)
class EveryDraw:
    """A `Todo` of one strategy on so many draws, without a list that would grow with them."""

    count: int
    strategy: str
    first: int = 0

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, part: slice) -> Todo:
        return [(self.first + k, [self.strategy]) for k in range(self.count)[part]]


@dataclass(frozen=True)
class Batch:
    """What a worker is given at a time."""

    point_number: int
    point: Source
    seed: int
    todo: Todo

    @property
    def rows(self) -> list[tuple[int, str]]:
        """Each draw with each of its strategies."""
        return [(draw, label) for draw, labels in self.todo for label in labels]

    def problems(self) -> dict[int, tuple[AnyProblem, int]]:
        """By draw: its problem, and the seed for its strategies."""
        return {draw: self.point.draw(self.seed, draw) for draw, _ in self.todo}


class BatchQueue:
    """Cuts the work into batches long enough to hide overhead, and short enough to lose.

    Attributes:
        retries: The rows of a batch whose process died, one a batch, to find which was the cause.
    """

    def __init__(
        self, points: Sequence[Source], seed: int, todo: Sequence[Todo | EveryDraw]
    ) -> None:
        self._fresh = self._cut(points, seed, todo)
        self._seconds_per_draw: dict[int, float] = {}
        self.retries: deque[Batch] = deque()

    def take(self) -> Batch | None:
        """The next batch, if there is one."""
        return self.retries.popleft() if self.retries else next(self._fresh, None)

    def record(self, batch: Batch, seconds: float) -> None:
        """Take note of how long a batch took, to size the next ones at its point."""
        self._seconds_per_draw[batch.point_number] = seconds / len(batch.todo)

    def retry(self, batch: Batch, *, alone: bool = True) -> bool:
        """Queue a crashed batch's rows again, unless it is one row that was `alone` to blame."""
        if alone and len(batch.rows) == 1:
            self.record(batch, _BATCH_SECONDS)
            return False
        self.retries.extend(replace(batch, todo=[(draw, [label])]) for draw, label in batch.rows)
        return True

    def _cut(
        self, points: Sequence[Source], seed: int, todos: Sequence[Todo | EveryDraw]
    ) -> Iterator[Batch]:
        for number, (point, todo) in enumerate(zip(points, todos, strict=True)):
            first = size = 0
            while first < len(todo):
                fitting = int(_BATCH_SECONDS / self._seconds_per_draw.get(number, _BATCH_SECONDS))
                # One quick draw says little about the rest, so batches grow in steps.
                size = max(min(fitting, 4 * size), 1)
                part = todo[first : first + size]
                yield Batch(number, point.only(draw for draw, _ in part), seed, part)
                first += size
