"""The makespan on one server, where every task has a radio lane and a CPU to itself.

For a given makespan that is 1 | rej | Σ f_j(C_j). Branch and bound on intervals of the makespan,
with a Lagrangian bound and dynamic programming over subsets (Held and Karp, 1962).

Gain: it proves 100 tasks in a fraction of a second, where `general_queues` leaves a gap.
"""

import numpy as np

from mecopt.models.problem import Problem
from mecopt.models.problem.features import CLASSIC, HARDWARE

SUPPORTS = CLASSIC | HARDWARE | {"arrivals", "drops", "server-latency", "out-of-reach"}
# Beyond this, one step of the search takes too long to keep to a time limit.
MOST_TASKS = 100_000


def applies(problem: Problem) -> bool:
    """Whether no two tasks share a lane."""
    lanes = problem.hardware.lane[problem.device]
    return len(problem) <= MOST_TASKS and bool(np.bincount(lanes).max() == 1)
