"""Solve until a point passes the feasibility check. Where a big M let one through, we branch."""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, Literal

import pyomo.environ as pyo

from mecopt.models.errors import InfeasibleError, SolverError, quoted, warn
from mecopt.models.formulations.algebra import Model
from mecopt.solvers.backends.feasibility.violations import Violation, first_violation
from mecopt.solvers.backends.outcome import FINISHED, Outcome, with_offset
from mecopt.solvers.backends.reading.components import check_is_model
from mecopt.solvers.backends.reading.standard_form import StandardForm
from mecopt.solvers.backends.reading.variables import interval, saved_values, values_kept_on_failure
from mecopt.solvers.backends.scaling.typical_sizes import with_typical_sizes
from mecopt.solvers.contract import clock
from mecopt.solvers.contract.options import GAP_REACHED, TIME_LIMIT

# A range for each integer variable that was branched on.
_Branch = tuple[tuple[Any, float, float], ...]
# What becomes of a violation that stays. A caller that checks the point itself ignores it.
Policy = Literal["refuse", "warn", "ignore"]
_TOLERANCE_OPTION = re.compile(r"tol$|^numerics/|bound_relax")


def violation_policy(options: Iterable[str]) -> Policy:
    """Whoever sets a solver's tolerances gets the point that they allow."""
    return "warn" if any(map(_TOLERANCE_OPTION.search, options)) else "refuse"


def solve_checked(
    model: Model,
    solve: Callable[[StandardForm], Outcome],
    deadline: float,
    policy: Policy = "ignore",
) -> Outcome:
    """Call `solve`, which loads its point, until a point meets the rows."""
    check_is_model(model)
    with values_kept_on_failure(model):
        form, first, violation = _solve_once(model, solve, policy)
        if violation is not None:
            first = _branch_and_bound(model, solve, deadline, policy, form, first, violation)
    return with_offset(first, form.offset)


def _solve_once(
    model: Model, solve: Callable[[StandardForm], Outcome], policy: Policy
) -> tuple[StandardForm, Outcome, Violation | None]:
    """The violation, if any, has an integer to branch on."""
    tiny: dict[int, float] = {}
    while True:
        form = with_typical_sizes(model, tiny)
        outcome = solve(form)
        violation = None if outcome.objective is None else first_violation(form)
        if violation is None or violation.integer is not None:
            return form, outcome, violation
        # A user's own tolerances are meant in the user's own units.
        if policy == "warn" or violation.tiny.keys() <= tiny.keys():
            break
        tiny |= violation.tiny
    fault = (
        f"the solver's point misses {quoted(violation.name)} by {violation.amount:.3g}, which "
        "its tolerances let through. Give the row and its variables a scaling_factor, or use other "
        "units."
    )
    if policy == "refuse":
        raise SolverError(fault)
    if policy == "warn":
        warn(fault)
    return form, outcome, None


def _branch_and_bound(
    model: Model,
    solve: Callable[[StandardForm], Outcome],
    deadline: float,
    policy: Policy,
    form: StandardForm,
    root: Outcome,
    violation: Violation,
) -> Outcome:
    """Depth first. A fixed integer is a plain number to the solver, so nothing leaks past it."""

    def signed(bound: float | None, otherwise: float) -> float:
        return otherwise if bound is None else form.sign * bound

    open_nodes = [(signed(root.bound, -math.inf), each) for each in _split((), violation.integer)]
    incumbent, least_bound, load_best = math.inf, math.inf, None
    stopped, nodes = root.stopped, root.iterations
    while open_nodes:
        bound, branch = open_nodes.pop()
        if stopped == GAP_REACHED and bound < incumbent and clock.now() >= deadline:
            stopped = TIME_LIMIT
        if bound < incumbent and stopped in FINISHED:
            try:
                with _within(branch):
                    _, outcome, remaining = _solve_once(model, solve, policy)
                    children = [] if remaining is None else _split(branch, remaining.integer)
            except InfeasibleError:
                continue
            bound = max(bound, signed(outcome.bound, bound))
            stopped, nodes = outcome.stopped, nodes + outcome.iterations
            if remaining is not None:
                open_nodes += [(bound, each) for each in children]
                continue
            if signed(outcome.objective, math.inf) < incumbent:
                incumbent = signed(outcome.objective, math.inf)
                load_best = saved_values(model.component_data_objects(pyo.Var))
        least_bound = min(least_bound, bound)
    if least_bound == math.inf:
        raise InfeasibleError("the model is infeasible: no point meets all of its constraints.")
    if load_best is not None:
        load_best()
    objective, proven = (
        form.sign * x if math.isfinite(x) else None for x in (incumbent, least_bound)
    )
    return Outcome(stopped, objective, proven, nodes)


def _split(branch: _Branch, variable: Any) -> list[_Branch]:
    """Below its present value, above it, and at it."""
    (low, high), value = interval(variable), variable.value
    ranges = ((low, value - 1), (value + 1, high), (value, value))
    return [(*branch, (variable, *ends)) for ends in ranges if ends[0] <= ends[1]]


@contextmanager
def _within(branch: _Branch) -> Iterator[None]:
    with ExitStack() as undo:
        for variable, low, high in branch:
            undo.callback(setattr, variable, "bounds", (variable.lower, variable.upper))
            variable.bounds = low, high
            if low == high:
                undo.callback(variable.unfix)
                variable.fix(low)
        yield
