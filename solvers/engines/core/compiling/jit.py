"""A kernel as machine code: loaded from the cache, or compiled by numba."""

import functools
import gc
import logging
import math
import pickle
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.serialize import dumps

from mecopt.solvers.contract import clock
from mecopt.solvers.engines.core.compiling import cache
from mecopt.solvers.engines.core.compiling.calls import Function, globals_of, name_of, reached_from

_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
# The releases of numba with which `linking` has been tried.
_KNOWN_NUMBA = (0, 61) <= tuple(numba.version_info[:2]) <= (0, 68)
_SECONDS_A_LINE = 2.0
_log = logging.getLogger("mecopt")


class MachineCode:
    """`run` calls the kernel, and first compiles it for arguments of types that it has not met."""

    def __init__(self, function: Function) -> None:
        def entry(*arguments: Any) -> Any:
            return body(*arguments)

        # What another kernel has compiled as a part of its own is not compiled again.
        body: Any = None
        entry.__qualname__ = name_of(function).replace(".", "_")
        # Else a profile would show all kernels as one.
        entry.__code__ = entry.__code__.replace(co_name=name_of(function))
        self._function, self._body = function, entry.__closure__[0]  # type: ignore[index]
        self.run = numba.njit(**_OPTIONS)(entry)
        self.run._compile_for_args = self.compile

    def load(self, arguments: tuple[Any, ...]) -> bool:
        """Take it from the cache, if it is there."""
        with global_compiler_lock:
            kinds = (numba.typeof(arguments),)
            if kinds not in self.run.overloads:
                if (stored := cache.read(self._function, self._variant(kinds))) is None:
                    return False
                result = CompileResult._rebuild(self.run.targetctx, *pickle.loads(stored))
                self.run.add_overload(result)
            return True

    @clock.paused()
    def compile(self, arguments: tuple[Any, ...]) -> Any:
        """Load it, or compile and store it. Returns what numba calls."""
        with global_compiler_lock:
            kinds = (numba.typeof(arguments),)
            if not self.load(arguments):
                _progress.begin(self._function)
                with _without_collections():
                    self._link()
                    self.run.compile(kinds)
                    content = dumps(self.run.overloads[kinds]._reduce())
                cache.write(self._function, self._variant(kinds), content)
            return self.run.overloads[kinds].entry_point

    def _link(self) -> None:
        self._body.cell_contents = _callee(self._function)
        if _KNOWN_NUMBA:
            from mecopt.solvers.engines.core.compiling.linking import Pipeline

            self.run._compiler.pipeline_class = Pipeline

    def _variant(self, kinds: tuple[Any]) -> object:
        processor = self.run.targetctx.codegen().magic_tuple()
        return numba.__version__, np.__version__, processor, _layout(kinds[0])


def _layout(kind: Any) -> object:
    """A type's name leaves out a named tuple's fields."""
    if isinstance(kind, numba.types.BaseTuple):
        return getattr(kind, "fields", None), [_layout(each) for each in kind]
    return str(kind)


_callees: dict[Function, object] = {}


def _callee(function: Function) -> object:
    """What compiled code calls a function by."""
    if function not in _callees:
        space: dict[str, Any] = {"__name__": function.__module__}
        copy, options = FunctionType(function.__code__, space), dict[str, Any](_OPTIONS)
        if vars(function)["is_finite"]:
            options["fastmath"] = {"nnan", "nsz"}
        if _KNOWN_NUMBA:
            from mecopt.solvers.engines.core.compiling.linking import callee

            _callees[function] = callee(copy, options, functools.partial(_progress.add, function))
        else:
            _callees[function] = numba.njit(no_cpython_wrapper=True, **options)(copy)
        space |= globals_of(function, _callee)
    return _callees[function]


@contextmanager
def _without_collections() -> Iterator[None]:
    """Numba makes millions of objects, and looking for garbage among them takes a tenth."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class _Progress:
    """Says every few seconds how far the compiling is."""

    def __init__(self) -> None:
        self._kernel: Function = _callee
        self._done: set[Function] = set()
        self._next_at = -math.inf

    def begin(self, kernel: Function) -> None:
        if self._next_at == -math.inf:
            _log.warning(
                "mecopt is compiling, which takes some seconds. Later runs reuse the code."
            )
        self._kernel = kernel
        self._say()

    def add(self, function: Function) -> None:
        self._done.add(function)
        self._say()

    def _say(self) -> None:
        if time.monotonic() >= self._next_at:
            self._next_at, needed = time.monotonic() + _SECONDS_A_LINE, reached_from(self._kernel)
            done = len(self._done.intersection(needed))
            _log.warning(f"compiling {name_of(self._kernel)}: {done} of {len(needed)} functions")


_progress = _Progress()
