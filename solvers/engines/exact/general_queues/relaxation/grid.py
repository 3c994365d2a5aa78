"""Where prices may change. Any grid gives a valid bound; a good one gives a high bound."""

import math
from typing import NamedTuple

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.core.instance import Instance
from mecopt.solvers.engines.exact.general_queues.relaxation.limits import Limits

# Larger problems place their servers' pieces by a sample of their tasks.
_MOST_PAIRS = 300_000
_DOUBLINGS = 40


class Grid(NamedTuple):
    """Pieces, sorted by resource and start. Each resource's last one is endless and free."""

    resource: Ints
    start: Floats

    @property
    def stop(self) -> Floats:
        """Where each piece ends."""
        stop = np.full(len(self.start), math.inf)
        np.copyto(stop[:-1], self.start[1:], where=self.resource[1:] == self.resource[:-1])
        return stop

    def cut(self, resource: Ints, time: Floats) -> tuple["Grid", Ints]:
        """The grid with more breakpoints, and for each of its pieces the one that it came from."""
        resource, time = np.append(self.resource, resource), np.append(self.start, time)
        order = np.lexsort((time, resource))
        resource, time = resource[order], time[order]
        origin = np.maximum.accumulate(np.where(order < len(self.start), order, 0))
        new = np.append(True, (resource[1:] != resource[:-1]) | (time[1:] != time[:-1]))
        return Grid(resource[new], time[new]), origin[new]


def free_grid(instance: Instance) -> Grid:
    """No prices at all."""
    count = 2 * len(instance.devices) + len(instance.servers) + 1
    return Grid(np.arange(count), np.zeros(count))


def first_grid(instance: Instance, limits: Limits, horizon: float) -> tuple[Grid, Floats]:
    """Pieces about a task long where tasks arrive, which double in length until more arrive.

    Also returns the usual length of a task on each resource.
    """
    grid, (task, resource, length) = free_grid(instance), _uses(instance, limits)
    count = len(grid.start)
    users = np.bincount(resource, minlength=count)
    usual = np.bincount(resource, length, count) / np.maximum(users, 1)
    shared = users[resource] > 1
    task, resource = task[shared], resource[shared]
    if not len(task):
        return grid, usual
    ends = np.zeros(count)
    np.maximum.at(ends, resource, np.minimum(instance.tasks["deadline"][task], horizon))
    arrival, unit = instance.tasks["arrival"][task], usual[resource]
    order = np.lexsort((arrival, resource))
    resource, arrival, unit = resource[order], arrival[order], unit[order]
    cell = np.floor(arrival / unit)
    new = np.append(True, (resource[1:] != resource[:-1]) | (cell[1:] != cell[:-1]))
    resource, arrival, unit = resource[new], arrival[new], unit[new]
    until = ends[resource]
    np.copyto(until[:-1], arrival[1:], where=resource[1:] == resource[:-1])
    steps = np.log2(np.maximum((until - arrival) / unit, 1.0)) + 1.5
    mark, step = _spread(np.minimum(steps, _DOUBLINGS).astype(np.int64))
    times = arrival[mark] + unit[mark] * (2.0**step - 1)
    inside = times < until[mark]
    resource = np.append(resource[mark][inside], np.arange(count))
    return grid.cut(resource, np.append(times[inside], ends))[0], usual


def _uses(instance: Instance, limits: Limits) -> tuple[Ints, Ints, Floats]:
    """Each task with each resource that it may use, and its least time there."""
    tasks, devices = instance.tasks, instance.devices
    owner = tasks["device"]
    reach = (devices["stop_link"] - devices["first_link"])[owner]
    sent, local = np.flatnonzero(reach), np.flatnonzero(devices["cpu_speed"][owner] > 0)
    sample = sent[:: 1 + int(reach.sum()) // _MOST_PAIRS]
    which, offset = _spread(reach[sample])
    served = sample[which]
    server = instance.links["server"][devices["first_link"][owner[served]] + offset]
    task = np.concatenate((sent, local, served))
    resource = np.concatenate(
        (devices["lane"][owner[sent]], len(devices) + owner[local], 2 * len(devices) + server)
    )
    length = np.concatenate(
        (
            limits.least_send[sent],
            tasks["cycles"][local] / devices["cpu_speed"][owner[local]],
            tasks["cycles"][served] / instance.servers["speed"][server],
        )
    )
    return task[length > 0], resource[length > 0], length[length > 0]


def _spread(counts: Ints) -> tuple[Ints, Ints]:
    """Each index as often as its count, and 0, 1, ... beside it."""
    index = np.repeat(np.arange(len(counts)), counts)
    return index, np.arange(len(index)) - (np.cumsum(counts) - counts)[index]
