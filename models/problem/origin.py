"""The first arrival, from which all work counts, so that a late clock costs no precision."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mecopt.models.arrays import Bools, Floats
from mecopt.models.problem import Problem
from mecopt.models.problem.soundness import clock_payers, shedding_penalties
from mecopt.models.problem.workload import CLOCK_STEPS


class Origin(NamedTuple):
    """A problem as seen from its first arrival.

    A *net* objective or bound is the one on the clock, less `constant`. Gaps are taken on those.

    Attributes:
        time: The first arrival.
        rebased: The problem with its times counted from then.
        searched: What a search solves. Its optimum, plus `forgone`, is the net optimum.
        constant: What every schedule pays for the time before the first arrival.
        shed: The tasks that are best dropped, because that sheds the clock. In `searched`, that
            costs nothing.
        forgone: Their penalties.
    """

    time: float
    rebased: Problem
    searched: Problem
    constant: float = 0.0
    shed: Bools | None = None
    forgone: float = 0.0


def origin_of(problem: Any) -> Origin:
    """Of a problem of either kind. It is worked out once."""
    if "_origin" not in vars(problem):
        if not (time := problem.first_arrival):
            return Origin(0.0, problem, problem)
        vars(problem)["_origin"] = _from_first_arrival(problem, time)
    origin: Origin = vars(problem)["_origin"]
    return origin


def _from_first_arrival(problem: Problem, time: float) -> Origin:
    work, setting = problem.workload.since(time), problem.setting
    rebased, (group, weights) = Problem._of(work, setting), clock_payers(work, setting)
    penalties = shedding_penalties(work, group, weights)
    may_vanish = np.isfinite(penalties)
    constant = time * float(weights[~may_vanish].sum())
    if not may_vanish.any():
        return Origin(time, rebased, rebased, constant)
    if (time * weights < penalties)[may_vanish].any():
        # Whether such a group runs is a real choice, in which the clock takes part.
        return Origin(time, rebased, problem)
    free = replace(work, drop_penalty=np.where(may_vanish[group], 0.0, problem.drop_penalty))
    forgone = float(penalties[may_vanish].sum())
    return Origin(time, rebased, Problem._of(free, setting), constant, may_vanish[group], forgone)


def clock_costs(problem: Problem, runs: Bools) -> Floats:
    """For each row of which tasks run: by how much its delay exceeds that of `rebased`."""
    group, weights = clock_payers(problem.workload, problem.setting)
    rows, tasks = np.nonzero(runs)
    pays = np.zeros((len(runs), len(weights)), bool)
    pays[rows, group[tasks]] = True
    costs: Floats = origin_of(problem).time * (pays @ weights)
    return costs


def rounding_of(problem: Problem) -> float:
    """How far rounding may move a sum of waits, where the arrivals themselves span a long time."""
    if problem.delay != "task-sum" or problem.workload.arrival is None:
        return 0.0
    return CLOCK_STEPS * float(problem.urgency @ np.spacing(origin_of(problem).rebased.arrival))


def most_lenient(problem: Problem) -> Problem | None:
    """The problem with what its clock cannot resolve added to each deadline, if that matters."""
    work = problem.workload
    if work.deadline is None:
        return None
    latest = work.latest_finish(0.0, CLOCK_STEPS / 2)
    if (latest <= work.latest_finish(0.5, 0)).all():
        return None
    # Its own leniency must stay within the evaluator's.
    return Problem._of(replace(work.due_at(latest), epoch=0.0), problem.setting)
