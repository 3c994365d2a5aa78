"""Solving many problems in one call, here or on workers."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, cast, overload

import numpy as np
from numpy.typing import ArrayLike

from mecopt.models.arrays import Floats, frozen
from mecopt.models.errors import bad_input, quoted
from mecopt.models.frame import AnyProblem, Frame
from mecopt.models.quantities.units import whole_number
from mecopt.solvers.analysis.attempts import attempt_all
from mecopt.solvers.analysis.comparison import NoResult, Row
from mecopt.solvers.analysis.frame_batches import FrameResults, solve_draws
from mecopt.solvers.analysis.frame_scoring import read_gains
from mecopt.solvers.contract.registry import DEFAULT_STRATEGY
from mecopt.solvers.contract.result import Result
from mecopt.solvers.running.run import Request
from mecopt.workers.batches import Batch, BatchQueue, EveryDraw, Listed


@overload
def solve_many(
    problems: Frame, strategy: str = ..., *, gain: ArrayLike, workers: int = ..., **options: Any
) -> FrameResults: ...


@overload
def solve_many(
    problems: Iterable[AnyProblem], strategy: str = ..., *, workers: int = ..., **options: Any
) -> list[Result | NoResult]: ...


def solve_many(
    problems: Iterable[AnyProblem] | Frame,
    strategy: str = DEFAULT_STRATEGY,
    *,
    workers: int = 1,
    gain: ArrayLike | None = None,
    **options: Any,
) -> list[Result | NoResult] | FrameResults:
    """What `solve` gives for each problem, in order. Where it would raise, there is a `NoResult`.

    Args:
        problems: What to solve. They need not be alike. Or one frame, with `gain`.
        strategy: A name from `strategies()`, or "NAME:key=value,...".
        workers: How many local processes to use. Each takes about a second to start.
        gain: A row of the frame's gains for each draw. The answer is then `FrameResults`, and
            a draw's seed is `seed` plus its row.
        **options: As for `solve`. The time limit is each problem's own.

    Raises:
        InputError: An entry is not a problem, or a name or an option is wrong.
    """
    request, workers = Request.parse(strategy, **options), whole_number(workers, "workers", 1)
    if isinstance(problems, Frame):
        if gain is None:
            raise bad_input(
                "give a list of problems, or one frame with gain=, a row for each draw."
            )
        gains = read_gains(problems, gain)
        if workers == 1:
            results = solve_draws(request, problems, gains)
        else:
            results = _draws_on_workers(request, _Draws(problems, gains), workers)
        results._warn_of_failures()
        return results
    if gain is not None:
        raise bad_input("it goes with one frame, and not with a list.", "gain")
    listed = list(problems)
    for row, problem in enumerate(listed):
        if not isinstance(problem, AnyProblem):
            fault = f"must be a mecopt.Problem, not {quoted(problem)}. Use mecopt.load for a file."
            raise bad_input(fault, f"problems, row {row}")
    if workers == 1:
        return attempt_all(request.strategy.name, request, listed)
    return _on_workers(request, listed, workers)


def _on_workers(request: Request, problems: list[AnyProblem], workers: int) -> list[Row]:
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
        if isinstance(array, np.ndarray):
            frozen(array)
    return replace(row, problem=problem)


@dataclass(frozen=True)
class _Draws:
    """A `Source` of one frame's draws. A worker's holds only its batch's, which are neighbours."""

    frame: Frame
    gains: Floats
    first: int = 0

    def draw(self, seed: int, draw: int) -> tuple[Frame, int]:
        return self.frame._with_gain(self.gains[draw - self.first]), seed

    def only(self, draws: Iterable[int]) -> "_Draws":
        rows = np.array(list(draws))
        return _Draws(self.frame, self.gains[rows - self.first], int(rows[0]))


def _draws_on_workers(request: Request, draws: _Draws, workers: int) -> FrameResults:
    from mecopt.workers.pools import CRASHED, run_batches, worker_count

    name = request.strategy.name
    results = FrameResults._blank(draws.frame, draws.gains, name)
    queue = BatchQueue([draws], 0, [EveryDraw(len(results), name)])
    with run_batches(_solve_draws, queue, {name: request}, worker_count(workers)) as batches:
        for batch, found in batches:
            rows = [draw for draw, _ in batch.todo]
            results._put(rows, **found or {"_notes": NoResult(name, error=CRASHED)})
    return results._finished()


def _solve_draws(batch: Batch, requests: Mapping[str, Request]) -> dict[str, Any]:
    [request] = requests.values()
    draws = cast(_Draws, batch.point).only(draw for draw, _ in batch.todo)
    return solve_draws(request, draws.frame, draws.gains, draws.first)._arrays()
