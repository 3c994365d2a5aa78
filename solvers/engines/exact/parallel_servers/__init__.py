"""The engine for the makespan of one lane that feeds several servers.

`plans` costs plans, `fluid` bounds them with a price for each server, and `annealing` improves
them. `tree` proves, by places and then by orders.
"""

import numpy as np

from mecopt.solvers.engines.convex.plain_lane import is_plain_lane
from mecopt.solvers.engines.core.instance import MAKESPAN, Instance

# Tuning their prices takes a square matrix.
_MOST_SERVERS = 2000
_MOST_LINKS = 100_000
_MOST_MODES = 1_000_000
_SURE_TO_PROVE = 12


def takes(instance: Instance) -> bool:
    """Whether this engine covers the problem, and has a good bound for it."""
    if instance.rules[0]["measure"] != MAKESPAN or not is_plain_lane(instance):
        return False
    devices = instance.devices[instance.tasks["device"]]
    if (
        len(instance.servers) > _MOST_SERVERS
        or len(instance.links) > _MOST_LINKS
        or (devices["stop_link"] - devices["first_link"]).sum() > _MOST_MODES
    ):
        return False
    # The fluid bound is weak if a server may be too far away to use at all.
    return len(devices) <= _SURE_TO_PROVE or instance.servers["latency"].max() <= level(instance)


def level(instance: Instance) -> float:
    """When the servers would finish all the cycles together, each from its latency on."""
    servers = instance.servers[np.argsort(instance.servers["latency"])]
    cycles = instance.tasks["cycles"].sum() + (servers["speed"] * servers["latency"]).cumsum()
    return float((cycles / servers["speed"].cumsum()).min())
