"""A task graph at fixed speeds, under the makespan: R | prec, r_j | C_max + cost, in two stages.

Branch and bound on places, and then on pairs of tasks in a queue (Carlier and Pinson, 1989), with
heads, tails and the load bound. The same tree searches neighbourhoods of the best schedule.

Gain: it proves 20 tasks in milliseconds, where `task_graphs` leaves a gap.
"""

from mecopt.models.problem import Problem
from mecopt.models.problem.features import CLASSIC, HARDWARE

SUPPORTS = CLASSIC | HARDWARE | {"servers", "server-latency", "out-of-reach", "arrivals"}
SUPPORTS |= {"downlink", "task-graph"}
# A node takes time in the square of the tasks.
_MOST_TASKS, _MOST_LINKS = 400, 200


def applies(problem: Problem) -> bool:
    """Whether it has arcs or results, and no pace to choose."""
    return bool(
        problem.features & {"downlink", "task-graph"}
        and len(problem) <= _MOST_TASKS
        and len(problem.links) + len(problem.devices) + len(problem.servers) <= _MOST_LINKS
        and problem.hardware.has_fixed_speeds
    )
