"""Nonlinear terms in the few functions that global solvers know, with no tiny numbers inside.

SCIP reads a number below 1e-9 as zero. So factors are drawn outwards until they meet:
1e-12 p / (1e-13 + 1e-12 q) becomes p / (0.1 + q).
"""

import math
from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import numeric_expr as nodes

from mecopt.models.formulations.algebra import Expression
from mecopt.solvers.backends.reading.expressions import is_number

# A factor, and what it multiplies.
Factored = tuple[float, Expression]
_ORDINARY = (0.1, 1e4)


def _abs(x: Expression) -> Expression:
    """Pyomo's interface to SCIP knows this node, and not the one that `abs` makes."""
    return abs(x) if is_number(x) else nodes.UnaryFunctionExpression((x,), "abs", abs)


def _extreme(terms: list[Expression], sign: int) -> Expression:
    if len(terms) == 1:
        return terms[0]
    a, b = _extreme(terms[::2], sign), _extreme(terms[1::2], sign)
    return 0.5 * (a + b + sign * _abs(a - b))


_IDENTITIES: dict[str, Callable[[Expression], Expression]] = {
    "sinh": lambda x: 0.5 * (pyo.exp(x) - pyo.exp(-x)),
    "cosh": lambda x: 0.5 * (pyo.exp(x) + pyo.exp(-x)),
    "asinh": lambda x: pyo.log(x + pyo.sqrt(x**2 + 1)),
    "acosh": lambda x: pyo.log(x + pyo.sqrt(x - 1) * pyo.sqrt(x + 1)),
    "atanh": lambda x: 0.5 * (pyo.log(1 + x) - pyo.log(1 - x)),
}


def factored(node: Expression, substitute: Callable[[Any], Factored]) -> Factored:
    """A row's nonlinear part, with each variable replaced by `substitute(variable)`."""
    if is_number(node):
        return node, 1
    if node.is_variable_type():
        return substitute(node)
    parts = [factored(argument, substitute) for argument in node.args]
    (a, x), (b, y) = parts[0], parts[-1]
    if isinstance(node, nodes.NegationExpression):
        return -a, x
    if isinstance(node, nodes.ProductExpression):
        return a * b, x * y
    if isinstance(node, nodes.DivisionExpression):
        return a / b, x / y
    if isinstance(node, nodes.PowExpression):
        if not is_number(y):
            return 1.0, pyo.exp(b * y * _log(a, x))
        # An ordinary factor may not stay so when it is cubed.
        size, n = abs(a) or 1.0, b * y
        return size**n, (a / size * x) ** n
    if isinstance(node, nodes.UnaryFunctionExpression):
        return _call(node.getname(), a, x)
    size = _factored_out(max(abs(factor) for factor, _ in parts))
    terms = [factor / size * term for factor, term in parts]
    if isinstance(node, nodes.SumExpression):
        return size, sum(terms)
    return size, _extreme(terms, 1 if isinstance(node, nodes.MaxExpression) else -1)


def _factored_out(factor: float) -> float:
    """The part of a factor that moves outwards. An ordinary one stays where it is."""
    return 1.0 if not factor or _ORDINARY[0] <= abs(factor) <= _ORDINARY[1] else abs(factor)


def _log(factor: float, x: Expression) -> Expression:
    size = _factored_out(factor)
    return math.log(size) + pyo.log(factor / size * x)


def _call(name: str, factor: float, x: Expression) -> Factored:
    if name == "abs":
        return abs(factor), _abs(x)
    if name in ("log", "log10"):
        return 1.0 if name == "log" else 1 / math.log(10), _log(factor, x)
    if name == "sqrt":
        size = _factored_out(factor)
        return math.sqrt(size), pyo.sqrt(factor / size * x)
    return 1.0, (_IDENTITIES.get(name) or getattr(pyo, name))(factor * x)
