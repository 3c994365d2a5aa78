"""A kernel run as Python, with the compiled one's answer to the last bit.

Python differs from the machine where it raises in place of giving inf or nan, in powers, and in
whole numbers beyond 64 bits. So each function is translated from its source. Whole numbers wrap in
a record's field, in a shift, and in an expression with a literal of over 32 bits.
"""

import ast
import functools
import inspect
import itertools
import math
import threading
import time
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar

import numpy as np

from mecopt.solvers.engines.core.compiling.calls import Function, globals_of
from mecopt.solvers.engines.core.compiling.views import UndoLog, part_of, view

_LOOPS_BETWEEN_CHECKS = 500
# A piece of an array that is viewed and saved takes some hundred bytes.
_MOST_SAVED = 300_000
_running = threading.local()
_Node = TypeVar("_Node", bound=ast.AST)


class GaveUpError(Exception):
    """The call was cut short, and its arrays are as they were."""


def run(function: Function, arguments: tuple[Any, ...], seconds: float) -> Any:
    """Call a kernel. It gives up after so much of the processor's time, or at an operation that
    only the machine defines, such as `int(inf)`."""
    _running.until, _running.log = time.thread_time() + seconds, UndoLog()
    try:
        with np.errstate(all="ignore"):
            return _translated(function)(*view(arguments, _running.log))
    except Exception as error:
        _running.log.undo()
        raise GaveUpError from error
    finally:
        del _running.log


def _check_time() -> None:
    if time.thread_time() > _running.until or len(_running.log) > _MOST_SAVED:
        raise TimeoutError


def _never_raising(quick: Function, ieee: Function) -> Function:
    def function(*numbers: float) -> float:
        try:
            return float(quick(*numbers))
        except (ValueError, OverflowError):
            return float(ieee(*map(float, numbers)))

    return function


_MATH = SimpleNamespace(**vars(math))
for _name in ("exp", "expm1", "log", "log1p", "log2", "log10", "pow", "sqrt"):
    setattr(_MATH, _name, _never_raising(getattr(math, _name), getattr(np, _name)))


def _power(base: Any, exponent: Any) -> Any:
    """A whole power is taken by squaring, which rounds otherwise than `pow`."""
    if not isinstance(exponent, int):
        return _MATH.pow(base, exponent)
    power = type(base)(1)
    for bit in range(exponent.bit_length()):
        power, base = power * base if abs(exponent) >> bit & 1 else power, base * base
    return _wrapped(power) if exponent >= 0 else 1 / power


def _wrapped(number: Any) -> Any:
    return (number + 2**63) % 2**64 - 2**63 if isinstance(number, int) else number


class _Zero(float):
    """A divisor that gives inf or nan."""

    def __rtruediv__(self, number: float) -> float:
        return float(np.divide(float(number), float(self)))


_HELPERS = {
    "math": _MATH,
    "_check_time": _check_time,
    "_is_due": itertools.cycle([False] * _LOOPS_BETWEEN_CHECKS + [True]).__next__,
    "_part_of": part_of,
    "_power": _power,
    "_wrapped": _wrapped,
    "_Zero": _Zero,
}
_CHECK = ast.parse("if _is_due(): _check_time()").body[0]


class _Translator(ast.NodeTransformer):
    def visit_For(self, node: ast.For | ast.While) -> ast.AST:
        self.generic_visit(node)
        node.body.insert(0, _CHECK)
        return node

    def visit_While(self, node: ast.While) -> ast.AST:
        return self.visit_For(node)

    def visit_Subscript(self, node: ast.Subscript) -> ast.expr:
        self.generic_visit(node)
        index = node.slice
        if isinstance(index, ast.Slice):
            ends = (
                end or _at(node, ast.Constant(None))
                for end in (index.lower, index.upper, index.step)
            )
            return _call("_part_of", node.value, _call("slice", *ends))
        if isinstance(index, ast.Tuple):
            for each in index.elts[:-1]:
                node.value = _at(node, ast.Subscript(node.value, each, ast.Load()))
            node.slice = index.elts[-1]
        return node

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.op, ast.Pow):
            return _raised(node)
        if isinstance(node.op, ast.Div):
            node.right = _divisor(node.right)
        elif isinstance(node.op, ast.LShift) or _is_wide(node.left) or _is_wide(node.right):
            return _call("_wrapped", node)
        return node

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.op, ast.Div):
            node.value = _divisor(node.value)
        return node


def _raised(node: ast.BinOp) -> ast.expr:
    """Squares and cubes are written out, for speed."""
    exponent = getattr(node.right, "value", None)
    if isinstance(node.left, ast.Constant) and isinstance(exponent, int):
        return node
    if not isinstance(exponent, int) or exponent not in (2, 3):
        return _call("_power", node.left, node.right)
    first, again = _kept(node.left)
    rest = again if exponent == 2 else _at(node, ast.BinOp(again, ast.Mult(), again))
    return _at(node, ast.BinOp(first, ast.Mult(), rest))


def _kept(node: ast.expr) -> tuple[ast.expr, ast.expr]:
    """`(_kept := node)`, and `_kept`."""
    target, again = (_at(node, ast.Name("_kept", use)) for use in (ast.Store(), ast.Load()))
    return _at(node, ast.NamedExpr(target, node)), again


def _divisor(node: ast.expr) -> ast.expr:
    """`node or _Zero(node)`, which costs next to nothing."""
    if isinstance(node, ast.Constant) and node.value:
        return node
    first, again = _kept(node)
    return _at(node, ast.BoolOp(ast.Or(), [first, _call("_Zero", again)]))


def _is_wide(node: ast.expr) -> bool:
    if isinstance(node, ast.Constant):
        return isinstance(node.value, int) and node.value >= 2**32
    return isinstance(node, ast.Call) and getattr(node.func, "id", "") == "_wrapped"


def _call(name: str, *arguments: ast.expr) -> ast.expr:
    function = _at(arguments[0], ast.Name(name, ast.Load()))
    return _at(function, ast.Call(function, list(arguments), []))


def _at(place: ast.AST, node: _Node) -> _Node:
    return ast.copy_location(node, place)


@functools.cache
def _definitions(file: str) -> dict[str, ast.FunctionDef]:
    statements = ast.parse(Path(file).read_bytes()).body
    return {node.name: node for node in statements if isinstance(node, ast.FunctionDef)}


_done: dict[Function, Function] = {}
_translating = threading.RLock()


def _translated(function: Function) -> Function:
    with _translating:
        if function not in _done:
            file, space = inspect.getfile(function), dict[str, Any]()
            node = _definitions(file)[function.__name__]
            node.decorator_list, node.returns = [], None
            for argument in node.args.args:
                argument.annotation = None
            exec(compile(ast.Module([_Translator().visit(node)], []), file, "exec"), space)
            _done[function] = space.pop(node.name)
            space |= globals_of(function, _translated) | _HELPERS
        return _done[function]
