"""Reading an expression, node by node, against a list of what the backends carry.

Whatever is fixed becomes a number here. So a solver sees only numbers, free variables,
arithmetic and known functions.
"""

import math
import operator
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, NamedTuple

from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr.relational_expr import RelationalExpression
from pyomo.core.expr.visitor import evaluate_expression, replace_expressions

from mecopt.models.errors import InputError, describe, quoted
from mecopt.models.formulations.algebra import Expression
from mecopt.solvers.backends.reading.components import refusal

NONSMOOTH = frozenset({"abs", "max", "min"})
_SMOOTH = frozenset({"exp", "log", "log10", "sqrt"}) | {
    f"{inverse}{name}{hyperbolic}"
    for name in ("sin", "cos", "tan")
    for inverse in ("", "a")
    for hyperbolic in ("", "h")
}
_ARITHMETIC: dict[type, Callable[..., Expression]] = {
    nodes.SumExpression: lambda *terms: sum(terms),
    nodes.ProductExpression: operator.mul,
    nodes.DivisionExpression: operator.truediv,
    nodes.NegationExpression: operator.neg,
    nodes.PowExpression: operator.pow,
}
_CALLS = (nodes.UnaryFunctionExpression, nodes.MaxExpression, nodes.MinExpression)
_FOLDABLE: Any = (*_ARITHMETIC, *_CALLS, RelationalExpression)
_CURES = {
    "Expr_if": "Choose the branch with a binary variable, or with a Disjunction.",
    "floor": "Use an integer variable n, with n <= x and x <= n + 1 - margin.",
    "ceil": "Use an integer variable n, with n - 1 + margin <= x and x <= n.",
}
# How far a constant may be off, as a share of itself, from the rounding that made it.
_ROUNDING = 1e-12


def is_number(node: Expression) -> bool:
    """Whether this is a Python or NumPy value, and no part of Pyomo."""
    return not hasattr(node, "is_expression_type")


class Definition(NamedTuple):
    """What a variable equals: a constant, plus a linear expression in other variables."""

    constant: float
    rest: Expression


