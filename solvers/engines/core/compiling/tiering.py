"""Which way a kernel's call runs: as machine code if that is at hand, and else as Python.

Python is some hundred times slower, but compiling takes seconds. So kernels run as Python until
those of one solve have taken `PATIENCE`, in it and in earlier ones. The call that is then under way
is undone, and made again compiled. Neither counts in a time limit, so the answer is the same.
"""

import functools
import logging
import os
import threading
import time
from operator import attrgetter
from typing import TYPE_CHECKING, Any

from mecopt.solvers.contract import clock
from mecopt.solvers.engines.core.compiling import cache
from mecopt.solvers.engines.core.compiling.calls import Function

if TYPE_CHECKING:
    from mecopt.solvers.engines.core.compiling.jit import MachineCode

# Seconds of the processor: about half of what compiling an engine takes.
PATIENCE = 4.0
NEVER_COMPILES = os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")


class Solve:
    """A block whose kernels are compiled together, so that a later run finds them all.

    Attributes:
        uncompiled_seconds: What they ran as Python, unless they were compiled after all.
    """

    __slots__ = ("_outer", "calls", "compiles", "uncompiled_seconds")

    def __init__(self, *, compiles: bool = False) -> None:
        self.compiles, self.uncompiled_seconds = compiles, 0.0
        self.calls: dict[Kernel, tuple[Any, ...]] = {}

    def __enter__(self) -> "Solve":
        self._outer, _current.solve = _current.solve, self
        self.compiles |= self._outer is not None and self._outer.compiles
        return self

    def __exit__(self, *_: object) -> None:
        _current.solve = self._outer
        if self._outer is not None:
            self._outer.uncompiled_seconds += self.uncompiled_seconds


class _Current(threading.local):
    solve: Solve | None = None


_current = _Current()


def compiled_first() -> Solve:
    """A block in which nothing runs as Python, so that times can be compared."""
    return Solve(compiles=True)


class Kernel:
    """A marked function, as Python calls it."""

    # Once there is machine code, a call reaches it with no line of Python.
    __call__ = property(attrgetter("_run"))

    def __init__(self, function: Function) -> None:
        self.marked, self.seconds = function, 0.0
        self._run: Function = self._run_either_way

    @functools.cached_property
    def _machine_code(self) -> "MachineCode":
        from mecopt.solvers.engines.core.compiling.jit import MachineCode

        return MachineCode(self.marked)

    def _run_either_way(self, *arguments: Any) -> Any:
        if NEVER_COMPILES:
            return self._run_as_python(arguments, float("inf"))
        with clock.paused():
            solve = _current.solve or Solve()
            # Each solve looks again, since another process may have compiled it by now.
            if self not in solve.calls and self._load(arguments):
                self._run = self._machine_code.run
            else:
                solve.calls[self] = arguments
                if not solve.compiles and (answer := self._try_as_python(arguments, solve)):
                    return answer[0]
                solve.compiles, solve.uncompiled_seconds = True, 0.0
                while solve.calls:
                    kernel, its_arguments = solve.calls.popitem()
                    kernel._machine_code.compile(its_arguments)
                    kernel._run = kernel._machine_code.run
        return self._run(*arguments)

    def _load(self, arguments: tuple[Any, ...]) -> bool:
        return cache.may_hold(self.marked) and self._machine_code.load(arguments)

    def _try_as_python(self, arguments: tuple[Any, ...], solve: Solve) -> tuple[Any] | None:
        """The answer, or None with the arrays as they were."""
        from mecopt.solvers.engines.core.compiling.python import GaveUpError

        if (left := PATIENCE - sum(kernel.seconds for kernel in solve.calls)) <= 0:
            return None
        started, worked = time.perf_counter(), time.thread_time()
        try:
            return (self._run_as_python(arguments, left),)
        except GaveUpError:
            return None
        finally:
            self.seconds += time.thread_time() - worked
            solve.uncompiled_seconds += time.perf_counter() - started

    def _run_as_python(self, arguments: tuple[Any, ...], seconds: float) -> Any:
        from mecopt.solvers.engines.core.compiling import python

        _say_uncompiled()
        return python.run(self.marked, arguments, seconds)


@functools.cache
def _say_uncompiled() -> None:
    cure = "Unset NUMBA_DISABLE_JIT" if NEVER_COMPILES else "Run `mecopt compile` once"
    logging.getLogger("mecopt").warning(
        f"mecopt is running uncompiled, which gives the same answer more slowly. {cure} for speed."
    )
