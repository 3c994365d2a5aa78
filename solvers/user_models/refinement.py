"""Solve, check the answer on the evaluator's numbers, add rows, and solve again."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import pyomo.environ as pyo

from mecopt.models.errors import InfeasibleError, InputError, SolverError, quoted
from mecopt.models.formulations.algebra import Model, nonconvex_rows
from mecopt.models.formulations.general.horizon import beyond_horizon
from mecopt.models.kinds import MINIMIZE
from mecopt.models.problem.origin import most_lenient, origin_of
from mecopt.models.problem.workload import CLOCK_STEPS
from mecopt.models.schedule import Schedule
from mecopt.models.schedule.evaluator import LateError
from mecopt.solvers.backends.dispatch import solve_with
from mecopt.solvers.backends.outcome import FINISHED, Outcome, without_offset
from mecopt.solvers.backends.p1.chords import Chords
from mecopt.solvers.backends.p1.outer_approximation import (
    OuterApproximation,
    add_energy_lower_bounds,
)
from mecopt.solvers.backends.reading.standard_form import StandardForm
from mecopt.solvers.backends.reading.variables import saved_values
from mecopt.solvers.backends.table import Solver
from mecopt.solvers.contract.infeasibility import no_schedule_found
from mecopt.solvers.contract.options import GAP_REACHED, INTERRUPTED, TIME_LIMIT, Options
from mecopt.solvers.contract.result import (
    Result,
    Solution,
    gap_of,
    refutes,
    relative_gap,
)
from mecopt.solvers.running.judging import build_result
from mecopt.solvers.user_models.adapters import Adapter
from mecopt.solvers.user_models.changes import Changes, changed_rule_error
from mecopt.solvers.user_models.feasibility_check import FeasibilityCheck, Violation, value_of

_MOST_ROUNDS = 40
# A violation this small comes from the solver's tolerances, and not from slack in the model.
_SMALL_VIOLATION = 1e-3
# The most that a tolerated violation may gain, in shares of the objective for a share of its row.
_LARGEST_DUAL = 100.0
# By this share of a deadline, a solver's tolerances may let a task be late. So too for budgets.
_LATENESS = 5e-8
# A nonconvex search may not end by itself, and margins or a bound may have to follow it.
_SEARCH_SHARE = 0.4
_SLACK_ROWS = "the optimum without the added rows meets them"


class Refinement:
    """One call of `solve_model`. Objectives and bounds here are signed so that less is better."""

    def __init__(
        self,
        adapter: Adapter,
        form: StandardForm,
        changes: Changes,
        solver: Solver,
        convex: bool,
        options: Options,
        solver_options: Mapping[str, Any] | None,
    ) -> None:
        self.adapter, self.changes = adapter, changes
        self.model, self.problem = adapter.model, adapter.problem
        self.check = FeasibilityCheck(self.model, form, changes.users_rows, changes.variables)
        self.solver, self.options, self.solver_options = solver, options, solver_options
        # The user's promise covers only the user's part.
        self.is_stock_convex = not nonconvex_rows(self.model)
        self.convex = (convex or self.check.are_linear) and self.is_stock_convex
        self.can_use_chords = (convex or self.check.are_linear) and solver.is_scip
        self.sign = 1 if self.check.objective.is_minimizing() else -1
        self.incumbent: tuple[Schedule, Callable[[], None]] | None = None
        self.incumbent_value, self.bound = math.inf, -math.inf
        self.solves, self.iterations, self.stopped = 0, 0, GAP_REACHED
        self.violations: list[Violation] = []
        # What the default strategy proves without the user's rows, and how far a true bound may
        # lie above the best schedule, which meets its rows and deadlines only to a tolerance.
        self.unconstrained_bound, self.leeway = -math.inf, 0.0

    def search(self, block: Model) -> None:
        """Go round until the gap closes, a limit is reached or no row is left to add."""
        approximation, nonlinear_rows = None, self.changes.nonlinear_rows
        if self.adapter.has_outer_approximation and (self.solver.needs_tangents or not self.convex):
            approximation = OuterApproximation(self.model, block, self.problem, nonlinear_rows)
            for row in nonlinear_rows.values():
                row.deactivate()
        elif self.adapter.has_outer_approximation:
            add_energy_lower_bounds(self.model, block, self.problem, nonlinear_rows)
        block.margins = pyo.ConstraintList()
        tightenings = self.adapter.tightenings(block, nonlinear_rows.values())
        self._start()
        if self._needs_no_solver():
            self.stopped = _SLACK_ROWS
            return
        self._search_schedules(block, approximation, tightenings)
        if not (self.is_stock_convex or self._is_proven()) and self.can_use_chords:
            self._bound_by_chords(block)

    def _search_schedules(
        self,
        block: Model,
        approximation: OuterApproximation | None,
        tightenings: list[Callable[[], None]],
    ) -> None:
        is_relaxation = True
        for _ in range(_MOST_ROUNDS):
            outcome = self._solve(is_relaxation)
            if outcome is None or outcome.objective is None:
                return
            self.check.project_to_domain()
            loosened = self.changes.violated()
            refined = approximation is not None and approximation.refine()
            self._consider_solution(loosened)
            if self._is_proven():
                return
            out_of_time = self.stopped in (TIME_LIMIT, INTERRUPTED)
            if self.violations and not self.is_stock_convex:
                # That search had only a share of the time.
                out_of_time = self.stopped == INTERRUPTED or bool(self.options.should_stop())
            if refined and not out_of_time:
                continue
            claimed = self.sign * outcome.objective
            if loosened and not (
                self.incumbent and relative_gap(self.incumbent_value, claimed) <= self.options.gap
            ):
                raise changed_rule_error(loosened, "the solution breaks it")
            if out_of_time:
                return
            large = [v for v in self.violations if abs(v.excess) > _SMALL_VIOLATION * v.size]
            if edited := [v.name for v in large if v.name in self.changes.missing]:
                raise changed_rule_error(edited, "the schedule, played out, breaks its new form")
            overrated = (
                not self.violations
                and self.incumbent_value - claimed > _SMALL_VIOLATION * abs(self.incumbent_value)
            )
            if overrated or large:
                if not tightenings:
                    return
                tightenings.pop(0)()
                self.convex, is_relaxation = False, is_relaxation and bool(tightenings)
            elif self.violations:
                is_relaxation = False
                for v in self.violations:
                    inside = v.limit - 2 * v.excess
                    block.margins.add(v.body <= inside if v.excess > 0 else v.body >= inside)
            else:
                return

    def _bound_by_chords(self, block: Model) -> None:
        """Splits under slices get their bound from a convex relaxation, refined while it helps."""
        block.margins.deactivate()
        if self.incumbent is not None:
            self.incumbent[1]()
        chords, violations = Chords(self.model, block, self.changes.nonlinear_rows), self.violations
        self.convex = self.is_stock_convex = True
        for _ in range(_MOST_ROUNDS):
            outcome = self._solve(is_relaxation=True)
            if outcome is None or outcome.objective is None:
                break
            self.check.project_to_domain()
            refined = chords.refine()
            with suppress(InputError):
                for schedule in self.adapter.read_schedules():
                    with suppress(LateError):
                        self._consider(schedule)
                        break
            if self._is_proven() or not refined:
                break
        self.violations = violations or self.violations

    def _start(self) -> None:
        """Begin with a heuristic's schedule, which also shows how large the objective is."""
        start = None
        if self.changes.keeps_objective:
            start, proven = self._unconstrained
            if proven is not None:
                shift = origin_of(self.problem).constant - self.check.offset
                self.unconstrained_bound = proven + shift
        start = start or self.adapter.start(self.options)
        if start is not None:
            self.adapter.write(start)
        elif self.changes.keeps_objective:
            return
        # P1's own scale for its objective says nothing of one that the user has put there.
        objective, factors = self.check.objective, self.model.scaling_factor
        factors.clear_value(objective)
        if value := value_of(self.check.goal):
            factors[objective] = len(self.problem) / abs(value)
        self.check.project_to_domain()
        if start is not None:
            self._consider(start)

    def _needs_no_solver(self) -> bool:
        """Whoever adds no row, or names a solver or its options, wants to see that solver run."""
        is_usual = self.solver.name == "scip" and not self.solver_options
        return is_usual and bool(self.changes.users_rows) and self._is_proven()

    def _solve(self, is_relaxation: bool) -> Outcome | None:
        """The solver's claims hold only for a relaxation, from which no schedule was cut off."""
        if self.solves and (stopped := self.options.should_stop()):
            self.stopped = stopped
            return None
        has_curves = any(row.active for row in self.changes.nonlinear_rows.values())
        is_global = "global" in self.solver.takes and not (self.solver.tangents and has_curves)
        trusted = self.convex or is_global
        # On splits under slices, SCIP's own search now and then proves a false bound.
        trusted = trusted and (self.is_stock_convex or not self.solver.is_scip)
        try:
            outcome = self._call_solver()
        except InfeasibleError:
            if not is_relaxation or self.incumbent is not None:
                return None
            if not trusted and self.can_use_chords:
                return None
            if not self.adapter.holds_every_schedule:
                raise beyond_horizon("schedule") from None
            if trusted and self._needs_leniency:
                raise no_schedule_found("the clock's rounding may decide it") from None
            if trusted:
                raise
            raise SolverError(
                f"{self.solver.name} found no schedule, which proves nothing here. "
                + ("Is your part convex?" if self.solver.is_scip else 'Use solver="scip".')
            ) from None
        except SolverError as error:
            if self.solves and self.incumbent is not None:
                self.stopped = f"failure in a later round: {error}"
                return None
            if self.changes.missing:
                raise changed_rule_error(
                    list(self.changes.missing), str(error).rstrip(".")
                ) from error
            raise
        self.solves, outcome = self.solves + 1, without_offset(outcome)
        self.iterations += outcome.iterations
        self.stopped = self.options.should_stop() or outcome.stopped
        if is_relaxation and trusted and outcome.bound is not None and not self._needs_leniency:
            proven = self.adapter.bound(self.sign * outcome.bound, self.changes.keeps_objective)
            self.bound = max(self.bound, -math.inf if proven is None else proven)
        return outcome

    def _call_solver(self) -> Outcome:
        time_limit, gap = self.options.remaining(), self.options.gap / 4
        if not self.is_stock_convex:
            time_limit *= _SEARCH_SHARE
        return solve_with(
            self.solver,
            self.model,
            time_limit,
            gap,
            convex=self.convex,
            warm_start=True,
            branch_early=self.adapter.has_big_ms,
            options=self.solver_options,
            policy="ignore",
        )

    @cached_property
    def _needs_leniency(self) -> bool:
        """Whether the problem's best schedule is in time only by the clock's rounding.

        The rows know no leniency, so they then prove nothing.
        """
        rebased = origin_of(self.problem).rebased
        if "deadlines" not in rebased.features or most_lenient(rebased) is None:
            return False
        free = self._unconstrained[0]
        return free is not None and self.adapter.leniency(free)[1] is not None

    @cached_property
    def _unconstrained(self) -> tuple[Schedule | None, float | None]:
        return self.adapter.unconstrained(self.options)

    def _consider_solution(self, loosened: list[str]) -> None:
        try:
            for schedule in self.adapter.read_schedules():
                with suppress(LateError):
                    return self._consider(schedule)
        except (InputError, ArithmeticError) as error:
            if loosened:
                raise changed_rule_error(loosened, "the solution is not a schedule") from None
            raise SolverError(f"the model's solution is not a schedule: {error}") from None
        # Haste cannot mend a slice that is a little too thin. An earlier deadline can.
        share = _LATENESS * 3 ** (self.solves - 1)
        self.violations = [
            Violation(f"{name}[{index}]", body, limit, share * limit, limit)
            for name, limits in (
                ("ends_by_deadline", self.adapter.deadlines()),
                ("within_energy_budget", self.adapter.budgets()),
            )
            for index, body, limit in limits
            if math.isfinite(limit)
        ]

    def _consider(self, schedule: Schedule) -> None:
        """Put the evaluator's numbers into the model, and keep the schedule if they pass."""
        self.adapter.write(schedule)
        self.violations = self.check.violations()
        leeway, rounding = self.adapter.leniency(schedule)
        if rounding is not None:
            # Our own limits on times come from the deadlines, and share in their leniency.
            theirs = {*self.changes.limited, *(row.name for row in self.changes.users_rows)}
            self.violations = [
                v for v in self.violations if v.name in theirs or v.excess > rounding
            ]
        self.check.restore_fixed()
        value = value_of(self.check.goal)
        if not self.violations and value is not None and self.sign * value < self.incumbent_value:
            self.incumbent_value = self.sign * value
            self.leeway = leeway + _LARGEST_DUAL * abs(value) * self.check.total_violation()
            self.incumbent = schedule, saved_values(self.check.variables)

    def _is_proven(self) -> bool:
        # Where a rule of ours was lost, the solver must still show that nothing gains by that.
        bound = max(self.bound, self.unconstrained_bound) if self.changes.only_adds else self.bound
        gap = relative_gap(self.incumbent_value, bound)
        return self.incumbent is not None and gap <= self.options.gap

    def _check_bounds(self) -> None:
        """Raise if the best schedule shows either bound to be false."""
        if refutes(self.incumbent_value + self.leeway, self.bound):
            cure = "Try another solver." if self.check.are_linear else "Is your part convex?"
            raise SolverError(f"{self.solver.name} gave a bound that a schedule beats. {cure}")
        # This bound was shifted by the clock's constant less the offset, and each is rounded.
        rounding = CLOCK_STEPS * math.ulp(origin_of(self.problem).constant)
        if refutes(self.incumbent_value + self.leeway + rounding, self.unconstrained_bound):
            raise SolverError(
                "a schedule beats the bound that was found without your part of the model. "
                "That is a fault in mecopt, and not in your model."
            )

    def result(self) -> Result:
        """The best schedule that passed, with the model's variables set to it."""
        if self.incumbent is None:
            if self.stopped not in FINISHED or not self.violations:
                limit = "time_limit" if self.stopped == TIME_LIMIT else "the solver's limits"
                raise SolverError(f"no schedule was found ({self.stopped}). Raise {limit}.")
            unmet = f"no schedule was found that meets {quoted(self.violations[0].name)}"
            if self.changes.missing:
                raise changed_rule_error(list(self.changes.missing), unmet)
            raise SolverError(
                f"{unmet}. A schedule cannot wait idle or waste energy, which it may call for."
            )
        self._check_bounds()
        schedule, load_values = self.incumbent
        load_values()
        stopped = self.stopped if self._is_proven() or self.stopped != GAP_REACHED else "stalled"
        solution = Solution(schedule, None, self.iterations, stopped, self.solver.name)
        result = build_result(f"model:{self.solver.name}", self.problem, solution, self.options)
        objective = self.sign * self.incumbent_value + self.check.offset
        proven = max(self.bound, self.unconstrained_bound)
        if not math.isclose(objective, result.objective, rel_tol=1e-11):
            step = result.history[0]._replace(objective=objective)
            result = replace(result, objective=objective, objective_unit="", history=(step,))
        if proven == -math.inf:
            return result
        gap = gap_of(
            self.problem.sense if self.sign < 0 else MINIMIZE, self.incumbent_value, proven
        )
        bound = self.sign * proven + self.check.offset if gap else result.objective
        return replace(
            result,
            status="optimal" if gap <= self.options.gap else "feasible",
            gap=gap,
            lower_bound=bound if self.sign > 0 else None,
            upper_bound=bound if self.sign < 0 else None,
        )
