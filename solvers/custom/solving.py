"""`solve_model`: from a changed P1 to a result that honours the change."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo

from mecopt.models.algebra import Model, Typical
from mecopt.models.errors import InfeasibleError, InputError, SolverError, bad_input, quoted
from mecopt.models.joint.values import read_schedule, write_schedule
from mecopt.models.problem import Problem
from mecopt.models.schedule import Schedule
from mecopt.models.units import Quantity
from mecopt.solvers.backends import other
from mecopt.solvers.backends.outcome import Outcome
from mecopt.solvers.backends.scip import solve_with_scip
from mecopt.solvers.custom.demands import Breach, Demands
from mecopt.solvers.custom.exactness import energy_rows, pin_energy, pin_times
from mecopt.solvers.custom.tangents import Tangents, add_energy_floors
from mecopt.solvers.heuristics import alternate
from mecopt.solvers.options import GAP_REACHED, INTERRUPTED, TIME_LIMIT, Options
from mecopt.solvers.result import Result, Solution, build_result, refutes, relative_gap

_MOST_ROUNDS = 40
# A miss this small comes from the solver's tolerances, and not from slack in the model.
_NEAR_MISS = 1e-3
# Solvers whose bounds hold without convexity, by a word in their names.
_GLOBAL_SOLVERS = ("scip", "baron", "couenne", "gurobi")


def solve_model(
    model: Model,
    solver: str = "scip",
    *,
    convex: bool = False,
    time_limit: Quantity = 30.0,
    gap: Quantity = 1e-6,
    solver_options: Mapping[str, Any] | None = None,
) -> Result:
    """Solve a model from `build_model`, with whatever you have added or changed.

    The schedule is played out by the evaluator, and your constraints are checked on those
    numbers, to 1e-6 of their own size. The model's variables hold them afterwards.
    `objective` is the model's objective. If that is maximized, its bound is `upper_bound`.

    Args:
        model: From `build_model`.
        solver: "scip", or the name of any other Pyomo solver that takes integer variables.
        convex: A promise that your nonlinear constraints and objective are convex.
        time_limit: Seconds.
        gap: The relative gap within which the result counts as optimal.
        solver_options: The solver's own options.

    Raises:
        InfeasibleError: No schedule meets the constraints.
        SolverError: None was found in time, or the solver failed.
    """
    if not isinstance(getattr(model, "problem", None), Problem):
        raise bad_input(
            "this model is not from mecopt.build_model. See solve_with_scip for others."
        )
    if not all(variable.is_binary() or variable.fixed for variable in model.assign.values()):
        raise bad_input("a relaxed model has no schedule. Give it to solve_with_ipopt.")
    Typical.of(model.problem).check_resolvable(model.problem)
    if solver != "scip":
        other.check_solver(solver)
    run = _Run(model, solver, convex, Options(time_limit, gap), solver_options)
    with _scratch_block(model) as block:
        run.search(block)
    return run.result()


@contextmanager
def _scratch_block(model: Model) -> Iterator[Model]:
    """A place for our own rows. The user's model is as it was afterwards."""
    active = [row for row in energy_rows(model) if row.active]
    block = model.mecopt_scratch = pyo.Block()
    block.energy_rows, factors = active, list(model.scaling_factor.items())
    try:
        yield block
    finally:
        model.scaling_factor.clear()
        model.scaling_factor.update(factors)
        model.del_component(block)
        for row in active:
            row.activate()


