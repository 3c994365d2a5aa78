"""The general engine for queues: schedules, prices and a tree, in turns."""

from itertools import islice

from mecopt.solvers.engines.core.incumbent import Incumbent, take_turns
from mecopt.solvers.engines.exact.general_queues.branch_and_bound.search import branch
from mecopt.solvers.engines.exact.general_queues.local_search.search import improve
from mecopt.solvers.engines.exact.general_queues.relaxation.ascent import raise_bound

_TURNS_FOR_A_TARGET = 5
_TURNS_FOR_A_PROOF = 10
_TURNS_FOR_PRICES = 100


def search(best: Incumbent) -> None:
    """Close the gap, or do the best that the time allows."""
    take_turns(best, improve(best), raise_bound(best), branch(best))


def prove_bound(best: Incumbent) -> None:
    """The same stages, each for a fixed number of turns, and most of those for the prices."""
    take_turns(
        best,
        islice(raise_bound(best), _TURNS_FOR_PRICES),
        islice(improve(best), _TURNS_FOR_A_TARGET),
        islice(branch(best), _TURNS_FOR_A_PROOF),
    )
