"""Several strategies on one problem, against the best proven bound."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, overload

from mecopt.models.errors import InfeasibleError, SolverError, UnsupportedError, describe, unknown
from mecopt.models.frame import AnyProblem
from mecopt.models.kinds import Sense
from mecopt.models.problem.origin import origin_of
from mecopt.solvers.analysis.bounds import own_claim
from mecopt.solvers.contract.infeasibility import NoScheduleError
from mecopt.solvers.contract.options import COMMON_OPTIONS, INTERRUPTED, Options
from mecopt.solvers.contract.result import Claim, Result, refutes
from mecopt.solvers.engines.core.compiling.tiering import compiled_first
from mecopt.solvers.running import catalog
from mecopt.solvers.running.run import Request

_FALSE_PROOF = "it claims that no schedule exists, but another strategy found one."


@dataclass(frozen=True)
class NoResult:
    """A strategy that gave no schedule: either it was `skipped`, or it met an `error`.

    Attributes:
        strategy: Its name.
        skipped: Why it cannot take the problem.
        error: What went wrong, or which tasks clash.
        infeasible: Whether that error is a proof that no schedule exists.
    """

    strategy: str
    skipped: str | None = None
    error: str | None = None
    infeasible: bool = False

    @property
    def status(self) -> str:
        """One of "skipped", "infeasible" and "error"."""
        if self.skipped is not None:
            return "skipped"
        return "infeasible" if self.infeasible else "error"

    def to_dict(self) -> dict[str, Any]:
        """The row as plain data."""
        return {key: value for key, value in vars(self).items() if value not in (None, False)}


class NoneFound(NoResult):
    """Its error is that it found no schedule, though one may exist."""


Row = Result | NoResult


@dataclass(frozen=True)
class Comparison(Sequence[Row]):
    """One row for each strategy, by position or by name, and the best bound that was proven.

    That bound is infinite if a strategy proved that no schedule exists. A frame's is from above.
    """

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


def ceiling(claims: Sequence[Claim]) -> float:
    """What no true bound exceeds."""
    return min(
        (c.objective + c.leeway for c in claims if c.objective is not None), default=math.inf
    )


def attempt(label: str, request: Request, problem: AnyProblem) -> Row:
    """Run a strategy, and turn a refusal or a failure into a row with its reason."""
    try:
        result = request.run(problem)
        return result if result.strategy == label else replace(result, strategy=label)
    except UnsupportedError as error:
        return NoResult(label, skipped=str(error.__cause__))
    except SolverError as error:
        kind = NoneFound if isinstance(error.__cause__, NoScheduleError) else NoResult
        return kind(label, error=describe(error), infeasible=isinstance(error, InfeasibleError))


def cross_check(
    claims: Sequence[Claim], known: Claim, sense: Sense
) -> tuple[float, list[str | None]]:
    """The best bound on the cost that no row refutes, and for each row its fault, if it has one."""
    least = min((c.objective for c in claims if c.objective is not None), default=math.inf)
    best = sense.trivial_bound if known.lower_bound is None else known.lower_bound
    faults, highest = list[str | None](), ceiling([*claims, known])
    for _, bound, _ in claims:
        if bound is not None and refutes(highest, bound):
            name, side = sense.bound.replace("_", " "), "above" if sense.sign > 0 else "below"
            fault = f"its {name}, {sense.cost(bound):.10g}, is {side} another's objective."
            faults.append(_FALSE_PROOF if bound == math.inf else fault)
        else:
            faults.append(None)
            best = best if bound is None else max(best, bound)
    return min(best, least), faults


def claim_of(row: Row) -> Claim:
    """What a row says of the optimum."""
    if isinstance(row, Result):
        return row._claim()
    return Claim(lower_bound=math.inf if row.infeasible else None)


def certify(problem: AnyProblem, rows: Sequence[Row], known: Claim) -> Comparison:
    """Give each result its gap to the best bound. A bound that another row beats is an error."""
    best, faults = cross_check([claim_of(row) for row in rows], known, problem.sense)
    checked: list[Row] = []
    for row, fault in zip(rows, faults, strict=True):
        if fault:
            row = NoResult(row.strategy, error=fault)
        elif isinstance(row, Result):
            row = replace(row, gap_to_best_bound=row._gap_to(best))
        checked.append(row)
    return Comparison(tuple(checked), problem.sense.cost(best + origin_of(problem).constant))


def compare(
    problem: AnyProblem,
    strategies: Iterable[str] | None = None,
    *,
    on_start: Callable[[str], None] | None = None,
    **options: Any,
) -> Comparison:
    """Run several strategies, and give each its gap to the best proven bound.

    `lower_bound(problem)` is always among the bounds, or for a frame that of a short search. A
    strategy that gives no schedule gets a `NoResult`, even if it proves that there is none.

    Args:
        problem: What to solve.
        strategies: Names, or "NAME:key=value,...". By default, all but the stock baselines; for
            a frame, those that take one, and `coordinate-descent`.
        on_start: Called with each name, just before it runs.
        **options: `time_limit`, `gap` and `seed`, for each strategy.
    """
    for key in options.keys() - set(COMMON_OPTIONS):
        raise unknown("option", key, COMMON_OPTIONS)
    if strategies is None:
        strategies = catalog.compared_on(problem)
    specs = [strategies] if isinstance(strategies, str) else strategies
    requests = [(spec, Request.parse(spec, **options)) for spec in specs]
    rows: list[Row] = []
    for spec, request in requests:
        if any(isinstance(row, Result) and row.stopped == INTERRUPTED for row in rows):
            rows.append(NoResult(spec, skipped=INTERRUPTED))
            continue
        if on_start is not None:
            on_start(spec)
        with compiled_first():
            rows.append(attempt(spec, request, problem))
    with compiled_first():
        known = own_claim(problem, Options(**options).time_limit)
    return certify(problem, rows, known)
