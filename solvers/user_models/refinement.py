"""Solve, check the answer on the evaluator's numbers, mend, and solve again."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import pyomo.environ as pyo

from mecopt.models.errors import InfeasibleError, InputError, SolverError, quoted
from mecopt.models.formulations.algebra import Model
from mecopt.models.problem.origin import most_lenient, origin_of
from mecopt.models.problem.workload import CLOCK_STEPS
from mecopt.models.schedule import Schedule
from mecopt.models.schedule.evaluator import LateError, simulate
from mecopt.solvers.backends import arguments, by_name
from mecopt.solvers.backends.feasibility.checked_solve import solve_checked
from mecopt.solvers.backends.outcome import Outcome, without_offset
from mecopt.solvers.backends.p1.outer_approximation import Tangents, add_energy_floors
from mecopt.solvers.backends.reading.standard_form import StandardForm
from mecopt.solvers.backends.scip import scip_solver
from mecopt.solvers.contract import clock
from mecopt.solvers.contract.infeasibility import no_schedule_found
from mecopt.solvers.contract.options import GAP_REACHED, INTERRUPTED, TIME_LIMIT, Options
from mecopt.solvers.contract.result import (
    Result,
    Solution,
    build_result,
    leeway,
    overruns,
    refutes,
    relative_gap,
)
from mecopt.solvers.user_models.adapters import Kind
from mecopt.solvers.user_models.changes import Changes, refusal
from mecopt.solvers.user_models.feasibility_check import Breach, Demands, number

_MOST_ROUNDS = 40
# A miss this small comes from the solver's tolerances, and not from slack in the model.
_NEAR_MISS = 1e-3
# A row's price, in shares of the objective for a share of the row, that a tolerated miss may earn.
_STEEPEST = 100.0
# By this share of a deadline, a solver's tolerances may let a task be late.
_LATENESS = 5e-8
# Solvers whose bounds hold without convexity, by a word in their names.
_GLOBAL_SOLVERS = ("scip", "baron", "couenne", "gurobi")
# Any other reason for stopping is a limit.
_FINISHED = (GAP_REACHED, "converged")
_SLACK_ROWS = "the optimum without the added rows meets them"


class Rounds:
    """One call of `solve_model`. Objectives and bounds here are signed so that less is better."""

    def __init__(
        self,
        kind: Kind,
        form: StandardForm,
        changes: Changes,
        solver: str,
        convex: bool,
        options: Options,
        solver_options: Mapping[str, Any] | None,
    ) -> None:
        self.kind, self.model, self.problem, self.changes = kind, kind.model, kind.problem, changes
        self.demands = Demands(self.model, form, changes.users_rows, changes.variables)
        self.solver, self.options, self.solver_options = solver, options, solver_options
        self.convex = convex or self.demands.are_linear
        self.sign = 1 if self.demands.objective.is_minimizing() else -1
        self.best: tuple[Schedule, list[Any]] | None = None
        self.least, self.bound = math.inf, -math.inf
        self.solves, self.iterations, self.stopped = 0, 0, GAP_REACHED
        self.breaches: list[Breach] = []
        # What the default strategy proves without the user's rows, and how far a true bound may
        # lie above the best schedule, which meets its rows and deadlines only to a tolerance.
        self.floor, self.leeway = -math.inf, 0.0

    def search(self, block: Model) -> None:
        """Go round until the gap closes, a limit is reached or nothing is left to mend."""
        tangents, curves = None, self.changes.curves
        if self.kind.has_tangents and (self.solver != "scip" or not self.convex):
            tangents = Tangents(self.model, block, self.problem, curves)
            for row in curves.values():
                row.deactivate()
        elif self.kind.has_tangents:
            add_energy_floors(self.model, block, self.problem, curves)
        block.margins = pyo.ConstraintList()
        pins = self.kind.pins(block, self.changes)
        self._start()
        if self._needs_no_solver():
            self.stopped = _SLACK_ROWS
            return
        whole = True
        for _ in range(_MOST_ROUNDS):
            outcome = self._solve(whole)
            if outcome is None or outcome.objective is None:
                return
            self.demands.project_to_domain()
            loosened = self.changes.broken()
            refined = tangents is not None and tangents.refine()
            self._consider_solution(loosened)
            if self._is_proven():
                return
            out_of_time = self.stopped in (TIME_LIMIT, INTERRUPTED)
            if refined and not out_of_time:
                continue
            claimed = self.sign * outcome.objective
            if loosened and not (
                self.best and relative_gap(self.least, claimed) <= self.options.gap
            ):
                raise refusal(loosened, "the solution breaks it")
            if out_of_time:
                return
            far = [b for b in self.breaches if abs(b.excess) > _NEAR_MISS * b.size]
            if edited := [b.name for b in far if b.name in self.changes.missing]:
                raise refusal(edited, "the schedule, played out, breaks its new form")
            overrated = not self.breaches and self.least - claimed > _NEAR_MISS * abs(self.least)
            if overrated or far:
                if not pins:
                    return
                pins.pop(0)()
                self.convex, whole = False, whole and bool(pins)
            elif self.breaches:
                whole = False
                for b in self.breaches:
                    inside = b.limit - 2 * b.excess
                    block.margins.add(b.body <= inside if b.excess > 0 else b.body >= inside)
            else:
                return

    def _start(self) -> None:
        """Begin with a heuristic's schedule, which also shows how large the objective is."""
        start = None
        if self.changes.keeps_objective:
            start, proven = self._unconstrained
            if proven is not None:
                self.floor = proven + (origin_of(self.problem).constant - self.demands.offset)
        start = start or self.kind.start(self.options)
        if start is not None:
            self.kind.write(start)
        elif self.changes.keeps_objective:
            return
        # P1's own scale for its objective says nothing of one that the user has put there.
        objective, factors = self.demands.objective, self.model.scaling_factor
        factors.clear_value(objective)
        if value := number(self.demands.goal):
            factors[objective] = len(self.problem) / abs(value)
        self.demands.project_to_domain()
        if start is not None:
            self._consider(start)

    def _needs_no_solver(self) -> bool:
        """Whoever adds no row, or names a solver or its options, wants to see that solver run."""
        is_usual = self.solver == "scip" and not self.solver_options
        return is_usual and bool(self.changes.users_rows) and self._is_proven()

    def _solve(self, whole: bool) -> Outcome | None:
        """`whole` says that no schedule has been cut off, so that the solver's claims hold."""
        limits: dict[str, Any] = {
            "time_limit": self.options.remaining(),
            "gap": self.options.gap / 4,
            "options": self.solver_options,
        }
        if self.solves and (stopped := self.options.should_stop()):
            self.stopped = stopped
            return None
        trusted = self.convex or any(word in self.solver for word in _GLOBAL_SOLVERS)
        try:
            if self.solver == "scip":
                deadline = clock.now() + limits["time_limit"]
                settings = {**self.kind.scip_options, **arguments.settings(self.solver_options)}
                scip = scip_solver(deadline, limits["gap"], self.convex, True, settings)
                outcome = solve_checked(self.model, scip, deadline)
            else:
                outcome = by_name.solve_by_name(self.solver, self.model, **limits)
        except InfeasibleError:
            if not whole or self.best is not None:
                return None
            if not self.kind.holds_every_schedule:
                raise SolverError(
                    "no schedule was found within the model's horizon, which proves nothing. "
                    "Give build_model a horizon: a time by which every task must end."
                ) from None
            if trusted and self._needs_leniency:
                raise no_schedule_found("the clock's rounding may decide it") from None
            if trusted:
                raise
            raise SolverError(
                f'{self.solver} found no schedule, which proves nothing here. Use solver="scip".'
            ) from None
        except SolverError as error:
            if self.solves and self.best is not None:
                self.stopped = f"failure in a later round: {error}"
                return None
            if self.changes.missing:
                raise refusal(list(self.changes.missing), str(error).rstrip(".")) from error
            raise
        self.solves, outcome = self.solves + 1, without_offset(outcome)
        self.iterations += outcome.iterations
        self.stopped = self.options.should_stop() or outcome.stopped
        if whole and trusted and outcome.bound is not None and not self._needs_leniency:
            proven = self.kind.bound(self.sign * outcome.bound, self.changes)
            self.bound = max(self.bound, -math.inf if proven is None else proven)
        return outcome

    @cached_property
    def _needs_leniency(self) -> bool:
        """Whether the problem's best schedule is in time only by the clock's rounding.

        The rows know no leniency, so they then prove nothing.
        """
        if most_lenient(origin_of(self.problem).rebased) is None:
            return False
        free = self._unconstrained[0]
        return free is not None and overruns(self.problem, simulate(self.problem, free))

    @cached_property
    def _unconstrained(self) -> tuple[Schedule | None, float | None]:
        return self.kind.unconstrained(self.options)

    def _consider_solution(self, loosened: list[str]) -> None:
        try:
            for schedule in self.kind.readings():
                with suppress(LateError):
                    return self._consider(schedule)
        except (InputError, ArithmeticError) as error:
            if loosened:
                raise refusal(loosened, "the solution is not a schedule") from None
            raise SolverError(f"the model's solution is not a schedule: {error}") from None
        # Haste cannot mend a slice that is a little too thin. An earlier deadline can.
        self.breaches = [
            Breach(f"ends_by_deadline[{i}]", finish, due, _LATENESS * due, due)
            for i, finish, due in self.kind.deadlines()
            if math.isfinite(due)
        ]

    def _consider(self, schedule: Schedule) -> None:
        """Put the evaluator's numbers into the model, and keep the schedule if they pass."""
        self.kind.write(schedule)
        self.breaches = self.demands.breaches()
        timeline = simulate(self.problem, schedule)
        if overruns(self.problem, timeline):
            # Our own limits on times come from the deadlines, and share in their leniency.
            rounding = CLOCK_STEPS * math.ulp(timeline.makespan)
            theirs = {*self.changes.limited, *(row.name for row in self.changes.users_rows)}
            self.breaches = [b for b in self.breaches if b.name in theirs or b.excess > rounding]
        self.demands.restore_fixed()
        value = number(self.demands.goal)
        if not self.breaches and value is not None and self.sign * value < self.least:
            self.least = self.sign * value
            self.leeway = leeway(self.problem, timeline)
            self.leeway += _STEEPEST * abs(value) * self.demands.overshoot()
            self.best = schedule, [variable.value for variable in self.demands.variables]

    def _is_proven(self) -> bool:
        # Where a rule of ours was lost, the solver must still show that nothing gains by that.
        bound = max(self.bound, self.floor) if self.changes.only_adds else self.bound
        gap = relative_gap(self.least, bound)
        return self.best is not None and gap <= self.options.gap

    def result(self) -> Result:
        """The best schedule that passed, with the model's variables set to it."""
        if self.best is None:
            if self.stopped not in _FINISHED or not self.breaches:
                limit = "time_limit" if self.stopped == TIME_LIMIT else "the solver's limits"
                raise SolverError(f"no schedule was found ({self.stopped}). Raise {limit}.")
            unmet = f"no schedule was found that meets {quoted(self.breaches[0].name)}"
            if self.changes.missing:
                raise refusal(list(self.changes.missing), unmet)
            raise SolverError(
                f"{unmet}. A schedule cannot wait idle or waste energy, which it may call for."
            )
        if refutes(self.least + self.leeway, self.bound):
            cure = "Try another solver." if self.demands.are_linear else "Is your part convex?"
            raise SolverError(f"{self.solver} gave a bound that a schedule beats. {cure}")
        schedule, values = self.best
        for variable, value in zip(self.demands.variables, values, strict=True):
            variable.set_value(value, skip_validation=True)
        stopped = self.stopped if self._is_proven() or self.stopped != GAP_REACHED else "stalled"
        solution = Solution(schedule, None, self.iterations, stopped)
        result = build_result(f"model:{self.solver}", self.problem, solution, self.options)
        objective, proven = (
            self.sign * self.least + self.demands.offset,
            max(self.bound, self.floor),
        )
        if not math.isclose(objective, result.objective, rel_tol=1e-11):
            step = result.history[0]._replace(objective=objective)
            result = replace(result, objective=objective, objective_unit="", history=(step,))
        if proven == -math.inf:
            return result
        gap = relative_gap(self.least, proven)
        bound = self.sign * proven + self.demands.offset if gap else result.objective
        return replace(
            result,
            status="optimal" if gap <= self.options.gap else "feasible",
            gap=gap,
            lower_bound=bound if self.sign > 0 else None,
            upper_bound=bound if self.sign < 0 else None,
        )
