"""Compiled kernels on disk, a file each.

Numba's own cache misses a change in a function that a kernel calls, goes by the files' dates, which
a container image rounds, and does not look in a folder that it cannot write. It also cannot be
asked without importing numba.
"""

import functools
import hashlib
import logging
import os
import sys
import sysconfig
from contextlib import suppress
from pathlib import Path
from types import ModuleType

import numpy as np

from mecopt.solvers.engines.core.compiling.calls import Function, globals_of, name_of, reached_from

_HERE = Path(__file__).parent
_INSTALLED = _HERE / "__pycache__"
_CHECKSUM_BYTES = 32
CURE = "Set NUMBA_CACHE_DIR to a folder that can be written."
_log = logging.getLogger("mecopt")

faults: list[str] = []
"""Why each kernel that could not be stored was not."""


def folders() -> list[Path]:
    """All are read, and the first that can be is written."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen) / "mecopt"]
    if sys.platform == "win32":
        usual = os.environ.get("LOCALAPPDATA", "~/AppData/Local")
    elif sys.platform == "darwin":
        usual = "~/Library/Caches"
    else:
        usual = os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    return [_INSTALLED, Path(os.path.expanduser(usual)) / "mecopt"]


def _folders_to_read() -> list[Path]:
    """Inside a clone, Python imports that, while `mecopt compile` runs the installed copy."""
    readable = folders()
    if _INSTALLED in readable:
        package = Path(sysconfig.get_path("purelib"), *__name__.split(".")[:-1])
        readable.append(package / _INSTALLED.name)
    return list(dict.fromkeys(readable))


def folder_to_write() -> Path | None:
    """Where a kernel would be stored, if anywhere."""
    for folder in folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    return None


def may_hold(function: Function) -> bool:
    """Whether a kernel is stored, though perhaps for another processor or other arguments."""
    prefix = _prefix(function)
    for folder in _folders_to_read():
        with suppress(OSError):
            if any(name.startswith(prefix) for name in os.listdir(folder)):
                return True
    return False


def read(function: Function, variant: object) -> bytes | None:
    """What was written. A damaged entry is a miss, because damaged machine code still loads."""
    name = _file_name(function, variant)
    for folder in _folders_to_read():
        with suppress(OSError):
            stored = (folder / name).read_bytes()
            if stored[:_CHECKSUM_BYTES] == _checksum(name, content := stored[_CHECKSUM_BYTES:]):
                return content
    return None


def write(function: Function, variant: object, content: bytes) -> None:
    """Store a kernel whole, or say once that it cannot be."""
    name, folder = _file_name(function, variant), folder_to_write() or folders()[-1]
    draft = folder / f".{os.urandom(8).hex()}"
    try:
        draft.write_bytes(_checksum(name, content) + content)
        draft.replace(folder / name)
    except OSError as error:
        if not faults:
            _log.warning(f"mecopt cannot store its kernels: {error.strerror}. {CURE}")
        faults.append(error.strerror or str(error))
    with suppress(OSError):
        draft.unlink(missing_ok=True)
        # Other folders may serve several installations, each with its own version.
        for path in _INSTALLED.glob(f"{name_of(function)}-*") if folder == _INSTALLED else ():
            if not path.name.startswith(_prefix(function)):
                path.unlink()


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()


def _file_name(function: Function, variant: object) -> str:
    return f"{_prefix(function)}{_digest(variant)}.nbc"


@functools.cache
def _prefix(function: Function) -> str:
    """Covers the code that a kernel runs, as this process has loaded it, and how it is compiled."""
    parts = [_stamp(each) for each in reached_from(function)]
    return f"{name_of(function)}-{_digest([_compiler(), parts])}-"


@functools.cache
def _compiler() -> str:
    files = (_HERE / f"{name}.py" for name in ("jit", "linking", "references"))
    return _digest([sys.implementation.cache_tag, *(file.read_bytes() for file in files)])


@functools.cache
def _stamp(function: Function) -> str:
    code, named = function.__code__, _plain(globals_of(function, name_of))
    steps = [code.co_argcount, code.co_code, code.co_consts, code.co_names]
    return _digest([steps, named, vars(function)["is_finite"]])


def _plain(value: object) -> object:
    """What of a global is compiled in."""
    if isinstance(value, ModuleType):
        return _plain(vars(value)) if value.__name__.startswith("mecopt.") else value.__name__
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, np.ndarray):
        return value.tolist()
    is_constant = isinstance(value, int | float | str | tuple | np.generic)
    return value if is_constant else getattr(value, "_fields", None)


def _digest(data: object) -> str:
    return hashlib.sha256(repr(data).encode()).hexdigest()[:16]
