"""Orders of tasks: changing one, starting from one, and breaking their symmetry."""

import math
from collections.abc import Iterable

import numpy as np

from mecopt.models.arrays import Ints
from mecopt.models.problem import Problem
from mecopt.models.schedule.johnson import johnson_order
from mecopt.models.schedule.one_order import allowed_order
from mecopt.solvers.engines.core.compiling import inner
from mecopt.solvers.engines.core.instance import DROPPED, Instance
from mecopt.solvers.engines.core.simulation import follows_a_drop


@inner
def shift(order: Ints, source: int, target: int) -> None:
    """Move one entry to another index, and keep the rest in order."""
    entry, step = order[source], 1 if target > source else -1
    for j in range(source, target, step):
        order[j] = order[j + step]
    order[target] = entry


@inner
def follow_arcs(instance: Instance, order: Ints, place: Ints, scratch: Ints) -> None:
    """Make a plan valid: pull each task's ancestors ahead of it, and drop all behind a drop.

    `scratch` has three rows as long as `place`. Its first starts and ends as zeros.
    """
    next_arc, stack, line, done = scratch[0], scratch[1], scratch[2], 0
    for i in order:
        next_arc[i] = instance.tasks[i].first_arc + 1
    for wanted in order:
        stack[0], depth = wanted, 1 if next_arc[wanted] else 0
        while depth > 0:
            i = stack[depth - 1]
            if next_arc[i] > instance.tasks[i].stop_arc:
                next_arc[i], line[done], done, depth = 0, i, done + 1, depth - 1
                continue
            earlier = instance.predecessors[next_arc[i] - 1]
            next_arc[i] += 1
            if next_arc[earlier]:
                stack[depth], depth = earlier, depth + 1
    for j in range(len(order)):
        order[j] = line[j]
        if follows_a_drop(instance, line[j], place):
            place[line[j]] = DROPPED


def twins(keys: Iterable[bytes]) -> Ints:
    """For each key, the index of the last one before it that is the same, or −1.

    Identical tasks can trade places, so a search takes them in one order only.
    """
    last: dict[bytes, int] = {}
    earlier = []
    for index, key in enumerate(keys):
        earlier.append(last.get(key, -1))
        last[key] = index
    return np.array(earlier, np.int64)


def starting_orders(problem: Problem) -> list[Ints]:
    """By deadline and by arrival, with ties broken by the rule that suits the measure."""
    hardware, owner = problem.hardware, problem.device
    rate = np.nan_to_num(hardware.max_rate)
    np.maximum.at(rate, problem.links.device, problem.links.rate)
    send = problem.bits / np.where(rate > 0, rate, math.inf)[owner] / hardware.lane_count
    run = problem.cycles / problem.capacity.speed.sum()
    if problem.delay.endswith("sum"):
        size = send + run
        size = np.bincount(owner, size)[owner] if problem.delay == "device-sum" else size
        rule = -problem.urgency / np.maximum(size, 1e-100)
    else:
        rule = johnson_order(send, run).argsort().astype(np.float64)
    by_arrival = np.lexsort((rule, problem.arrival))
    orders, due, arcs = [by_arrival], problem.deadline, problem.workload.after
    if np.isfinite(due).any():
        orders.insert(
            0, np.lexsort((rule, problem.arrival, arcs.least_ahead(due) if arcs else due))
        )
    return [allowed_order(problem, order) for order in orders]
