"""What a worker makes of a study's batch: an outcome for each strategy on each draw."""

import math
from collections.abc import Mapping
from typing import Any

from mecopt.models.errors import SolverError, UnsupportedError, describe, printable, warn
from mecopt.models.frame import AnyProblem
from mecopt.models.kinds import by_kind
from mecopt.models.problem.features import CLASSIC
from mecopt.models.problem.origin import origin_of
from mecopt.solvers.analysis.attempts import attempt_all
from mecopt.solvers.analysis.bounds import own_claim
from mecopt.solvers.analysis.comparison import NoneFound, NoResult, Row, claim_of
from mecopt.solvers.contract.frame_result import FrameResult
from mecopt.solvers.contract.result import Claim, Result
from mecopt.solvers.running.run import Request
from mecopt.studies.store import Outcome
from mecopt.workers.batches import Batch

PRICE_BOUND = ""
"""Stands beside the strategies' names for `lower_bound(problem)`."""

NO_SCHEDULE = "no schedule"


def solve_batch(time_limit: float, batch: Batch, requests: Mapping[str, Request]) -> list[Outcome]:
    """An outcome for each of the batch's rows. The time limit is the price bound's."""
    drawn, found = batch.problems(), dict[tuple[int, str], Outcome]()
    for label in dict.fromkeys(label for _, label in batch.rows):
        draws = [draw for draw, labels in batch.todo if label in labels]
        problems, seeds = zip(*(drawn[draw] for draw in draws), strict=True)
        if label == PRICE_BOUND:
            each = [_bound_outcome(problem, time_limit) for problem in problems]
        else:
            request = requests[label]
            each = list(map(_outcome, attempt_all(request.strategy.name, request, problems, seeds)))
        found.update(zip(((draw, label) for draw in draws), each, strict=True))
    return [found[row] for row in batch.rows]


def price_bound(problem: AnyProblem, time_limit: float) -> Claim:
    """Our own claim on the cost. It is empty if no bound supports the problem's features."""
    try:
        # In the paper's model it is quick, and without a limit it is the same on every run.
        return own_claim(problem, math.inf if problem.features <= CLASSIC else time_limit)
    except UnsupportedError:
        return Claim()


def status_of(row: NoResult) -> str:
    """Finding no schedule is told apart from an error."""
    return NO_SCHEDULE if isinstance(row, NoneFound) else row.status


def _bound_outcome(problem: AnyProblem, time_limit: float) -> Outcome:
    try:
        cost, bound, _ = price_bound(problem, time_limit)
    except SolverError as error:
        warn(f"the price bound failed, so gaps may be overstated: {describe(error)}")
        return Outcome("error")
    return Outcome("bound", cost, lower_bound=bound, constant=origin_of(problem).constant)


def _outcome(r: Row) -> Outcome:
    if isinstance(r, NoResult):
        note = r.error or f"{r.strategy} cannot take this problem: {r.skipped}"
        return Outcome(status_of(r), note=printable(note))
    objective, bound, leeway = claim_of(r)
    return Outcome(
        r.status,
        objective,
        energy=r.energy,
        lower_bound=bound,
        gap=r.gap,
        seconds=r.seconds,
        note=printable(r.stopped),
        constant=origin_of(r.problem).constant,
        leeway=leeway,
        **_measures(r),
    )


def _frame_measures(r: FrameResult) -> dict[str, Any]:
    sent = float(r.timeline.bits[r.offload].sum())
    own = {"bits": r.bits, "charging_time": r.charging_time}
    return own | {"offloaded": sent and min(sent / r.bits, 1.0), "device_count": len(r.problem)}


@by_kind(frame=_frame_measures)
def _measures(r: Result) -> dict[str, Any]:
    problem, schedule = r.problem, r.schedule
    sent = len(schedule.order) if schedule.fractions is None else float(schedule.fractions.sum())
    return {
        **{"delay": r.delay, "makespan": r.makespan, "penalty": r.penalty},
        **{"dropped": len(schedule.dropped) / len(problem), "offloaded": sent / len(problem)},
        **{"task_count": len(problem), "device_count": len(problem.devices)},
        "delay_measure": problem.delay,
    }
