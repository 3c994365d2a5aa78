"""Picks the search for the makespan."""

import numpy as np

from mecopt.solvers.engines.core.incumbent import Best
from mecopt.solvers.engines.slicing.makespan_assignment.branch_and_bound import Spans
from mecopt.solvers.engines.slicing.makespan_schedules.branch_and_bound import Orders


def search(best: Best) -> None:
    """Close the gap, or do the best that the time allows."""
    _engine(best).search()


def prove_bound(best: Best) -> None:
    """The bound before any branching on places."""
    _engine(best).prove_bound()


def _engine(best: Best) -> Spans | Orders:
    return Spans(best) if np.bincount(best.plant.tasks["device"]).max() == 1 else Orders(best)
