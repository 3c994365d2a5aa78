"""Keeping solvers' own output off the terminal, with no pipe that could fill up."""

from collections.abc import Iterator
from contextlib import contextmanager

from pyomo.common import tee
from pyomo.common.enums import CaptureOutputMode


@contextmanager
def silenced() -> Iterator[None]:
    """Send what compiled code prints to the null device.

    Pyomo would send it through a pipe that a Python thread drains. SCIP holds Python's lock while
    it solves, so a flood of warnings from its LP solver would block it for ever.
    """
    usual = tee.OVERRIDE_CAPTURE_OUTPUT
    tee.OVERRIDE_CAPTURE_OUTPUT = CaptureOutputMode.DISABLE_FD_CAPTURE
    try:
        with tee.redirect_fd(1, synchronize=False), tee.redirect_fd(2, synchronize=False):
            yield
    finally:
        tee.OVERRIDE_CAPTURE_OUTPUT = usual
