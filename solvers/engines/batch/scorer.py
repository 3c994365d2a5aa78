"""The one place that scores a batch of plans."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.models.errors import UnsupportedError
from mecopt.models.problem import Problem
from mecopt.models.problem.features import GENERAL
from mecopt.models.schedule import Schedule
from mecopt.solvers.contract import clock
from mecopt.solvers.contract.options import Options
from mecopt.solvers.engines.core.compiling import Records
from mecopt.solvers.engines.core.instance import DECISION, LOCAL, Plan, instance_of, schedule_of

# What `separable` supports. The closed form has CLASSIC, and the convex solver the rest.
_SEPARABLE = GENERAL - {"makespan"}
# How many tasks, over all rows, a kernel takes between two looks at the clock.
_CLASSIC_TASKS, _SEPARABLE_TASKS, _GENERAL_TASKS = 200_000, 20_000, 4_000
_LONG_PLAN, _STEPS_A_PLAN = 400, 300
_LEAST_VIOLATION = 1e-12

# Takes orders, places and kept fractions. Fills in the NaN costs, and those rows' decisions.
_Stage = Callable[[Ints, Ints, Floats, Floats, Records], None]


class Scores(NamedTuple):
    """One entry for each plan.

    Attributes:
        objective: At the best continuous decisions. Infinite if the plan is over `max_devices`,
            or if no decisions were found that meet its deadlines and budgets.
        violation: 0 exactly where the objective is finite. Otherwise the devices beyond
            `max_devices`, plus L / (L + the last deadline), where L is the tasks' lateness in all
            at full power and speed, with equal slices. Overspending at the least pace adds to L.
    """

    objective: Floats
    violation: Floats


class PlanScorer:
    """Scores plans of one problem, and remembers the best that held every task.

    Args:
        splits: Choose the fractions of the sent tasks that are divisible too.

    Attributes:
        least: That plan's objective; infinite until there is one.
    """

    def __init__(
        self, problem: Problem, options: Options | None = None, *, splits: bool = False
    ) -> None:
        self._splits = splits and "divisible" in problem.features
        self.problem, self.instance, self._options = problem, instance_of(problem), options
        self.least, self._in_closed_form = math.inf, problem.is_classic
        self._best: tuple[Plan, Records] | None = None
        self.is_capacitated = bool((problem.capacity.max_devices < len(problem.devices)).any())
        self._last_deadline = problem.deadline[np.isfinite(problem.deadline)].max(initial=1e-300)
        self._first, self._tasks_a_call = self._first_stage()

    def score(self, orders: Ints, places: Ints, kept: Floats | None = None) -> Scores:
        """Score a batch. Nothing is checked here: the kernels trust every index.

        When the options say to stop, only the first rows are scored, and always one.

        Args:
            orders: A row a plan, of distinct tasks. Tasks that the rows leave out do not count.
            places: A row a plan and a column a task: one of its device's links, `LOCAL` if that
                has a CPU, or `DROPPED` if the task has a penalty.
            kept: Likewise, the fraction that each sent task keeps. By default none.
        """
        orders, places = (np.require(a, np.int64, ["C", "W"]) for a in (orders, places))
        scores = Scores(np.full(len(orders), math.nan), np.zeros(len(orders)))
        kept = np.empty((len(orders), 0)) if kept is None else kept
        step = 1 if self._splits else max(self._tasks_a_call // len(self.problem), 1)
        for start in range(0, len(orders), step):
            if start and self._options is not None and self._options.should_stop():
                return Scores(scores.objective[:start], scores.violation[:start])
            part = slice(start, start + step)
            self._fill(
                orders[part],
                places[part],
                kept[part],
                scores.objective[part],
                scores.violation[part],
            )
        return scores

    def best_schedule(self) -> Schedule | None:
        """The schedule whose objective is `least`."""
        if self._best is None:
            return None
        plan, decisions = self._best
        if not self._in_closed_form:
            return schedule_of(self.problem, plan, decisions)
        from mecopt.solvers.engines.convex.closed_form import closed_form_schedule, flow_shop_of

        stays = plan.place[plan.order] == LOCAL
        line = np.concatenate((plan.order[~stays], plan.order[stays]))
        return closed_form_schedule(
            self.problem, flow_shop_of(self.problem), line, int((~stays).sum())
        )

    def _fill(
        self, orders: Ints, places: Ints, kept: Floats, costs: Floats, violation: Floats
    ) -> None:
        found = np.zeros((len(orders), 0 if self._in_closed_form else places.shape[1]), DECISION)
        self._first(orders, places, kept, costs, found)
        if self._splits:
            places = self._split(Plan(orders[0], places[0]), costs, found)[None]
        if not self._in_closed_form:
            if np.isnan(costs).any():
                self._general(orders, places, kept, costs, found)
            if self.is_capacitated or np.isinf(costs).any():
                lateness, excess = self._violations(orders, places)
                costs[excess > 0] = math.inf
                size = excess + lateness / (lateness + self._last_deadline)
                violation[:] = np.where(np.isinf(costs), np.fmax(size, _LEAST_VIOLATION), 0.0)
        row = costs.argmin()
        if costs[row] < self.least and orders.shape[1] == places.shape[1]:
            self.least = float(costs[row])
            self._best = Plan(orders[row].copy(), places[row].copy()), found[row].copy()

    @clock.paused()
    def _first_stage(self) -> tuple[_Stage, int]:
        problem, instance = self.problem, self.instance
        if self._in_closed_form:
            from mecopt.solvers.engines.batch.closed_form import score_in_closed_form
            from mecopt.solvers.engines.convex.closed_form import flow_shop_of

            shop = flow_shop_of(self.problem)

            def in_closed_form(
                orders: Ints, places: Ints, _: Floats, costs: Floats, __: Records
            ) -> None:
                score_in_closed_form(shop, orders, places, np.empty_like(orders[0]), costs)

            return in_closed_form, _CLASSIC_TASKS
        is_separable = problem.sharing == "slices" and np.bincount(problem.device).max() == 1
        if not (is_separable and problem.features <= _SEPARABLE and problem.urgency.all()):
            return self._general, _GENERAL_TASKS
        from mecopt.solvers.engines.batch.separable import new_workspace, price_each

        workspace = new_workspace(instance)

        def by_prices(orders: Ints, places: Ints, _: Floats, costs: Floats, found: Records) -> None:
            price_each(instance, orders, places, workspace, costs, found)

        is_timed = np.isfinite(self.problem.deadline).any()
        return by_prices, _GENERAL_TASKS if is_timed else _SEPARABLE_TASKS

    @cached_property
    def _general(self) -> _Stage:
        with clock.paused():
            from mecopt.solvers.engines.batch.subproblems import solve_each
            from mecopt.solvers.engines.convex import driver
            from mecopt.solvers.engines.convex.subproblem import Subproblem

        subproblem = Subproblem(self.instance)

        def by_interior_point(
            orders: Ints, places: Ints, kept: Floats, costs: Floats, found: Records
        ) -> None:
            if orders.shape[1] <= _LONG_PLAN:
                solve_each(
                    self.instance,
                    orders,
                    places,
                    kept,
                    subproblem.workspace,
                    _STEPS_A_PLAN,
                    costs,
                    found,
                )
            # Long plans go one by one, so that the clock is read while each is solved.
            for row in np.flatnonzero(np.isnan(costs)):
                if kept.shape[1]:
                    subproblem.keep(kept[row], kept[row])
                ending = subproblem.solve(Plan(orders[row], places[row]), self._options)
                if ending == driver.NEEDS_SPACE and (self._best is None or self._options is None):
                    raise UnsupportedError(
                        "too many queues interleave here to find the best powers. Split it."
                    )
                costs[row] = subproblem.objective if ending == driver.SOLVED else math.inf
                found[row] = subproblem.workspace.decisions

        return by_interior_point

    @cached_property
    def _split(self) -> Callable[[Plan, Floats, Records], Ints]:
        with clock.paused():
            from mecopt.solvers.engines.convex.fractions import best_split, splittable
            from mecopt.solvers.engines.convex.subproblem import Subproblem

        subproblem = Subproblem(self.instance)

        def lower(plan: Plan, costs: Floats, found: Records) -> Ints:
            """Lower one plan's cost by splitting. Returns the places, as a task may keep all."""
            if (split := splittable(subproblem, plan)).any():
                solved = best_split(subproblem, plan, [split], self._options, costs[0])
                if solved and solved.objective < costs[0]:
                    plan, found[0], costs[0] = solved
            return plan.place

        return lower

    @cached_property
    def _violations(self) -> Callable[[Ints, Ints], Floats]:
        with clock.paused():
            from mecopt.solvers.engines.batch.violations import measure_violations, new_usage

        usage = new_usage(self.instance)

        def measure(orders: Ints, places: Ints) -> Floats:
            violations = np.empty((2, len(orders)))
            measure_violations(self.instance, orders, places, usage, violations[0], violations[1])
            return violations

        return measure
