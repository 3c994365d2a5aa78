"""One run of a policy: it is shown the tasks one by one, and its decisions become a schedule."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from mecopt.models.arrays import Ints
from mecopt.models.errors import SolverError, describe, quoted
from mecopt.models.problem import Problem
from mecopt.models.problem.origin import origin_of
from mecopt.models.schedule import Schedule
from mecopt.models.schedule.one_order import allowed_order
from mecopt.models.schedule.placement import task_called
from mecopt.solvers.contract.infeasibility import NoScheduleError
from mecopt.solvers.contract.options import Options
from mecopt.solvers.contract.result import Solution
from mecopt.solvers.engines.online.decision import Decision, Task
from mecopt.solvers.engines.online.state import State

Decide = Callable[[State, Task], Decision]

_TASKS_AT_ONCE = 4096


def order_of_calls(problem: Problem) -> Ints:
    """By arrival; among equals, predecessors first, and then as listed."""
    return allowed_order(problem, origin_of(problem).rebased.arrival.argsort(kind="stable"))


def refusal(problem: Problem, /, *_: object, **__: object) -> str | None:
    """A task that must wait for one that arrives later cannot be served as it comes."""
    if problem.workload.after is None and not problem.keep_order:
        return None
    order = order_of_calls(problem)
    for k in np.flatnonzero(np.diff(problem.arrival[order]) < 0)[:1].tolist():
        rule = "keep_order" if problem.keep_order else "after"
        return (
            f"{task_called(problem, order[k + 1])} arrives before {task_called(problem, order[k])}"
            f", but {rule} puts it later, and a policy serves tasks as they come."
        )
    return None


def _arrivals(problem: Problem, order: Ints) -> Iterator[tuple[Task, float, float]]:
    """Each task, its time since the first arrival, and by how much it may pass its deadline."""
    rebased, names, after = origin_of(problem).rebased, problem.names, problem.after
    with np.errstate(invalid="ignore"):
        leniency = rebased.workload.surely_in_time() - rebased.deadline
    columns = (
        *(rebased.arrival, np.nan_to_num(leniency)),
        *(problem.device, problem.bits, problem.cycles, problem.result_bits, problem.arrival),
        *(problem.deadline, rebased.deadline - rebased.arrival, problem.urgency),
        *(problem.drop_penalty, problem.may_split),
    )
    for first in range(0, len(order), _TASKS_AT_ONCE):
        part = order[first : first + _TASKS_AT_ONCE]
        rows = zip(part.tolist(), *(column[part].tolist() for column in columns), strict=True)
        for i, now, lenient, *fields in rows:
            yield Task(i, names[i], *fields, after[i]), now, lenient  # type: ignore[call-arg]


def run_policy(problem: Problem, options: Options, decide: Decide) -> Solution:
    """A task that cannot be served as decided is dropped, if it has a penalty."""
    state, order = (
        State(problem.setting, problem.first_arrival, options.seed),
        order_of_calls(problem),
    )
    # By task: its link, fraction, power and speed. A dropped task keeps its NaN.
    decided, forced = np.full((len(problem), 4), np.nan), 0
    for task, now, leniency in _arrivals(problem, order):
        if reason := options.should_stop():
            raise NoScheduleError(
                f"it was stopped ({reason}) at task {quoted(task.name)}, so this run has no "
                "schedule. Give it a longer time_limit."
            )
        state._advance(task.arrival, now, leniency)
        try:
            move = state._move(task, decide(state, task))
        except Exception as error:
            raise SolverError(f"at task {quoted(task.name)}: {describe(error)}") from error
        if move.obstacle and task.drop_penalty == math.inf:
            raise NoScheduleError(
                f"task {quoted(task.name)} {move.obstacle}, so this run has no schedule, though "
                "one may exist. Set a drop_penalty, so that such a task is dropped."
            )
        if move.obstacle:
            forced += 1
        elif move.ends.finish < math.inf:
            state._serve(task, move)
            decided[task.index] = move[:4]
    stopped = "finished" + f", and dropped {forced:,} that could not run as decided" * bool(forced)
    return Solution(_schedule(problem, order, decided), None, len(problem), stopped)


def _schedule(problem: Problem, order: Ints, decided: Any) -> Schedule:
    is_dropped = np.isnan(decided[:, 0])
    link, fraction, power, speed = np.nan_to_num(decided).T
    is_sent, is_kept = fraction > 0, (fraction < 1) & ~is_dropped
    servers, is_split = np.full(len(problem), -1), is_sent & is_kept
    servers[is_sent] = problem.links.server[link[is_sent].astype(np.int64)]
    return Schedule(
        order[is_sent[order]],
        power,
        order[is_kept[order]],
        servers=servers,
        dropped=np.flatnonzero(is_dropped),
        speeds=speed * ~is_split,
        fractions=fraction if is_split.any() else None,
        local_speeds=speed * is_split if is_split.any() else None,
    )
