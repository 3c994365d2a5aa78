"""One external solve at a time, with its chatter muted and the caller's output left alone."""

import ctypes
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from functools import cache
from typing import Any, TextIO, cast

from mecopt.solvers.contract import clock

_turn = threading.RLock()


def _free_the_turn() -> None:
    """A forked child does not have the thread that may hold it."""
    global _turn
    _turn = threading.RLock()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_free_the_turn)


@contextmanager
def exclusive() -> Iterator[None]:
    """Keep other threads' solves out: Pyomo and the solvers have global state. Waiting is free."""
    with ExitStack() as stack:
        with clock.paused():
            stack.enter_context(_turn)
        yield


@contextmanager
def silenced(*, python_too: bool = False) -> Iterator[None]:
    """Run a solver exclusively, and drop what it prints through C's streams.

    `sys.stdout`, `sys.stderr` and the descriptors 1 and 2 belong to every thread, so they are never
    redirected. Pyomo would swap them for a pipe, which also blocks SCIP for ever once it is full.
    With `python_too`, a filter stands before `sys.stdout`, and drops what this thread alone prints.
    """
    with exclusive(), ExitStack() as stack:
        from pyomo.common import tee
        from pyomo.common.enums import CaptureOutputMode

        stack.callback(setattr, tee, "OVERRIDE_CAPTURE_OUTPUT", tee.OVERRIDE_CAPTURE_OUTPUT)
        tee.OVERRIDE_CAPTURE_OUTPUT = CaptureOutputMode.DISABLE
        for stream in _c_streams():
            stack.enter_context(_muted(stream))
        if python_too and sys.stdout is not None:
            stack.enter_context(redirect_stdout(cast(TextIO, _OtherThreads(sys.stdout))))
        yield


class _OtherThreads:
    """A stream that passes on only what other threads write."""

    def __init__(self, stream: TextIO) -> None:
        self._stream, self._muted = stream, threading.get_ident()

    def write(self, text: str) -> int:
        return len(text) if threading.get_ident() == self._muted else self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


class _GnuFile(ctypes.Structure):
    """The start of glibc's `FILE`, which is part of its binary interface."""

    _fields_ = (("flags", ctypes.c_int), ("pointers", ctypes.c_void_p * 13), ("fd", ctypes.c_int))


@cache
def _c_library() -> Any:
    return ctypes.CDLL(None)


@cache
def _c_streams() -> tuple[Any, ...]:
    """C's stdout and stderr, which C++ shares. Without glibc, only a solver's options mute it."""
    if sys.platform != "linux" or not hasattr(_c_library(), "gnu_get_libc_version"):
        return ()
    library = _c_library()
    streams = (ctypes.POINTER(_GnuFile).in_dll(library, name) for name in ("stdout", "stderr"))
    return tuple(stream for stream in streams if stream.contents.fd == library.fileno(stream))


@contextmanager
def _muted(stream: Any) -> Iterator[None]:
    """Point a C stream at the null device. No option stops the warnings of SCIP's LP solver."""
    file, flush = stream.contents, _c_library().fflush
    flush(stream)
    usual = file.fd
    with open(os.devnull, "wb") as null:
        try:
            file.fd = null.fileno()
            yield
        finally:
            flush(stream)
            file.fd = usual
