"""A bound on every plan that completes a partial one, from P3 with the unordered tasks merged.

On one link all bits of a device cost alike, and so do all cycles. So tasks that are not yet in
order may be recut into a few, which no order of the real ones could finish sooner or more cheaply.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from mecopt.models.arrays import Floats
from mecopt.solvers.contract.options import Options
from mecopt.solvers.engines.convex.subproblem import Subproblem
from mecopt.solvers.engines.core.instance import LOCAL, Instance, Plan
from mecopt.solvers.engines.core.modes import Modes

_DUE = ["deadline", "in_time", "too_late"]
_MOST_TIMES = 500


def without_queues(modes: Modes, costs: Floats, floor: float) -> float:
    """The least, over T from the floor up, of T and each task's cheapest mode that ends by T."""
    soonest = modes["soonest"].copy()
    times = np.unique(soonest[soonest >= floor])
    starts = times[:: len(times) // min(_MOST_TIMES, 20_000_000 // len(costs) + 1) + 1]
    return min(
        float(start + modes.least(np.where(soonest < stop, costs, np.inf)).sum())
        for start, stop in zip(starts, [*starts[1:], np.inf], strict=True)
    )


class Relaxation:
    """The instance with space for merged tasks, and a spare device that marks a least makespan."""

    def __init__(self, instance: Instance, options: Options) -> None:
        self._options, self._count = options, len(instance.tasks)
        devices = np.concatenate((instance.devices, np.zeros(1, instance.devices.dtype)))
        devices["cpu_speed"][-1], devices["lane"][-1] = 1.0, len(instance.devices)
        self._tasks = np.concatenate(
            (instance.tasks, instance.tasks, instance.tasks, instance.tasks[:1])
        )
        self._subproblem = Subproblem(instance._replace(tasks=self._tasks, devices=devices))
        self._place = np.zeros(len(self._tasks), np.int64)
        self._order: list[int] = []
        self._bits = instance.tasks["bits"].tolist()
        self._cycles = instance.tasks["cycles"].tolist()
        self._arrival = instance.tasks["arrival"].tolist()
        self._due = instance.tasks[_DUE].tolist()
        self._latency = instance.servers["latency"][instance.links["server"]].tolist()
        self._load = float(instance.tasks["load"].sum() / (instance.tasks["bits"].sum() or 1.0))
        self._tasks["device"][-1], self._place[-1] = len(instance.devices), LOCAL
        self._merged: Any = self._tasks[["bits", "load", "cycles", "arrival", *_DUE]]
        self._merged[-1] = (0, 0, 0, 0, np.inf, np.inf, np.inf)

    def bound(
        self,
        place: Sequence[int],
        ordered: Sequence[int],
        queues: list[list[int]],
        floor: float,
        cutoff: float,
    ) -> float:
        """Each queue's tasks share a CPU or radio and follow `ordered`. T is at least `floor`."""
        self._place[: self._count], self._order = place, [*ordered]
        for queue in queues:
            self._merge(place, queue)
        self._tasks["arrival"][-1] = floor
        order = np.array([*self._order, len(self._tasks) - 1], np.int64)
        self._subproblem.solve(Plan(order, self._place), self._options, cutoff)
        return self._subproblem.bound

    def _add(self, slot: int, place: int, bits: float, cycles: float, *times: float) -> None:
        """Slots N + i and 2 N + i belong to the device of task i."""
        self._merged[slot], self._place[slot] = (bits, bits * self._load, cycles, *times), place
        self._order.append(slot)

    def _last_due(self, tasks: list[int]) -> Iterator[float]:
        return map(max, zip(*(self._due[i] for i in tasks), strict=True))

    def _merge(self, place: Sequence[int], queue: list[int]) -> None:
        times = min(self._arrival[i] for i in queue), *self._last_due(queue)
        groups: dict[int, list[int]] = {}
        for i in queue:
            groups.setdefault(place[i], []).append(i)
        sends = []
        for where, group in groups.items():
            bits, cycles = [self._bits[i] for i in group], [self._cycles[i] for i in group]
            slot, due = self._count + group[0], self._last_due(group)
            if where == LOCAL:
                self._add(slot, where, 0.0, sum(cycles), *times)
                continue
            # On a single link, the runs wait for some send, and some run follows the last send.
            head, tail = (min(bits), min(cycles)) if len(groups) == 1 else (0.0, 0.0)
            self._add(slot, where, head, sum(cycles) - tail, times[0], *due)
            sends.append((-self._latency[where], slot + self._count, where, sum(bits) - head, tail))
        # The longest latency first is the quickest order of sends.
        for _, slot, where, rest, tail in sorted(sends):
            self._add(slot, where, rest, tail, *times)
