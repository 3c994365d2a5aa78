"""A clock that stands still during imports and compiling, and while kernels run uncompiled."""

import threading
import time
from contextlib import ContextDecorator


class _Pauses(threading.local):
    depth = 0
    since = 0.0
    total = 0.0


_pauses = _Pauses()


def now() -> float:
    """Seconds of work, from an arbitrary origin."""
    return (_pauses.since if _pauses.depth else time.perf_counter()) - _pauses.total


def pause() -> None:
    """Stop the clock. Pauses nest."""
    if not _pauses.depth:
        _pauses.since = time.perf_counter()
    _pauses.depth += 1


def resume() -> None:
    """Undo one `pause`."""
    _pauses.depth -= 1
    if not _pauses.depth:
        _pauses.total += time.perf_counter() - _pauses.since


def is_paused() -> bool:
    """Whether set-up is under way."""
    return _pauses.depth > 0


class _Paused(ContextDecorator):
    """Not a generator, which would cost a twentieth of a small solve."""

    def __enter__(self) -> None:
        pause()

    def __exit__(self, *_: object) -> None:
        resume()


def paused() -> _Paused:
    """Keep a block, or a function, out of timings and time limits."""
    return _Paused()
