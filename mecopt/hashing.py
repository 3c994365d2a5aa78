"""Hashes of code, options and problems, and never of a name alone.

They are the keys of a study's stored rows, and show that a worker runs the same code.
"""

import hashlib
import inspect
import io
import json
import os
import pickle
import sys
from collections.abc import Callable
from functools import partial
from importlib import import_module
from types import CodeType
from typing import Any

import numpy as np

from mecopt._version import __version__
from mecopt.files.problem_file import problem_document
from mecopt.models.frame import AnyProblem
from mecopt.solvers.contract.options import Options
from mecopt.solvers.contract.registry import Strategy, source_of
from mecopt.solvers.running.run import Request

_PLAIN = (bool, int, float, str, bytes, tuple, type(None))


def digest(*parts: object) -> str:
    """A short, stable hash of plain data."""
    text = json.dumps(parts, sort_keys=True, default=repr)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def _source_on_disk() -> str:
    """Covers the models' and the solvers' files as they are now, whatever their line endings."""
    hashed = hashlib.sha256()
    for package in ("mecopt.models", "mecopt.solvers"):
        # Every import of the package pays for this, and pathlib takes three times as long.
        root = import_module(package).__path__[0]
        for folder, _, names in sorted(os.walk(root), key=lambda found: found[0].split(os.sep)):
            for name in sorted(name for name in names if name.endswith(".py") and name[0] != "."):
                with open(os.path.join(folder, name), "rb") as file:
                    source = file.read().replace(b"\r\n", b"\n")
                place = f"{folder[len(root) :]}/{name}".replace(os.sep, "/")
                hashed.update(place.encode() + b"\0" + source + b"\0")
    return hashed.hexdigest()


_SOURCE_AT_IMPORT = _source_on_disk()


def loaded_source_key() -> str:
    """Covers our own code as this process runs it, though its files may have been edited since."""
    return _SOURCE_AT_IMPORT


def source_key() -> str:
    """The same, with the files as they are now too, because parts are imported late."""
    return digest(__version__, _SOURCE_AT_IMPORT, _source_on_disk())


def request_key(request: Request) -> str:
    """Covers the strategy's options, with their defaults, and its code."""
    options = Options(**request.common)
    limits = [options.time_limit, options.gap, request.common.get("seed")]
    return digest(request.strategy.name, limits, request.own, code_key(request.strategy))


def problem_key(problem: AnyProblem) -> str:
    """Covers all of a problem."""
    return digest(problem_document(problem))


def code_key(strategy: Strategy) -> str:
    """Covers a user's code as this process has loaded it, and not as its file reads now."""
    return _key_of(strategy.modules, [strategy.function, strategy.refuses], with_problems=False)


def function_key(function: Callable[..., Any]) -> str:
    """The same, for a function that makes problems."""
    return _key_of(modules_of(function), [function], with_problems=True)


def modules_of(function: Callable[..., Any]) -> set[str]:
    """The user's module that a function comes from, if any."""
    return Strategy("", function, None, "").modules


def _key_of(
    modules: set[str], functions: list[Callable[..., Any] | None], *, with_problems: bool
) -> str:
    # A script also holds the study's own settings, whose change must not discard rows.
    sources = [source_of(module) for module in sorted(modules - {"__main__"})]
    return digest(sources, [_code_of(part, set(), with_problems) for part in functions if part])


