"""Holds a public function's arguments to the kinds that its annotations name.

Only the kind is checked, and leniently: NumPy's numbers are numbers, and a tuple is a list. What
an annotation cannot settle, such as an array's shape or a number's range, the function checks.
"""

import functools
import inspect
import numbers
import types
import typing
from collections.abc import Callable, Iterable, Mapping
from datetime import time, timedelta
from decimal import Decimal
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mecopt.models.errors import bad_input, no_meaning, quoted
from mecopt.models.kinds import SENSES


class _Kind(NamedTuple):
    name: str
    fits: Callable[[Any], bool]
    of_problem: str = ""


def _is_number(value: object, array_kinds: str = "iuf") -> bool:
    if isinstance(value, np.ndarray):
        return not value.ndim and value.dtype.kind in array_kinds
    return isinstance(value, numbers.Real | Decimal)


_PLAIN: dict[object, _Kind] = {
    type(None): _Kind("None", lambda value: value is None),
    bool: _Kind("True or False", lambda v: v is None or isinstance(v, int | np.bool_ | np.integer)),
    int: _Kind("a whole number", lambda value: _is_number(value, "iu") or isinstance(value, str)),
    float: _Kind("a number", _is_number),
    # No file's name, and no name in a solver, can hold a null.
    str: _Kind("text", lambda value: isinstance(value, str) and "\0" not in value),
    PathLike: _Kind("a path", lambda value: isinstance(value, PathLike) and "\0" not in str(value)),
    Callable: _Kind("a function", lambda value: callable(value) or value is False),
    Mapping: _Kind(
        "a dictionary with text keys",
        lambda value: isinstance(value, Mapping) and all(isinstance(key, str) for key in value),
    ),
    Iterable: _Kind("a list", lambda value: np.iterable(value) and not isinstance(value, bytes)),
    list: _Kind("a list", lambda value: isinstance(value, list | tuple)),
}
# One value may stand for a list. A problem has a length, but is neither.
_ARRAY = _Kind(
    "a list", lambda v: np.iterable(v) or hasattr(v, "__array__") or not hasattr(v, "__len__")
)
_MADE_BY = {"Problem": "load", "Result": "solve", "Comparison": "compare", "Tradeoff": "tradeoff"}
_INSTEAD = {"lower_bound": "Its result has an upper_bound.", "plot_gantt": "Use plot_frame."}


def _kind(annotation: Any) -> _Kind | None:
    """None where the annotation names no class that a caller's value must have."""
    if annotation is ArrayLike:
        return _ARRAY
    origin = typing.get_origin(annotation) or annotation
    if origin in (typing.Union, types.UnionType):
        members = typing.get_args(annotation)
        # A union takes in the members of ArrayLike, where NumPy makes that a union too.
        if {ArrayLike, *typing.get_args(ArrayLike)[:1]} & set(members):
            return _ARRAY
        kinds = [kind for kind in map(_kind, members) if kind]
        if len(kinds) < len(members):
            return None
        name = " or ".join(kind.name for kind in kinds if kind.name != "None")
        # A quantity may be a span of time.
        spans = (time, timedelta, np.timedelta64) if {float, str} <= set(members) else ()
        return _Kind(name, lambda v: isinstance(v, spans) or any(kind.fits(v) for kind in kinds))
    if origin is typing.Literal:
        return _kind(type(typing.get_args(annotation)[0]))
    if origin in _PLAIN:
        return _PLAIN[origin]
    if (
        origin in (Any, object, inspect.Parameter.empty)
        or not isinstance(origin, type)
        or getattr(origin, "_is_protocol", False)
    ):
        return None
    name = f"a {origin.__module__.partition('.')[0]} {origin.__name__}"
    if origin.__name__ in _MADE_BY:
        name += f" (from mecopt.{_MADE_BY[origin.__name__]})"
    kind = _kind_of_problem(origin)
    return _Kind(name, lambda v: isinstance(v, origin) and _kind_of_problem(type(v)) == kind, kind)


def _kind_of_problem(cls: type) -> str:
    """Of a problem or a result; else empty."""
    kind = getattr(cls, "kind", "")
    return kind if isinstance(kind, str) and kind in SENSES else ""


def _shown(value: object) -> str:
    if isinstance(value, str | bytes | numbers.Number | list | tuple | dict | None):
        return quoted(value)
    return f"this {type(value).__name__}"


def checked(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function, refusing arguments of the wrong kind."""

    @functools.cache
    def expected() -> list[tuple[float, str, _Kind]]:
        return [
            (np.inf if p.kind is p.KEYWORD_ONLY else position, p.name, kind)
            for position, p in enumerate(inspect.signature(function).parameters.values())
            if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD) and (kind := _kind(p.annotation))
        ]

    @functools.wraps(function)
    def checking(*arguments: Any, **keywords: Any) -> Any:
        for position, name, kind in expected():
            if position < len(arguments):
                value = arguments[int(position)]
            elif name in keywords:
                value = keywords[name]
            else:
                continue
            if not kind.fits(value):
                if kind.of_problem and _kind_of_problem(type(value)) not in ("", kind.of_problem):
                    raise no_meaning(
                        function.__name__, value.kind, _INSTEAD.get(function.__name__, "")
                    )
                fault = f"must be {kind.name}, not {_shown(value)}."
                raise bad_input(fault, f"{function.__name__}, {name}")
        return function(*arguments, **keywords)

    return checking
