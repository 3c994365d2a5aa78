"""How the `mecopt` command starts and ends: quickly, and at once at Ctrl-C, with no traceback.

The package imports this first. In any other program it does nothing.
"""

import atexit
import gc
import os
import signal
import sys

_name = os.path.basename(sys.argv[0]).lower() if sys.argv else ""
_is_command = _name in ("mecopt", "mecopt.exe") or (
    _name == "-m" and sys.orig_argv[-len(sys.argv)] in ("mecopt", "-mmecopt")
)
_is_ours = _is_command and signal.getsignal(signal.SIGINT) is signal.default_int_handler


def stop_at_once() -> None:
    """There is no work that Ctrl-C could lose."""
    if _is_ours:
        signal.signal(signal.SIGINT, signal.SIG_DFL)


def raise_as_usual() -> None:
    """Work begins, which must be able to tidy up."""
    if _is_ours:
        signal.signal(signal.SIGINT, signal.default_int_handler)


stop_at_once()
if _is_command:
    # Imports make many objects and no garbage, and nothing is worth collecting at the exit.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
