"""The unit of work: a few draws at one point. This is all that a worker runs."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from mecopt.models.errors import MecoptError, UnsupportedError, describe, printable
from mecopt.models.problem import Problem
from mecopt.solvers.bounds import lower_bound
from mecopt.solvers.options import INTERRUPTED
from mecopt.solvers.run import Request
from mecopt.studies.points import Point
from mecopt.studies.store import Outcome

PRICE_BOUND = ""
"""Stands beside the strategies' names for `lower_bound(problem)`."""

_BATCH_SECONDS = 0.25

Todo = list[tuple[int, list[str]]]
"""Draws, each with the strategies that it still lacks."""


@dataclass(frozen=True)
class Batch:
    """Work to do."""

    point_number: int
    point: Point
    seed: int
    todo: Todo


@dataclass(frozen=True)
class Done:
    """A batch's outcomes, as (strategy, draw, outcome), and how long each draw took."""

    point_number: int
    outcomes: list[tuple[str, int, Outcome]]
    seconds_per_draw: float


def run_batch(batch: Batch, requests: Mapping[str, Request]) -> Done:
    """Draw each problem once, and give it to each strategy."""
    start, outcomes = time.perf_counter(), []
    for draw, labels in batch.todo:
        problem, seed = batch.point.draw(batch.seed, draw)
        for label in labels:
            if label == PRICE_BOUND:
                outcome = Outcome("bound", lower_bound=lower_bound(problem))
            else:
                outcome = _solve(requests[label], problem, seed)
            outcomes.append((label, draw, outcome))
    return Done(batch.point_number, outcomes, (time.perf_counter() - start) / len(batch.todo))


def _solve(request: Request, problem: Problem, seed: int) -> Outcome:
    try:
        r = Request(request.strategy, {"seed": seed, **request.common}, request.own).run(problem)
    except MecoptError as error:
        status = "skipped" if isinstance(error, UnsupportedError) else "error"
        return Outcome(status, note=printable(describe(error)))
    if r.stopped == INTERRUPTED:
        raise KeyboardInterrupt
    note = printable(r.stopped)
    return Outcome(r.status, r.objective, r.delay, r.energy, r.lower_bound, r.gap, r.seconds, note)


class Batcher:
    """Cuts the work into batches long enough to hide overhead, and short enough to lose."""

    def __init__(self, points: list[Point], seed: int, todo: list[Todo]) -> None:
        self._points, self._seed, self._todo = points, seed, todo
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
                yield Batch(number, point, self._seed, todo[first : first + size])
                first += size
