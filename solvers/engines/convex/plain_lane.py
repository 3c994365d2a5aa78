"""What the engines `sums` and `parallel` share: one lane, whose best powers have a closed form.

`sending` answers a price for the lane's time, and `pooling` finds the prices of an order.
"""

import math

import numpy as np

from mecopt.solvers.engines.core.instance import Instance

# Beyond this, one order's powers take too long to keep to a time limit.
_MOST_TASKS = 200_000


def is_plain_lane(instance: Instance) -> bool:
    """Every task is sent over one lane, from time 0, with no deadline and no server to fill up."""
    tasks, servers = instance.tasks, instance.servers
    used = np.unique(tasks["device"])
    devices = instance.devices[used]
    reached = instance.links["server"][np.isin(instance.links["device"], used)]
    return bool(
        len(tasks) <= _MOST_TASKS
        and (devices["lane"] == devices["lane"][0]).all()
        and (devices["cpu_speed"] == 0).all()
        and (devices["stop_link"] > devices["first_link"]).all()
        and (tasks["arrival"] == 0).all()
        and (tasks["deadline"] == math.inf).all()
        and (tasks["penalty"] == math.inf).all()
        and (np.bincount(reached, minlength=len(servers)) <= servers["max_devices"]).all()
    )
