"""Slices under the makespan, with several tasks a device.

The core's load bound, local search, and branch and bound on places and then on each queue's order.
"""

from mecopt.models.problem import Problem
from mecopt.models.problem.features import GENERAL, MEASURES

SUPPORTS = GENERAL - MEASURES | {"makespan"}


def applies(problem: Problem) -> bool:
    """Whether the hardware is shared in slices."""
    return problem.sharing == "slices"
