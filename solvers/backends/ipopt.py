"""Ipopt through cyipopt, for smooth Pyomo models."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from mecopt.models.arrays import Floats
from mecopt.models.errors import InfeasibleError, SolverError, bad_input, quoted
from mecopt.models.formulations.algebra import Model
from mecopt.solvers.backends import arguments
from mecopt.solvers.backends.availability import missing, require
from mecopt.solvers.backends.derivatives.callbacks import Callbacks
from mecopt.solvers.backends.feasibility.checked_solve import solve_checked, violation_policy
from mecopt.solvers.backends.outcome import CONVERGED, SOLVER_LIMIT, Outcome, with_offset
from mecopt.solvers.backends.reading.components import refusal, suffixes
from mecopt.solvers.backends.reading.expressions import NONSMOOTH
from mecopt.solvers.backends.reading.standard_form import StandardForm
from mecopt.solvers.backends.reading.variables import finite_value, values_kept_on_failure
from mecopt.solvers.backends.scaling.typical_sizes import with_typical_sizes
from mecopt.solvers.backends.silence import exclusive, silenced
from mecopt.solvers.backends.table import IPOPT
from mecopt.solvers.contract import clock
from mecopt.solvers.contract.options import TIME_LIMIT

_DEFAULTS = {
    **IPOPT.silence,
    # By default it reads any ipopt.opt in the working folder.
    "option_file_name": "",
    "mu_strategy": "adaptive",
    # "Acceptable" counts as solved below, so it must be nearly as strict.
    "acceptable_tol": 1e-8,
    "acceptable_constr_viol_tol": 1e-8,
    "acceptable_compl_inf_tol": 1e-8,
    # Without this, a NaN in a derivative can crash the linear solver.
    "check_derivatives_for_naninf": "yes",
}
# Rows that meet, as at fixed binaries, leave no interior unless the bounds give a little.
_WITH_INTERIOR = {"bound_relax_factor": 1e-10, "honor_original_bounds": "yes"}
# From ApplicationReturnStatus, in Ipopt's IpReturnCodes_inc.h.
_INFEASIBLE, _MOST_ITERATIONS = 2, -1
# Too small a step, a failed restoration, and an error in computing the step.
_STUCK = (3, -2, -3)
# Solved, acceptable, stopped by our callback, out of CPU time, and out of wall time.
_ENDINGS = {0: CONVERGED, 1: CONVERGED, 5: TIME_LIMIT, -4: TIME_LIMIT, -5: TIME_LIMIT}


def solve_with_ipopt(
    model: Model,
    *,
    time_limit: float = 30.0,
    convex: bool = False,
    options: Mapping[str, Any] | None = None,
) -> Outcome:
    """Find a local optimum of a smooth Pyomo model, and load it into the model's variables.

    The model's `scaling_factor` suffix is honoured. If it has a `dual` suffix, that receives each
    constraint's shadow price: the objective's change for a unit rise of the constraint's bound.

    Args:
        model: A Pyomo model with continuous variables and twice-differentiable rows.
        time_limit: Seconds. At any limit the best feasible point so far is loaded, or else the
            last iterate.
        convex: A promise that the model is convex. If its variables are bounded too, the outcome
            has a bound, proven from the multipliers.
        options: Ipopt's own options.

    Raises:
        InputError: A part of the model cannot be carried, or an argument cannot be used.
        SolverError: Ipopt did not converge. The variables keep their values.
    """
    deadline = clock.now() + arguments.seconds(time_limit)
    convex, settings = arguments.convexity(convex, model), arguments.settings(options)
    solve = ipopt_solver(model, deadline, convex, settings)
    return solve_checked(model, solve, deadline, violation_policy(settings))


def solve_unchecked(
    model: Model,
    time_limit: float,
    *,
    convex: bool = False,
    options: Mapping[str, Any] | None = None,
) -> Outcome:
    """`solve_with_ipopt` for a model of ours, whose point goes to the evaluator or is rounded."""
    solve = ipopt_solver(model, clock.now() + time_limit, convex, options or {})
    with values_kept_on_failure(model):
        form = with_typical_sizes(model)
        return with_offset(solve(form), form.offset)


def ipopt_solver(
    model: Model,
    deadline: float,
    convex: bool,
    settings: Mapping[str, Any],
    tolerances: Mapping[str, Any] = IPOPT.tolerances,
) -> Callable[[StandardForm], Outcome]:
    """What `solve_checked` takes."""
    require("cyipopt")
    return partial(_solve, model, deadline, convex, settings, tolerances)


def _solve(
    model: Model,
    deadline: float,
    convex: bool,
    settings: Mapping[str, Any],
    tolerances: Mapping[str, Any],
    form: StandardForm,
) -> Outcome:
    _check_smooth(form)
    constant = form.objective.constant
    if not form.variables:
        form.load([])
        return Outcome(CONVERGED, constant, constant, 0)
    _add_dummy_variables(form)
    with np.errstate(all="ignore"):
        callbacks = Callbacks(form, lambda: clock.now() < deadline)
        box, limits = callbacks.box, callbacks.limits
        start, usual = np.clip(start_of(form), *box.T), {**_DEFAULTS, **tolerances}
        callbacks.objective(start)
        # `tol` is relative to the multipliers, which grow without limit where rows meet. This
        # tolerance is not, so it is what keeps the objective exact there.
        steepness = np.nan_to_num(np.abs(callbacks.gradient(start)).max(), nan=1.0, posinf=1.0)
        if isinstance(tol := settings.get("tol", usual.get("compl_inf_tol")), float):
            usual["compl_inf_tol"] = min(tol * max(float(steepness), 1.0), max(tol, 1e-4))
        x, info = _iterate(callbacks, start, usual | dict(settings))
        if info["status"] in _STUCK and "bound_relax_factor" not in settings:
            x, info = _iterate(callbacks, start, usual | _WITH_INTERIOR | dict(settings))
        stopped = _ending(info, convex, settings)
        bound = _dual_bound(callbacks, x, info["mult_g"], box, limits) if convex else -math.inf
        solved, unit = stopped == CONVERGED, form.sign * form.objective.size
        if not solved:
            callbacks.objective(x)
            x = x if callbacks.best is None else callbacks.best
        objective = float(callbacks.values(x)[0] * unit)

    form.load(x.tolist())
    for duals in suffixes(model, "dual") if solved else ():
        below = duals.parent_block().component_data_objects(pyo.Constraint, active=True)
        by_row = {
            id(row.source): -multiplier * unit / row.size
            for row, multiplier in zip(form.rows, info["mult_g"].tolist(), strict=True)
        }
        duals.update((constraint, by_row.get(id(constraint), 0.0)) for constraint in below)
    return Outcome(
        stopped=stopped,
        objective=objective + constant if solved or callbacks.best is not None else None,
        bound=bound * unit + constant if math.isfinite(bound) else None,
        iterations=callbacks.iterations,
    )


def local_optimum(callbacks: Callbacks, start: Floats) -> Floats | None:
    """Where Ipopt ends within the callbacks' box, feasible or not. The caller checks the point."""
    if missing("cyipopt"):
        return None
    options = {**_DEFAULTS, **IPOPT.tolerances, **_WITH_INTERIOR, "max_iter": 200}
    x, _ = _iterate(callbacks, start, options)
    return np.clip(x, *callbacks.box.T) if np.isfinite(x).all() else None