class Terms:
    """One row's expression, as constant + Σ coefficient × variable + nonlinear.

    Attributes:
        variables: Every variable that it mentions, fixed or not, by `id`.
        linear: Coefficients, by their variable's `id`.
        nonlinear_variables: The free variables under its nonlinear part, by `id`.
        functions: The functions that it applies to free variables.
        offset: The part of the constant that came with `definitions`, which stand in for
            variables, by their `id`.
    """

    def __init__(
        self, source: Any, expression: Expression, definitions: Mapping[int, Definition] = {}
    ) -> None:
        self._source, self._definitions = source, definitions
        self._constants: list[float] = []
        self._offsets: list[float] = []
        self.variables: dict[int, Any] = {}
        self.linear: dict[int, float] = {}
        self.nonlinear_variables: dict[int, Any] = {}
        self.functions: set[str] = set()
        self._nonlinear: list[Expression] = []
        try:
            self._add(expression, 1.0)
        except RecursionError:
            raise refusal(source, "is nested too deeply. Name parts with variables.") from None
        self.constant = self._number(sum(self._constants + self._offsets))
        self.offset = math.fsum(self._offsets)
        if math.isfinite(self.constant):
            # A late clock must cancel without taking the digits of what stands beside it.
            self.constant = math.fsum(self._constants + self._offsets)
        for coefficient in self.linear.values():
            self._finite(coefficient)
        self.nonlinear: Expression | None = sum(self._nonlinear) if self._nonlinear else None

    def _add(self, node: Expression, factor: float, is_folded: bool = False) -> None:
        if type(node) is nodes.MonomialTermExpression and type(node.args[0]) in (float, int):
            # Most of any model. A NaN in it shows in the totals.
            factor, node = factor * node.args[0], node.args[1]
        if is_number(node):
            self._constants.append(factor * self._number(node))
        elif id(node) in self._definitions:
            self._offsets.append(self._finite(factor) * self._definitions[id(node)].constant)
            self._add(self._definitions[id(node)].rest, factor)
        elif node.is_variable_type() and not node.fixed:
            self.variables[id(node)] = node
            self.linear[id(node)] = self.linear.get(id(node), 0.0) + factor
        elif node.is_variable_type():
            self._constants.append(factor * self._folded(node))
        elif isinstance(node, nodes.SumExpression):
            for term in node.args:
                self._add(term, factor, is_folded)
        elif isinstance(node, nodes.NegationExpression):
            self._add(node.args[0], -factor, is_folded)
        elif isinstance(node, nodes.ProductExpression) and is_number(node.args[0]):
            self._add(node.args[1], factor * self._number(node.args[0]), is_folded)
        elif node.is_named_expression_type():
            self._add(node.expr, factor)
        elif not is_folded:
            self._add(self._folded(node), factor, True)
        elif isinstance(node, nodes.ProductExpression) and is_number(node.args[1]):
            self._add(node.args[0], factor * node.args[1], True)
        elif isinstance(node, nodes.DivisionExpression) and is_number(node.args[1]):
            self._add(node.args[0], factor / node.args[1], True)
        elif self._finite(factor):
            if self._definitions:
                whole = {key: sum(each) for key, each in self._definitions.items()}
                node = self._folded(replace_expressions(node, whole))
            self._record(node)
            self._nonlinear.append(factor * node)

    def _record(self, node: Expression) -> None:
        """Record what a nonlinear term holds."""
        if is_number(node):
            self._finite(node)
        elif node.is_variable_type():
            self.nonlinear_variables[id(node)] = node
        else:
            if isinstance(node, _CALLS):
                self.functions.add(node.getname())
            for argument in node.args:
                self._record(argument)

    def _folded(self, node: Expression) -> Expression:
        """The same function of the free variables, with numbers for all else."""
        if is_number(node):
            return self._number(node)
        if node.is_variable_type() and node.is_numeric_type():
            self.variables[id(node)] = node
            return self._value(node) if node.fixed else node
        if node.is_named_expression_type():
            return self._folded(node.expr)
        if isinstance(node, nodes.Expr_ifExpression):
            condition = self._folded(node.args[0]) if _is_fixed(node.args[0]) else None
            if condition is None:
                raise self._unknown(node)
            return self._folded(node.args[1 if condition else 2])
        if not isinstance(node, _FOLDABLE):
            return self._opaque(node)
        arguments = [self._folded(argument) for argument in node.args]
        try:
            if all(map(is_number, arguments)):
                return self._number(node._apply_operation(arguments))
            return self._rebuilt(node, arguments)
        except InputError:
            raise
        except (ArithmeticError, ValueError) as error:
            raise self._incalculable(error) from None

    def _rebuilt(self, node: Expression, arguments: list[Expression]) -> Expression:
        first = arguments[0]
        if isinstance(node, nodes.PowExpression) and is_number(first) and first <= 0:
            raise refusal(
                self._source, f"raises {first:g} to a variable power. Use a base above zero."
            )
        if isinstance(node, nodes.ProductExpression | nodes.DivisionExpression):
            factors = arguments if isinstance(node, nodes.ProductExpression) else [first]
            if any(is_number(factor) and not factor for factor in factors):
                return 0.0
        for kind, operation in _ARITHMETIC.items():
            if isinstance(node, kind):
                return operation(*arguments)
        if isinstance(node, _CALLS) and node.getname() in _SMOOTH | NONSMOOTH:
            return node.create_node_with_local_data(tuple(arguments))
        raise self._unknown(node)

    def _opaque(self, node: Expression) -> float:
        """A parameter, a unit, an external function: carried only as the number that it is."""
        if not _is_fixed(node):
            raise self._unknown(node)
        if isinstance(node, nodes.ExternalFunctionExpression):
            for argument in node.args:
                if hasattr(argument, "is_numeric_type") and argument.is_numeric_type():
                    self._folded(argument)
        return self._value(node)

    def _value(self, node: Expression) -> float:
        is_leaf = not node.is_expression_type()
        try:
            value = node(exception=False) if is_leaf else evaluate_expression(node)
        except Exception as error:  # An external function may raise anything.
            raise self._incalculable(error) from error
        return self._number(value, node)

    def _number(self, value: Any, origin: Any = None) -> float:
        if type(value) not in (float, int) and getattr(value, "size", 0) == 1:
            value = value.item()
        if (type(value) is float or isinstance(value, Real)) and value == value:
            return float(value)
        what = "NaN" if isinstance(value, Real) else quoted(value)
        what = "an empty value" if value is None else what
        where = "" if origin is None else f", in {quoted(origin.name)}"
        raise refusal(
            self._source, f"holds {what}{where}. Give a real number there, or leave the term out."
        )

    def _finite(self, value: float) -> float:
        if math.isinf(self._number(value)):
            raise refusal(
                self._source, "has an infinite coefficient. Give a finite one, or leave it out."
            )
        return value

    def _incalculable(self, error: Exception) -> InputError:
        return refusal(
            self._source,
            f"has a fixed part that cannot be calculated ({describe(error)}). "
            "Check its parameters and fixed variables.",
        )

    def _unknown(self, node: Expression) -> InputError:
        name, kind = node.getname(), type(node).__name__
        cure = _CURES.get(name, "Write it with numeric variables, arithmetic and pyo's functions.")
        return refusal(
            self._source,
            f"uses {quoted(name)} ({kind}) of a free variable, which no solver here reads. {cure}",
        )


def _is_fixed(node: Expression) -> bool:
    """Pyomo's own `is_fixed` takes some functions of free Booleans for constants."""
    if is_number(node):
        return True
    if node.is_expression_type():
        return all(map(_is_fixed, node.args))
    return not node.is_variable_type() or bool(getattr(node, "fixed", False))


def rounding_error(node: Expression) -> float:
    """How far rounding may have moved an expression whose value no free variable changes."""
    return _with_error(node)[1]


def _with_error(node: Expression) -> tuple[float, float]:
    if not is_number(node) and node.is_named_expression_type():
        return _with_error(node.expr)
    if isinstance(node, nodes.Expr_ifExpression):
        return _with_error(node.args[1 if evaluate_expression(node.args[0]) else 2])
    if not isinstance(node, _FOLDABLE):
        value = float(evaluate_expression(node)) if _is_fixed(node) else 0.0
        return value, _ROUNDING * abs(value)
    values, errors = zip(*map(_with_error, node.args), strict=True)
    if isinstance(node, nodes.SumExpression):
        return sum(values), sum(errors)
    try:
        value = node._apply_operation(values)
        moved = (
            node._apply_operation((*values[:k], values[k] + error, *values[k + 1 :]))
            for k, error in enumerate(errors)
        )
        # A jump, or a step out of the reals, is no rounding.
        changes = [abs(other - value) for other in moved if type(other) is float]
        return value, _ROUNDING * abs(value) + sum(changes)
    except (ArithmeticError, ValueError):
        return 0.0, 0.0
