"""Every place at which a task could be in time, with what it takes there at the very least."""

from typing import NamedTuple

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.core.instance import DROPPED, LOCAL, Instance


class Places(NamedTuple):
    """Sorted by task. Those of task i run from `first[i]` to `first[i + 1]`.

    `send` and `busy` are its least times to send, and to send and run. `lead` is its arrival and
    latency. `server` is −1 unless it is sent.
    """

    task: Ints
    place: Ints
    server: Ints
    send: Floats
    busy: Floats
    lead: Floats
    first: Ints

    @property
    def strands_a_task(self) -> bool:
        """Whether some task has no place, so that there is no schedule."""
        return bool((self.first[1:] == self.first[:-1]).any())

    def least(self, values: Floats) -> Floats:
        """Each task's least value, along the last axis."""
        return np.minimum.reduceat(values, self.first[:-1], axis=-1)

    def cheapest(self, values: Floats) -> Ints:
        """Each task's first place of least value."""
        ties = np.flatnonzero(values == self.least(values)[self.task])
        return ties[np.searchsorted(ties, self.first[:-1])]


def places_of(instance: Instance) -> Places:
    """Each task is taken to have the free band and the server alone."""
    tasks, devices, links = instance.tasks, instance.devices, instance.links
    counts = (devices["stop_link"] - devices["first_link"])[tasks["device"]] + 2
    task = np.repeat(np.arange(len(tasks)), counts)
    owner = tasks["device"][task]
    rank = np.arange(len(task)) - (counts.cumsum() - counts)[task]
    sent, local = rank >= 2, rank == 1
    place = np.where(sent, devices["first_link"][owner] + rank - 2, np.where(local, LOCAL, DROPPED))
    server, send = np.full(len(task), -1), np.zeros(len(task))
    speed, lead = devices["cpu_speed"][owner], tasks["arrival"][task]
    i, link, share = task[sent], place[sent], devices["share"][owner[sent]]
    server[sent] = links["server"][link]
    speed[sent] = instance.servers["speed"][server[sent]]
    lead[sent] += instance.servers["latency"][server[sent]]
    share, rate = np.where(share > 0, share, instance.rules[0]["free_band"]), links["rate"][link]
    with np.errstate(all="ignore"):
        efficiency = np.log1p(tasks["max_power"][i] / (links["noise"][link] * share))
        time = np.where(rate > 0, tasks["bits"][i] / rate, tasks["load"][i] / (share * efficiency))
        send[sent] = np.where(tasks["bits"][i] > 0, time, 0.0)
        busy = send + tasks["cycles"][task] / speed
    allowed = (speed > 0) & (lead + busy <= tasks["in_time"][task])
    dropped = rank == 0
    allowed[dropped], busy[dropped], lead[dropped] = tasks["penalty"] < np.inf, 0.0, 0.0
    first = np.searchsorted(task[allowed], np.arange(len(tasks) + 1))
    task, place, server = task[allowed], place[allowed], server[allowed]
    return Places(task, place, server, send[allowed], busy[allowed], lead[allowed], first)
