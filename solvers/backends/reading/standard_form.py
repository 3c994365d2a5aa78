"""A Pyomo model in standard form: an objective, rows between limits, and bounded variables."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pyomo.environ as pyo

from mecopt.models.errors import InfeasibleError, quoted
from mecopt.models.formulations.algebra import Expression, Model
from mecopt.models.problem import Problem
from mecopt.models.problem.origin import origin_of
from mecopt.solvers.backends.reading.components import (
    active_objective,
    check_components,
    refusal,
    suffixes,
)
from mecopt.solvers.backends.reading.expressions import Definition, Terms, rounding_error
from mecopt.solvers.backends.reading.units import check_units
from mecopt.solvers.backends.reading.variables import check_variable, interval, project_to_domain


@dataclass
class Row:
    """A constraint, lower ≤ linear + nonlinear ≤ upper; or an objective, which has a constant."""

    source: Any
    constant: float
    linear: list[tuple[int, float]]
    nonlinear: Expression | None
    functions: set[str] = field(default_factory=set)
    lower: float = -math.inf
    upper: float = math.inf
    size: float = 1.0


class SpecialOrderedSet(NamedTuple):
    """At most `level` of these columns are not zero, and those are neighbours."""

    source: Any
    level: int
    columns: list[int]


@dataclass
class StandardForm:
    """The free variables and active rows. Solvers see each divided by its size.

    Attributes:
        offset: What a late clock adds to the objective. Solvers do not see it.
        is_scaled: Whether the model says how large its variables are.
        defined: The variables that solvers do not see either, because others stand in for them;
            each with the bounds that this implies.
    """

    objective: Row
    sign: float
    rows: list[Row] = field(default_factory=list)
    ordered_sets: list[SpecialOrderedSet] = field(default_factory=list)
    variables: list[Any] = field(default_factory=list)
    sizes: list[float] = field(default_factory=list)
    mentioned: dict[int, Any] = field(default_factory=dict)
    offset: float = 0.0
    is_scaled: bool = False
    defined: list[tuple[Any, tuple[Any, Any]]] = field(default_factory=list)
    definitions: dict[int, Definition] = field(default_factory=dict)
    _columns: dict[int, int] = field(default_factory=dict)

    def column(self, variable: Any) -> int:
        """A variable's index. It gets one when first seen."""
        if id(variable) not in self._columns:
            self._columns[id(variable)] = len(self.variables)
            self.variables.append(variable)
            self.sizes.append(1.0)
        return self._columns[id(variable)]

    def bounds(self, column: int) -> tuple[float, float]:
        """A variable's scaled bounds."""
        variable = self.variables[column]
        lower, upper = (variable.value,) * 2 if variable.fixed else interval(variable)
        return lower / self.sizes[column], upper / self.sizes[column]

    def load(self, point: list[float | None]) -> None:
        """Give the variables a scaled point's values, and an allowed value to any that it lacks."""
        for variable, x, size in zip(self.variables, point, self.sizes, strict=True):
            if variable.fixed:
                continue
            if x is None:
                project_to_domain(variable)
            else:
                value = round(x) if variable.is_integer() else x * size
                variable.set_value(value, skip_validation=True)
        for key, variable in self.mentioned.items():
            if key not in self._columns and not variable.fixed:
                project_to_domain(variable)
        for variable, _ in self.defined:
            value = pyo.value(sum(self.definitions[id(variable)]))
            variable.set_value(value, skip_validation=True)

    def expression(self, row: Row) -> Expression:
        """A row's body, in the model's own variables and units."""
        linear = sum(a * self.variables[column] for column, a in row.linear)
        return row.constant + linear + (0.0 if row.nonlinear is None else row.nonlinear)


def to_standard_form(model: Model) -> StandardForm:
    """Read a model's active part, with every size at 1.

    It refuses, by name, whatever no backend would carry. It raises `InfeasibleError` for a row or a
    bound that is false whatever the free variables are.
    """
    check_components(model)
    objective = active_objective(model)
    form = StandardForm(Row(objective, 0.0, [], None), 1.0 if objective.is_minimizing() else -1.0)
    defining = _read_definitions(form, model)
    form.objective = _read_row(form, objective, objective.expr)
    if math.isinf(form.objective.constant):
        raise refusal(objective, "has an infinite term. Give a finite one, or leave it out.")
    _remove_offset(form, model)
    broken = [
        constraint
        for constraint in model.component_data_objects(pyo.Constraint, active=True)
        if id(constraint) not in defining and not _add_constraint(form, constraint)
    ]
    broken += [v for v, implied in form.defined if not _add_bounds(form, v, implied)]
    for ordered_set in model.component_data_objects(pyo.SOSConstraint, active=True):
        _add_ordered_set(form, ordered_set)
    declared = {id(v): v for v in model.component_data_objects(pyo.Var, active=True)}
    for variable in (declared | form.mentioned).values():
        check_variable(variable)
    if broken:
        raise InfeasibleError(f"the model is infeasible: {quoted(broken[0].name)} is false.")
    return form


