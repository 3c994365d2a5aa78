"""Slices under the makespan, with one task a device.

A given makespan is a deadline for all, and leaves the problem of `assignment`. Best-first branch
and bound on intervals of the makespan and on the devices' modes.
"""

import numpy as np

from mecopt.models.problem import Problem
from mecopt.models.problem.features import GENERAL, MEASURES

SUPPORTS = GENERAL - MEASURES | {"makespan"}


def applies(problem: Problem) -> bool:
    """Whether each device has one task."""
    return problem.sharing == "slices" and bool(np.bincount(problem.device).max() == 1)
