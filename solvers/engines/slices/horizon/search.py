"""Picks the search for the makespan."""

import numpy as np

from mecopt.solvers.engines.best import Best
from mecopt.solvers.engines.slices.horizon.orders import Orders
from mecopt.solvers.engines.slices.horizon.spans import Spans


def search(best: Best) -> None:
    """Close the gap, or do the best that the time allows."""
    _engine(best).search()


def prove_bound(best: Best) -> None:
    """The bound before any branching on places."""
    _engine(best).prove_bound()


def _engine(best: Best) -> Spans | Orders:
    return Spans(best) if np.bincount(best.plant.tasks["device"]).max() == 1 else Orders(best)