def _read_definitions(form: StandardForm, model: Model) -> set[int]:
    """Returns the `id` of each row that defines a variable, and so needs no solver."""
    pairs = [pair for suffix in suffixes(model, "defined_by") for pair in suffix.items()]
    if not pairs:
        return set()
    active = set(map(id, model.component_data_objects(pyo.Constraint, active=True)))
    sets = model.component_data_objects(pyo.SOSConstraint, active=True)
    needed = {id(variable) for each in sets for variable in each.get_variables()}
    listed, defining = {id(variable) for variable, _ in pairs}, set()
    for variable, (row, implied) in pairs:
        if id(row) not in active or not row.equality or id(variable) in needed:
            continue
        terms = Terms(row, row.body - row.upper)
        own = terms.linear.pop(id(variable), 0.0)
        is_chained = not listed.isdisjoint(terms.linear)
        if own and terms.nonlinear is None and variable.is_continuous() and not is_chained:
            rest = sum(-a / own * terms.variables[key] for key, a in terms.linear.items())
            form.definitions[id(variable)] = Definition(-terms.constant / own, rest)
            form.mentioned |= {key: terms.variables[key] for key in terms.linear}
            form.defined.append((variable, implied))
            defining.add(id(row))
    return defining


def _remove_offset(form: StandardForm, model: Model) -> None:
    """A relative gap must not count a late clock. A user's objective may have it or not."""
    goal, problem = form.objective, getattr(model, "problem", None)
    offsets = [0.0]
    if form.defined:
        offsets.append(Terms(goal.source, goal.source.expr, form.definitions).offset)
    elif isinstance(problem, Problem):
        offsets.append(origin_of(problem).constant)
    form.offset = min(offsets, key=lambda offset: abs(goal.constant - offset))
    goal.constant -= form.offset


def _add_bounds(form: StandardForm, variable: Any, implied: tuple[Any, Any]) -> bool:
    """A defined variable's bounds are a row, if they are not those that it came with."""
    pairs = zip(variable.bounds, implied, strict=True)
    lower, upper = (None if end == usual else end for end, usual in pairs)
    return (lower, upper) == (None, None) or _add_row(form, variable, lower, variable, upper)


def _read_row(form: StandardForm, source: Any, expression: Expression) -> Row:
    terms = Terms(source, expression, form.definitions)
    if not source.is_variable_type():
        check_units(source)
    form.mentioned |= terms.variables
    linear = [(form.column(terms.variables[key]), a) for key, a in terms.linear.items() if a]
    for variable in terms.nonlinear_variables.values():
        form.column(variable)
    return Row(source, terms.constant, linear, terms.nonlinear, terms.functions)


def _add_constraint(form: StandardForm, constraint: Any) -> bool:
    """Returns False if it is false whatever the variables are."""
    constraint.expr  # noqa: B018 (Reading it expands a templated row.)
    try:
        lower, body, upper = constraint.to_bounded_expression()
    except ValueError:
        raise refusal(constraint, "is a range with a variable end. Split it in two.") from None
    return _add_row(form, constraint, lower, body, upper)


def _add_row(form: StandardForm, source: Any, lower: Any, body: Expression, upper: Any) -> bool:
    row = _read_row(form, source, body)
    row.lower, row.upper = _limit(form, row, lower, -math.inf), _limit(form, row, upper, math.inf)
    if row.lower == math.inf or row.upper == -math.inf:
        return False
    if math.isinf(row.constant):
        return row.lower <= row.constant <= row.upper
    if row.linear or row.nonlinear is not None:
        if row.lower > row.upper + 1e-12 * abs(row.upper):
            return False
        row.lower = min(row.lower, row.upper) - row.constant
        row.upper, row.constant = row.upper - row.constant, 0.0
        form.rows.append(row)
        return True
    violation = max(row.lower - row.constant, row.constant - row.upper) - 1e-9 * abs(row.constant)
    violated = lower if row.constant < row.lower else upper
    return violation <= 0 or violation <= rounding_error(body) + rounding_error(violated)


def _limit(form: StandardForm, row: Row, end: Expression | None, absent: float) -> float:
    if end is None:
        return absent
    terms = Terms(row.source, end)
    form.mentioned |= terms.variables
    return terms.constant


def _add_ordered_set(form: StandardForm, source: Any) -> None:
    if source.level not in (1, 2):
        raise refusal(source, f"is an SOS of level {source.level}. Use level 1 or 2, or binaries.")
    members = []
    for variable, weight in source.get_items():
        form.mentioned |= Terms(source, variable).variables
        members.append((Terms(source, weight).constant, form.column(variable)))
    weights, columns = ({member[k] for member in members} for k in (0, 1))
    if len(columns) < len(members) or (source.level == 2 and len(weights) < len(members)):
        raise refusal(source, "is an SOS that repeats a variable or a weight. Give each once.")
    if len(members) > source.level:
        form.ordered_sets.append(
            SpecialOrderedSet(source, source.level, [c for _, c in sorted(members)])
        )
