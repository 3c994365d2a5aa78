"""While the `mecopt` command starts and ends, Ctrl-C stops it at once, with no traceback.

The package imports this first. In any other program it does nothing.
"""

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
