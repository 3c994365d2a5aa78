"""The makespan on one server, where every task has a radio lane and a CPU to itself.

For a given makespan only the server is shared, so this is one machine that may reject tasks.
"""

import numpy as np

from mecopt.solvers.engines.core.instance import MAKESPAN, Plant

# Beyond this, one step of the search takes too long to keep to a time limit.
MOST_TASKS = 100_000


def takes(plant: Plant) -> bool:
    """Whether the problem is of this kind, with no deadline and no limit on the server's users."""
    tasks, count = plant.tasks, len(plant.tasks)
    return bool(
        plant.rules[0]["measure"] == MAKESPAN
        and len(plant.servers) == 1
        and count <= min(MOST_TASKS, len(plant.devices), plant.servers[0]["max_devices"])
        and np.isinf(tasks["deadline"]).all()
        and not tasks["speed"].any()
        and len(np.unique(plant.devices["lane"][tasks["device"]])) == count
    )
