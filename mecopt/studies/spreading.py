"""A list of problems, spread over a study's workers."""

import time
from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

from mecopt.models.arrays import frozen
from mecopt.models.problem import Problem
from mecopt.models.quantities.units import whole_number
from mecopt.solvers.analysis.attempts import attempt_all
from mecopt.solvers.analysis.comparison import NoResult, Row
from mecopt.solvers.contract.result import Result
from mecopt.solvers.contract.run import Request
from mecopt.workers.batches import Batch, Batcher, Done
from mecopt.workers.pools import MOST_WORKERS, run_batches


@dataclass(frozen=True)
class _Listed:
    problems: Mapping[int, Problem]

    def draw(self, seed: int, draw: int) -> tuple[Problem, int]:
        return self.problems[draw], seed

    def only(self, draws: Iterable[int]) -> "_Listed":
        return _Listed({draw: self.problems[draw] for draw in draws})


@dataclass(frozen=True)
class _Solved(Done):
    """Results travel without their problems, which the caller has."""

    rows: dict[int, Row]


def attempt_on_workers(request: Request, problems: list[Problem], workers: int) -> list[Row]:
    """A row for each problem. One that kills its worker gets an error."""
    workers, name = whole_number(workers, "workers", 1, MOST_WORKERS), request.strategy.name
    todo = [(k, [name]) for k in range(len(problems))]
    batcher, rows = Batcher([_Listed(dict(enumerate(problems)))], 0, [todo]), dict[int, Row]()
    with closing(run_batches(batcher, {name: request}, workers, None, _solve_batch)) as finished:
        for done in finished:
            batcher.learn(done)
            rows |= {k: NoResult(name, error=crash.note) for _, k, crash in done.outcomes}
            if isinstance(done, _Solved):
                rows |= {k: _with_problem(row, problems[k]) for k, row in done.rows.items()}
    return [rows[k] for k in range(len(problems))]


def _solve_batch(batch: Batch, requests: Mapping[str, Request]) -> _Solved:
    start, [(name, request)] = time.perf_counter(), requests.items()
    positions = [k for k, _ in batch.todo]
    found = attempt_all(name, request, [batch.point.draw(0, k)[0] for k in positions])
    rows = {k: _with_problem(row, None) for k, row in zip(positions, found, strict=True)}
    return _Solved(0, [], (time.perf_counter() - start) / len(rows), rows)


def _with_problem(row: Row, problem: Any) -> Row:
    if not isinstance(row, Result):
        return row
    # Pickling loses the arrays' read-only flags.
    for array in vars(row.schedule).values():
        if array is not None:
            frozen(array)
    return replace(row, problem=problem)
