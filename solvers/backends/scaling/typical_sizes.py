"""The typical size of each variable and row: stated in a suffix, or inferred."""

import math
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.expr.visitor import evaluate_expression, identify_variables, replace_expressions

from mecopt.models.errors import quoted
from mecopt.models.formulations.algebra import Model
from mecopt.solvers.backends.reading.components import refusal, suffixes
from mecopt.solvers.backends.reading.standard_form import Row, StandardForm, to_standard_form
from mecopt.solvers.backends.scaling.factoring import factored

# Below this, a solver's absolute tolerances begin to show.
_TINY = 1e-4
# From here on, Ipopt reads a number as infinite, and SCIP nearly does.
_INFINITE = 1e19


def with_typical_sizes(model: Model, tiny: Mapping[int, float] = {}) -> StandardForm:
    """Read a model. If it has a `scaling_factor` suffix, what that omits is inferred.

    Without one, `tiny` gives the sizes of variables that turned out so, by their `id`.
    """
    form = to_standard_form(model)
    if found := suffixes(model, "scaling_factor"):
        _infer_sizes(form, _stated_sizes(found))
        form.is_scaled = True
    else:
        _scale_extremes(form, tiny)
    for row in form.rows:
        _check_limits(row)
    return form


def _stated_sizes(found: list[Any]) -> Callable[[Any], float]:
    """As in Pyomo: the outermost block's entry wins, and the key None is a block's default."""
    entries = {id(key): factor for suffix in found[::-1] for key, factor in suffix.items()}
    defaults = {id(suffix.parent_block()): suffix[None] for suffix in found if None in suffix}

    def stated(component: Any) -> float:
        factor = entries.get(id(component), entries.get(id(component.parent_component())))
        block = component
        while factor is None and defaults and (block := block.parent_block()) is not None:
            factor = defaults.get(id(block))
        if factor is None:
            return 0.0
        if hasattr(factor, "is_expression_type"):
            factor = pyo.value(factor, exception=False)
        if not isinstance(factor, Real) or not math.isfinite(factor):
            shown = "NaN" if factor != factor else quoted(factor)
            raise refusal(component, f"has {shown} as its scaling_factor. Give a finite number.")
        return 1 / abs(float(factor)) if factor else 0.0

    return stated


def _scale_extremes(form: StandardForm, tiny: Mapping[int, float]) -> None:
    """With no word from the user, only what is tiny throughout, or huge, is scaled."""
    for column, variable in enumerate(form.variables):
        reach = tiny.get(id(variable)) or max(map(abs, form.bounds(column)))
        if 0 < reach < _TINY and not variable.is_integer():
            form.sizes[column] = reach
    for row in (form.objective, *form.rows):
        factors = [a * form.sizes[column] for column, a in row.linear]
        if row.nonlinear is not None:
            factors.append(factored(row.nonlinear, lambda v: (form.sizes[form.column(v)], v))[0])
        largest = max(map(abs, factors), default=0.0)
        if 0 < largest < _TINY:
            row.size = min(max(largest, 1e-3 * _farthest_limit(row)), 1.0)
        elif max(largest, _farthest_limit(row)) >= _INFINITE:
            row.size = max(largest, 1.0)


def _farthest_limit(row: Row) -> float:
    ends = (end for end in (row.lower, row.upper) if math.isfinite(end))
    return max((abs(end) for end in ends), default=0.0)


def _check_limits(row: Row) -> None:
    """A limit that solvers read as none is harmless only if the row stays far below it."""
    if row.nonlinear is None or _farthest_limit(row) < _INFINITE * row.size:
        return
    if any(
        end is None or abs(end) >= _INFINITE * row.size
        for end in compute_bounds_on_expr(row.nonlinear)
    ):
        raise refusal(
            row.source,
            "has a limit that solvers read as infinite. Use larger units, give its variables a "
            "scaling_factor, or leave the limit out.",
        )


def _infer_sizes(form: StandardForm, stated: Callable[[Any], float]) -> None:
    # Zero stands for "not known yet".
    known = [stated(v) if v.is_continuous() else 0.0 for v in form.variables]
    inferred: dict[int, float] = {}
    rows = [form.objective, *form.rows]
    for row in rows:
        row.size = stated(row.source) or _largest_term(form, row, known)
        for column, coefficient in row.linear:
            variable = form.variables[column]
            if row.size and not known[column] and variable.is_continuous() and variable.ub != 1:
                inferred[column] = min(inferred.get(column, math.inf), row.size / abs(coefficient))
    known = [size or inferred.get(column, 0.0) for column, size in enumerate(known)]
    form.sizes = [size or 1.0 for size in known]
    for row in rows:
        limit = min(abs(row.lower), abs(row.upper))
        size = row.size or _largest_term(form, row, known) or _largest_term(form, row, form.sizes)
        # A limit far below the usual size of the terms must still hold to its own precision.
        row.size = (max(min(size, limit), 1e-3 * size) if limit and not row.size else size) or 1.0


def _largest_term(form: StandardForm, row: Row, sizes: list[float]) -> float:
    largest = max((abs(c) * sizes[column] for column, c in row.linear), default=0.0)
    if row.nonlinear is None:
        return largest
    # Two points, because one might lie where the terms cancel.
    for multiple in (1.0, 1.7):
        point = {
            id(v): multiple * (sizes[form.column(v)] or 0.5)
            for v in identify_variables(row.nonlinear, include_fixed=False)
        }
        try:
            largest = max(
                largest, abs(evaluate_expression(replace_expressions(row.nonlinear, point)))
            )
        except (ArithmeticError, TypeError, ValueError):
            continue
    return largest
