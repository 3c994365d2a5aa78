"""Users' strategies, from installed packages and from files. A broken one harms no other."""

import functools
import hashlib
import inspect
import sys
import threading
import types
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from mecopt.models.errors import InputWarning, bad_input, describe, printable
from mecopt.solvers.contract import registry

ENTRY_POINT_GROUP = "mecopt.strategies"


class PluginFile(NamedTuple):
    """A plug-in's code, which a worker on another machine can load without the file."""

    module: str
    path: str
    source: bytes


_loaded_files: dict[str, PluginFile] = {}
_installed_modules: set[str] = set()
_loading = threading.RLock()


@contextmanager
def _contained(place: str) -> Iterator[None]:
    """Turn a failure into a warning, and undo what was half registered."""
    with _loading:
        before = registry.registered()
        try:
            yield
        except (Exception, SystemExit) as error:
            registry.restore(before)
            message = f"{place}: this plug-in is broken, and was left out. {describe(error)}"
            warnings.warn(printable(message), InputWarning, stacklevel=3)


@functools.cache
def load_entry_points() -> None:
    """Load, once, what packages list under the group: a module, or one strategy's function."""
    from importlib.metadata import entry_points

    for entry in entry_points(group=ENTRY_POINT_GROUP):
        with _contained(f"entry point {entry.name} = {entry.value}"):
            loaded = entry.load()
            _installed_modules.add(entry.module)
            known = (inspect.unwrap(each.function) for each in registry.registered().values())
            if not isinstance(loaded, types.ModuleType) and inspect.unwrap(loaded) not in known:
                registry.strategy(entry.name)(loaded)


def load_plugin(path: str | PathLike[str]) -> None:
    """Run a Python file that registers strategies. If it raises, warn and leave them out."""
    file, place = Path(path).resolve(), printable(str(path))
    try:
        source = file.read_bytes()
    except OSError as error:
        raise bad_input(f"the plug-in cannot be read: {error.strerror}.", place) from None
    module = f"_mecopt_plugin_{hashlib.sha256(bytes(file)).hexdigest()[:12]}"
    with _contained(place):
        _install(PluginFile(module, str(file), source))


def files_in_use() -> list[PluginFile]:
    """The plug-in files that registered strategies come from."""
    modules = {each.function.__module__ for each in registry.registered().values()}
    return [file for module, file in _loaded_files.items() if module in modules]


def is_plugin(module: str) -> bool:
    """Whether mecopt loaded this module, from a file or for an entry point."""
    return module in _loaded_files or module in _installed_modules


def adopt(files: list[PluginFile]) -> None:
    """On a worker, which outlives a study: have these plug-in files and no earlier ones."""
    gone = {file.module for file in files_in_use() if file not in files}
    strategies = registry.registered().items()
    registry.restore({name: s for name, s in strategies if s.function.__module__ not in gone})
    for file in files:
        _install(file)


def _install(plugin: PluginFile) -> None:
    """Run a plug-in's code as a module, unless that very code has been run."""
    if plugin in files_in_use():
        return
    _loaded_files.pop(plugin.module, None)
    # It may import its neighbours, as a script can.
    if (folder := str(Path(plugin.path).parent)) not in sys.path:
        sys.path.append(folder)
    module = sys.modules[plugin.module] = types.ModuleType(plugin.module)
    vars(module).update(__file__=plugin.path, __source__=plugin.source)
    exec(compile(plugin.source, plugin.path, "exec", dont_inherit=True), vars(module))
    _loaded_files[plugin.module] = plugin
