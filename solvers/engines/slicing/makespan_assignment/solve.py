"""The search over intervals, whole or cut short."""

from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.slicing.makespan_assignment.branch_and_bound import IntervalSearch


def search(best: Incumbent) -> None:
    """Close the gap, or do the best that the time allows."""
    IntervalSearch(best).search()


def prove_bound(best: Incumbent) -> None:
    """The bound before any branching on places."""
    IntervalSearch(best).prove_bound()
