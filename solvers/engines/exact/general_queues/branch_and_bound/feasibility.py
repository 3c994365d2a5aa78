"""While there is no schedule: find any, or prove of some tasks that they cannot all be served."""

import math
from collections.abc import Iterator

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.convex import driver
from mecopt.solvers.engines.convex.subproblem import Subproblem
from mecopt.solvers.engines.core.incumbent import Incumbent, Stage
from mecopt.solvers.engines.core.instance import Instance
from mecopt.solvers.engines.core.modes import Modes
from mecopt.solvers.engines.exact.general_queues.branch_and_bound.tree import (
    AT_LEAF,
    FINISHED,
    MOST_TASKS,
    TURN,
    Tree,
)

_SIZES = (4, 8, 16, 32)
_MOST_GROUPS = 40
_MOST_STARTS = 100
_MODES_AT_ONCE = 20_000
_WORK_TO_SET_UP = 100_000


def prove_conflict(best: Incumbent) -> Stage:
    """By overload, and then by trees over the few tasks that are packed most tightly."""
    instance = best.instance
    kept = np.flatnonzero(np.isinf(instance.tasks["penalty"]))
    due = kept[np.isfinite(instance.tasks["deadline"][kept])]
    due = due[np.argsort(instance.tasks["deadline"][due], kind="stable")]
    sends, stays = np.empty(len(due)), np.empty(len(due))
    batch = _MODES_AT_ONCE // (len(instance.servers) + 1) + 1
    for start in range(0, len(due), batch):
        part = slice(start, start + batch)
        sends[part], stays[part] = _least_times(instance, due[part])
        if start:
            yield
    for overloaded in _overloads(instance, due, sends, stays):
        if overloaded:
            best.raise_bound(math.inf)
            return
        yield
    work = 0
    for tasks in _groups(instance, kept, due, stays):
        tree = Tree(instance, tasks, feasibility=True)
        if tree.search(math.inf, TURN) == FINISHED:
            best.raise_bound(math.inf)
            return
        work += tree.work + _WORK_TO_SET_UP
        if work >= TURN:
            work = 0
            yield


def find_feasible(best: Incumbent) -> Stage:
    """A tree over all tasks that cannot be dropped, with no thought of cost."""
    kept = np.flatnonzero(np.isinf(best.instance.tasks["penalty"]))
    if not 0 < len(kept) <= MOST_TASKS:
        return
    kept = kept[np.argsort(best.instance.tasks["deadline"][kept], kind="stable")]
    tree, subproblem = Tree(best.instance, kept, feasibility=True), Subproblem(best.instance)
    while (ending := tree.search(math.inf, tree.work + TURN)) != FINISHED:
        if ending == AT_LEAF:
            if subproblem.offer(best, tree.leaf()) == driver.SOLVED:
                return
            tree.close_leaf(subproblem.bound)
        yield
    if tree.bound() == math.inf:
        best.raise_bound(math.inf)


def _least_times(instance: Instance, tasks: Ints) -> tuple[Floats, Floats]:
    """Each task's least time on its lane, and from its arrival to its finish."""
    modes = Modes(instance._replace(tasks=instance.tasks[tasks]))
    return modes.least(modes["send"]), modes.least(modes["send"] + modes["latency"] + modes["run"])


def _overloads(instance: Instance, due: Ints, sends: Floats, stays: Floats) -> Iterator[bool]:
    """Whether a task is late alone, or an interval has more work than a lane or all CPUs do."""
    tasks = instance.tasks[due]
    arrivals, deadlines = tasks["arrival"].copy(), tasks["too_late"]
    if (arrivals + stays > deadlines).any():
        yield True
    speed = instance.servers["speed"].sum()
    speed += instance.devices["cpu_speed"][np.unique(tasks["device"])].sum()
    lanes = instance.devices["lane"][tasks["device"]]
    by_lane = np.argsort(lanes, kind="stable")
    heads = np.searchsorted(lanes[by_lane], lanes[by_lane])
    starts, work = np.unique(arrivals), 0
    for start in starts[:: len(starts) // _MOST_STARTS + 1]:
        inside = arrivals >= start
        running = np.cumsum(tasks["cycles"] * inside) / speed
        sent = np.concatenate(([0.0], np.cumsum((sends * inside)[by_lane])))
        # Less the rounding of the other lanes' sums.
        running[by_lane] = np.maximum(running[by_lane], sent[1:] * (1 - 1e-11) - sent[heads])
        overloaded = bool((inside & (start + running * (1 - 1e-11) > deadlines)).any())
        work += 5 * len(due)
        if overloaded or work >= TURN:
            work = 0
            yield overloaded


def _groups(instance: Instance, kept: Ints, due: Ints, stays: Floats) -> Iterator[Ints]:
    """Tasks that are due one after another, among all or on one device; or short of capacity."""
    arrivals, deadlines, devices = (
        instance.tasks[key] for key in ("arrival", "deadline", "device")
    )
    if (instance.servers["max_devices"] < len(instance.devices)).any():
        one_each = kept[np.unique(devices[kept], return_index=True)[1]]
        owners = instance.devices[devices[one_each]]
        reach = (owners["stop_link"] - owners["first_link"])[owners["cpu_speed"] == 0]
        if len(reach):
            yield one_each[owners["cpu_speed"] == 0][np.argsort(reach, kind="stable")[:MOST_TASKS]]
    by_device = np.argsort(devices[due], kind="stable")
    orders = [np.arange(len(due))] + [by_device] * bool((np.diff(by_device) < 0).any())
    for size in (size for size in _SIZES if size < len(kept) and size <= len(due)):
        for order in orders:
            groups = np.lib.stride_tricks.sliding_window_view(order, size)[:: size // 4]
            spans = deadlines[due][groups].max(axis=1) - arrivals[due][groups].min(axis=1)
            looseness = spans / np.maximum(stays[groups].sum(axis=1), 1e-100)
            yield from due[groups[np.argsort(looseness, kind="stable")[:_MOST_GROUPS]]]
