"""Gives turns to the bounds and the searches, from the cheapest to the costliest."""

from collections.abc import Generator

from mecopt.solvers.engines.core.incumbent import Incumbent, Stage, take_turns
from mecopt.solvers.engines.exact.total_completion import relaxation
from mecopt.solvers.engines.exact.total_completion.dynamic_program import BeamSearch
from mecopt.solvers.engines.exact.total_completion.local_search import improve
from mecopt.solvers.engines.exact.total_completion.relaxation import Duals, bound_by_positions
from mecopt.solvers.engines.exact.total_completion.sequences import Sequences
from mecopt.solvers.engines.exact.total_completion.state_space import (
    StateSpace,
    no_completion_bound,
)

_MOST_FOR_POSITIONS = 600
_MOST_FOR_STATE_SPACE = 300
_MOST_FOR_BOUND_ALONE = 200
_NARROW, _WIDE = 64, 1024


def search(best: Incumbent) -> None:
    """Close the gap, or do the best that the time allows."""
    take_turns(best, _stages(Sequences(best)))


def prove_bound(best: Incumbent) -> None:
    """The bound of the levels, and of the positions if they are few."""
    sequences = Sequences(best)
    take_turns(best, _priced(sequences, _MOST_FOR_BOUND_ALONE))


def _priced(sequences: Sequences, most: int) -> Generator[None, None, Duals | None]:
    relaxation.start(sequences)
    yield
    prices = yield from relaxation.bound_by_levels(sequences)
    yield from improve(sequences, 1)
    if sequences.count > most:
        return None
    return (yield from bound_by_positions(sequences, prices, min(6 * sequences.count, 250)))


def _stages(sequences: Sequences) -> Stage:
    duals = yield from _priced(sequences, _MOST_FOR_POSITIONS)
    if duals is None:
        yield from improve(sequences, 10)
        return
    prefixes, completion = BeamSearch(sequences, duals), no_completion_bound(sequences.count)
    for width in (_NARROW, _WIDE // 2):
        yield from prefixes.search(width, completion)
    yield from improve(sequences, 3)
    if sequences.count <= _MOST_FOR_STATE_SPACE:
        states = StateSpace(sequences, duals)
        yield from states.tune(64, 300)
        yield from states.prove(1024)
        yield from prefixes.search(_WIDE, states.completion)
        yield from states.tune(128, 250)
        yield from states.prove(4096)
        completion = states.completion
    width = 2 * _WIDE
    while (yield from prefixes.search(width, completion)):
        width *= 3
    yield from improve(sequences, 10)
