"""A draw's label: its schedule with a proven bound, or the reason why it has none."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from mecopt.models.errors import SolverError, printable
from mecopt.models.frame import AnyProblem
from mecopt.models.problem.origin import origin_of
from mecopt.solvers.analysis.attempts import attempt_all
from mecopt.solvers.analysis.comparison import NoResult
from mecopt.solvers.contract.frame_result import RESULTS
from mecopt.solvers.contract.options import Options
from mecopt.solvers.contract.result import Result, Solution, with_bound
from mecopt.solvers.running.judging import build_result
from mecopt.solvers.running.run import Request
from mecopt.studies.outcomes import price_bound, status_of


@dataclass(frozen=True)
class Unlabelled:
    """A draw with no schedule. Its bound is infinite if it is infeasible."""

    problem: AnyProblem
    strategy: str
    status: str
    stopped: str
    lower_bound: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """The keys of a result, with null for all that is unknown."""
        result = RESULTS[self.problem.kind]
        data = {key: getattr(self, key, None) for key in result._keys(self.problem)}
        if self.lower_bound == math.inf:
            data["lower_bound"] = None
        return {"format": self.problem.format, **data, result._ROWS: []}


Label = Result | Unlabelled


def label_all(
    name: str, request: Request, drawn: Sequence[tuple[AnyProblem, int]]
) -> tuple[list[Label], int]:
    """Each problem's label, and for how many the strategy proved no bound of its own."""
    labels, added = [], 0
    problems, seeds = zip(*drawn, strict=True)
    for problem, row in zip(problems, attempt_all(name, request, problems, seeds), strict=True):
        if isinstance(row, NoResult):
            label: Label = Unlabelled(
                problem,
                name,
                status_of(row),
                printable(row.error or row.skipped or ""),
                math.inf if row.infeasible else None,
            )
        else:
            label = row
        side = problem.sense.bound
        if getattr(label, side, None) is None and label.status not in ("error", "skipped"):
            label = _with_bound(label, Options(**request.common))
            added += isinstance(label, Result) and label.gap is not None
        labels.append(label)
    return labels, added


def _with_bound(label: Label, options: Options) -> Label:
    problem, name = label.problem, label.strategy
    try:
        if (bound := price_bound(problem, options.time_limit).lower_bound) is None:
            return label
        if isinstance(label, Result):
            solution = Solution(label.schedule, None, label.iterations, label.stopped)
            solution = with_bound(solution, problem.sense, bound)
            return replace(build_result(name, problem, solution, options), seconds=label.seconds)
    except SolverError as error:
        return Unlabelled(problem, name, "error", f"the price bound failed: {error}")
    if bound == math.inf:
        proof = "the price bound proves that no schedule exists."
        return Unlabelled(problem, name, "infeasible", proof, bound)
    return replace(label, lower_bound=bound + origin_of(problem).constant)