def _iterate(callbacks: Callbacks, start: Floats, options: Mapping[str, Any]) -> tuple[Floats, Any]:
    import cyipopt

    box, limits = callbacks.box, callbacks.limits
    nlp = cyipopt.Problem(len(box), len(limits), callbacks, *box.T.copy(), *limits.T.copy())
    with silenced():
        for key, value in options.items():
            _set_option(nlp, key, value)
    with exclusive():
        x, info = nlp.solve(start)
    return x, info


def _add_dummy_variables(form: StandardForm) -> None:
    """With as many equalities as variables, Ipopt ignores the objective. But rows may repeat."""
    free = sum(low < high for low, high in map(form.bounds, range(len(form.variables))))
    for _ in range(sum(row.lower == row.upper for row in form.rows) + 1 - free):
        dummy = pyo.Var(bounds=(0, 2), initialize=1)
        dummy.construct()
        form.column(dummy)


def _check_smooth(form: StandardForm) -> None:
    for ordered_set in form.ordered_sets:
        raise refusal(ordered_set.source, "is an SOS, which is discrete. Use SCIP, not Ipopt.")
    for variable in form.variables:
        if variable.is_integer():
            raise refusal(variable, "is discrete, and Ipopt is not. Relax it, fix it, or use SCIP.")
    for row in (form.objective, *form.rows):
        if nonsmooth := row.functions & NONSMOOTH:
            raise refusal(
                row.source, f"uses {min(nonsmooth)}, which is not smooth. Use SCIP, not Ipopt."
            )


def _set_option(nlp: Any, key: str, value: Any) -> None:
    """cyipopt picks an option's type from its value's, so each equal spelling is tried."""
    spellings = [value]
    if isinstance(value, bool):
        spellings = ["yes" if value else "no", int(value)]
    elif isinstance(value, int | float) and abs(value) < 1e300 and value == int(value):
        spellings = [int(value), float(value)]
    for spelling in spellings:
        with suppress(TypeError, ValueError, OverflowError):
            nlp.add_option(key, spelling)
            return
    raise bad_input(
        f"Ipopt rejects {quoted(value)} for {quoted(key)}. Check both in Ipopt's list of options."
    )


def start_of(form: StandardForm) -> Floats:
    """The variables' values, or their typical sizes."""
    pairs = zip(map(finite_value, form.variables), form.sizes, strict=True)
    return np.array([1.0 if value is None else value / size for value, size in pairs])


def _ending(info: Mapping[str, Any], convex: bool, settings: Mapping[str, Any]) -> str:
    status = info["status"]
    if status in _ENDINGS:
        return _ENDINGS[status]
    # Ipopt's own 3,000 iterations are no limit that anyone chose: they mean that it failed.
    if status == _MOST_ITERATIONS and "max_iter" in settings:
        return SOLVER_LIMIT
    if status == _INFEASIBLE and convex:
        raise InfeasibleError("Ipopt found the model infeasible.")
    raise SolverError(f"Ipopt stopped with status {status}: {info['status_msg'].decode()}")


def _dual_bound(
    callbacks: Callbacks, x: Floats, multipliers: Floats, box: Floats, limits: Floats
) -> float:
    """A convex Lagrangian lies above its tangent at x, whose least value on the box is plain.

    This holds for any x and any multipliers of the right sign, so it owes nothing to tolerances.
    """
    limit = np.where(multipliers > 0, limits[:, 1], limits[:, 0])
    multipliers = np.where(np.isfinite(limit), multipliers, 0.0)
    weights = np.concatenate(([1.0], multipliers))
    lagrangian = weights @ callbacks.values(x) - multipliers @ np.where(multipliers, limit, 0.0)
    slope = callbacks.weighted_gradient(x, weights)
    corner = np.where(slope > 0, box[:, 0], np.where(slope < 0, box[:, 1], x))
    return float(lagrangian + slope @ (corner - x))
