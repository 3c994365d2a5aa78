"""Kernels: the engines' inner loops, which run as Python until it pays to compile them.

Kernels never allocate: callers pass their work arrays in. That lets numba drop its reference
counting, which otherwise costs more than the arithmetic in these small functions.

Record arrays, because numba passes every plain array as seven arguments.

    tiering     which way a call runs, and when to compile
    python      a kernel translated to Python with the machine's arithmetic, on `views` of arrays
    jit         a kernel compiled by numba, sooner through `linking`, and kept in the `cache`
    calls       what a kernel calls
"""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np

from mecopt.solvers.engines.core.compiling.calls import mark
from mecopt.solvers.engines.core.compiling.tiering import Kernel

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Mark a function that Python calls."""
    return cast(_Function, Kernel(mark(function)))


def inner(function: _Function) -> _Function:
    """Mark a function that only kernels call. It is compiled into them."""
    return mark(function)


def vectorized(function: _Function) -> _Function:
    """An inner function on finite numbers, whose minima and maxima go several at a time."""
    return mark(function, is_finite=True)


Records: TypeAlias = Any
"""A structured array. Kernels read `tasks[i].load`, and Python reads `tasks["load"]`."""


def record(floats: str, integers: str = "") -> np.dtype[np.void]:
    """A record type with these fields."""
    fields = [(name, "f8") for name in floats.split()] + [(name, "i8") for name in integers.split()]
    return np.dtype(fields, align=True)
