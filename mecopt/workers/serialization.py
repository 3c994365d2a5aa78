"""Sending users' code to workers, so that they run the code that the keys describe."""

import functools
import os
import pickle
import sys
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from typing import Any, NamedTuple

import cloudpickle

from mecopt.hashing import (
    code_key,
    function_key,
    loaded_source_key,
    modules_of,
)
from mecopt.models.errors import SolverError, bad_input, describe
from mecopt.solvers.contract import plugins, registry
from mecopt.solvers.running.run import Request

Function = Callable[..., Any]


class _Payload(NamedTuple):
    """A worker imports the code if it finds the same. Otherwise it takes the copy."""

    what: str
    source: str
    key_of: Callable[[Any], object]
    key: object
    files: list[plugins.PluginFile]
    by_name: bytes
    copy: bytes | None
    replaced: set[str]
    # So that a worker which outlives a study keeps no policy's instance for the next.
    run: bytes


def pack(requests: Mapping[str, Request]) -> bytes:
    """The requests, as `unpack` takes them."""
    modules = {name for request in requests.values() for name in request.strategy.modules}
    return _packed("a strategy", dict(requests), _keys, modules)


@functools.lru_cache(maxsize=1)
def unpack(packed: bytes) -> dict[str, Request]:
    """On a worker: the requests, or an error if it cannot run the very same code."""
    return dict(_unpacked(packed))


class PortableFunction:
    """A function that makes problems. Pickled, it travels as strategies do."""

    def __init__(self, function: Function | None, key: str, packed: bytes = b"") -> None:
        self._function, self.key, self._packed = function, key, packed

    def get(self) -> Function:
        """On a worker it is loaded only now, where an error can be reported."""
        found: Function = _last_unpacked(self._packed) if self._function is None else self._function
        return found

    def __reduce__(self) -> tuple[Any, ...]:
        if not self._packed:
            function: Any = self._function
            what, modules = "the function of problems", modules_of(function)
            self._packed = _packed(what, function, function_key, modules)
        return PortableFunction, (None, self.key, self._packed)


def _keys(requests: Mapping[str, Request]) -> dict[str, str]:
    return {label: code_key(request.strategy) for label, request in requests.items()}


def _packed(what: str, code: object, key_of: Callable[[Any], object], modules: set[str]) -> bytes:
    try:
        by_name = cloudpickle.dumps(code)
    except Exception as error:
        raise bad_input(
            f"{what} cannot be sent to workers ({describe(error)}). "
            "Put it in a module or a plug-in file, or use one worker."
        ) from None
    files, copy = plugins.files_in_use(), _copy(code, modules)
    key, taken = key_of(code), registry.replaced_baselines()
    return pickle.dumps(
        _Payload(what, loaded_source_key(), key_of, key, files, by_name, copy, taken, os.urandom(8))
    )


def _copy(code: object, modules: set[str]) -> bytes | None:
    """Users' code as it is in memory. None if it holds, say, a lock or an open file."""
    with ExitStack() as undo, suppress(Exception):
        for name in (modules & sys.modules.keys()) - cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            undo.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        return bytes(cloudpickle.dumps(code))
    return None


def _unpacked(packed: bytes) -> Any:
    payload: _Payload = pickle.loads(packed)
    if payload.source != loaded_source_key():
        raise SolverError(
            "a worker has other mecopt code than this process. Restart Python after changing "
            "mecopt, and install the same copy on every machine."
        )
    plugins.adopt(payload.files)
    registry.withhold(payload.replaced)
    fault = "its code differs from what this process has loaded"
    try:
        imported = pickle.loads(payload.by_name)
        if payload.key_of(imported) == payload.key:
            return imported
    except Exception as error:
        fault = describe(error)
    if payload.copy is not None:
        try:
            return pickle.loads(payload.copy)
        except Exception as error:
            fault = describe(error)
    raise SolverError(
        f"a worker cannot load {payload.what} ({fault}). Restart Python and the workers, "
        "or put it in a plug-in file."
    )


_last_unpacked = functools.lru_cache(maxsize=1)(_unpacked)
