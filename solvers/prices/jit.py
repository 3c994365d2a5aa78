"""How the kernels are compiled, cached and kept off the clock.

Kernels never allocate: callers pass their work arrays in. That lets numba drop its reference
counting, which otherwise costs more than the arithmetic in these small functions.
"""

import hashlib
import logging
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

from mecopt.solvers import clock

with clock.paused():
    import numba
    from numba.core import event
    from numba.extending import register_jitable

    # Its first look at an array imports more, which would count against the first solve.
    numba.typeof(np.empty(0))

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_log = logging.getLogger("mecopt")
_uncached: list[str] = []

# Passing a literal 0 would make numba compile the function that takes it a second time.
FIRST = cast(int, np.int64(0))


def _sources_stamp() -> str:
    sources = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:10]


_STAMP = _sources_stamp()
# The releases of numba with which our two uses of its internals have been tried.
_KNOWN_NUMBA = (0, 61) <= tuple(numba.version_info[:2]) <= (0, 68)


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls, and cache it on disk."""
    # Numba's cache goes by name, and misses changes in the other files that a kernel calls into.
    function.__qualname__ += f"_{_STAMP}"
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        # Neither the install nor the user's cache folder can be written.
        _uncached.append(function.__name__)
        return cast(_Function, numba.njit(**_OPTIONS)(function))
    if _KNOWN_NUMBA and not numba.config.DISABLE_JIT:
        _load_without_compiler(compiled._cache)
        # A first call also imports and looks for extensions, before it takes the compiler lock.
        compiled._compile_for_args = clock.paused()(compiled._compile_for_args)
    return cast(_Function, compiled)


def _load_without_compiler(cache: Any) -> None:
    """Numba sets up its whole compiler before it reads its cache, which is half our start-up.

    Kernels that never allocate need none of it. A miss sets it up in the usual way.
    """

    def load_overload(signature: Any, context: Any) -> Any:
        try:
            return cache._load_overload(signature, context)
        except (OSError, EOFError, pickle.UnpicklingError):
            return None

    cache.load_overload = load_overload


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
_announcer = _Announcer()
event.register("numba:compile", _announcer)


def has_compiled() -> bool:
    """Whether this process has found a kernel missing from the cache."""
    return _announcer.said
