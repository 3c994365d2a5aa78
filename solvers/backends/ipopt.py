"""Ipopt through cyipopt, for any smooth Pyomo model."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from mecopt.models.algebra import Model
from mecopt.models.arrays import Floats
from mecopt.models.errors import InfeasibleError, SolverError, UnsupportedError, bad_input, quoted
from mecopt.solvers import clock
from mecopt.solvers.backends.availability import missing
from mecopt.solvers.backends.callbacks import Callbacks
from mecopt.solvers.backends.flat import FlatModel, flatten
from mecopt.solvers.backends.outcome import Outcome
from mecopt.solvers.options import TIME_LIMIT

_DEFAULTS = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-10,
    "mu_strategy": "adaptive",
    # By default Ipopt widens every bound a little, which would let a power exceed its limit.
    "bound_relax_factor": 0.0,
    # "Acceptable" counts as solved below, so it must be nearly as strict.
    "acceptable_tol": 1e-8,
    "acceptable_constr_viol_tol": 1e-8,
    "acceptable_compl_inf_tol": 1e-8,
    # Without this, a NaN in a derivative can crash the linear solver.
    "check_derivatives_for_naninf": "yes",
}
# From ApplicationReturnStatus, in Ipopt's IpReturnCodes_inc.h.
_SOLVED, _ACCEPTABLE, _INFEASIBLE, _STOPPED_BY_US = 0, 1, 2, 5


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
        model: Any Pyomo model with continuous variables and twice-differentiable rows.
        time_limit: Seconds. At the limit the last iterate is loaded, feasible or not.
        convex: A promise that the model is convex. If its variables are bounded too, the outcome
            has a bound, proven from the multipliers.
        options: Ipopt's own options.

    Raises:
        SolverError: Ipopt did not converge. The variables keep their values.
    """
    deadline = clock.now() + time_limit
    if reason := missing("cyipopt"):
        raise UnsupportedError(reason)
    import cyipopt

    flat = flatten(model)
    _check_continuous(model, flat)
    if not flat.variables:
        return Outcome("converged", flat.objective.constant, flat.objective.constant, 0)
    box = np.array([flat.bounds(column) for column in range(len(flat.variables))])
    limits = np.array([(r.lower / r.size, r.upper / r.size) for r in flat.rows]).reshape(-1, 2)
    with np.errstate(all="ignore"):
        callbacks = Callbacks(flat, lambda: clock.now() < deadline)
        nlp = cyipopt.Problem(len(box), len(limits), callbacks, *box.T.copy(), *limits.T.copy())
        for key, value in {**_DEFAULTS, **(options or {})}.items():
            try:
                nlp.add_option(key, value)
            except TypeError:
                raise bad_input(f"Ipopt rejects {quoted(value)} for {quoted(key)}.") from None
        x, info = nlp.solve(np.clip(_start(flat), *box.T))
        _raise_on_failure(info, convex)
        values = callbacks.values(x)
        bound = _dual_bound(callbacks, x, info["mult_g"], box, limits) if convex else -math.inf

    for variable, value in zip(flat.variables, (x * callbacks.sizes).tolist(), strict=True):
        variable.set_value(value, skip_validation=True)
    solved, unit = info["status"] != _STOPPED_BY_US, flat.sign * flat.objective.size
    if solved and isinstance(model.component("dual"), pyo.Suffix):
        for row, multiplier in zip(flat.rows, info["mult_g"].tolist(), strict=True):
            model.dual[row.source] = -multiplier * unit / row.size
    feasible = solved or np.abs(values[1:] - np.clip(values[1:], *limits.T)).max(initial=0) <= 1e-8
    return Outcome(
        stopped="converged" if solved else TIME_LIMIT,
        objective=float(values[0] * unit) if feasible else None,
        bound=bound * unit if math.isfinite(bound) else None,
        iterations=callbacks.iterations,
    )


def _check_continuous(model: Model, flat: FlatModel) -> None:
    discrete = [variable for variable in flat.variables if not variable.is_continuous()]
    discrete += model.component_data_objects(pyo.SOSConstraint, active=True)
    if discrete:
        raise bad_input(
            f"Ipopt takes continuous models, and {quoted(discrete[0].name)} is discrete. "
            "Relax it, fix it, or use SCIP."
        )


def _start(flat: FlatModel) -> Floats:
    """The variables' values, or their typical sizes."""
    pairs = zip(flat.variables, flat.sizes, strict=True)
    return np.array([1.0 if v.value is None else v.value / size for v, size in pairs])


def _raise_on_failure(info: Mapping[str, Any], convex: bool) -> None:
    if info["status"] in (_SOLVED, _ACCEPTABLE, _STOPPED_BY_US):
        return
    if info["status"] == _INFEASIBLE and convex:
        raise InfeasibleError("Ipopt found the model infeasible.")
    raise SolverError(f"Ipopt stopped with status {info['status']}: {info['status_msg'].decode()}")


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
