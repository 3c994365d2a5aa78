"""The engine for a sum of finishes with equal weights, on one lane and one server.

`sequences` costs orders, and `annealing` improves them. Three bounds follow, each sharper and
costlier: `levels`, `positions` and `network`. `prefixes` searches with the last two, and proves.
"""

import numpy as np

from mecopt.solvers.engines.convex.plain_lane import is_plain_lane
from mecopt.solvers.engines.core.instance import DEVICE_SUM, TASK_SUM, Instance


def takes(instance: Instance) -> bool:
    """Whether this engine covers the problem."""
    measure, tasks = instance.rules[0]["measure"], instance.tasks
    return bool(
        len(instance.servers) == 1
        and (
            measure == TASK_SUM
            or (measure == DEVICE_SUM and np.bincount(tasks["device"]).max() == 1)
        )
        and tasks["weight"].min() == tasks["weight"].max() > 0
        and is_plain_lane(instance)
    )
