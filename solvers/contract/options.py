"""What every strategy is told, and how it learns when to stop."""

import math
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any, NamedTuple
from weakref import WeakSet

import numpy as np

from mecopt.models.errors import bad_input, quoted
from mecopt.models.kinds import MAXIMIZE, MINIMIZE
from mecopt.models.quantities import units
from mecopt.models.quantities.units import Quantity
from mecopt.solvers.contract import clock

TIME_LIMIT = "time limit"
INTERRUPTED = "interrupted"
GAP_REACHED = "gap reached"
TOO_LARGE = "too large to prove"
COMMON_OPTIONS = ("time_limit", "gap", "seed")
_own_handlers: WeakSet[Callable[..., object]] = WeakSet()


class Step(NamedTuple):
    """Where a run stood: its best objective, and its bound if it had one."""

    seconds: float
    objective: float
    lower_bound: float | None

    @property
    def upper_bound(self) -> float | None:
        """A frame's steps have this bound in place of the other."""
        return None


class RisingStep(Step):
    """The same for a frame, whose bound is from above."""

    __slots__ = ()
    lower_bound = None

    @property
    def upper_bound(self) -> float | None:
        """The third entry."""
        return self[2]

    def __repr__(self) -> str:
        return "Step(seconds={!r}, objective={!r}, upper_bound={!r})".format(*self)


STEPS = {MINIMIZE: Step, MAXIMIZE: RisingStep}


class Options:
    """The limits of one run. Its clock starts when it is made.

    Args:
        time_limit: Seconds, apart from imports, compiling and kernels that run uncompiled.
        gap: The relative gap within which a result counts as optimal.
        seed: For every random choice.
        progress: Called with each `Step` that the strategy reports.
    """

    def __init__(
        self,
        time_limit: Quantity = 30.0,
        gap: Quantity = 1e-6,
        seed: int = 0,
        progress: Callable[[Step], None] | None = None,
    ) -> None:
        unlimited = isinstance(time_limit, float | np.floating) and time_limit == math.inf
        self.time_limit = (
            math.inf if unlimited else units.quantity(time_limit, units.TIME, "time_limit")
        )
        self.gap = units.quantity(gap, units.FRACTION, "gap", zero=True)
        if self.gap >= 1:
            raise bad_input(f"must be below 1, not {self.gap:g}. Write 0.01 for 1 %.", "gap")
        self.seed = units.whole_number(seed, "seed")
        if not (progress is None or callable(progress)):
            raise bad_input(f"must be a function, not {quoted(progress)}.", "progress")
        self.history: list[Step] = []
        self._progress = progress
        self._interrupted, self._reserved = False, 0.0
        # What a search's objective lacks of the user's.
        self._offset = 0.0
        self._step: type[Step] = Step
        self._outer: Options | None = None
        # What a strategy keeps from one run of a request to the next.
        self._kept: dict[str, object] = {}
        self._started = clock.now()

    def elapsed(self) -> float:
        """Seconds used so far."""
        return clock.now() - self._started

    def remaining(self) -> float:
        """Seconds left, never below zero."""
        return max(self.time_limit - self.elapsed(), 0.0)

    def reserve(self, seconds: float) -> None:
        """Stop that much early, to leave time for finishing up."""
        self._reserved = seconds

    def should_stop(self, *, since: float = 0.0) -> str | None:
        """Why the strategy should return its best schedule now, if it should.

        `since` counts the time limit from a later moment, as `elapsed` gave it.
        """
        if self._interrupted:
            return INTERRUPTED
        if self._outer is not None and (reason := self._outer.should_stop()):
            return reason
        return TIME_LIMIT if self.elapsed() - since + self._reserved >= self.time_limit else None

    def report(self, objective: float, lower_bound: float | None = None) -> None:
        """Add a step to the result's history, and show it to whoever is watching.

        For a frame, the second argument is the upper bound.
        """
        if self._offset:
            objective += self._offset
            lower_bound = None if lower_bound is None else lower_bound + self._offset
        step = self._step(self.elapsed(), objective, lower_bound)
        if lower_bound is None or not self.history or self.history[-1][1:] != step[1:]:
            self.history.append(step)
        if self._progress is not None:
            self._progress(step)

    def interruptible(self) -> AbstractContextManager[None]:
        """Inside the block, the first Ctrl-C makes `should_stop` true instead of raising."""

        def on_interrupt(*_: object) -> None:
            if self._interrupted or clock.is_paused():
                raise KeyboardInterrupt
            self._interrupted = True

        _own_handlers.add(on_interrupt)
        return handling_ctrl_c(on_interrupt)


def nested(outer: Options, seconds: float) -> Options:
    """For a part of a run. It stops after so long, or with the whole."""
    inner = Options(math.inf, outer.gap, outer.seed)
    inner.time_limit, inner._outer = seconds, outer
    return inner


@contextmanager
def handling_ctrl_c(handler: Callable[..., object]) -> Iterator[None]:
    """Use this handler inside the block, on the main thread, unless someone else has set one."""
    if (
        threading.current_thread() is not threading.main_thread()
        or signal.getsignal(signal.SIGINT) is not signal.default_int_handler
    ):
        yield
        return
    signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


@contextmanager
def raising_ctrl_c() -> Iterator[threading.Event]:
    """For a solver that asks no `should_stop`. Ctrl-C raises at once, and also sets the event.

    The solver may catch the exception, and then report that it failed.
    """
    pressed, outer = threading.Event(), signal.getsignal(signal.SIGINT)
    is_ours = outer is signal.default_int_handler or outer in _own_handlers
    if not is_ours or threading.current_thread() is not threading.main_thread():
        yield pressed
        return

    def on_interrupt(*arguments: Any) -> None:
        pressed.set()
        if callable(outer):
            outer(*arguments)
        raise KeyboardInterrupt

    _own_handlers.add(on_interrupt)
    signal.signal(signal.SIGINT, on_interrupt)
    try:
        yield pressed
    finally:
        signal.signal(signal.SIGINT, outer)
