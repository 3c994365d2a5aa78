"""By how much a solver's point violates the model's rows, once its integers are whole.

A solver measures a violation by a row's largest number. Beside a big M, that hides all else.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from pyomo.core.expr.visitor import evaluate_expression, identify_variables

from mecopt.solvers.backends.reading.standard_form import Row, StandardForm

_TOLERANCE = 1e-6
# The share of an integer's coefficient that a solver's tolerances can let through.
_LEAK = 1e-5


class Violation(NamedTuple):
    """A row that the point violates.

    Attributes:
        integer: The variable whose coefficient is large enough to be the cause, if any.
        tiny: By `id`, the sizes of the row's variables that are too small for the solver to see.
    """

    name: str
    amount: float
    integer: Any
    tiny: dict[int, float]


def finest_sizes(form: StandardForm) -> list[float]:
    """By column, its size; or less, if the model says nothing of sizes and asks for less."""
    finest = list(form.sizes)
    if form.is_scaled:
        return finest
    asked = [(c, end * size) for c, size in enumerate(form.sizes) for end in form.bounds(c)]
    for row in form.rows:
        continuous = [(c, a) for c, a in row.linear if form.variables[c].is_continuous()]
        if row.nonlinear is None and len(continuous) == len(row.linear):
            asked += [(c, end / a) for c, a in continuous for end in (row.lower, row.upper)]
    for column, amount in asked:
        if amount:
            finest[column] = min(finest[column], abs(amount))
    return finest


def big_ms(form: StandardForm) -> Iterator[tuple[float, Row, Any]]:
    """For each row of both kinds of variable: its largest integer term over its largest other."""
    finest = finest_sizes(form)
    for row in form.rows:
        terms = [(abs(a), c, form.variables[c].is_integer()) for c, a in row.linear]
        continuous = max(
            (a * finest[c] for a, c, is_integer in terms if not is_integer), default=0.0
        )
        big, column = max(((a, c) for a, c, is_integer in terms if is_integer), default=(0.0, 0))
        if continuous and big and row.nonlinear is None:
            yield big / continuous, row, form.variables[column]


def first_violation(form: StandardForm) -> Violation | None:
    """The first row that the present values violate by over 1e-6 of its inexact terms."""
    finest = finest_sizes(form)
    values = [variable.value for variable in form.variables]
    for row in form.rows:
        nonlinear = _nonlinear_value(row)
        terms = [nonlinear, *(a * values[c] for c, a in row.linear)]
        amount = max(-math.fsum([*terms, -row.lower]), math.fsum([*terms, -row.upper]))
        if amount > 0 and (violation := _violation(form, row, amount, nonlinear, finest)):
            return violation
    return None


def _nonlinear_value(row: Row) -> float:
    """NaN a hair outside a function's domain, where nothing can be said."""
    try:
        return 0.0 if row.nonlinear is None else float(evaluate_expression(row.nonlinear))
    except (ArithmeticError, TypeError, ValueError):
        return math.nan


def _violation(
    form: StandardForm, row: Row, amount: float, nonlinear: float, finest: list[float]
) -> Violation | None:
    terms = [(abs(a), c, form.variables[c]) for c, a in row.linear]
    integers = [(a, v) for a, _, v in terms if v.is_integer()]
    continuous = [(a, c, v) for a, c, v in terms if not v.is_integer()]
    size = max((a * max(abs(v.value), finest[c]) for a, c, v in continuous), default=0.0)
    if row.nonlinear is not None:
        size = max(size, abs(nonlinear), row.size)
        inside = identify_variables(row.nonlinear, include_fixed=False)
        integers += [(math.inf, v) for v in inside if v.is_integer()]
    if amount <= (_TOLERANCE * size or 1e-9 * min((a for a, _ in integers), default=0.0)):
        return None
    big, integer = max(integers, key=lambda term: term[0], default=(0.0, None))
    tiny = {id(v): finest[c] for _, c, v in continuous if finest[c] < 1e-4 * form.sizes[c]}
    return Violation(row.source.name, amount, integer if _LEAK * big > amount else None, tiny)
