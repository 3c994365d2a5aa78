"""The engine for one lane and one server, with deadlines or arrivals, and no sum of delays.

`relaxation` cuts the price of radio time into cells, in each of which the problem is a plain flow
shop. `labels` scores orders there, `annealing` improves them, and `tree` proves them with
`completion`.
"""

import math

import numpy as np

from mecopt.solvers.engines.core.instance import MAKESPAN, NO_DELAY, Instance

_MOST_TASKS = 20_000


def takes(instance: Instance) -> bool:
    """Every task must be sent, on the same lane to the same server."""
    tasks = instance.tasks
    if len(instance.servers) != 1 or len(tasks) > _MOST_TASKS:
        return False
    devices = instance.devices[np.unique(tasks["device"])]
    return bool(
        instance.rules[0]["measure"] in (MAKESPAN, NO_DELAY)
        and not (tasks["arrival"].any() and (tasks["deadline"] < math.inf).any())
        and (tasks["penalty"] == math.inf).all()
        and not devices["cpu_speed"].any()
        and (devices["lane"] == devices["lane"][0]).all()
        and (devices["stop_link"] > devices["first_link"]).all()
        and len(devices) <= instance.servers[0]["max_devices"]
    )
