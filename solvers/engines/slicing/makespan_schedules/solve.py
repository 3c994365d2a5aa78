"""The search over places and orders, or its root alone."""

from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.slicing.makespan_schedules.branch_and_bound import BranchAndBound


def search(best: Incumbent) -> None:
    """Close the gap, or do the best that the time allows."""
    BranchAndBound(best).search()


def prove_bound(best: Incumbent) -> None:
    """The bound before any branching on places."""
    BranchAndBound(best).prove_bound()
