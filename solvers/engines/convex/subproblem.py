"""The general P3 from Python: the schedule for a plan, within a time limit."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from mecopt.models.arrays import Floats
from mecopt.models.errors import InfeasibleError, SolverError, UnsupportedError, located, quoted
from mecopt.models.problem import Problem
from mecopt.models.problem.budgets import BUDGET_TOLERANCE
from mecopt.models.quantities.units import readable
from mecopt.models.schedule import Schedule
from mecopt.models.schedule.evaluator import LateError, placement_of
from mecopt.models.schedule.limits import within_limits
from mecopt.models.schedule.placement import Placement
from mecopt.solvers.contract.options import Options
from mecopt.solvers.engines.convex import driver
from mecopt.solvers.engines.convex.workspace import Workspace, new_workspace
from mecopt.solvers.engines.core.capacity import within_capacity
from mecopt.solvers.engines.core.compiling import Records
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.core.instance import (
    DROPPED,
    Instance,
    Plan,
    instance_of,
    plan_of,
    schedule_of,
)

MOST_TASKS, MOST_FACTOR_A_TASK = 300_000, 300
_TASK_STEPS_BETWEEN_CHECKS = 20_000
_SPENT = 1e-5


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

    def keep(self, least: ArrayLike, most: ArrayLike, tangent: ArrayLike = 0.0) -> None:
        """From now on, each sent task keeps a fraction in this range on its device.

        Under slices, a range that is not a point relaxes the problem. With a `tangent`, a sent
        fraction, it restricts it instead, and then nothing is proven.
        """
        stated = self.workspace.stated
        stated["least_kept"], stated["most_kept"], stated["tangent"] = least, most, tangent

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
            larger = new_workspace(self.instance, min(needed + needed // 4, self._most_entries))
            self.workspace = larger._replace(stated=self.workspace.stated)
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


def _solved(
    problem: Problem, placed: Placement, options: Options | None, given: Schedule | None = None
) -> Subproblem:
    instance, plan = instance_of(problem), plan_of(problem, placed)
    subproblem = Subproblem(instance)
    if placed.fractions is not None:
        subproblem.keep(1 - placed.fractions, 1 - placed.fractions)
    if given is not None:
        _pin(subproblem, given, placed)
    raise_unless_solved(problem, plan, subproblem, subproblem.solve(plan, options))
    return subproblem


def raise_unless_solved(problem: Problem, plan: Plan, subproblem: Subproblem, ending: int) -> None:
    """The error for each other ending."""
    if ending == driver.LATE:
        raise InfeasibleError(_why_late(problem, plan, subproblem.workspace))
    if ending == driver.NEEDS_SPACE:
        raise UnsupportedError("too many queues interleave here to find the best powers. Split it.")
    if ending != driver.SOLVED:
        limits = " and budgets" * ("energy-budget" in problem.features)
        raise SolverError(
            f"no shares and speeds were found that meet the deadlines{limits} in this order."
        )


def best_decisions(
    problem: Problem, placed: Placement, options: Options | None, given: Schedule | None = None
) -> Schedule:
    """The best schedule with these places, fractions and order, and whatever `given` decides."""
    decisions = _solved(problem, placed, options, given).workspace.decisions
    schedule = schedule_of(problem, plan_of(problem, placed), decisions)
    # As they were given, since 1 − (1 − x) need not be x.
    return schedule if placed.fractions is None else replace(schedule, fractions=placed.fractions)


def budget_prices(problem: Problem, placed: Placement, options: Options | None = None) -> Floats:
    """By device, in s/J: what a joule more in its budget would save, with this plan and split."""
    subproblem = _solved(problem, placed, options)
    return prices_of(problem, plan_of(problem, placed), subproblem.workspace.decisions)


def prices_of(problem: Problem, plan: Plan, decisions: Records) -> Floats:
    """Each budget's multiplier, from a solved plan. It is 0 where the budget is not all spent."""
    run, prices = plan.order[plan.place[plan.order] != DROPPED], np.zeros(len(problem.devices))
    prices[problem.device[run]] = decisions["energy_price"][run]
    spent = np.bincount(problem.device[run], decisions["energy"][run], len(prices))
    return np.where(spent > problem.hardware.energy_budget * (1 - _SPENT), prices, 0.0)


def completed(problem: Problem, schedule: Schedule) -> Schedule:
    """The schedule with the best speeds and shares for its powers, where it gives none."""
    placed = placement_of(problem, schedule)
    try:
        return best_decisions(problem, placed, None, within_limits(problem, schedule, placed))
    except InfeasibleError as error:
        raise LateError(located(f"at these powers, and {error}")) from None


def _pin(subproblem: Subproblem, given: Schedule, placed: Placement) -> None:
    tasks, devices = subproblem.instance.tasks, subproblem.instance.devices
    parts = subproblem.workspace.stated["local_speed"]
    tasks["min_power"] = tasks["max_power"] = given.powers
    if given.speeds is not None:
        tasks["speed"] = given.speeds
    if given.local_speeds is not None:
        parts[:] = given.local_speeds
    if given.frequencies is not None:
        parts[:] = given.frequencies[tasks["device"]]
        tasks["speed"][placed.local] = parts[placed.local]
    if given.shares is not None:
        devices["share"] = np.maximum(devices["share"], given.shares)


def _why_late(problem: Problem, plan: Plan, workspace: Workspace) -> str:
    start, count = "with these places and this order,", len(problem.devices)
    run = plan.order[plan.place[plan.order] != DROPPED]
    owners, budgets = np.unique(problem.device[run]), problem.hardware.energy_budget
    least = workspace.resources["budget"][count : 2 * count]
    for u in owners[least[owners] > budgets[owners] * (1 + 2 * BUDGET_TOLERANCE)][:1].tolist():
        return (
            f"{start} device {quoted(problem.devices[u].name)} needs at least "
            f"{readable(least[u], 'J')}, and its energy_budget is {readable(budgets[u], 'J')}. "
            "Move or drop one of its tasks."
        )
    overrun = workspace.decisions["finish"][run] - problem.deadline[run]
    if overrun.max() == -math.inf:
        return f"{start} not every energy_budget can be kept. Move or drop a task."
    within = " within the energy budgets" * ("energy-budget" in problem.features)
    return (
        f"{start} not every deadline can be met{within}. Task "
        f"{quoted(problem.names[run[overrun.argmax()]])} is the latest: move it, or drop it."
    )
