"""How the kernels are compiled, cached and kept off the clock.

Kernels never allocate: callers pass their work arrays in. That lets numba drop its reference
counting, which otherwise costs more than the arithmetic in these small functions.

Record arrays, because numba passes every plain array as seven arguments.
"""

import functools
import hashlib
import logging
import pickle
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np

from mecopt.solvers.contract import clock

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
_CURE = "To keep them for later runs, set NUMBA_CACHE_DIR to a folder that can be written."

# Passing a literal 0 would make numba compile the function that takes it a second time.
FIRST = cast(int, np.int64(0))


_ENGINES = Path(__file__).parents[1]
_IMPORT = re.compile(r"^from mecopt\.([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@functools.cache
def _source(path: Path) -> tuple[bytes, list[Path]]:
    """A file, the engines' files that it imports, and those whose constants it compiles in."""
    text = path.read_bytes()
    imported: list[Path] = []
    for module, listed in _IMPORT.findall(text.decode()):
        stem, names = _ENGINES.parents[1].joinpath(*module.split(".")), re.findall(r"\w+", listed)
        if not module.startswith("solvers.engines") and not any(map(str.isupper, names)):
            continue
        inside = [stem / f"{name}.py" for name in names]
        imported += filter(Path.is_file, inside) if stem.is_dir() else [stem.with_suffix(".py")]
    return text, imported


@functools.cache
def _stamp(file: str) -> str:
    """A hash of a kernel's file, and of every file that it can call into."""
    paths = [Path(file)]
    for path in paths:
        paths += [other for other in _source(path)[1] if other not in paths]
    return hashlib.sha256(b"".join(_source(path)[0] for path in paths)).hexdigest()[:10]


# The releases of numba with which our two shortcuts through its internals have been tried.
_KNOWN_NUMBA = (0, 61) <= tuple(numba.version_info[:2]) <= (0, 68)


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls, and cache it on disk."""
    # Numba's cache goes by name, and misses changes in the other files that a kernel calls into.
    function.__qualname__ += f"_{_stamp(function.__globals__['__file__'])}"
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        # Neither the install nor the user's cache folder can be written.
        _uncached.append(function.__name__)
        return cast(_Function, numba.njit(**_OPTIONS)(function))
    if numba.config.DISABLE_JIT:
        return cast(_Function, compiled)
    try:
        _distrust(compiled._cache)
    except AttributeError:
        # A numba whose cache we cannot check.
        return cast(_Function, numba.njit(**_OPTIONS)(function))
    if _KNOWN_NUMBA:
        # Numba sets up its whole compiler before it reads its cache, which is half our start-up.
        # Kernels that never allocate need none of it. A miss sets it up in the usual way.
        compiled._cache.load_overload = compiled._cache._load_overload
        # A first call also imports and looks for extensions, before it takes the compiler lock.
        compiled._compile_for_args = clock.paused()(compiled._compile_for_args)
    return cast(_Function, compiled)


def _distrust(cache: Any) -> None:
    """Make a damaged entry a miss, and a failed write a notice.

    Entries carry a checksum, because damaged machine code still loads, and their own key, because
    numba writes its index first and a failed write leaves that pointing at another entry.
    """
    files = cache._cache_file
    load, save, read_index, dump = files.load, files.save, files._load_index, files._dump

    def index_or_nothing() -> dict[Any, str]:
        try:
            return {key: name for key, name in read_index().items() if name.isprintable()}
        except Exception:
            return {}

    def load_checked(key: Any) -> Any:
        try:
            checksum, content = load(key)
            if hashlib.sha256(content).digest() != checksum:
                return None
            own_key, entry = pickle.loads(content)
            return entry if own_key == key else None
        except Exception:
            return None

    def save_checked(key: Any, entry: Any) -> None:
        content = dump((key, entry))
        save(key, (hashlib.sha256(content).digest(), content))

    save_overload = cache.save_overload

    def save_if_possible(signature: Any, compiled: Any) -> None:
        try:
            save_overload(signature, compiled)
        except OSError as error:
            if not _uncached:
                _log.warning("mecopt cannot store its kernels: %s. %s", error.strerror, _CURE)
            _uncached.append(cache.cache_path)

    files.load, files.save, files._load_index = load_checked, save_checked, index_or_nothing
    cache.save_overload = save_if_possible


def inner(function: _Function) -> _Function:
    """Mark a function that only kernels call. It is compiled into them."""
    return cast(_Function, register_jitable(**_OPTIONS)(function))


def vectorized(function: _Function) -> _Function:
    """An inner function on finite numbers, whose sums may be taken in any order."""
    liberties = {"reassoc", "nnan", "nsz"}
    return cast(_Function, register_jitable(fastmath=liberties, **_OPTIONS)(function))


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
                _CURE if _uncached else "Later runs reuse them.",
            )


event.register("numba:compiler_lock", _OffTheClock())
event.register("numba:compile", _Announcer())


Records: TypeAlias = Any
"""A structured array. Kernels read `tasks[i].load`, and Python reads `tasks["load"]`."""


def record(floats: str, integers: str = "") -> np.dtype[np.void]:
    """A record type with these fields."""
    fields = [(name, "f8") for name in floats.split()] + [(name, "i8") for name in integers.split()]
    return np.dtype(fields, align=True)
