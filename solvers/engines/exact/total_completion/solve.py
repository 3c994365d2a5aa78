"""Gives turns to the bounds and the searches, from the cheapest to the dearest."""

from collections.abc import Generator

from mecopt.solvers.engines.core.incumbent import Best, Stage, take_turns
from mecopt.solvers.engines.exact.total_completion import relaxation
from mecopt.solvers.engines.exact.total_completion.dynamic_program import Prefixes
from mecopt.solvers.engines.exact.total_completion.local_search import anneal
from mecopt.solvers.engines.exact.total_completion.network_relaxation import Network, no_outlook
from mecopt.solvers.engines.exact.total_completion.relaxation import Tariff, bound_by_positions
from mecopt.solvers.engines.exact.total_completion.sequences import Line

_MOST_FOR_POSITIONS = 600
_MOST_FOR_NETWORK = 300
_MOST_FOR_BOUND_ALONE = 200
_NARROW, _WIDE = 64, 1024


def search(best: Best) -> None:
    """Close the gap, or do the best that the time allows."""
    take_turns(best, _stages(Line(best)))


def prove_bound(best: Best) -> None:
    """The bound of the levels, and of the positions if they are few."""
    line = Line(best)
    take_turns(best, _priced(line, _MOST_FOR_BOUND_ALONE))


def _priced(line: Line, most: int) -> Generator[None, None, Tariff | None]:
    relaxation.start(line)
    yield
    prices = yield from relaxation.bound_by_levels(line)
    yield from anneal(line, 1)
    if line.count > most:
        return None
    return (yield from bound_by_positions(line, prices, min(6 * line.count, 250)))


def _stages(line: Line) -> Stage:
    tariff = yield from _priced(line, _MOST_FOR_POSITIONS)
    if tariff is None:
        yield from anneal(line, 10)
        return
    prefixes, outlook = Prefixes(line, tariff), no_outlook(line.count)
    for width in (_NARROW, _WIDE // 2):
        yield from prefixes.search(width, outlook)
    yield from anneal(line, 3)
    if line.count <= _MOST_FOR_NETWORK:
        network = Network(line, tariff)
        yield from network.tune(64, 300)
        yield from network.prove(1024)
        yield from prefixes.search(_WIDE, network.outlook)
        yield from network.tune(128, 250)
        yield from network.prove(4096)
        outlook = network.outlook
    width = 2 * _WIDE
    while (yield from prefixes.search(width, outlook)):
        width *= 3
    yield from anneal(line, 10)
