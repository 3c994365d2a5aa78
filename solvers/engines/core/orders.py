"""Orders of tasks: changing one, starting from one, and breaking their symmetry."""

import math
from collections.abc import Iterable

import numpy as np

from mecopt.models.arrays import Ints
from mecopt.models.problem import Problem
from mecopt.models.schedule.johnson import johnson_order
from mecopt.models.schedule.one_order import allowed_order
from mecopt.solvers.engines.core.compiling import inner


@inner
def shift(order: Ints, source: int, target: int) -> None:
    """Move one entry to another index, and keep the rest in order."""
    entry, step = order[source], 1 if target > source else -1
    for j in range(source, target, step):
        order[j] = order[j + step]
    order[target] = entry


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
            0, np.lexsort((rule, problem.arrival, -arcs.most_ahead(-due) if arcs else due))
        )
    return [allowed_order(problem, order) for order in orders]
