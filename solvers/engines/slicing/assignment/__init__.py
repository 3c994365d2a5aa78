"""The engine for slices: a price for the band and for each server, at which devices choose alone.

`run` is the search for one task a device: `dual` lists the modes, `response` costs one,
`dual` tunes the prices, and `annealing` and `tree` find the best choices and prove them.
`bundles` takes several tasks a device, and `horizon` the makespan.
"""

import math

import numpy as np

from mecopt.solvers.engines.core.instance import MAKESPAN, Instance


def is_assignment(instance: Instance) -> bool:
    """One task a device, whose cost is its own, and which has a reason to finish."""
    tasks = instance.tasks
    return bool(
        instance.rules[0]["measure"] != MAKESPAN
        and np.bincount(tasks["device"]).max() == 1
        and ((tasks["weight"] > 0) | (tasks["deadline"] < math.inf)).all()
    )
