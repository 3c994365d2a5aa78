"""Each task's modes: the places that it can take, with what it needs there at the least."""

import math
from typing import Any

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.core.best_response import CURVE_FLOATS, CURVE_INTEGERS, curve_of
from mecopt.solvers.engines.core.compiling import Records, inner, kernel, record
from mecopt.solvers.engines.core.instance import DROPPED, LOCAL, Instance
from mecopt.solvers.engines.core.simulation import return_time

NONE = -1
_MODE = record(
    # The curve of its send or local run, and the most time that its deadline leaves for that.
    f"{CURVE_FLOATS} window "
    # Its least times on its lane and its processor. `lead` is its arrival plus the `latency`, and
    # `soonest` its earliest finish. `back` is its return's time. `fixed` is η × its energy while
    # a server runs it and its result comes back, or its penalty.
    "bits send run back latency lead soonest fixed",
    # Resources are numbered: lanes, CPUs, then servers. What it does not use is NONE.
    f"{CURVE_INTEGERS} task place server lane processor",
)


@inner
def _describe(instance: Instance, i: int, place: int, mode: Any) -> None:
    task, devices = instance.tasks[i], len(instance.devices)
    device = instance.devices[task.device]
    mode.task, mode.place, mode.bits = i, place, task.bits
    mode.server = mode.lane = mode.processor = NONE
    mode.send = mode.run = mode.back = mode.latency = mode.lead = mode.soonest = mode.fixed = 0.0
    if place == DROPPED:
        mode.size = mode.scale = mode.offset = mode.top_price = 0.0
        mode.is_local = mode.is_shared = 0
        mode.low = mode.top = mode.window = 1.0
        mode.fixed = task.penalty
        return
    curve = curve_of(instance, task, place)
    mode.size, mode.scale, mode.offset, mode.low, mode.top, mode.top_price, mode.snr = curve[:7]
    mode.is_local, mode.is_shared = curve.is_local, curve.is_shared
    if place == LOCAL:
        mode.processor, mode.run = devices + task.device, curve.size / curve.top
    else:
        mode.server, mode.lane = instance.links[place].server, device.lane
        mode.processor, server = 2 * devices + mode.server, instance.servers[mode.server]
        mode.send, mode.run = curve.size / curve.top, task.cycles / server.speed
        mode.latency, mode.fixed = server.latency, device.eta * device.idle_power * mode.run
        mode.back = return_time(instance, task, place)
        mode.fixed += device.eta * device.receive_power * mode.back
    mode.lead = task.arrival + mode.latency
    mode.soonest = mode.lead + (mode.send + mode.run) + mode.back
    mode.window = max(task.too_late - mode.soonest, 0.0) + curve.size / curve.top


@kernel
def _fill(instance: Instance, timely: bool, table: Records, first: Ints) -> None:
    count = 0
    for i in range(len(instance.tasks)):
        task = instance.tasks[i]
        device = instance.devices[task.device]
        for k in range(device.first_link, device.stop_link + 2):
            place = k if k < device.stop_link else LOCAL if k == device.stop_link else DROPPED
            if place >= 0 or (device.cpu_speed > 0 if place == LOCAL else task.penalty < math.inf):
                _describe(instance, i, place, table[count])
                count += not timely or table[count].soonest <= task.in_time
        first[i + 1] = count


class Modes:
    """Task i has the rows of `table` from `first[i]` to `first[i + 1]`: links, its CPU, a drop.

    Under slices, a task is taken to have the free band and its server alone.

    Args:
        timely: Leave out those that cannot meet their deadline.
    """

    def __init__(self, instance: Instance, *, timely: bool = False) -> None:
        tasks, devices = instance.tasks, instance.devices
        places = devices["stop_link"] - devices["first_link"] + (devices["cpu_speed"] > 0)
        table = np.zeros(places[tasks["device"]].sum() + np.isfinite(tasks["penalty"]).sum(), _MODE)
        self.first: Ints = np.zeros(len(tasks) + 1, np.int64)
        _fill(instance, timely, table, self.first)
        self.table: Records = table[: self.first[-1]]
        self.task: Ints = self.table["task"].copy()

    def __getitem__(self, field: str) -> Any:
        return self.table[field]

    def __len__(self) -> int:
        return len(self.table)

    @property
    def strands_a_task(self) -> bool:
        """Whether some task has no mode, so that there is no schedule."""
        return not np.diff(self.first).all()

    def costs_at_full_speed(self) -> Floats:
        """Each mode's η × energy, or its penalty."""
        top, local = self["top"], self["is_local"] > 0
        rate = self["scale"] * np.where(local, top**3, np.expm1(top * ~local)) + self["offset"]
        costs: Floats = self["fixed"] + rate * self["size"] / top
        return costs

    def least(self, values: Floats) -> Floats:
        """Each task's least, of values by mode along the last axis."""
        return np.minimum.reduceat(values, self.first[:-1], axis=-1)

    def cheapest(self, values: Floats) -> Ints:
        """Each task's first mode of least value."""
        ties = np.flatnonzero(values == self.least(values)[self.task])
        return ties[np.searchsorted(ties, self.first[:-1])]


def unit_modes(instance: Instance) -> Modes:
    """By device, for a task of one bit and one cycle that may be dropped. It needs less memory."""
    tasks = np.zeros(len(instance.devices), instance.tasks.dtype)
    tasks["bits"], tasks["cycles"], tasks["load"] = 1.0, 1.0, instance.rules[0]["load_per_bit"]
    for key in ("min_power", "max_power"):
        tasks[key] = instance.devices[key]
    tasks["device"] = np.arange(len(tasks))
    return Modes(instance._replace(tasks=tasks))
