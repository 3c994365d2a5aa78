"""Any problem with a task graph, a downlink or a kept order, under queues or slices.

Annealing, a bound from the loads and the critical path, and for small problems a best-first search
that inserts one task at a time. Larger ones get their bounds from `engines/reductions.py`.
"""

from mecopt.models.problem import Problem
from mecopt.models.problem.features import GENERAL, WIDER

SUPPORTS = WIDER
NAME = __name__.rpartition(".")[2]


def applies(problem: Problem) -> bool:
    """Whether it has any of the three."""
    return bool(problem.features & (WIDER - GENERAL))
