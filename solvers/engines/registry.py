"""The exact engines, and the choice among them. Only the one that is chosen is compiled."""

import functools
import importlib
from types import ModuleType
from typing import TYPE_CHECKING, Protocol, cast

from mecopt.models.errors import UnsupportedError
from mecopt.models.problem import Problem
from mecopt.models.problem.features import refusal
from mecopt.solvers.contract import clock
from mecopt.solvers.engines.exact import (
    extended_flow_shop,
    fixed_speeds,
    flow_shop,
    general_queues,
    kept_order,
    parallel_servers,
    rejection,
    splits_and_budgets,
    task_graphs,
    time_windows,
    total_completion,
)
from mecopt.solvers.engines.slicing import (
    assignment,
    device_schedules,
    makespan_assignment,
    makespan_schedules,
)

if TYPE_CHECKING:
    from mecopt.solvers.engines.core.incumbent import Incumbent

# Packages, each with the features that it `SUPPORTS`, a module `solve`, and perhaps a test of
# whether it `applies` to a problem's structure. The special ones come before the general.
ENGINES: tuple[ModuleType, ...] = (
    flow_shop,
    extended_flow_shop,
    rejection,
    time_windows,
    total_completion,
    parallel_servers,
    general_queues,
    assignment,
    device_schedules,
    makespan_assignment,
    makespan_schedules,
    kept_order,
    fixed_speeds,
    task_graphs,
    splits_and_budgets,
)
SUPPORTS: frozenset[str] = frozenset().union(*(engine.SUPPORTS for engine in ENGINES))


class Solver(Protocol):
    """An engine's module `solve`. Both functions keep to the time limit."""

    def search(self, best: "Incumbent") -> None:
        """Close the gap, or do the best that the time allows."""

    def prove_bound(self, best: "Incumbent") -> None:
        """Raise the bound, with little or no branching. It ends without a time limit too."""


def engine_for(problem: Problem) -> str:
    """The name of the first engine that supports all of a problem's features, and applies."""
    for engine in ENGINES:
        if problem.features <= engine.SUPPORTS and _applies(engine, problem):
            return _name(engine)
    fitting = [engine for engine in ENGINES if _applies(engine, problem)]
    nearest = min(fitting, key=lambda engine: len(problem.features - engine.SUPPORTS))
    raise UnsupportedError(
        f"no engine takes this problem. The nearest is {_name(nearest)}, and "
        f"{refusal(problem, nearest.SUPPORTS)}"
    )


@functools.cache
def solver(name: str) -> Solver:
    """The code of the engine of that name."""
    (engine,) = (engine for engine in ENGINES if _name(engine) == name)
    with clock.paused():
        return cast(Solver, importlib.import_module(f"{engine.__name__}.solve"))


def _name(engine: ModuleType) -> str:
    return engine.__name__.rpartition(".")[2]


def _applies(engine: ModuleType, problem: Problem) -> bool:
    return not hasattr(engine, "applies") or engine.applies(problem)
