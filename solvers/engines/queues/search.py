"""The general engine for queues: schedules, prices and a tree, in turns."""

from itertools import islice

from mecopt.solvers.engines.best import Best
from mecopt.solvers.engines.queues.branching.stage import branch
from mecopt.solvers.engines.queues.improving.stage import improve
from mecopt.solvers.engines.queues.pricing.stage import raise_bound
from mecopt.solvers.engines.queues.turns import take_turns

_TURNS_FOR_A_TARGET = 5
_TURNS_FOR_A_PROOF = 10
_TURNS_FOR_PRICES = 100


def search(best: Best) -> None:
    """Close the gap, or do the best that the time allows."""
    take_turns(best, improve(best), raise_bound(best), branch(best))


def prove_bound(best: Best) -> None:
    """The same stages, each for a fixed number of turns, and most of those for the prices."""
    take_turns(
        best,
        islice(raise_bound(best), _TURNS_FOR_PRICES),
        islice(improve(best), _TURNS_FOR_A_TARGET),
        islice(branch(best), _TURNS_FOR_A_PROOF),
    )
