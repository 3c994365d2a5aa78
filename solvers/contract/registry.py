"""The strategies, by name."""

import inspect
import sys
import typing
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeVar

from mecopt.models.errors import bad_input, quoted, unknown
from mecopt.models.frame.allocation import Allocation
from mecopt.models.problem.features import GENERAL, checked_features
from mecopt.models.quantities import units
from mecopt.models.schedule import Schedule
from mecopt.solvers.contract.options import COMMON_OPTIONS
from mecopt.solvers.contract.result import Solution

DEFAULT_STRATEGY = "branch-and-bound"

_Function = TypeVar("_Function", bound=Callable[..., Schedule | Allocation | Solution])


class Between(NamedTuple):
    """The range of an option that is a whole number, as in `Annotated[int, Between(1, 9)]`."""

    least: int
    most: int


class LookedUp(NamedTuple):
    """An option that is a name. What it names takes its place, and so reaches workers and keys."""

    find: Callable[[Any], Any]


@dataclass(frozen=True)
class Strategy:
    """A registered way to solve problems. See `strategy`."""

    name: str
    function: Callable[..., Schedule | Allocation | Solution]
    refuses: Callable[..., str | None] | None
    bound: str
    supports: frozenset[str] = GENERAL
    engine: str | None = None
    is_online: bool = False

    @property
    def modules(self) -> set[str]:
        """The names of the user's modules that it comes from: none, if it is built in."""
        parts = (_innermost(part) for part in (self.function, self.refuses) if part)
        names = {getattr(part, "__module__", None) or "" for part in parts}
        return {name for name in names if name.partition(".")[0] != "mecopt"}

    @property
    def summary(self) -> str:
        """The first line of the function's docstring."""
        return (inspect.getdoc(self.function) or "").partition("\n")[0]

    @cached_property
    def _own_parameters(self) -> list[inspect.Parameter]:
        parameters = list(inspect.signature(self.function).parameters.values())[2:]
        return [p for p in parameters if p.default is not p.empty]

    @cached_property
    def defaults(self) -> Mapping[str, Any]:
        """Its own options, beyond time_limit, gap and seed."""
        return {parameter.name: parameter.default for parameter in self._own_parameters}

    def settle(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Check its own options, and fill in their defaults."""
        for key in given.keys() - self.defaults.keys():
            raise unknown("option", key, [*self.defaults, *COMMON_OPTIONS])
        return {
            p.name: _coerce(given[p.name], p) if p.name in given else p.default
            for p in self._own_parameters
        }


def _innermost(function: Callable[..., Any]) -> Any:
    function = inspect.unwrap(function)
    return _innermost(function.func) if isinstance(function, partial) else function


def _coerce(value: Any, parameter: inspect.Parameter) -> Any:
    """Options from a command line are text: read them as the type of their default."""
    if typing.get_origin(parameter.annotation) is Literal:
        choices = {str(choice): choice for choice in typing.get_args(parameter.annotation)}
        if str(value) not in choices:
            raise unknown(parameter.name, value, choices)
        return choices[str(value)]
    for limits in getattr(parameter.annotation, "__metadata__", ()):
        if isinstance(limits, Between):
            return units.whole_number(value, parameter.name, *limits)
        if isinstance(limits, LookedUp):
            return limits.find(value)
    kind = type(parameter.default)
    if not isinstance(value, str) or kind not in (bool, int, float):
        return value
    try:
        return {"true": True, "false": False}[value.lower()] if kind is bool else kind(value)
    except (KeyError, ValueError):
        wanted = {bool: "true or false", int: "a whole number", float: "a number"}[kind]
        raise bad_input(f"must be {wanted}, not {quoted(value)}.", parameter.name) from None


_strategies: dict[str, Strategy] = {}
# Kept apart, so that their names stay free for users' own strategies.
_baselines: dict[str, Strategy] = {}
_withheld: set[str] = set()
_sources: dict[str, tuple[object, bytes]] = {}


def source_of(name: str) -> bytes:
    """A module's file as it was when first asked for, until the module is loaded again."""
    module = getattr(sys.modules.get(name), "__dict__", {})
    if "__source__" in module:
        return bytes(module["__source__"])
    # Each import or reload makes a new spec.
    if name not in _sources or _sources[name][0] is not module.get("__spec__"):
        try:
            _sources[name] = module.get("__spec__"), Path(module["__file__"]).read_bytes()
        except (KeyError, OSError, TypeError):
            return b""
    return _sources[name][1]


def strategy(
    name: str,
    *,
    refuses: Callable[..., str | None] | None = None,
    bound: str = "none",
    supports: Iterable[str] | None = None,
) -> Callable[[_Function], _Function]:
    """Register a function `(problem, options)` that returns a `Schedule` or a `Solution`.

    Further parameters with defaults become its own options. Its schedule is checked and scored
    by the evaluator.

    Args:
        name: What `solve`, `compare` and study files call it.
        refuses: Takes the same arguments, and returns why it cannot take a problem, or None.
        bound: A few words on its bound, for `mecopt strategies`.
        supports: The features that it takes; it is never called on a problem with another. By
            default, all but task graphs, results, a kept order, splits, budgets and frames. With
            `{"frame"}` it is given a `Frame`, and returns an `Allocation`.
    """
    check_strategy_name(name, "strategy")
    features = GENERAL if supports is None else checked_features(supports)

    def register(function: _Function) -> _Function:
        if not callable(function):
            raise bad_input(
                f"the strategy {quoted(name)} must be a function of (problem, options)."
            )
        add(Strategy(name, function, refuses, bound, features))
        return function

    return register


def check_strategy_name(name: object, decorator: str) -> None:
    """A colon would start its options."""
    if not isinstance(name, str) or not name or name != name.strip() or ":" in name:
        example = f'@mecopt.{decorator}("mine")'
        raise bad_input(
            f"a {decorator} needs a name with no colon or outer space, as in {example}."
        )


def add(entry: Strategy) -> None:
    """Register a user's. A notebook cell that runs again replaces its own, but nobody else's."""
    holder = _strategies.get(entry.name)
    if holder is not None and holder.function.__module__ != entry.function.__module__:
        raise bad_input(f"the strategy name {quoted(entry.name)} is taken. Choose another.")
    _strategies[entry.name] = entry
    for module in entry.modules:
        source_of(module)  # now, before it can be edited


def built_in(
    name: str,
    supports: frozenset[str],
    *,
    engine: str | None = None,
    refuses: Callable[..., str | None] | None = None,
    bound: str = "none",
    is_baseline: bool = False,
    is_online: bool = False,
) -> Callable[[_Function], _Function]:
    """Register one of ours. A stock baseline gives way to a user's strategy of the same name."""

    def register(function: _Function) -> _Function:
        entry = Strategy(name, function, refuses, bound, supports, engine, is_online)
        (_baselines if is_baseline else _strategies)[name] = entry
        return function

    return register


def baselines() -> dict[str, Strategy]:
    """The stock baselines, by name."""
    return {name: stock for name, stock in _baselines.items() if name not in _withheld}


def replaced_baselines() -> set[str]:
    """The baselines' names that users' strategies have taken."""
    return _baselines.keys() & _strategies.keys()


def withhold(names: set[str]) -> None:
    """On a worker: never let our baseline stand in for a user's strategy that did not travel."""
    global _withheld
    _withheld = names - _strategies.keys()


def registered() -> dict[str, Strategy]:
    """What has been registered so far, by name, apart from the stock baselines."""
    return dict(_strategies)


def restore(earlier: Mapping[str, Strategy]) -> None:
    """Go back to what `registered` returned."""
    # Never empty in between: another thread may be looking a strategy up.
    _strategies.update(earlier)
    for name in _strategies.keys() - earlier.keys():
        del _strategies[name]
