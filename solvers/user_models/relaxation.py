"""`solve_relaxation`: the continuous relaxation of any model."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cache
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.range import NumericRange

from mecopt.models.errors import InfeasibleError, SolverError, warn
from mecopt.models.formulations.algebra import Model, nonconvex_rows
from mecopt.models.formulations.general.horizon import HORIZON_CURE, Data, beyond_horizon
from mecopt.models.formulations.notation import is_changed, is_stock
from mecopt.models.frame import AnyProblem
from mecopt.models.problem.origin import origin_of
from mecopt.models.quantities.units import Quantity
from mecopt.solvers.backends import arguments
from mecopt.solvers.backends.availability import installed_solver
from mecopt.solvers.backends.dispatch import solve_with
from mecopt.solvers.backends.outcome import FINISHED, Outcome, without_bound
from mecopt.solvers.backends.p1.precision import check_model_resolvable
from mecopt.solvers.backends.reading.standard_form import StandardForm, to_standard_form
from mecopt.solvers.backends.silence import exclusive
from mecopt.solvers.backends.table import IPOPT_LIBRARY
from mecopt.solvers.user_models.duals import fill_duals

_GAP = 1e-7


def solve_relaxation(
    model: Model, solver: str = "ipopt", *, convex: bool = False, time_limit: Quantity = 30.0
) -> Outcome:
    """Solve a Pyomo model with its free integer variables made continuous, and no SOS.

    The fractional point is left in the variables, and a `dual` suffix receives the shadow prices
    there. The domains are as before, so the model can go on to `solve_model`. If you
    change a big-M model's objective, a bound needs a `horizon` in `build_model`.

    Args:
        model: From `build_model`, changed or not; or any other Pyomo model.
        solver: A name from `mecopt solvers`, or of any other solver that Pyomo knows.
        convex: A promise that your own nonlinear rows are convex. A bound needs it, or a
            global solver.
        time_limit: Seconds.

    Raises:
        UnsupportedError: The solver is not installed, or cannot take a part of the model.
        InfeasibleError: Not even the relaxation has a feasible point.
        SolverError: The solver failed.
    """
    seconds, chosen = arguments.seconds(time_limit), installed_solver(solver)
    with exclusive():
        form = to_standard_form(model)
        check_model_resolvable(model)
        convex = arguments.convexity(convex, model) or _is_known_convex(model, form)
        # Solvers that search a perspective globally now and then prove a false bound.
        is_global = "global" in chosen.takes and not (chosen.tangents or nonconvex_rows(model))
        limits = model.limits if isinstance(getattr(model, "limits", None), Data) else None
        with _relaxed(model, form):
            try:
                outcome = solve_with(chosen, model, seconds, _GAP, convex=convex)
            except InfeasibleError:
                if limits is not None and limits.holds != "every schedule":
                    raise beyond_horizon("point") from None
                if convex or is_global:
                    raise
                raise SolverError(f"{chosen} found no point, which proves nothing here.") from None
            except SolverError as error:
                if convex or nonconvex_rows(model):
                    raise
                raise SolverError(f"{error} If your rows are convex, pass convex=True.") from error
            if outcome.stopped in FINISHED and chosen.interface != (IPOPT_LIBRARY,):
                fill_duals(model, [row.source for row in form.rows], seconds)
    if outcome.bound is None or not (convex or is_global):
        return without_bound(outcome)
    if limits is None or limits.holds == "every schedule":
        return outcome
    # A horizon that comes from the cost says nothing of another objective.
    bound, constant = None, origin_of(model.problem).constant
    if _is_as_built(model, form.objective.source.parent_component()):
        is_restricted = not _is_as_built(model, *model.component_objects((pyo.Constraint, pyo.Var)))
        bound = limits.bound(outcome.bound - constant, constrained=is_restricted)
    if bound is None:
        warn(
            f"this relaxation bounds only the schedules within the model's horizon. {HORIZON_CURE}"
        )
        return without_bound(outcome)
    return replace(outcome, bound=bound + constant)


def _is_as_built(model: Model, *parts: Any) -> bool:
    """Whether these are ours, and unchanged. A named expression may be a piece of any."""
    pieces = [each for each in model.component_objects(pyo.Expression) if is_stock(each)]
    return all(is_stock(part) and not is_changed(part) for part in (*parts, *pieces))


def _is_known_convex(model: Model, form: StandardForm) -> bool:
    """Whether all that is nonlinear in it is a convex part of ours, as it was built."""
    parts = {
        id(part := row.source.parent_component()): part
        for row in (form.objective, *form.rows)
        if row.nonlinear is not None
    }
    if not parts:
        return True
    is_ours = isinstance(getattr(model, "problem", None), AnyProblem) and not nonconvex_rows(model)
    return is_ours and _is_as_built(model, *parts.values())


@cache
def _continuous(lower: float | None, upper: float | None) -> Any:
    return pyo.RangeSet(ranges=(NumericRange(lower, upper, 0),))


@contextmanager
def _relaxed(model: Model, form: StandardForm) -> Iterator[None]:
    with ExitStack() as undo:
        for variable in form.variables:
            if variable.is_integer() and not variable.fixed:
                undo.callback(setattr, variable, "domain", variable.domain)
                variable.domain = _continuous(*variable.domain.bounds())
        for ordered_set in list(model.component_data_objects(pyo.SOSConstraint, active=True)):
            ordered_set.deactivate()
            undo.callback(ordered_set.activate)
        yield
