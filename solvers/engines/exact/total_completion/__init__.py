"""The engine for a sum of finishes with equal weights, on one lane and one server.

`line` costs orders, and `annealing` improves them. Three bounds follow, each sharper and dearer:
`levels`, `positions` and `network`. `prefixes` searches with the last two, and proves.
"""

import numpy as np

from mecopt.solvers.engines.convex.plain_lane import is_plain_lane
from mecopt.solvers.engines.core.instance import DEVICE_SUM, TASK_SUM, Plant


def takes(plant: Plant) -> bool:
    """Whether this engine covers the problem."""
    measure, tasks = plant.rules[0]["measure"], plant.tasks
    return bool(
        len(plant.servers) == 1
        and (
            measure == TASK_SUM
            or (measure == DEVICE_SUM and np.bincount(tasks["device"]).max() == 1)
        )
        and tasks["weight"].min() == tasks["weight"].max() > 0
        and is_plain_lane(plant)
    )
