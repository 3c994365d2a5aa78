"""What a strategy raises when it has no schedule: with a proof that none exists, or without."""

from collections.abc import Callable

import numpy as np

from mecopt.models.arrays import Ints
from mecopt.models.errors import InfeasibleError, SolverError, quoted
from mecopt.models.problem import Problem

_MOST_NAMED = 12
_MOST_TO_NARROW = 60


def part_of(problem: Problem, tasks: Ints) -> Problem:
    """The same setting, with only these tasks."""
    return Problem._of(problem.workload.only(tasks), problem.setting)


def no_schedule_exists(
    problem: Problem, tasks: Ints, clash: Callable[[Ints], bool] | None = None
) -> InfeasibleError:
    """The error for a proof that these tasks cannot all be run.

    `clash` says whether that is proven of fewer too, and narrows them down to those that matter.
    """
    if "energy-budget" in problem.features:
        # `engines/shortfall.py` finds out more.
        return infeasible(problem, "no schedule keeps to every energy_budget and other limit")
    tasks = tasks[problem.must_run[tasks]]
    if clash is not None and len(tasks) <= _MOST_TO_NARROW:
        for task in tasks[np.argsort(-problem.deadline[tasks], kind="stable")]:
            if len(tasks) > 1 and clash(tasks[tasks != task]):
                tasks = tasks[tasks != task]
    names = [quoted(problem.names[i]) for i in np.sort(tasks)[:_MOST_NAMED]]
    if len(tasks) > _MOST_NAMED:
        names.append(f"{len(tasks) - _MOST_NAMED:,} more")
    limited = (problem.capacity.max_devices < len(problem.devices)).any()
    timed = np.isfinite(problem.deadline[tasks]).any()
    if len(tasks) == 1:
        fault = f"task {names[0]} cannot meet its deadline, even alone"
    else:
        aim = "meet their deadlines" if timed else "be placed"
        within = " within the servers' max_devices" if limited else ""
        fault = f"tasks {', '.join(names[:-1])} and {names[-1]} cannot all {aim}{within}"
    for i in np.sort(tasks[np.isfinite(problem.drop_penalty[tasks])])[:1].tolist():
        name = quoted(problem.names[i])
        fault += f". A task with no drop_penalty comes after {name}, so that must run"
    return infeasible(problem, fault)


def infeasible(problem: Problem, fault: str, cure: str = "Loosen a limit") -> InfeasibleError:
    """The error for a proof that a problem has no schedule."""
    error = InfeasibleError(
        f"the problem is infeasible: {fault}. {cure}, or set a drop_penalty, so that a "
        "task may be dropped."
    )
    error.problem = problem
    return error


class NoScheduleError(SolverError):
    """A search found no schedule, though one may exist."""


def no_schedule_found(stopped: str) -> SolverError:
    """The error for a search that ended with neither a schedule nor a proof."""
    longer = "" if stopped.startswith("finished") else "a longer time_limit or "
    return NoScheduleError(
        f"no schedule within the deadlines and limits was found ({stopped}), though one may exist. "
        f"Try {longer}another strategy, or set a drop_penalty."
    )
