"""Duals, or shadow prices: the multipliers of the problem at fixed discrete choices."""

import math
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

import pyomo.environ as pyo

from mecopt.models.errors import MecoptError, SolverError, warn
from mecopt.models.formulations.algebra import Model, Relation
from mecopt.solvers.backends.ipopt import solve_unchecked
from mecopt.solvers.backends.outcome import CONVERGED, without_offset
from mecopt.solvers.backends.reading.components import suffixes
from mecopt.solvers.backends.reading.standard_form import to_standard_form
from mecopt.solvers.backends.reading.variables import interval, saved_values
from mecopt.solvers.user_models.feasibility_check import value_of

# Rows that meet, as at a fixed power, leave no interior unless bounds give a little.
_IPOPT = ({"bound_relax_factor": 1e-10, "tol": 1e-9}, {"bound_relax_factor": 1e-8, "tol": 1e-7})
_SAME_OPTIMUM = 1e-4


def fill_duals(model: Model, users_rows: list[Relation], time_limit: float) -> None:
    """Fill each `dual` suffix for the values in the model, or empty it and say why."""
    if not (wanted := suffixes(model, "dual")):
        return
    try:
        _solve_fixed(model, users_rows, time_limit)
    except MecoptError as error:
        for duals in wanted:
            duals.clear()
        warn(f"the dual suffix is left empty, as no shadow prices were found: {error}")


def _solve_fixed(model: Model, users_rows: list[Relation], time_limit: float) -> None:
    restore = saved_values(model.component_data_objects(pyo.Var))
    with ExitStack() as undo:
        undo.callback(restore)
        for variable in _to_fix(model, users_rows, undo):
            variable.fix(variable.value, skip_validation=True)
            undo.callback(variable.unfix)
        form = to_standard_form(model)
        known = value_of(form.expression(form.objective)) or 0.0
        failure = SolverError("with the discrete choices fixed, Ipopt ends at another point.")
        for options in _IPOPT:
            restore()
            try:
                outcome = solve_unchecked(model, time_limit, options=options)
            except SolverError as error:
                failure = error
                continue
            found = without_offset(outcome).objective
            difference = math.inf if found is None else abs(found - known)
            if outcome.stopped == CONVERGED and difference <= (_SAME_OPTIMUM * abs(known) or 1e-9):
                return
        raise failure


def _to_fix(model: Model, users_rows: list[Relation], undo: ExitStack) -> Iterator[Any]:
    """The discrete variables; and then those of unused stages, which our own rows hold at 0.

    The caller fixes each as it comes. Left free, they would give Ipopt no interior.
    """
    for ordered_set in list(model.component_data_objects(pyo.SOSConstraint, active=True)):
        yield from (v for v in ordered_set.get_variables() if not v.fixed and not v.value)
        ordered_set.deactivate()
        undo.callback(ordered_set.activate)
    yield from [v for v in to_standard_form(model).variables if v.is_integer() and not v.fixed]
    theirs = set(map(id, users_rows))
    form = to_standard_form(model)
    for row in form.rows:
        if len(row.linear) == 1 and row.nonlinear is None and id(row.source) not in theirs:
            [(column, a)] = row.linear
            variable, top = form.variables[column], row.upper if a > 0 else -row.lower
            if not variable.fixed and top == 0 == interval(variable)[0] == variable.value:
                yield variable
