"""Solving many problems in one call, here or on workers."""

from collections.abc import Iterable
from typing import Any

from mecopt.models.errors import bad_input, quoted
from mecopt.models.problem import Problem
from mecopt.models.quantities.units import whole_number
from mecopt.solvers.analysis.attempts import attempt_all
from mecopt.solvers.analysis.comparison import NoResult
from mecopt.solvers.contract.registry import DEFAULT_STRATEGY
from mecopt.solvers.contract.result import Result
from mecopt.solvers.contract.run import Request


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
    from mecopt.studies.spreading import attempt_on_workers

    return attempt_on_workers(request, listed, workers)
