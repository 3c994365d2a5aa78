"""The makespan on one server, where every task has a radio lane and a CPU to itself.

For a given makespan only the server is shared, so this is one machine that may reject tasks.
"""

import numpy as np

from mecopt.solvers.engines.core.instance import MAKESPAN, Instance

# Beyond this, one step of the search takes too long to keep to a time limit.
MOST_TASKS = 100_000


def takes(instance: Instance) -> bool:
    """Whether the problem is of this kind, with no deadline and no limit on the server's users."""
    tasks, count = instance.tasks, len(instance.tasks)
    return bool(
        instance.rules[0]["measure"] == MAKESPAN
        and len(instance.servers) == 1
        and count <= min(MOST_TASKS, len(instance.devices), instance.servers[0]["max_devices"])
        and np.isinf(tasks["deadline"]).all()
        and not tasks["speed"].any()
        and len(np.unique(instance.devices["lane"][tasks["device"]])) == count
    )
