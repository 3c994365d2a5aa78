"""Heterogeneous earliest finish time (Topcuoglu, Hariri and Wu, 2002), at full power and speed.

No task is slipped into a gap on its processor, as that could leave the one order.
"""

import math

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.models.problem import Problem
from mecopt.models.schedule.one_order import allowed_order
from mecopt.solvers.engines.core.compiling import Records, kernel
from mecopt.solvers.engines.core.instance import DECISION, DROPPED, LOCAL, Instance, Plan
from mecopt.solvers.engines.core.simulation import (
    at_full_speed,
    finish_if_next,
    follows_a_drop,
    new_clocks,
    occupy,
)


@kernel
def _upward_ranks(
    instance: Instance, order: Ints, decisions: Records, idle: Floats, ranks: Floats
) -> None:
    """The longest path from each task on, where a task lasts its mean time over its places."""
    for j in range(len(order) - 1, -1, -1):
        i = order[j]
        task = instance.tasks[i]
        device = instance.devices[task.device]
        first = device.first_link - (device.cpu_speed > 0)
        for option in range(first, device.stop_link):
            place = option if option >= device.first_link else LOCAL
            at_full_speed(instance, i, place, decisions[i])
            alone = finish_if_next(instance, i, place, decisions[i], idle) - task.arrival
            ranks[i] += alone / (device.stop_link - first)
        for arc in range(task.first_arc, task.stop_arc):
            ranks[instance.predecessors[arc]] = max(ranks[instance.predecessors[arc]], ranks[i])


@kernel
def _place_each(instance: Instance, plan: Plan, decisions: Records, clocks: Floats) -> None:
    for i in plan.order:
        device, decision = instance.devices[instance.tasks[i].device], decisions[i]
        best, earliest = DROPPED, math.inf
        for option in range(device.first_link - (device.cpu_speed > 0), device.stop_link):
            place = option if option >= device.first_link else LOCAL
            at_full_speed(instance, i, place, decision)
            finish = finish_if_next(instance, i, place, decision, clocks)
            if finish < earliest:
                best, earliest = place, finish
        plan.place[i] = DROPPED if follows_a_drop(instance, i, plan.place) else best
        if plan.place[i] != DROPPED:
            at_full_speed(instance, i, best, decision)
            finish_if_next(instance, i, best, decision, clocks)
            occupy(instance, i, best, decision, clocks)


def heft_plan(problem: Problem, instance: Instance) -> Plan:
    """By falling upward rank, each task where it would finish first. Limits are not looked at."""
    count, clocks = len(problem), new_clocks(instance)
    decisions, ranks = np.zeros(count, DECISION), np.zeros(count)
    order = allowed_order(problem, np.arange(count, dtype=np.int64))
    _upward_ranks(instance, order, decisions, clocks, ranks)
    plan = Plan(allowed_order(problem, (-ranks).argsort(kind="stable")), np.zeros(count, np.int64))
    _place_each(instance, plan, decisions, clocks)
    return plan
