"""Slices with several tasks a device, by Dantzig-Wolfe decomposition (1960).

A *column* is the places and the order of one device's tasks. At given prices for the shared
resources, each device picks its own. Branch and bound runs on the columns within the gap. Where
they are too many to list, a device is bounded as a two-machine flow shop or as a fluid.
"""

from mecopt.models.problem import Problem
from mecopt.models.problem.features import GENERAL

SUPPORTS = GENERAL - {"makespan"}


def applies(problem: Problem) -> bool:
    """Whether the hardware is shared in slices."""
    return problem.sharing == "slices"
