"""The general P3 from Python: the schedule for a plan, within a time limit."""

import math
from collections.abc import Iterator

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
from mecopt.solvers.engines.core.capacity import within_capacity
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.core.instance import Instance, Plan, instance_of, plan_of, schedule_of

MOST_TASKS, MOST_FACTOR_A_TASK = 300_000, 300
_TASK_STEPS_BETWEEN_CHECKS = 20_000


class Subproblem:
    """The convex subproblem of a problem's plans, each in turn. The last answer is in `workspace`.

    Args:
        most_entries: A plan whose matrix has a larger factor ends as NEEDS_SPACE.
    """

    def __init__(self, instance: Instance, most_entries: int = driver.MOST_FACTOR_ENTRIES) -> None:
        if len(instance.tasks) > MOST_TASKS:
            raise UnsupportedError(
                f"the best powers are found for at most {MOST_TASKS:,} tasks of the general model. "
                "Split the problem."
            )
        self.instance, self._most_entries = instance, most_entries
        self.workspace: Workspace = new_workspace(instance)

    @classmethod
    def for_local_search(cls, instance: Instance) -> "Subproblem":
        """One that gives up on a plan whose factor is large for the number of tasks."""
        most = MOST_FACTOR_A_TASK * len(instance.tasks)
        return cls(instance, min(most, driver.MOST_FACTOR_ENTRIES // 2))

    @property
    def objective(self) -> float:
        """The last plan's cost, if it was SOLVED."""
        return float(self.workspace.outcome[0]["objective"])

    @property
    def bound(self) -> float:
        """A proven bound on the last plan's cost, however it ended."""
        return float(self.workspace.outcome[0]["bound"])

    def endings(
        self, plan: Plan, options: Options | None, cutoff: float, steps: int
    ) -> Iterator[int]:
        """Yields one of `driver`'s endings after every so many iterations. The last is final.

        When told to stop, it makes do with what it has.
        """
        while (
            ending := driver.solve(self.instance, *plan, self.workspace, cutoff, steps)
        ) == driver.NEEDS_SPACE:
            if (needed := int(self.workspace.outcome[0]["needed"])) > self._most_entries:
                break
            self.workspace = new_workspace(
                self.instance, min(needed + needed // 4, self._most_entries)
            )
        yield ending
        while ending == driver.RUNNING:
            left = 0 if options is not None and options.should_stop() else -steps
            yield (ending := driver.solve(self.instance, *plan, self.workspace, cutoff, left))

    def solve(self, plan: Plan, options: Options | None = None, cutoff: float = math.inf) -> int:
        """Returns the final ending."""
        steps = _TASK_STEPS_BETWEEN_CHECKS // max(len(plan.order), 1) + 1
        *_, ending = self.endings(plan, options, cutoff, steps)
        return ending

    def offer(self, best: Incumbent, plan: Plan, cutoff: float = math.inf) -> int:
        """`solve`, and offer the schedule. A plan beyond `max_devices` counts as LATE."""
        if not within_capacity(best.problem, plan.place):
            self.workspace.outcome["bound"] = math.inf
            return driver.LATE
        if (ending := self.solve(plan, best.options, cutoff)) == driver.SOLVED:
            best.offer(plan, self.workspace.decisions, self.objective)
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
    worst = run[(workspace.decisions["finish"][run] - problem.deadline[run]).argmax()]
    return (
        "with these places and this order, not every deadline can be met. Task "
        f"{quoted(problem.names[worst])} is the latest: move it, or drop it."
    )
