"""Any problem with a task graph, a downlink or a kept order, under queues or slices.

Annealing; bounds from the loads, a path and a MILP; and for small problems a best-first search that
inserts one task at a time. `engines/reductions.py` adds the bounds of other engines.
"""

import numpy as np

from mecopt.models.problem import Problem
from mecopt.models.problem.features import GENERAL, WIDER
from mecopt.models.schedule.one_order import has_one_order

SUPPORTS = WIDER
NAME = __name__.rpartition(".")[2]


def applies(problem: Problem) -> bool:
    """Whether it is beyond the engines of the general model."""
    return not problem.features <= GENERAL


def has_one_plan(problem: Problem) -> bool:
    """Whether neither the order nor any place is a choice, so that P3 is all that is left."""
    places = np.diff(problem.links.start) + (problem.hardware.cpu_speed > 0)
    is_placed = (places[problem.device] == 1).all() and problem.must_run.all()
    return bool(is_placed) and has_one_order(problem)
