"""Exact first and second derivatives of a model's nonlinear terms, many at a time.

Models repeat a few formulas over many indices. So summands are grouped by their shape, and each
shape is differentiated once in forward mode, on NumPy arrays with one entry for each summand.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from pyomo.core.expr import numeric_expr as nodes

from mecopt.models.arrays import Floats, Ints
from mecopt.models.formulations.algebra import Expression
from mecopt.solvers.backends.reading.expressions import is_number

Shape = tuple[Any, ...]


class Jet(NamedTuple):
    """A value with its gradient and the lower triangle of its Hessian, by variable slot."""

    value: Any
    gradient: dict[int, Any]
    hessian: dict[tuple[int, int], Any]


def _inverse_root(square: Any, sign: float, x: Any) -> tuple[Any, Any]:
    """The two derivatives of a function whose slope is 1 / √square, where square' = 2 sign x."""
    return square**-0.5, -sign * x * square**-1.5


# Each gives f(x), f'(x) and f''(x).
_FUNCTIONS: dict[str, Callable[[Any], tuple[Any, Any, Any]]] = {
    "exp": lambda x: (np.exp(x),) * 3,
    "expm1": lambda x: (np.expm1(x), np.exp(x), np.exp(x)),
    "log": lambda x: (np.log(x), 1 / x, -1 / x**2),
    "log10": lambda x: (np.log10(x), 1 / (x * math.log(10)), -1 / (x**2 * math.log(10))),
    "sqrt": lambda x: (np.sqrt(x), 0.5 * x**-0.5, -0.25 * x**-1.5),
    "reciprocal": lambda x: (1 / x, -1 / x**2, 2 / x**3),
    "negate": lambda x: (-x, -1.0, None),
    "sin": lambda x: (np.sin(x), np.cos(x), -np.sin(x)),
    "cos": lambda x: (np.cos(x), -np.sin(x), -np.cos(x)),
    "tan": lambda x: (np.tan(x), np.cos(x) ** -2, 2 * np.tan(x) * np.cos(x) ** -2),
    "sinh": lambda x: (np.sinh(x), np.cosh(x), np.sinh(x)),
    "cosh": lambda x: (np.cosh(x), np.sinh(x), np.cosh(x)),
    "tanh": lambda x: (np.tanh(x), np.cosh(x) ** -2, -2 * np.tanh(x) * np.cosh(x) ** -2),
    "asin": lambda x: (np.arcsin(x), *_inverse_root(1 - x**2, -1, x)),
    "acos": lambda x: (np.arccos(x), -((1 - x**2) ** -0.5), -x * (1 - x**2) ** -1.5),
    "atan": lambda x: (np.arctan(x), 1 / (1 + x**2), -2 * x / (1 + x**2) ** 2),
    "asinh": lambda x: (np.arcsinh(x), *_inverse_root(x**2 + 1, 1, x)),
    "acosh": lambda x: (np.arccosh(x), *_inverse_root(x**2 - 1, 1, x)),
    "atanh": lambda x: (np.arctanh(x), 1 / (1 - x**2), 2 * x / (1 - x**2) ** 2),
}


def _add_to(total: dict[Any, Any], terms: dict[Any, Any], factor: Any) -> dict[Any, Any]:
    for key, term in terms.items():
        total[key] = total[key] + factor * term if key in total else factor * term
    return total


def _chain(inside: Jet, value: Any, slope: Any, curvature: Any) -> Jet:
    hessian = _add_to({}, inside.hessian, slope)
    if curvature is not None:
        slopes = inside.gradient.items()
        _add_to(hessian, {(i, j): a * b for i, a in slopes for j, b in slopes if j <= i}, curvature)
    return Jet(value, _add_to({}, inside.gradient, slope), hessian)


def _product(left: Jet, right: Jet) -> Jet:
    gradient = _add_to(_add_to({}, left.gradient, right.value), right.gradient, left.value)
    hessian = _add_to(_add_to({}, left.hessian, right.value), right.hessian, left.value)
    for i, a in left.gradient.items():
        for j, b in right.gradient.items():
            _add_to(hessian, {(max(i, j), min(i, j)): a * b}, 2.0 if i == j else 1.0)
    return Jet(left.value * right.value, gradient, hessian)


