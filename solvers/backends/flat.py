"""Any Pyomo model as lists of variables and rows, each with its typical size."""

import math
from dataclasses import dataclass, field
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables, replace_expressions
from pyomo.repn import generate_standard_repn

from mecopt.models.algebra import Expression, Model
from mecopt.models.errors import InfeasibleError, bad_input, quoted

_NEEDS_TRANSFORMATION = ("Disjunction", "LogicalConstraint", "Complementarity")


@dataclass
class Row:
    """A constraint, lower ≤ constant + linear + nonlinear ≤ upper, or an objective."""

    source: Any
    constant: float
    linear: list[tuple[int, float]]
    nonlinear: Expression | None
    lower: float = -math.inf
    upper: float = math.inf
    size: float = 1.0


@dataclass
class FlatModel:
    """The free variables and active rows. Solvers see each divided by its size."""

    objective: Row
    sign: float
    rows: list[Row] = field(default_factory=list)
    variables: list[Any] = field(default_factory=list)
    sizes: list[float] = field(default_factory=list)
    _columns: dict[int, int] = field(default_factory=dict)

    def column(self, variable: Any) -> int:
        """A variable's index. It gets one when first seen."""
        if id(variable) not in self._columns:
            self._columns[id(variable)] = len(self.variables)
            self.variables.append(variable)
        return self._columns[id(variable)]

    def bounds(self, column: int) -> tuple[float, float]:
        """A variable's scaled bounds."""
        lower, upper = _finite_or_infinite(*self.variables[column].bounds)
        return lower / self.sizes[column], upper / self.sizes[column]


def _finite_or_infinite(lower: float | None, upper: float | None) -> tuple[float, float]:
    return -math.inf if lower is None else lower, math.inf if upper is None else upper


def active_objective(model: Model) -> Any:
    """The model's one active objective."""
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise bad_input(
            f"the model has {len(objectives)} active objectives, and needs one. "
            "Call .deactivate() on the others."
        )
    return objectives[0]


def flatten(model: Model) -> FlatModel:
    """Read a model. If it has a `scaling_factor` suffix, what that omits is inferred."""
    for kind in model.collect_ctypes(active=True):
        if kind.__name__ in _NEEDS_TRANSFORMATION:
            raise bad_input(
                f"the model has a {kind.__name__}. Apply one of Pyomo's transformations first, "
                'such as pyo.TransformationFactory("gdp.bigm").apply_to(model).'
            )
    objective = active_objective(model)
    flat = FlatModel(Row(objective, 0.0, [], None), 1.0 if objective.is_minimizing() else -1.0)
    flat.objective = _read_row(flat, objective, objective.expr)
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        row = _read_row(flat, constraint, body)
        row.lower, row.upper = _finite_or_infinite(lower, upper)
        if row.linear or row.nonlinear is not None:
            flat.rows.append(row)
        elif max(row.lower - row.constant, row.constant - row.upper) > 1e-9 * abs(row.constant):
            raise InfeasibleError(f"the model is infeasible: {quoted(constraint.name)} is false.")
    for ordered_set in model.component_data_objects(pyo.SOSConstraint, active=True):
        for variable in ordered_set.get_variables():
            flat.column(variable)
    _find_sizes(flat, model.component("scaling_factor"))
    for variable in model.component_data_objects(pyo.Var):
        lower, upper = _finite_or_infinite(*variable.bounds)
        if lower > upper or (variable.fixed and not lower <= variable.value <= upper):
            raise InfeasibleError(
                f"the model is infeasible: {quoted(variable.name)} cannot meet its bounds."
            )
    return flat


def _read_row(flat: FlatModel, source: Any, expression: Expression) -> Row:
    parts = generate_standard_repn(expression, quadratic=False)
    linear = [
        (flat.column(variable), float(coefficient))
        for variable, coefficient in zip(parts.linear_vars, parts.linear_coefs, strict=True)
        if coefficient
    ]
    for variable in parts.nonlinear_vars:
        flat.column(variable)
    return Row(source, float(parts.constant), linear, parts.nonlinear_expr)


def _find_sizes(flat: FlatModel, factors: Any) -> None:
    if factors is None:
        flat.sizes = [1.0] * len(flat.variables)
        return

    def stated(component: Any) -> float:
        factor = factors.get(component) or factors.get(component.parent_component())
        return 1 / abs(float(factor)) if factor else 0.0

    # Zero stands for "not known yet".
    known = [stated(v) if v.is_continuous() else 0.0 for v in flat.variables]
    inferred: dict[int, float] = {}
    rows = [flat.objective, *flat.rows]
    for row in rows:
        row.size = stated(row.source) or _largest_term(flat, row, known)
        for column, coefficient in row.linear:
            variable = flat.variables[column]
            if row.size and not known[column] and variable.is_continuous() and variable.ub != 1:
                inferred[column] = min(inferred.get(column, math.inf), row.size / abs(coefficient))
    known = [size or inferred.get(column, 0.0) for column, size in enumerate(known)]
    flat.sizes = [size or 1.0 for size in known]
    for row in rows:
        limit = min((abs(b - row.constant) for b in (row.lower, row.upper)), default=math.inf)
        size = row.size or _largest_term(flat, row, known) or _largest_term(flat, row, flat.sizes)
        # A limit far below the usual size of the terms must still hold to its own precision.
        row.size = (max(min(size, limit), 1e-3 * size) if limit and not row.size else size) or 1.0


def _largest_term(flat: FlatModel, row: Row, sizes: list[float]) -> float:
    largest = max((abs(c) * sizes[column] for column, c in row.linear), default=0.0)
    if row.nonlinear is None:
        return largest
    # Two points, because one might lie where the terms cancel.
    for multiple in (1.0, 1.7):
        point = {
            id(v): multiple * (sizes[flat.column(v)] or 0.5)
            for v in identify_variables(row.nonlinear, include_fixed=False)
        }
        try:
            largest = max(largest, abs(pyo.value(replace_expressions(row.nonlinear, point))))
        except (ArithmeticError, ValueError):
            continue
    return largest
