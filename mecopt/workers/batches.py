"""The unit of work: a few draws at one point. This is all that a worker runs."""

import math
import time
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

from mecopt.models.errors import SolverError, UnsupportedError, describe, printable, warn
from mecopt.models.problem import Problem
from mecopt.models.problem.origin import origin_of
from mecopt.solvers.analysis.attempts import attempt_all
from mecopt.solvers.analysis.bounds import net_lower_bound
from mecopt.solvers.analysis.comparison import NoneFound, NoResult, Row, claim_of
from mecopt.solvers.contract.run import Request
from mecopt.studies.store import Outcome

PRICE_BOUND = ""
"""Stands beside the strategies' names for `lower_bound(problem)`."""

NO_SCHEDULE = "no schedule"

_BATCH_SECONDS = 0.25
_CRASHED = Outcome("error", note="its process crashed, or was killed.")

Todo = list[tuple[int, list[str]]]
"""Draws, each with the strategies that it still lacks."""


class Source(Protocol):
    """What batches need of a `Point`."""

    def draw(self, seed: int, draw: int) -> tuple[Problem, int]:
        """A problem, and the seed for its strategies."""

    def only(self, draws: Iterable[int]) -> "Source":
        """As much of it as a worker needs for these draws."""


@dataclass(frozen=True)
class Batch:
    """Work to do. The time limit is the price bound's."""

    point_number: int
    point: Source
    seed: int
    todo: Todo
    time_limit: float = math.inf


@dataclass(frozen=True)
class Done:
    """A batch's outcomes, as (strategy, draw, outcome), and how long each draw took."""

    point_number: int
    outcomes: list[tuple[str, int, Outcome]]
    seconds_per_draw: float


def run_batch(batch: Batch, requests: Mapping[str, Request]) -> Done:
    """Draw each problem once, and give it to each strategy."""
    start, found = time.perf_counter(), dict[tuple[str, int], Outcome]()
    drawn = {draw: batch.point.draw(batch.seed, draw) for draw, _ in batch.todo}
    for label in dict.fromkeys(label for _, labels in batch.todo for label in labels):
        draws = [draw for draw, labels in batch.todo if label in labels]
        problems, seeds = zip(*(drawn[draw] for draw in draws), strict=True)
        if label == PRICE_BOUND:
            each = [_price_bound(problem, batch.time_limit) for problem in problems]
        else:
            request = requests[label]
            each = list(map(_outcome, attempt_all(request.strategy.name, request, problems, seeds)))
        found.update(zip(((label, draw) for draw in draws), each, strict=True))
    outcomes = [(label, d, found[label, d]) for d, labels in batch.todo for label in labels]
    return Done(batch.point_number, outcomes, (time.perf_counter() - start) / len(batch.todo))


def _price_bound(problem: Problem, time_limit: float) -> Outcome:
    # In the paper's model it is quick, and without a limit its rows repeat.
    limit = math.inf if problem.is_classic else time_limit
    try:
        bound = net_lower_bound(problem, limit)
        return Outcome("bound", lower_bound=bound, constant=origin_of(problem).constant)
    except UnsupportedError:
        # The strategies' rows say so too.
        return Outcome("skipped")
    except SolverError as error:
        warn(f"the price bound failed, so gaps may be overstated: {describe(error)}")
        return Outcome("error")


def _outcome(r: Row) -> Outcome:
    if isinstance(r, NoResult):
        status = NO_SCHEDULE if isinstance(r, NoneFound) else r.status
        note = r.error or f"{r.strategy} cannot take this problem: {r.skipped}"
        return Outcome(status, note=printable(note))
    objective, bound, leeway = claim_of(r)
    numbers = (objective, r.delay, r.energy, bound, r.gap, r.seconds)
    clock = origin_of(r.problem).constant, leeway
    dropped = len(r.schedule.dropped) / len(r.problem)
    return Outcome(r.status, *numbers, printable(r.stopped), r.makespan, r.penalty, dropped, *clock)


class Backlog:
    """The batches still to run. One whose process died is run again, row by row."""

    def __init__(self, batches: Iterable[Batch]) -> None:
        self._fresh = iter(batches)
        self.suspects: deque[Batch] = deque()

    def take(self) -> Batch | None:
        """The next batch, if there is one."""
        return self.suspects.popleft() if self.suspects else next(self._fresh, None)

    def crashed(self, batch: Batch, *, alone: bool = True) -> list[Done]:
        """An error for the row to blame, if it was `alone` in its process and its batch."""
        rows = [(draw, label) for draw, labels in batch.todo for label in labels]
        if alone and len(rows) == 1:
            draw, label = rows[0]
            return [Done(batch.point_number, [(label, draw, _CRASHED)], _BATCH_SECONDS)]
        self.suspects.extend(replace(batch, todo=[(draw, [label])]) for draw, label in rows)
        return []


class Batcher:
    """Cuts the work into batches long enough to hide overhead, and short enough to lose."""

    def __init__(
        self, points: Sequence[Source], seed: int, todo: list[Todo], time_limit: float = math.inf
    ) -> None:
        self._points, self._seed, self._todo, self._time_limit = points, seed, todo, time_limit
        self._seconds_per_draw: dict[int, float] = {}

    def learn(self, done: Done) -> None:
        """Take note of how long a draw takes at a point."""
        self._seconds_per_draw[done.point_number] = done.seconds_per_draw

    def __iter__(self) -> Iterator[Batch]:
        for number, (point, todo) in enumerate(zip(self._points, self._todo, strict=True)):
            first = size = 0
            while first < len(todo):
                fitting = int(_BATCH_SECONDS / self._seconds_per_draw.get(number, _BATCH_SECONDS))
                # One quick draw says little about the rest, so batches grow in steps.
                size = max(min(fitting, 4 * size), 1)
                part = todo[first : first + size]
                needed = point.only(draw for draw, _ in part)
                yield Batch(number, needed, self._seed, part, self._time_limit)
                first += size
