"""Solve, check the answer on the evaluator's numbers, mend, and solve again."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo

from mecopt.models.errors import InfeasibleError, InputError, SolverError, quoted
from mecopt.models.formulations.algebra import Model
from mecopt.models.schedule import Schedule
from mecopt.models.schedule.evaluator import LateError
from mecopt.solvers.backends import other
from mecopt.solvers.backends.custom.changes import Changes, refusal
from mecopt.solvers.backends.custom.demands import Breach, Demands, number
from mecopt.solvers.backends.custom.kinds import Kind
from mecopt.solvers.backends.custom.tangents import Tangents, add_energy_floors
from mecopt.solvers.backends.outcome import Outcome
from mecopt.solvers.backends.scip import solve_with_scip
from mecopt.solvers.contract.options import GAP_REACHED, INTERRUPTED, TIME_LIMIT, Options
from mecopt.solvers.contract.result import Result, Solution, build_result, refutes, relative_gap

_MOST_ROUNDS = 40
# A miss this small comes from the solver's tolerances, and not from slack in the model.
_NEAR_MISS = 1e-3
# By this share of a deadline, a solver's tolerances may let a task be late.
_LATENESS = 5e-8
# Solvers whose bounds hold without convexity, by a word in their names.
_GLOBAL_SOLVERS = ("scip", "baron", "couenne", "gurobi")
# Any other reason for stopping is a limit.
_FINISHED = (GAP_REACHED, "converged")


class Rounds:
    """One call of `solve_model`. Objectives and bounds here are signed so that less is better."""

    def __init__(
        self,
        kind: Kind,
        changes: Changes,
        solver: str,
        convex: bool,
        options: Options,
        solver_options: Mapping[str, Any] | None,
    ) -> None:
        self.kind, self.model, self.problem, self.changes = kind, kind.model, kind.problem, changes
        self.demands = Demands(self.model, changes.users_rows, changes.variables)
        self.solver, self.options, self.solver_options = solver, options, solver_options
        self.convex = convex or self.demands.are_linear
        self.sign = 1 if self.demands.objective.is_minimizing() else -1
        self.best: tuple[Schedule, list[Any]] | None = None
        self.least, self.bound = math.inf, -math.inf
        self.solves, self.iterations, self.stopped = 0, 0, GAP_REACHED
        self.breaches: list[Breach] = []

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
        whole = True
        for _ in range(_MOST_ROUNDS):
            outcome = self._solve(whole)
            if outcome is None or outcome.objective is None:
                return
            self.demands.settle()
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
        start = self.kind.start(self.options)
        if start is not None:
            self.kind.write(start)
        elif self.changes.keeps_objective:
            return
        # P1's own scale for its objective says nothing of one that the user has put there.
        objective, factors = self.demands.objective, self.model.scaling_factor
        factors.clear_value(objective)
        if value := number(objective.expr):
            factors[objective] = len(self.problem) / abs(value)
        self.demands.settle()
        if start is not None:
            self._consider(start)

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
                limits["options"] = {**self.kind.scip_options, **(self.solver_options or {})}
                outcome = solve_with_scip(self.model, convex=self.convex, warm_start=True, **limits)
            else:
                outcome = other.solve_with(self.solver, self.model, **limits)
        except InfeasibleError:
            if not whole or self.best is not None:
                return None
            if not self.kind.holds_every_schedule:
                raise SolverError(
                    "no schedule was found within the model's horizon, which proves nothing. "
                    "Give build_model a horizon: a time by which every task must end."
                ) from None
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
        self.solves += 1
        self.iterations += outcome.iterations
        self.stopped = self.options.should_stop() or outcome.stopped
        if whole and trusted and outcome.bound is not None:
            proven = self.kind.bound(self.sign * outcome.bound, self.changes)
            self.bound = max(self.bound, -math.inf if proven is None else proven)
        return outcome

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
        finish = self.model.finish
        self.breaches = [
            Breach(f"ends_by_deadline[{i}]", finish[i], due, _LATENESS * due, due)
            for i, due in self.kind.deadlines().items()
            if math.isfinite(due)
        ]

    def _consider(self, schedule: Schedule) -> None:
        """Put the evaluator's numbers into the model, and keep the schedule if they pass."""
        self.kind.write(schedule)
        self.breaches = self.demands.breaches()
        self.demands.restore_fixed()
        value = number(self.demands.objective.expr)
        if not self.breaches and value is not None and self.sign * value < self.least:
            self.least = self.sign * value
            self.best = schedule, [variable.value for variable in self.demands.variables]

    def _is_proven(self) -> bool:
        return self.best is not None and relative_gap(self.least, self.bound) <= self.options.gap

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
        if refutes(self.least, self.bound):
            raise SolverError(f"{self.solver} gave a bound that a schedule beats. Is it convex?")
        schedule, values = self.best
        for variable, value in zip(self.demands.variables, values, strict=True):
            variable.set_value(value, skip_validation=True)
        stopped = self.stopped if self._is_proven() or self.stopped != GAP_REACHED else "stalled"
        solution = Solution(schedule, None, self.iterations, stopped)
        result = build_result(f"model:{self.solver}", self.problem, solution, self.options)
        objective = self.sign * self.least
        if not math.isclose(objective, result.objective, rel_tol=1e-11):
            step = result.history[0]._replace(objective=objective)
            result = replace(result, objective=objective, objective_unit="", history=(step,))
        if self.bound == -math.inf:
            return result
        gap = relative_gap(self.least, self.bound)
        bound = self.sign * self.bound if gap else result.objective
        return replace(
            result,
            status="optimal" if self._is_proven() else "feasible",
            gap=gap,
            lower_bound=bound if self.sign > 0 else None,
            upper_bound=bound if self.sign < 0 else None,
        )
