"""Several strategies on one problem, against the best proven bound."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, overload

from mecopt.models.errors import SolverError, UnsupportedError, describe, unknown
from mecopt.models.problem import Problem
from mecopt.solvers import catalog
from mecopt.solvers.bounds import lower_bound
from mecopt.solvers.options import COMMON_OPTIONS, INTERRUPTED, Options
from mecopt.solvers.result import Result, refutes, relative_gap
from mecopt.solvers.run import Request, check_problem


@dataclass(frozen=True)
class NoResult:
    """A strategy that gave no schedule: either it was `skipped`, or it met an `error`."""

    strategy: str
    skipped: str | None = None
    error: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """The row as plain data."""
        return {key: value for key, value in vars(self).items() if value is not None}


Row = Result | NoResult


@dataclass(frozen=True)
class Comparison(Sequence[Row]):
    """One row for each strategy, by position or by name, and the best bound that was proven."""

    rows: tuple[Row, ...]
    best_bound: float

    @property
    def results(self) -> list[Result]:
        """The rows that have a schedule."""
        return [row for row in self.rows if isinstance(row, Result)]

    def to_list(self) -> list[dict[str, Any]]:
        """The rows as plain data, which is what `--json` prints."""
        return [row.to_dict() for row in self.rows]

    def __len__(self) -> int:
        return len(self.rows)

    @overload
    def __getitem__(self, key: int | str) -> Row: ...

    @overload
    def __getitem__(self, key: slice) -> Sequence[Row]: ...

    def __getitem__(self, key: int | str | slice) -> Row | Sequence[Row]:
        if isinstance(key, str):
            return {row.strategy: row for row in self.rows}[key]
        return self.rows[key]


def attempt(label: str, request: Request, problem: Problem) -> Row:
    """Run a strategy, and turn a refusal or a failure into a row with its reason."""
    try:
        return replace(request.run(problem), strategy=label)
    except UnsupportedError as error:
        return NoResult(label, skipped=str(error.__cause__))
    except SolverError as error:
        return NoResult(label, error=describe(error))


def certify(rows: Sequence[Row], known_bound: float) -> Comparison:
    """Give each result its gap to the best bound. A bound that another row beats is an error."""
    objectives = [row.objective for row in rows if isinstance(row, Result)]
    checked: list[Row] = []
    bounds = [known_bound]
    for row in rows:
        if isinstance(row, Result) and row.lower_bound is not None:
            if refutes(min(objectives), row.lower_bound):
                fault = f"its lower bound, {row.lower_bound:.10g}, is above another's objective."
                checked.append(NoResult(row.strategy, error=fault))
                continue
            bounds.append(row.lower_bound)
        checked.append(row)
    best = min([max(bounds), *objectives])
    scored = (
        replace(row, gap_to_best_bound=relative_gap(row.objective, best))
        if isinstance(row, Result)
        else row
        for row in checked
    )
    return Comparison(tuple(scored), best)


def compare(
    problem: Problem,
    strategies: Iterable[str] | None = None,
    *,
    on_start: Callable[[str], None] | None = None,
    **options: Any,
) -> Comparison:
    """Run several strategies, and give each its gap to the best proven bound.

    `lower_bound(problem)` is always among the bounds.

    Args:
        problem: What to solve.
        strategies: Names, or "NAME:key=value,...". By default, all that are registered.
        on_start: Called with each name, just before it runs.
        **options: `time_limit`, `gap` and `seed`, for each strategy.
    """
    check_problem(problem)
    for key in options.keys() - set(COMMON_OPTIONS):
        raise unknown("option", key, COMMON_OPTIONS)
    if strategies is None:
        strategies = catalog.strategies()
    specs = [strategies] if isinstance(strategies, str) else strategies
    requests = [(spec, Request.parse(spec, **options)) for spec in specs]
    rows: list[Row] = []
    for spec, request in requests:
        if any(isinstance(row, Result) and row.stopped == INTERRUPTED for row in rows):
            rows.append(NoResult(spec, skipped=INTERRUPTED))
            continue
        if on_start is not None:
            on_start(spec)
        rows.append(attempt(spec, request, problem))
    return certify(rows, lower_bound(problem, time_limit=Options(**options).time_limit))
