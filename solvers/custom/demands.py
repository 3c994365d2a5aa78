"""What a user asked of a model, checked against the evaluator's own numbers."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from mecopt.models.algebra import Expression, Model
from mecopt.solvers.backends.flat import active_objective

# Half of what we promise, so that a user's own check passes too.
_TOLERANCE = 5e-7


@dataclass(frozen=True)
class Breach:
    """A demand that a schedule misses: by `excess` above its limit, or below if negative."""

    name: str
    body: Expression
    limit: float
    excess: float
    size: float


class Demands:
    """The user's constraints, and every variable's bounds and fixed value."""

    def __init__(self, model: Model) -> None:
        self.objective = active_objective(model)
        self.variables: list[Any] = list(model.component_data_objects(pyo.Var))
        rows = [
            row
            for row in model.component_data_objects(pyo.Constraint, active=True)
            if row.parent_component().name not in model.own_components
        ]
        bodies = [self.objective.expr, *(row.body for row in rows)]
        self.are_linear = all(generate_standard_repn(body).is_linear() for body in bodies)
        self._fixed = [(v, v.value) for v in self.variables if v.fixed]
        self._limits = [(row, row.body, row.lb, row.ub) for row in rows]
        self._limits += [(v, v, value, value) for v, value in self._fixed]
        self._limits += [(v, v, v.lb, v.ub) for v in self.variables if v.is_continuous()]

    def breaches(self) -> list[Breach]:
        """What the variables' present values miss, each measured by its own size."""
        return list(self._breaches())

    def _breaches(self) -> Iterator[Breach]:
        for source, body, lower, upper in self._limits:
            value = pyo.value(body, exception=False)
            if value is None and body is source:
                continue
            if value is None:
                yield Breach(source.name, body, 0.0, float("inf"), 1.0)
                continue
            for limit, sign in ((lower, -1), (upper, 1)):
                if limit is not None and sign * (value - limit) > 0:
                    size = max(abs(limit), _largest_term(body))
                    own_rounding = body is source and not limit and abs(value) < 1e-8
                    if abs(value - limit) > _TOLERANCE * size and not own_rounding:
                        yield Breach(source.name, body, limit, value - limit, size)

    def restore_fixed(self) -> None:
        """Give fixed variables their values back, after a schedule was written over them."""
        for variable, value in self._fixed:
            variable.set_value(value, skip_validation=True)


def _largest_term(body: Expression) -> float:
    if not hasattr(body, "is_expression_type") or not body.is_expression_type():
        return abs(float(pyo.value(body)))
    if body.is_named_expression_type() or body.getname() in ("sum", "neg"):
        return max(map(_largest_term, body.args), default=0.0)
    return abs(float(pyo.value(body)))
