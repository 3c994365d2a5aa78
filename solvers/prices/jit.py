"""How the kernels are compiled, cached and kept off the clock.

Kernels never allocate: callers pass their work arrays in. That lets numba drop its reference
counting, which otherwise costs more than the arithmetic in these small functions.
"""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from mecopt.solvers import clock

with clock.paused():
    import numba
    from numba.core import event
    from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_log = logging.getLogger("mecopt")
_uncached: list[str] = []

# Passing a literal 0 would make numba compile the function that takes it a second time.
FIRST = cast(int, np.int64(0))


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls, and cache it on disk."""
    try:
        return cast(_Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        # Neither the install nor the user's cache folder can be written.
        _uncached.append(function.__name__)
        return cast(_Function, numba.njit(**_OPTIONS)(function))


def inner(function: _Function) -> _Function:
    """Mark a function that only kernels call. It is compiled into them."""
    return cast(_Function, register_jitable(**_OPTIONS)(function))


@event.Listener.register
class _OffTheClock:
    """Numba holds its compiler lock both to compile and to load from the cache."""

    def notify(self, happening: Any) -> None:
        if happening.is_start:
            clock.pause()
        else:
            clock.resume()


@event.Listener.register
class _Announcer:
    """Says once that compiling has begun. Loading from the cache does not raise this event."""

    said = False

    def notify(self, happening: Any) -> None:
        module = happening.data["dispatcher"].py_func.__module__ or ""
        if not self.said and module.startswith("mecopt."):
            self.said = True
            _log.warning(
                "mecopt is compiling its kernels, which takes some seconds. %s",
                "To keep them for later runs, set NUMBA_CACHE_DIR to a folder that can be written."
                if _uncached
                else "Later runs reuse them.",
            )


event.register("numba:compiler_lock", _OffTheClock())
event.register("numba:compile", _Announcer())
