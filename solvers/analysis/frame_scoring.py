"""Scoring a frame's decisions that were made elsewhere."""

from collections.abc import Mapping
from typing import Any

from mecopt.models.arrays import Floats
from mecopt.models.errors import bad_input, no_meaning
from mecopt.models.frame import Frame
from mecopt.models.frame.allocation import Allocation, read_modes
from mecopt.models.frame.evaluator import check_length
from mecopt.models.quantities.units import Quantity
from mecopt.solvers.contract.options import Options
from mecopt.solvers.contract.result import Result, Solution
from mecopt.solvers.engines.frames.solve import ModeScorer, upper_bound
from mecopt.solvers.running.judging import build_result


def modes_among(arguments: Mapping[str, Any], first: str) -> Any:
    """The modes among a function's arguments: `offload`, or the `first`. The rest are for tasks."""
    given = {k: v for k, v in arguments.items() if not (v is None or (type(v) is tuple and not v))}
    for key in sorted(given.keys() - {first, "offload", "problem", "certify", "time_limit"}):
        raise no_meaning(key, "frame", "Give offload, or for evaluate a mecopt.Allocation.")
    if (first in given) == ("offload" in given):
        raise bad_input("give who offloads once, as 1 or 0 for each device.", "offload")
    return given.get("offload", given.get(first))


def evaluate_frame(frame: Frame, given: Any, time_limit: Quantity | None) -> Result:
    """With a time limit, it proves a bound too."""
    allocation = given if isinstance(given, Allocation) else Allocation(given)
    result = build_result("given", frame, Solution(allocation, None, 0, "evaluated"), Options())
    if time_limit is None:
        return result
    options = Options(time_limit)
    bound = upper_bound(frame, time_limit)
    solution = Solution(result.schedule, None, 0, "evaluated", upper_bound=bound)
    return build_result("given", frame, solution, options)


def evaluate_modes(frame: Frame, rows: Any) -> Floats:
    """The best value of each row."""
    offload = read_modes(rows, 2)
    check_length(frame, offload, "offload")
    return ModeScorer(frame).score(offload)[0]