class _Run:
    """Objectives and bounds here are signed so that less is better."""

    def __init__(
        self,
        model: Model,
        solver: str,
        convex: bool,
        options: Options,
        solver_options: Mapping[str, Any] | None,
    ) -> None:
        self.model, self.problem, self.demands = model, model.problem, Demands(model)
        self.solver, self.options, self.solver_options = solver, options, solver_options
        self.convex = convex or self.demands.are_linear
        self.sign = 1 if self.demands.objective.is_minimizing() else -1
        self.best: tuple[Schedule, list[Any]] | None = None
        self.least, self.bound = math.inf, -math.inf
        self.iterations, self.stopped = 0, GAP_REACHED
        self.breaches: list[Breach] = []

    def search(self, block: Model) -> None:
        """Solve, check, and mend what the check finds, until the gap closes."""
        tangents = None
        if self.solver != "scip" or not self.convex:
            tangents = Tangents(self.model, block, self.problem)
            for row in block.energy_rows:
                row.deactivate()
        else:
            add_energy_floors(self.model, block, self.problem)
        block.margins = pyo.ConstraintList()
        pins, whole = [pin_energy, pin_times], True
        *_, (start, _) = alternate(self.problem, self.options, "closed-form")
        self._consider(start)
        self._rescale_objective()
        for _ in range(_MOST_ROUNDS):
            outcome = self._solve(whole)
            if outcome is None or outcome.objective is None:
                return
            schedule = read_schedule(self.model, self.problem)
            refined = tangents is not None and tangents.refine()
            self._consider(schedule)
            if self._is_proven() or self.stopped in (TIME_LIMIT, INTERRUPTED):
                return
            shortfall = self.least - self.sign * outcome.objective
            overrated = not self.breaches and shortfall > _NEAR_MISS * abs(self.least)
            if refined:
                continue
            if overrated or any(abs(b.excess) > _NEAR_MISS * b.size for b in self.breaches):
                if not pins:
                    return
                pins.pop(0)(self.model, block, self.problem)
                self.convex, whole = False, whole and bool(pins)
            elif self.breaches:
                whole = False
                for b in self.breaches:
                    inside = b.limit - 2 * b.excess
                    block.margins.add(b.body <= inside if b.excess > 0 else b.body >= inside)
            else:
                return

    def _rescale_objective(self) -> None:
        """P1's own scale for its objective says nothing of one that the user has put there."""
        objective, factors = self.demands.objective, self.model.scaling_factor
        factors.clear_value(objective)
        if value := pyo.value(objective, exception=False):
            factors[objective] = len(self.problem) / abs(value)

    def _solve(self, whole: bool) -> Outcome | None:
        """`whole` says that no schedule has been cut off, so that the solver's claims hold."""
        limits: dict[str, Any] = {
            "time_limit": self.options.remaining(),
            "gap": self.options.gap / 4,
            "options": self.solver_options,
        }
        try:
            if self.solver == "scip":
                outcome = solve_with_scip(self.model, convex=self.convex, warm_start=True, **limits)
            else:
                outcome = other.solve_with(self.solver, self.model, **limits)
        except InfeasibleError:
            if whole and self.best is None:
                raise
            return None
        self.iterations += outcome.iterations
        self.stopped = self.options.should_stop() or outcome.stopped
        trusted = self.convex or any(word in self.solver for word in _GLOBAL_SOLVERS)
        if whole and trusted and outcome.bound is not None:
            self.bound = max(self.bound, self.sign * outcome.bound)
        return outcome

    def _consider(self, schedule: Schedule) -> None:
        """Put the evaluator's numbers into the model, and keep the schedule if they pass."""
        try:
            write_schedule(self.model, self.problem, schedule)
        except InputError as error:
            raise SolverError(f"the model's solution is not a schedule: {error}") from None
        self.breaches = self.demands.breaches()
        self.demands.restore_fixed()
        value = pyo.value(self.demands.objective, exception=False)
        if not self.breaches and value is not None and self.sign * value < self.least:
            self.least = self.sign * value
            self.best = schedule, [variable.value for variable in self.demands.variables]

    def _is_proven(self) -> bool:
        return self.best is not None and relative_gap(self.least, self.bound) <= self.options.gap

    def result(self) -> Result:
        """The best schedule that passed, with the model's variables set to it."""
        if self.best is None:
            if self.stopped in (TIME_LIMIT, INTERRUPTED) or not self.breaches:
                raise SolverError(f"no schedule was found ({self.stopped}). Raise time_limit.")
            raise SolverError(
                f"no schedule was found that meets {quoted(self.breaches[0].name)}. "
                "A schedule cannot wait idle or waste energy, which it may call for."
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