def _evaluate(shape: Shape, variables: Floats, constants: Floats) -> Jet:
    operation, *arguments = shape
    if operation == "variable":
        return Jet(variables[arguments[0]], {arguments[0]: 1.0}, {})
    if operation == "constant":
        return Jet(constants[arguments[0]], {}, {})
    if operation == "power":
        base, n = _evaluate(arguments[0], variables, constants), arguments[1]
        x = base.value
        return _chain(base, x**n, n * x ** (n - 1), n * (n - 1) * x ** (n - 2))
    jets = [_evaluate(argument, variables, constants) for argument in arguments]
    if operation == "product":
        return _product(*jets)
    if operation == "sum":
        total = Jet(sum(jet.value for jet in jets), {}, {})
        for jet in jets:
            _add_to(total.gradient, jet.gradient, 1.0)
            _add_to(total.hessian, jet.hessian, 1.0)
        return total
    return _chain(jets[0], *_FUNCTIONS[operation](jets[0].value))


class _ShapeReader:
    """Takes one summand apart into its shape, its variables and its constants."""

    def __init__(self) -> None:
        self.slots: dict[int, int] = {}
        self.variables: list[Any] = []
        self.constants: list[float] = []

    def read(self, node: Expression) -> Shape:
        if is_number(node):
            self.constants.append(float(node))
            return ("constant", len(self.constants) - 1)
        if node.is_variable_type():
            if id(node) not in self.slots:
                self.slots[id(node)] = len(self.variables)
                self.variables.append(node)
            return ("variable", self.slots[id(node)])
        if isinstance(node, nodes.PowExpression):
            return self._power(*node.args)
        parts = tuple(self.read(argument) for argument in node.args)
        if isinstance(node, nodes.SumExpression):
            return self._sum(parts)
        if isinstance(node, nodes.ProductExpression):
            return ("product", *parts)
        if isinstance(node, nodes.DivisionExpression):
            return ("product", parts[0], ("reciprocal", parts[1]))
        if isinstance(node, nodes.NegationExpression):
            return ("negate", *parts)
        return (node.getname(), *parts)

    def _sum(self, parts: tuple[Shape, ...]) -> Shape:
        if sorted(part[0] for part in parts) == ["constant", "exp"]:
            constant, exponential = sorted(parts, key=lambda part: part[0])
            # exp(x) − 1 would lose every digit at a low SNR. Only near −1 is adding 1 exact.
            if -2 <= self.constants[constant[1]] <= -0.5:
                self.constants[constant[1]] += 1
                return ("sum", ("expm1", exponential[1]), constant)
        return ("sum", *parts)

    def _power(self, base: Expression, exponent: Expression) -> Shape:
        if not is_number(exponent):
            return ("exp", ("product", self.read(exponent), ("log", self.read(base))))
        n = float(exponent)
        return self.read(base if n else 1.0) if n in (0, 1) else ("power", self.read(base), n)


def _summands(node: Expression, factor: float) -> Iterator[tuple[Expression, float]]:
    if is_number(node) or node.is_variable_type():
        yield node, factor
    elif isinstance(node, nodes.SumExpression):
        for term in node.args:
            yield from _summands(term, factor)
    elif isinstance(node, nodes.NegationExpression):
        yield from _summands(node.args[0], -factor)
    elif isinstance(node, nodes.ProductExpression) and is_number(node.args[0]):
        yield from _summands(node.args[1], factor * node.args[0])
    else:
        yield node, factor


@dataclass(frozen=True)
class SummandGroup:
    """Summands of one shape. `columns` and `constants` are by slot, then by summand."""

    shape: Shape
    rows: Ints
    factors: Floats
    columns: Ints
    constants: Floats

    def at(self, point: Floats) -> Jet:
        """Each summand's value and derivatives, before its factor."""
        return _evaluate(self.shape, point[self.columns], self.constants)


def group_by_shape(
    expressions: dict[int, Expression], column: Callable[[Any], int]
) -> list[SummandGroup]:
    """Split each row's expression into summands, and group those by shape."""
    found: dict[Shape, list[tuple[int, float, list[int], list[float]]]] = {}
    for row, expression in expressions.items():
        for summand, factor in _summands(expression, 1.0):
            reader = _ShapeReader()
            shape = reader.read(summand)
            columns = [column(variable) for variable in reader.variables]
            found.setdefault(shape, []).append((row, factor, columns, reader.constants))
    return [
        SummandGroup(
            shape,
            np.array([member[0] for member in members], dtype=np.int64),
            np.array([member[1] for member in members], dtype=float),
            np.array([member[2] for member in members], dtype=np.int64).T,
            np.array([member[3] for member in members], dtype=float).T,
        )
        for shape, members in found.items()
    ]
