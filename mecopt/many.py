"""Solving many problems in one call, here or on workers."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from mecopt.models.arrays import frozen
from mecopt.models.errors import bad_input, quoted
from mecopt.models.problem import Problem
from mecopt.models.quantities.units import whole_number
from mecopt.solvers.analysis.attempts import attempt_all
from mecopt.solvers.analysis.comparison import NoResult, Row
from mecopt.solvers.contract.registry import DEFAULT_STRATEGY
from mecopt.solvers.contract.result import Result
from mecopt.solvers.running.run import Request
from mecopt.workers.batches import Batch, BatchQueue, EveryDraw, Listed


def solve_many(
    problems: Iterable[Problem],
    strategy: str = DEFAULT_STRATEGY,
    *,
    workers: int = 1,
    **options: Any,
) -> list[Result | NoResult]:
    """What `solve` gives for each problem, in order. Where it would raise, there is a `NoResult`.

    Args:
        problems: What to solve. They need not be alike.
        strategy: A name from `strategies()`, or "NAME:key=value,...".
        workers: How many local processes to use. Each takes about a second to start.
        **options: As for `solve`. The time limit is each problem's own.

    Raises:
        InputError: An entry is not a problem, or a name or an option is wrong.
    """
    request, listed = Request.parse(strategy, **options), list(problems)
    for row, problem in enumerate(listed):
        if not isinstance(problem, Problem):
            fault = f"must be a mecopt.Problem, not {quoted(problem)}. Use mecopt.load for a file."
            raise bad_input(fault, f"problems, row {row}")
    if whole_number(workers, "workers", 1) == 1:
        return attempt_all(request.strategy.name, request, listed)
    return _on_workers(request, listed, workers)


def _on_workers(request: Request, problems: list[Problem], workers: int) -> list[Row]:
    """A problem that kills its worker gets an error."""
    from mecopt.workers.pools import CRASHED, run_batches, worker_count

    name, rows = request.strategy.name, dict[int, Row]()
    queue = BatchQueue([Listed(dict(enumerate(problems)))], 0, [EveryDraw(len(problems), name)])
    with run_batches(_solve_batch, queue, {name: request}, worker_count(workers)) as batches:
        for batch, found in batches:
            pairs = zip(batch.rows, found or [NoResult(name, error=CRASHED)], strict=True)
            rows |= {k: _with_problem(row, problems[k]) for (k, _), row in pairs}
    return [rows[k] for k in range(len(problems))]


def _solve_batch(batch: Batch, requests: Mapping[str, Request]) -> list[Row]:
    """Results travel without their problems, which the caller has."""
    [(name, request)], problems = requests.items(), [p for p, _ in batch.problems().values()]
    return [_with_problem(row, None) for row in attempt_all(name, request, problems)]


def _with_problem(row: Row, problem: Any) -> Row:
    if not isinstance(row, Result):
        return row
    # Pickling loses the arrays' read-only flags.
    for array in vars(row.schedule).values():
        if array is not None:
            frozen(array)
    return replace(row, problem=problem)
