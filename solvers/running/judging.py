"""From what a strategy returned to a result, by the evaluator of the problem's kind."""

from typing import Any

from mecopt.models.errors import SolverError, quoted
from mecopt.models.frame import AnyProblem, Frame
from mecopt.models.frame.allocation import Allocation
from mecopt.models.frame.evaluator import check_length, play
from mecopt.models.kinds import SENSES, by_kind
from mecopt.models.problem import Problem
from mecopt.models.schedule import Schedule
from mecopt.solvers.contract.frame_result import judge_frame
from mecopt.solvers.contract.options import Options
from mecopt.solvers.contract.result import Result, Solution, judge
from mecopt.solvers.engines.convex.powers import played
from mecopt.solvers.engines.frames import with_best_times

_DECISIONS = {"tasks": Schedule, "frame": Allocation}


def checked_solution(problem: AnyProblem, found: Any) -> Solution:
    """Refuse decisions of another kind, and a bound on the wrong side."""
    solution, wanted = found if isinstance(found, Solution) else Solution(found), problem.kind
    if not isinstance(solution.schedule, _DECISIONS[wanted]):
        shown = quoted(found)
        raise SolverError(f"it returned {shown}, not a mecopt.{_DECISIONS[wanted].__name__}.")
    for sense in SENSES.values():
        if sense is not problem.sense and getattr(solution, sense.bound) is not None:
            raise SolverError(f"it gave {sense.bound}, where this takes {problem.sense.bound}.")
    return solution


def build_result(name: str, problem: AnyProblem, solution: Solution, options: Options) -> Result:
    """Check a strategy's decisions, score them, and judge them against its bound, which is net."""
    return _judged(problem, name, solution, options.elapsed(), options)


def _of_frame(
    frame: Frame, name: str, solution: Solution, seconds: float, options: Options
) -> Result:
    allocation: Any = solution.schedule
    if allocation.time is None:
        check_length(frame, allocation.offload, "offload")
        allocation = with_best_times(frame, allocation.offload)
    totals = play(frame, allocation)
    return judge_frame(name, frame, solution, totals, seconds, options.gap, options.history)


@by_kind(frame=_of_frame)
def _judged(
    problem: Problem, name: str, solution: Solution, seconds: float, options: Options
) -> Result:
    timeline = played(problem, solution.schedule)
    return judge(name, problem, solution, timeline, seconds, options.gap, options.history)
