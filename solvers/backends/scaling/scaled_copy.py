"""A copy of a model in which every variable and row is about 1 in size."""

import math
import re
from collections import Counter
from functools import partial
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression, PowExpression
from pyomo.core.expr.visitor import evaluate_expression

from mecopt.models.errors import printable, quoted
from mecopt.models.formulations.algebra import Expression, Relation
from mecopt.solvers.backends.reading.components import refusal
from mecopt.solvers.backends.reading.expressions import is_number
from mecopt.solvers.backends.reading.standard_form import Row, StandardForm
from mecopt.solvers.backends.reading.variables import INTEGRALITY_TOLERANCE, finite_value
from mecopt.solvers.backends.scaling.factoring import Factored, factored

# SCIP and HiGHS drop a coefficient this small.
_READ_AS_ZERO = 1e-9
_MATTERS, _ROUGHLY = 1e-6, 1e-4
_NOT_WHOLE = 0.73


class ScaledCopy:
    """What to give a solver in place of a model in SI units. The original is left as it is.

    SCIP multiplies squares out, and takes b² for b where b is binary. That can undo a row's
    convexity. With `keep_convex`, such a row gets a multiple of b that is no binary.
    """

    def __init__(self, form: StandardForm, *, keep_convex: bool = False) -> None:
        self.form, self._keep_convex = form, keep_convex
        model = self.model = pyo.ConcreteModel()
        model.x = pyo.Var(range(len(form.variables)))
        self._x: list[Any] = list(model.x.values())
        for column, (variable, x) in enumerate(zip(form.variables, self._x, strict=True)):
            if is_integer := variable.is_integer() and not variable.fixed:
                x.domain = pyo.Binary if variable.is_binary() else pyo.Integers
            x.bounds = lower, upper = form.bounds(column)
            if (value := finite_value(variable)) is not None:
                # Within bounds, because a solver leaves a variable alone if no row needs it.
                value = round(value) if is_integer else value / form.sizes[column]
                x.set_value(min(max(value, lower), upper), skip_validation=True)

        model.rows, model.multiples = pyo.ConstraintList(), pyo.VarList()
        self._multiples: dict[int, Any] = {}
        self._sources: dict[int, Any] = {}
        for row in form.rows:
            lower, upper = row.lower / row.size, row.upper / row.size
            body = self._scaled(row)
            if lower == upper:
                self._add(row, body == lower)
                continue
            # Apart, because some interfaces lose one side of a range.
            if lower > -math.inf:
                self._add(row, body >= lower)
            if upper < math.inf:
                self._add(row, body <= upper)
        model.objective = pyo.Objective(
            expr=self._scaled(form.objective) + form.objective.constant / form.objective.size,
            sense=form.objective.source.sense,
        )
        for number, (_, level, columns) in enumerate(form.ordered_sets):
            weights = {column: place for place, column in enumerate(columns, 1)}
            copy = pyo.SOSConstraint(var=model.x, index=columns, weights=weights, sos=level)
            model.add_component(f"ordered_set_{number}", copy)

    def _add(self, row: Row, relation: Relation) -> None:
        self._sources[self.model.rows.add(relation).index()] = row.source

    def _scaled(self, row: Row) -> Expression:
        terms = []
        for column, coefficient in row.linear:
            a = coefficient * self.form.sizes[column] / row.size
            if abs(a) <= _READ_AS_ZERO:
                self._check_negligible(row, column, a)
            terms.append(MonomialTermExpression((a, self._x[column])))
        linear = LinearExpression(terms) if terms else 0.0
        if row.nonlinear is None:
            return linear
        _check_powers(row, row.nonlinear)
        squared = _squared(row.nonlinear) if self._keep_convex else set()
        factor, nonlinear = factored(row.nonlinear, partial(self._substitute, squared))
        return linear + factor / row.size * nonlinear

    def _substitute(self, squared: set[int], variable: Any) -> Factored:
        column = self.form.column(variable)
        if id(variable) in squared:
            if column not in self._multiples:
                multiple = self._multiples[column] = self.model.multiples.add()
                self.model.rows.add(_NOT_WHOLE * multiple == self._x[column])
            return _NOT_WHOLE, self._multiples[column]
        return self.form.sizes[column], self._x[column]

    def _check_negligible(self, row: Row, column: int, coefficient: float) -> None:
        ends = (abs(end) for end in self.form.bounds(column) if math.isfinite(end))
        if abs(coefficient) * max(ends, default=0.0) > _MATTERS:
            raise refusal(
                row.source,
                f"gives {quoted(self.form.variables[column].name)} a coefficient that the solver "
                "would read as zero. Use a larger unit for it, or give it a scaling_factor.",
            )

    def load_back(self) -> None:
        """Give the original's variables the copy's values."""
        self.form.load([x.value for x in self._x])

    def objective(self, otherwise: float | None = None) -> float | None:
        """The objective at the point that was loaded back, where integers are whole."""
        try:
            return float(evaluate_expression(self.form.expression(self.form.objective)))
        except (ArithmeticError, TypeError, ValueError):  # A hair outside a function's domain.
            return self.unscaled(otherwise)

    def violated_discrete(self) -> Any:
        """An integer variable or an SOS that the copy's point does not honour, or None."""
        for variable, x in zip(self.form.variables, self._x, strict=True):
            if x.is_integer() and x.value and abs(x.value - round(x.value)) > INTEGRALITY_TOLERANCE:
                return variable
        for source, level, columns in self.form.ordered_sets:
            used = [
                k
                for k, c in enumerate(columns)
                if abs(self._x[c].value or 0) > INTEGRALITY_TOLERANCE
            ]
            if used and used[-1] - used[0] >= level:
                return source
        return None

    def is_feasible(self) -> bool:
        """Whether the copy's values nearly meet its rows. A search cut short may leave any."""
        try:
            values = ((row, evaluate_expression(row.body)) for row in self.model.rows.values())
            return all(
                (row.lb is None or value >= row.lb - _ROUGHLY)
                and (row.ub is None or value <= row.ub + _ROUGHLY)
                for row, value in values
            )
        except (ArithmeticError, TypeError, ValueError):
            return False

    def in_original_names(self, message: str) -> str:
        """A solver's message, with the model's own names for the copy's rows and variables."""
        parts = {"rows": self._sources, "x": dict(enumerate(self.form.variables))}

        def name(match: re.Match[str]) -> str:
            part = parts[match[1]].get(int(match[2]))
            return match[0] if part is None else printable(part.name)

        return re.sub(r"\b(rows|x)\[(\d+)\]", name, message)

    def unscaled(self, objective: float | None) -> float | None:
        """An objective or a bound of the copy, in the original's units. None unless finite."""
        if objective is None or not abs(objective) < 1e19:
            return None
        return float(objective * self.form.objective.size)


def _squared(expression: Expression) -> set[int]:
    """The `id` of each integer variable that stands under a power, or that occurs twice."""
    counts, nodes = Counter[int](), [(expression, 1)]
    while nodes:
        node, times = nodes.pop()
        if is_number(node):
            continue
        if node.is_variable_type():
            counts[id(node)] += times * node.is_integer()
        else:
            nodes += [(each, 2 if isinstance(node, PowExpression) else times) for each in node.args]
    return {key for key, count in counts.items() if count > 1}


def _check_powers(row: Row, node: Expression) -> None:
    """x ** y goes to the solver as exp(y log x), which would cut off every x ≤ 0."""
    if is_number(node) or node.is_variable_type():
        return
    if isinstance(node, PowExpression) and not any(map(is_number, node.args)):
        least = compute_bounds_on_expr(node.args[0])[0]
        if least is None or least <= 0:
            raise refusal(
                row.source, "has a variable power whose base may be zero or less. Bound the base."
            )
    for argument in node.args:
        _check_powers(row, argument)
