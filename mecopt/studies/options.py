"""A study's strategies, and the options of theirs that it sweeps."""

from collections.abc import Mapping, Sequence
from typing import Any

from mecopt.models.errors import InputError, bad_input, quoted, unknown
from mecopt.solvers.backends.table import Solver
from mecopt.solvers.contract.options import COMMON_OPTIONS, Options
from mecopt.solvers.running.run import Request, written_options

_PREFIX = "strategies."


def is_option(key: str) -> bool:
    """Whether a swept key is like "strategies.genetic.population"."""
    return key.startswith(_PREFIX)


def split_option(key: str) -> tuple[str, str]:
    """The strategy and the option of such a key."""
    strategy, _, option = key.removeprefix(_PREFIX).rpartition(".")
    return strategy, option


def read_requests(specs: object, limits: Mapping[str, Any]) -> dict[str, Request]:
    """By each strategy's text in the file."""
    if not isinstance(specs, list | tuple) or not specs:
        raise bad_input('must be a list of names, like ["alternating", "random"].', "strategies")
    requests: dict[str, Request] = {}
    for spec in specs:
        try:
            request = Request.parse(spec, **limits)
        except InputError as error:
            raise bad_input(str(error), "strategies") from None
        if requests.setdefault(spec, request) is not request:
            raise bad_input(f"{quoted(spec)} is repeated. List each once.", "strategies")
    return requests


def _swept_specs(key: str, requests: Mapping[str, Request]) -> Sequence[str]:
    """The strategy that is written so; or else all of that name."""
    name, option = split_option(key)
    if not name:
        raise bad_input('name a strategy and its option, like "strategies.genetic.population".')
    named = [spec for spec, request in requests.items() if request.strategy.name == name]
    if not (specs := [name] if name in requests else named):
        raise unknown("strategy of this study", name, requests)
    for spec in specs:
        if option in written_options(spec):
            raise bad_input(f"{quoted(spec)} sets {quoted(option)} too. Keep one.")
    return specs


def with_options(
    requests: Mapping[str, Request], values: Mapping[str, Any]
) -> tuple[dict[str, Request], dict[str, Any]]:
    """The requests with these swept keys' values; and those values, as they were read."""
    changed, read = dict(requests), {}
    for key, value in values.items():
        option = split_option(key)[1]
        for spec in _swept_specs(key, requests):
            changed[spec] = request = _changed(changed[spec], option, value)
            own = vars(Options(**request.common)) if option in COMMON_OPTIONS else request.own
            read[key] = str(own[option]) if isinstance(own[option], Solver) else own[option]
    return changed, read


def _changed(request: Request, option: str, value: object) -> Request:
    """A file's number is held to the option's type, as its text on a command line would be."""
    default = request.strategy.defaults.get(option)
    if type(default) in (bool, int, float):
        value = str(value)
    given = {k: v for k, v in request.own.items() if v is not request.strategy.defaults[k]}
    return Request.of(request.strategy, {**request.common, **given, option: value})
