"""A copy of a model in which every variable and row is about 1 in size."""

from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression
from pyomo.core.expr.visitor import replace_expressions

from mecopt.models.algebra import Expression, Model
from mecopt.solvers.backends.flat import Row, flatten


class ScaledCopy:
    """What to give a solver in place of a model in SI units. The original is left as it is."""

    def __init__(self, original: Model) -> None:
        flat = self.flat = flatten(original)
        model = self.model = pyo.ConcreteModel()
        model.x = pyo.Var(range(len(flat.variables)))
        self._x: list[Any] = list(model.x.values())
        self._in_original_units = {}
        for column, (variable, x) in enumerate(zip(flat.variables, self._x, strict=True)):
            size = flat.sizes[column]
            if not variable.is_continuous():
                x.domain = pyo.Binary if variable.is_binary() else pyo.Integers
            x.bounds = (variable.value / size,) * 2 if variable.fixed else flat.bounds(column)
            if variable.value is not None:
                x.set_value(variable.value / size, skip_validation=True)
            self._in_original_units[id(variable)] = size * x

        model.rows = pyo.ConstraintList()
        for row in flat.rows:
            lower, upper = ((limit - row.constant) / row.size for limit in (row.lower, row.upper))
            body = self._scaled(row)
            if lower == upper:
                model.rows.add(body == lower)
                continue
            # Apart, because some interfaces lose one side of a range.
            if lower > -float("inf"):
                model.rows.add(body >= lower)
            if upper < float("inf"):
                model.rows.add(body <= upper)
        model.objective = pyo.Objective(
            expr=self._scaled(flat.objective) + flat.objective.constant / flat.objective.size,
            sense=flat.objective.source.sense,
        )
        sets = original.component_data_objects(pyo.SOSConstraint, active=True)
        for number, ordered_set in enumerate(sets):
            weights = {flat.column(variable): w for variable, w in ordered_set.get_items()}
            copy = pyo.SOSConstraint(
                var=model.x, index=list(weights), weights=weights, sos=ordered_set.level
            )
            model.add_component(f"ordered_set_{number}", copy)

    def _scaled(self, row: Row) -> Expression:
        terms = [
            MonomialTermExpression((a * self.flat.sizes[column] / row.size, self._x[column]))
            for column, a in row.linear
        ]
        linear = LinearExpression(terms) if terms else 0.0
        if row.nonlinear is None:
            return linear
        return linear + replace_expressions(row.nonlinear, self._in_original_units) * (1 / row.size)

    def load_back(self) -> None:
        """Give the original's variables the copy's values."""
        for variable, x, size in zip(self.flat.variables, self._x, self.flat.sizes, strict=True):
            if x.value is not None and not variable.fixed:
                value = x.value * size if x.is_continuous() else round(x.value)
                variable.set_value(value, skip_validation=True)

    def unscaled(self, objective: float | None) -> float | None:
        """An objective or a bound of the copy, in the original's units. None unless finite."""
        if objective is None or not abs(objective) < 1e19:
            return None
        return float(objective * self.flat.objective.size)
