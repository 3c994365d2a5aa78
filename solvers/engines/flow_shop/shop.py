"""A problem as the record arrays that the kernels take, with work space for one order."""

from typing import NamedTuple

import numpy as np

from mecopt.models.arrays import Ints
from mecopt.models.problem import Problem
from mecopt.solvers.engines.price import describe_devices
from mecopt.solvers.engines.records import Records, record

_TASK = record("load run", "device index")
_DEVICE = record(
    # η K, the limit on z, the price that reaches it, and z at price 1. Then η κ and the CPU's
    # speed or 0, for work that is counted in seconds on the server, like `run`.
    "cost top top_price fastest cpu_cost cpu_speed "
    # Work space: its load in the block at hand, its z and 1 / z there, and the work it keeps.
    "block_load efficiency pace kept",
    # `present` lists the devices in the block at hand.
    "lane present",
)
# `due` is the server's work before the task: its deadline, less the server's idle time.
# `block_end` is a stack of the ends of blocks.
_SLOT = record("load due efficiency price", "task device block_end")


class Shop(NamedTuple):
    """Tasks and devices, and the slots of the last order that was costed, lane by lane."""

    tasks: Records
    devices: Records
    slots: Records
    lane_end: Ints


def shop_of(problem: Problem) -> Shop:
    """The problem's data, with what the kernels need of each device."""
    hardware, speed = problem.hardware, problem.server_speed
    tasks, devices = np.empty(len(problem), _TASK), np.zeros(len(problem.devices), _DEVICE)
    tasks["load"], tasks["run"] = problem.load, problem.run_times
    tasks["device"], tasks["index"] = problem.device, np.arange(len(problem))
    devices["cost"], devices["top"] = hardware.eta * hardware.noise_power, hardware.max_efficiency
    if not problem.is_flow_shop:
        devices["lane"], devices["cpu_speed"] = hardware.lane, hardware.cpu_speed / speed
        devices["cpu_cost"] = hardware.eta * hardware.capacitance * speed**3
    return new_shop(tasks, devices, hardware.lane_count)


def empty_shop(tasks: int, devices: int, lanes: int) -> Shop:
    """Room for a problem of this size."""
    slots, ends = np.empty(tasks, _SLOT), np.empty(lanes, np.int64)
    return Shop(np.empty(tasks, _TASK), np.zeros(devices, _DEVICE), slots, ends)


def new_shop(tasks: Records, devices: Records, lanes: int) -> Shop:
    """A shop with fresh work space."""
    describe_devices(devices)
    return Shop(tasks, devices, np.empty(len(tasks), _SLOT), np.empty(lanes, np.int64))
