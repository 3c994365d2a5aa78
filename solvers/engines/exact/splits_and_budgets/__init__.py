"""Any problem with divisible tasks or energy budgets.

A Lagrangian `relaxation` of every capacity and budget, with its rounding; then the annealer and the
tree of `task_graphs`, or for a flow shop that of `both_ends`. `engines/budget_relaxation.py` adds
the bounds of other engines.
"""

from mecopt.models.problem import Problem
from mecopt.models.problem.features import WIDER
from mecopt.solvers.engines import convex

SUPPORTS = convex.SUPPORTS
NAME = __name__.rpartition(".")[2]


def applies(problem: Problem) -> bool:
    """Whether it is beyond the engines for whole tasks."""
    return not problem.features <= WIDER
