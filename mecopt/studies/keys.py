"""Keys for stored rows: a hash of everything that was asked, and never of a name alone."""

import hashlib
import inspect
import json
import marshal
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

import mecopt
from mecopt.solvers.options import Options
from mecopt.solvers.run import Request

_PLAIN = (bool, int, float, str, bytes, tuple, type(None))


def digest(*parts: object) -> str:
    """A short, stable hash of plain data."""
    text = json.dumps(parts, sort_keys=True, default=repr)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def request_key(request: Request) -> str:
    """Covers the strategy's options, with their defaults, and its code."""
    options = Options(**request.common)
    limits = [options.time_limit, options.gap, request.common.get("seed")]
    code = _code_of(request.strategy.function, set())
    return digest(mecopt.__version__, request.strategy.name, limits, request.own, code)


def _code_of(function: Callable[..., Any], seen: set[int]) -> list[object]:
    """A function, the plain values and helpers that it refers to, and its module."""
    function = inspect.unwrap(function)
    module_name = getattr(function, "__module__", None) or ""
    if module_name.partition(".")[0] == "mecopt" or id(function) in seen:
        return []
    seen.add(id(function))
    if not inspect.isfunction(function):
        return [repr(function)]
    variables = inspect.getclosurevars(function)
    used = {**variables.globals, **variables.nonlocals}
    parts: list[object] = [_source(function)]
    # A script also holds the study's own settings, whose change must not discard rows.
    if module_name != "__main__" and module_name in sys.modules:
        parts.append(_source(sys.modules[module_name]))
    for name, value in sorted(used.items()):
        if isinstance(value, _PLAIN):
            parts.append([name, value])
        # A module's lists and dictionaries are in its source. A script's are not.
        elif isinstance(value, list | dict) and module_name == "__main__":
            parts.append([name, repr(value)])
        elif isinstance(value, np.ndarray):
            parts.append([name, hashlib.sha256(value.tobytes()).hexdigest()])
        elif inspect.isfunction(value) and value.__module__ == module_name:
            parts.append(_code_of(value, seen))
    return parts


def _source(thing: Any) -> str:
    try:
        return inspect.getsource(thing)
    except (OSError, TypeError):
        return marshal.dumps(getattr(thing, "__code__", None), 2).hex()
