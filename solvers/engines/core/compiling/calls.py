"""The functions that kernels are made of, and which of them call which."""

import functools
from collections.abc import Callable
from types import ModuleType
from typing import Any, TypeVar

Function = Callable[..., Any]
_Function = TypeVar("_Function", bound=Function)


def mark(function: _Function, *, is_finite: bool = False) -> _Function:
    """Let kernels call a function."""
    vars(function).update(marked=function, is_finite=is_finite)
    return function


def globals_of(function: Function, stand_in: Callable[[Function], object]) -> dict[str, Any]:
    """The globals that a function may name, with a stand-in for each marked function.

    That includes those that it reaches through one of our modules, as in `sparse.add`.
    """

    def replaced(thing: Any) -> object:
        if isinstance(thing, ModuleType) and thing.__name__.startswith("mecopt."):
            module = ModuleType(thing.__name__)
            vars(module).update(named_in(vars(thing)))
            return module
        return stand_in(thing.marked) if callable(thing) and hasattr(thing, "marked") else thing

    def named_in(space: dict[str, Any]) -> dict[str, Any]:
        return {key: replaced(space[key]) for key in function.__code__.co_names if key in space}

    return named_in(function.__globals__) | {"__name__": function.__module__}


@functools.cache
def reached_from(function: Function) -> list[Function]:
    """A function, and all that it may call."""
    reached = [function]
    for caller in reached:
        called: list[Function] = []
        globals_of(caller, called.append)
        reached += [each for each in dict.fromkeys(called) if each not in reached]
    return reached


def name_of(function: Function) -> str:
    """As in "convex.driver.solve"."""
    return f"{function.__module__.removeprefix('mecopt.solvers.engines.')}.{function.__name__}"
