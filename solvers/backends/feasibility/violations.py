"""By how much a solver's point misses the model's rows, once its integers are whole.

A solver measures a miss by a row's largest number. Beside a big M, that hides everything else.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from pyomo.core.expr.visitor import evaluate_expression, identify_variables

from mecopt.solvers.backends.reading.standard_form import FlatModel, Row

_TOLERANCE = 1e-6
# The share of an integer's coefficient that a solver's tolerances can let through.
_LEAK = 1e-5


class Miss(NamedTuple):
    """A row that the point misses.

    Attributes:
        integer: The variable whose coefficient is large enough to be the cause, if any.
        tiny: By `id`, the sizes of the row's variables that are too small for the solver to see.
    """

    name: str
    amount: float
    integer: Any
    tiny: dict[int, float]


def finest_sizes(flat: FlatModel) -> list[float]:
    """By column, its size; or less, if the model says nothing of sizes and asks for less."""
    finest = list(flat.sizes)
    if flat.is_scaled:
        return finest
    asked = [(c, end * size) for c, size in enumerate(flat.sizes) for end in flat.bounds(c)]
    for row in flat.rows:
        smooth = [(c, a) for c, a in row.linear if flat.variables[c].is_continuous()]
        if row.nonlinear is None and len(smooth) == len(row.linear):
            asked += [(c, end / a) for c, a in smooth for end in (row.lower, row.upper)]
    for column, amount in asked:
        if amount:
            finest[column] = min(finest[column], abs(amount))
    return finest


def big_ms(flat: FlatModel) -> Iterator[tuple[float, Row, Any]]:
    """For each row of both kinds of variable: its largest integer term over its largest other."""
    finest = finest_sizes(flat)
    for row in flat.rows:
        terms = [(abs(a), c, flat.variables[c].is_integer()) for c, a in row.linear]
        smooth = max((a * finest[c] for a, c, is_whole in terms if not is_whole), default=0.0)
        big, column = max(((a, c) for a, c, is_whole in terms if is_whole), default=(0.0, 0))
        if smooth and big and row.nonlinear is None:
            yield big / smooth, row, flat.variables[column]


def first_miss(flat: FlatModel) -> Miss | None:
    """The first row that the variables' present values miss by over 1e-6 of its inexact terms."""
    finest = finest_sizes(flat)
    values = [variable.value for variable in flat.variables]
    for row in flat.rows:
        curved = _curved(row)
        terms = [curved, *(a * values[c] for c, a in row.linear)]
        amount = max(-math.fsum([*terms, -row.lower]), math.fsum([*terms, -row.upper]))
        if amount > 0 and (miss := _miss(flat, row, amount, curved, finest)):
            return miss
    return None


def _curved(row: Row) -> float:
    """NaN a hair outside a function's domain, where nothing can be said."""
    try:
        return 0.0 if row.nonlinear is None else float(evaluate_expression(row.nonlinear))
    except (ArithmeticError, TypeError, ValueError):
        return math.nan


def _miss(
    flat: FlatModel, row: Row, amount: float, curved: float, finest: list[float]
) -> Miss | None:
    terms = [(abs(a), c, flat.variables[c]) for c, a in row.linear]
    whole = [(a, v) for a, _, v in terms if v.is_integer()]
    smooth = [(a, c, v) for a, c, v in terms if not v.is_integer()]
    size = max((a * max(abs(v.value), finest[c]) for a, c, v in smooth), default=0.0)
    if row.nonlinear is not None:
        size = max(size, abs(curved), row.size)
        inside = identify_variables(row.nonlinear, include_fixed=False)
        whole += [(math.inf, v) for v in inside if v.is_integer()]
    if amount <= (_TOLERANCE * size or 1e-9 * min((a for a, _ in whole), default=0.0)):
        return None
    big, integer = max(whole, key=lambda term: term[0], default=(0.0, None))
    tiny = {id(v): finest[c] for _, c, v in smooth if finest[c] < 1e-4 * flat.sizes[c]}
    return Miss(row.source.name, amount, integer if _LEAK * big > amount else None, tiny)
