"""Picks the search for the makespan."""

import numpy as np

from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.slicing.makespan_assignment.branch_and_bound import IntervalSearch
from mecopt.solvers.engines.slicing.makespan_schedules.branch_and_bound import BranchAndBound


def search(best: Incumbent) -> None:
    """Close the gap, or do the best that the time allows."""
    _engine(best).search()


def prove_bound(best: Incumbent) -> None:
    """The bound before any branching on places."""
    _engine(best).prove_bound()


def _engine(best: Incumbent) -> IntervalSearch | BranchAndBound:
    return (
        IntervalSearch(best)
        if np.bincount(best.instance.tasks["device"]).max() == 1
        else BranchAndBound(best)
    )
