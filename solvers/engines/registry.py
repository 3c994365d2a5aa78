"""Picks the engine that a problem's structure calls for. Only that one is imported and compiled."""

import functools
import importlib
from types import ModuleType
from typing import Protocol, cast

from mecopt.solvers.contract import clock
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.core.instance import MAKESPAN, Instance
from mecopt.solvers.engines.slicing.assignment import is_assignment

# Packages in `exact`, each with `takes(instance)` and a module `solve`.
_SPECIAL_QUEUES: tuple[str, ...] = (
    "rejection",
    "time_windows",
    "total_completion",
    "parallel_servers",
)


class Engine(Protocol):
    """A module with these two functions. Both keep to the time limit."""

    def search(self, best: Incumbent) -> None:
        """Close the gap, or do the best that the time allows."""

    def prove_bound(self, best: Incumbent) -> None:
        """Raise the bound by prices alone. It ends by itself, without a time limit too."""


def engine_for(instance: Instance) -> Engine:
    """The engine for a problem that is not of format 1."""
    if not instance.rules[0]["slices"]:
        special = (name for name in _SPECIAL_QUEUES if _module(f"exact.{name}").takes(instance))
        return _engine(f"exact.{next(special, 'general_queues')}.solve")
    if instance.rules[0]["measure"] == MAKESPAN:
        return _engine("slicing.makespan_assignment.solve")
    return _engine(
        "slicing.assignment.solve" if is_assignment(instance) else "slicing.device_schedules.solve"
    )


def _engine(name: str) -> Engine:
    return cast(Engine, _module(name))


@functools.cache
def _module(name: str) -> ModuleType:
    with clock.paused():
        return importlib.import_module(f"mecopt.solvers.engines.{name}")
