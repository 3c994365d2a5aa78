"""The general P3 from Python: the schedule for a plan, within a time limit."""

import math

import numpy as np

from mecopt.models.errors import InfeasibleError, SolverError, UnsupportedError, located, quoted
from mecopt.models.problem import Problem
from mecopt.models.schedule import Schedule
from mecopt.models.schedule.evaluator import LateError, placement_of
from mecopt.models.schedule.limits import within_limits
from mecopt.models.schedule.placement import Placement
from mecopt.solvers.contract.options import Options
from mecopt.solvers.engines.convex import driver
from mecopt.solvers.engines.convex.workspace import Workspace, new_workspace
from mecopt.solvers.engines.core.instance import Instance, Plan, instance_of, plan_of, schedule_of

MOST_TASKS = 300_000
_TASK_STEPS_BETWEEN_CHECKS = 20_000


class Subproblem:
    """Solves plans of one problem, each in turn. The last one's answer is in `workspace`."""

    def __init__(self, instance: Instance) -> None:
        if len(instance.tasks) > MOST_TASKS:
            raise UnsupportedError(
                f"the best powers are found for at most {MOST_TASKS:,} tasks of the general model. "
                "Split the problem."
            )
        self.instance = instance
        self.workspace: Workspace = new_workspace(instance)

    @property
    def objective(self) -> float:
        """The last plan's cost, if it was SETTLED."""
        return float(self.workspace.outcome[0]["objective"])

    @property
    def bound(self) -> float:
        """A proven bound on the last plan's cost, however it ended."""
        return float(self.workspace.outcome[0]["bound"])

    def solve(self, plan: Plan, options: Options | None = None, cutoff: float = math.inf) -> int:
        """Returns one of `settling`'s endings. When told to stop, it makes do with what it has."""
        steps = _TASK_STEPS_BETWEEN_CHECKS // max(len(plan.order), 1) + 1
        ending = driver.solve(self.instance, *plan, self.workspace, cutoff, steps)
        if ending == driver.NEEDS_SPACE:
            needed = int(self.workspace.outcome[0]["needed"])
            if needed > driver.MOST_FACTOR_ENTRIES:
                return ending
            self.workspace = new_workspace(
                self.instance, min(needed + needed // 4, driver.MOST_FACTOR_ENTRIES)
            )
            return self.solve(plan, options, cutoff)
        while ending == driver.RUNNING:
            stop = options is not None and options.should_stop()
            ending = driver.solve(
                self.instance, *plan, self.workspace, cutoff, 0 if stop else -steps
            )
        return ending


def best_decisions(
    problem: Problem, placed: Placement, options: Options | None, given: Schedule | None = None
) -> Schedule:
    """The best schedule with these places and this order, and with whatever `given` decides."""
    instance, plan = instance_of(problem), plan_of(problem, placed)
    if given is not None:
        _pin(instance, given)
    subproblem = Subproblem(instance)
    ending = subproblem.solve(plan, options)
    if ending == driver.LATE:
        raise InfeasibleError(_why_late(problem, plan, subproblem.workspace))
    if ending == driver.NEEDS_SPACE:
        raise UnsupportedError("too many queues interleave here to find the best powers. Split it.")
    if ending != driver.SOLVED:
        raise SolverError("no shares and speeds were found that meet the deadlines in this order.")
    return schedule_of(problem, plan, subproblem.workspace.decisions)


def completed(problem: Problem, schedule: Schedule) -> Schedule:
    """The schedule with the best speeds and shares for its powers, where it gives none."""
    placed = placement_of(problem, schedule)
    try:
        return best_decisions(problem, placed, None, within_limits(problem, schedule, placed))
    except InfeasibleError as error:
        raise LateError(located(f"at these powers, and {error}")) from None


def _pin(instance: Instance, given: Schedule) -> None:
    tasks, devices = instance.tasks, instance.devices
    tasks["min_power"] = tasks["max_power"] = given.powers
    if given.speeds is not None:
        tasks["speed"] = given.speeds
    if given.frequencies is not None:
        tasks["speed"][given.local] = given.frequencies[tasks["device"][given.local]]
    if given.shares is not None:
        devices["share"] = np.maximum(devices["share"], given.shares)


def _why_late(problem: Problem, plan: Plan, workspace: Workspace) -> str:
    run = plan.order[np.isfinite(problem.deadline[plan.order]) & (plan.place[plan.order] >= -1)]
    worst = run[(workspace.decisions["run_end"][run] - problem.deadline[run]).argmax()]
    return (
        "with these places and this order, not every deadline can be met. Task "
        f"{quoted(problem.names[worst])} is the latest: move it, or drop it."
    )
