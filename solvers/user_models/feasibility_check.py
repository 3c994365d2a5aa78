"""A user's constraints, checked on the evaluator's own numbers."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet
from pyomo.core.expr.visitor import identify_variables
from pyomo.repn import generate_standard_repn

from mecopt.models.formulations.algebra import Expression, Model, Relation, definitions
from mecopt.solvers.backends.reading.components import active_objective
from mecopt.solvers.backends.reading.standard_form import StandardForm
from mecopt.solvers.backends.reading.variables import finite_value, interval, project_to_domain

# Half of what we promise, so that a user's own check passes too.
_TOLERANCE = 5e-7
# The share of a variable's typical size that a solver cannot tell from zero.
_ZERO = 1e-8


@dataclass(frozen=True)
class Violation:
    """A constraint that a schedule violates: by `excess` above its limit, or below if negative.

    The excess is infinite where a violation has no measure.
    """

    name: str
    body: Expression = None
    limit: float = 0.0
    excess: float = math.inf
    size: float = 1.0


class FeasibilityCheck:
    """The user's rows and ordered sets, and every variable's bounds, domain and fixed value.

    `evaluated` are the variables that take their values from the evaluator.
    """

    def __init__(
        self, model: Model, form: StandardForm, rows: list[Relation], evaluated: Iterable[Any]
    ) -> None:
        self.objective = active_objective(model)
        # Solvers see the objective and the rows without a late clock, and so must we.
        has_clock = form.offset or form.defined
        self.goal = form.expression(form.objective) if has_clock else self.objective.expr
        self.offset = form.offset
        self._factors = model.scaling_factor
        self._sets = list(model.component_data_objects(pyo.SOSConstraint, active=True))
        bodies = [self.objective.expr, *(row.body for row in rows)]
        self.are_linear = all(is_linear(body) for body in bodies)

        # A variable of a deactivated block counts only if something active uses it.
        variables = ComponentSet(model.component_data_objects(pyo.Var, active=True))
        for body in bodies:
            variables.update(identify_variables(body))
        for ordered_set in self._sets:
            variables.update(ordered_set.get_variables())
        self.variables: list[Any] = list(variables)
        self._evaluated = ComponentSet(evaluated)
        # Users fix integers at what a solver gave them, which is only nearly whole.
        self._fixed = [
            (v, round(v.value) if v.is_integer() else v.value)
            for v in self.variables
            if v.fixed and finite_value(v) is not None
        ]
        self._limits = [(row, row.body, row.lb, row.ub) for row in rows]
        # The other variables are within their bounds: checked if fixed, and projected if free.
        self._limits += [(v, v, *interval(v)) for v in self._evaluated]
        if has_clock:
            read = {
                id(r.source): (r.source, form.expression(r), r.lower, r.upper) for r in form.rows
            }
            self._limits = [read.get(id(limit[0]), limit) for limit in self._limits]
            # A time that is fixed leaves its definition as a row.
            self._limits += [read[id(row)] for row in definitions(model) if id(row) in read]
        self._limits += [(v, v, value, value) for v, value in self._fixed if v in self._evaluated]
        self._rows = ComponentSet(rows)
        self.restore_fixed()

    def project_to_domain(self) -> None:
        """Move the user's free variables into their domains. A solver skips those in no row."""
        for v in self.variables:
            if not v.fixed and v not in self._evaluated:
                project_to_domain(v)

    def violations(self) -> list[Violation]:
        """What the variables' present values violate, each measured by its own size."""
        return [*self._beyond(_TOLERANCE), *self._fractional(), *self._violated_sets()]

    def total_violation(self) -> float:
        """The present violations in all, each as a share of its row's size."""
        return sum(abs(violation.excess) / violation.size for violation in self._beyond(0.0))

    def binding(self) -> list[Relation]:
        """The user's rows that the present values meet with no room to spare."""
        return [
            source
            for source, body, *ends in self._limits
            if source in self._rows
            and (value := value_of(body)) is not None
            and any(
                end is not None
                and abs(value - end) <= 20 * _TOLERANCE * _size(body, end) < math.inf
                for end in ends
            )
        ]

    def _beyond(self, tolerance: float) -> Iterator[Violation]:
        for source, body, lower, upper in self._limits:
            value = value_of(body)
            if value is None:
                yield Violation(source.name)
                continue
            for limit, sign in ((lower, -1), (upper, 1)):
                if limit is not None and sign * (value - limit) > 0:
                    size = _size(body, limit)
                    own_rounding = body is source and not limit and self._is_zero(source)
                    if abs(value - limit) > tolerance * size and not own_rounding:
                        yield Violation(source.name, body, limit, value - limit, size)

    def _fractional(self) -> Iterator[Violation]:
        for v in self._evaluated:
            if v.is_integer() and not v.fixed:
                whole = round(v.value)
                if abs(v.value - whole) > _TOLERANCE if whole else not self._is_zero(v):
                    yield Violation(v.name)

    def _violated_sets(self) -> Iterator[Violation]:
        for ordered_set in self._sets:
            members = sorted(ordered_set.get_items(), key=lambda member: member[1])
            used = [place for place, (v, _) in enumerate(members) if not self._is_zero(v)]
            if used and used[-1] - used[0] >= ordered_set.level:
                yield Violation(ordered_set.name)

    def _is_zero(self, variable: Any) -> bool:
        return bool(abs((variable.value or 0) * (self._factors.get(variable) or 1)) < _ZERO)

    def restore_fixed(self) -> None:
        """Give fixed variables their values back, after a schedule was written over them."""
        for variable, value in self._fixed:
            variable.set_value(value, skip_validation=True)


def value_of(expression: Expression) -> float | None:
    """An expression's present value, or None where it has no real and finite one."""
    try:
        value = float(pyo.value(expression, exception=False))
    except (ArithmeticError, TypeError, ValueError):
        return None
    return value if math.isfinite(value) else None


def largest_term(body: Expression) -> float:
    """The largest of a sum's terms at the present values, with constant factors multiplied in."""
    if hasattr(body, "is_expression_type") and body.is_expression_type():
        kind = "sum" if body.is_named_expression_type() else body.getname()
        if kind in ("sum", "neg"):
            return max(map(largest_term, body.args), default=0.0)
        # Not into M (1 − x), which is exactly zero.
        if kind in ("prod", "div") and any(v.is_continuous() for v in identify_variables(body)):
            left, right = body.args
            if kind == "prod" and pyo.is_fixed(left):
                return abs(value_of(left) or 0.0) * largest_term(right)
            if pyo.is_fixed(right) and (factor := abs(value_of(right) or 0.0)):
                return largest_term(left) * (factor if kind == "prod" else 1 / factor)
    return abs(value_of(body) or 0.0)


def _size(body: Expression, limit: float) -> float:
    """What a violation is measured by. Integer terms are exact, so a big M does not widen it."""
    if not is_linear(body):
        return max(abs(limit), largest_term(body))
    parts = generate_standard_repn(body, quadratic=False)
    terms = [
        (abs(a * v.value), v) for a, v in zip(parts.linear_coefs, parts.linear_vars, strict=True)
    ]
    size = max(abs(limit), largest_term(body), *(term for term, _ in terms))
    inexact = max((term for term, v in terms if v.is_continuous()), default=0.0)
    return float(max(inexact, 1e-8 * size) if inexact else size)


def is_linear(body: Expression) -> bool:
    """Whether it is linear in the variables that are free."""
    return pyo.polynomial_degree(body) in (0, 1)