def _code_of(function: Callable[..., Any], seen: set[int], with_problems: bool) -> list[object]:
    """A function, and the plain values and helpers that it refers to."""
    function = inspect.unwrap(function)
    if isinstance(function, partial):
        return [
            _code_of(function.func, seen, with_problems),
            content([function.args, function.keywords]),
        ]
    module_name = getattr(function, "__module__", None) or ""
    if module_name.partition(".")[0] == "mecopt" or id(function) in seen:
        return []
    seen.add(id(function))
    if not inspect.isfunction(function):
        return _object_code(function, seen, with_problems)
    names = _names_in(function.__code__) & function.__globals__.keys()
    used = {name: function.__globals__[name] for name in names}
    used |= inspect.getclosurevars(function).nonlocals
    defaults = [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
    used |= {f"default {number}": value for number, value in enumerate(defaults)}
    parts: list[object] = [_compiled(function.__code__)]
    for name, value in sorted(used.items()):
        # A strategy may log the problems that it is given, which changes nothing.
        if with_problems and (problems := _problems_in(value)):
            parts.append([name, problems])
        if isinstance(value, _PLAIN):
            parts.append([name, value])
        # A module's lists and dictionaries are in its source. A script's are not.
        elif isinstance(value, list | dict) and module_name == "__main__":
            parts.append([name, content(value)])
        elif isinstance(value, np.ndarray):
            parts.append([name, hashlib.sha256(value.tobytes()).hexdigest()])
        elif inspect.isfunction(value) and value.__module__ == module_name:
            parts.append(_code_of(value, seen, with_problems))
        elif module_name == "__main__" and _is_own_class_or_object(value):
            parts.append([name, _code_of(value, seen, with_problems)])
    return parts


def _is_own_class_or_object(value: object) -> bool:
    """A script's class, or an object that is called, as a network is."""
    if inspect.isclass(value):
        return value.__module__ == "__main__"
    return callable(value) and not inspect.isroutine(value)


def _object_code(thing: object, seen: set[int], with_problems: bool) -> list[object]:
    """A class's methods and constants. For an object or its method, also what the object holds."""
    owner = getattr(thing, "__self__", thing)
    cls = owner if inspect.isclass(owner) else type(owner)
    parts: list[object] = [cls.__qualname__, getattr(thing, "__name__", None)]
    own = [each for each in cls.__mro__ if each.__module__ in ("__main__", cls.__module__)]
    for name, value in (item for each in own for item in sorted(vars(each).items())):
        value = getattr(value, "__func__", getattr(value, "fget", value))
        if inspect.isfunction(value):
            parts.append([name, _code_of(value, seen, with_problems)])
        elif not name.startswith(("__", "_abc_")):
            parts.append([name, _held_by(value)])
    return [*parts, None if owner is cls else _held_by(owner)]


class _StablePickler(pickle.Pickler):
    """Gives the same bytes in every process. They are only hashed."""

    def persistent_id(self, value: Any) -> str | None:
        if inspect.isclass(value):
            return value.__qualname__
        if inspect.isfunction(value):
            return digest(_compiled(value.__code__))
        if isinstance(value, set | frozenset):
            return digest(sorted(map(repr, value)))
        # A tensor's own pickle holds its address.
        if hasattr(type(value), "detach") and hasattr(type(value), "tolist"):
            return hashlib.sha256(pickle.dumps(value.tolist())).hexdigest()
        return None


def _held_by(value: object) -> str:
    """For what cannot be pickled, its `repr`, which seldom outlasts the process."""
    try:
        _StablePickler(buffer := io.BytesIO()).dump(value)
    except Exception:
        return repr(value)
    return hashlib.sha256(buffer.getbuffer()).hexdigest()


def content(value: object) -> str:
    """Unlike `repr`, this leaves out no part of a long array, or of a problem."""
    with np.printoptions(threshold=sys.maxsize, floatmode="unique"):
        return repr(value) + "".join(_problems_in(value))


def _problems_in(value: object, depth: int = 3) -> list[str]:
    if isinstance(value, AnyProblem):
        return [problem_key(value)]
    if not depth or not isinstance(value, list | tuple | dict):
        return []
    items = value.values() if isinstance(value, dict) else value
    return [key for item in items for key in _problems_in(item, depth - 1)]


def _names_in(code: CodeType) -> set[str]:
    """Also those in its lambdas and comprehensions."""
    nested = (_names_in(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*nested)


def _compiled(constant: object) -> object:
    """Code as plain data, without its place in a file."""
    if isinstance(constant, CodeType):
        names = [constant.co_names, constant.co_varnames, constant.co_freevars]
        steps = constant.co_code + constant.co_exceptiontable
        return [steps.hex(), names, [_compiled(each) for each in constant.co_consts]]
    # A set's order differs from one process to the next.
    return sorted(map(repr, constant)) if isinstance(constant, frozenset) else repr(constant)
