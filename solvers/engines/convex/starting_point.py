"""Before P3 is stated: what each task's time is worth, and decisions to start from."""

import math
from typing import Any

from mecopt.models.arrays import Ints
from mecopt.solvers.engines.convex.program import NOTHING
from mecopt.solvers.engines.convex.workspace import Workspace
from mecopt.solvers.engines.core.best_response import power_at, speed_at
from mecopt.solvers.engines.core.compiling import inner
from mecopt.solvers.engines.core.instance import DEVICE_SUM, DROPPED, LOCAL, MAKESPAN, Instance
from mecopt.solvers.engines.core.simulation import (
    decide_run,
    decide_send,
    processor_of,
    return_time,
)


@inner
def decides_share(instance: Instance, task: Any, place: int) -> bool:
    """Whether the task is sent on a share of the band that is a decision."""
    if place < 0 or task.bits == 0:
        return False
    return bool(instance.devices[task.device].share == 0 and instance.links[place].rate == 0)


@inner
def decides_slice(instance: Instance, task: Any, place: int) -> bool:
    """Whether the task runs on a slice whose speed is a decision."""
    return bool(place >= 0 and instance.rules[0].slices and task.cycles > 0 and task.speed == 0)


@inner
def _clear(resource: Any) -> None:
    resource.latest, resource.worth, resource.demand = math.inf, 0.0, 0.0
    resource.most_pace, resource.pace_worth, resource.pace_reach = math.inf, 0.0, 0.0
    resource.last = resource.previous = resource.variable = resource.awaited = NOTHING


@inner
def propagate_back(instance: Instance, order: Ints, place: Ints, workspace: Workspace) -> None:
    """From the last task to the first: the deadlines and the weights that wait on each."""
    resources, measure = workspace.resources, instance.rules[0].measure
    optimizing = workspace.outcome[0].optimizing
    for i in order:
        if place[i] != DROPPED:
            u = instance.tasks[i].device
            _clear(resources[instance.devices[u].lane])
            _clear(resources[len(instance.devices) + u])
            _clear(resources[processor_of(instance, u, place[i])])
            workspace.stated[i].latest, workspace.stated[i].worth = math.inf, 0.0
    for j in range(len(order) - 1, -1, -1):
        i = order[j]
        if place[i] == DROPPED:
            continue
        task, stated = instance.tasks[i], workspace.stated[i]
        processor = resources[processor_of(instance, task.device, place[i])]
        device = resources[len(instance.devices) + task.device]
        after = processor.previous
        is_last = after == NOTHING or (
            (measure == DEVICE_SUM and instance.tasks[after].device != task.device)
            or return_time(instance, task, place[i])
            > return_time(instance, instance.tasks[after], place[after])
        )
        has_finish = measure in (MAKESPAN, DEVICE_SUM)
        stated.final = optimizing * task.weight > 0 and has_finish and is_last
        stated.latest = processor.latest = min(stated.latest, stated.due, processor.latest)
        stated.worth = processor.worth = max(
            stated.worth, optimizing * task.weight, processor.worth
        )
        stated.position, stated.awaited = j, 0
        if place[i] != LOCAL:
            lane = resources[instance.devices[task.device].lane]
            lane.latest, lane.worth = min(lane.latest, stated.latest), max(lane.worth, stated.worth)
            # The lane's demands bind only the send, which `statement` allows for.
            stated.send_latest, stated.send_worth = lane.latest, lane.worth
        for arc in range(task.first_arc, task.stop_arc):
            p = instance.predecessors[arc]
            earlier, holds_send = workspace.stated[p], place[p] == LOCAL and place[i] != LOCAL
            earlier.latest = min(
                earlier.latest, stated.send_latest if holds_send else stated.latest
            )
            earlier.worth = max(earlier.worth, stated.send_worth if holds_send else stated.worth)
        processor.previous = i
        processor.last = i if processor.last == NOTHING else processor.last
        device.last = i if device.last == NOTHING else device.last
    for i in order:
        if place[i] != DROPPED:
            resources[processor_of(instance, instance.tasks[i].device, place[i])].previous = NOTHING


@inner
def guess(instance: Instance, order: Ints, place: Ints, workspace: Workspace) -> None:
    """Split the band and the servers by the square-root rule, and pace each task by its weight."""
    resources, pools = workspace.resources, workspace.pools
    optimizing = workspace.outcome[0].optimizing
    for pool in pools:
        pool.demand, pool.price, pool.head = pool.others, 0.0, NOTHING
    for i in order:
        task = instance.tasks[i]
        if decides_share(instance, task, place[i]):
            resources[instance.devices[task.device].lane].demand += math.sqrt(task.load)
            pools[-1].demand += math.sqrt(task.load)
        if decides_slice(instance, task, place[i]):
            resources[processor_of(instance, task.device, place[i])].demand += math.sqrt(
                task.cycles
            )
            pools[instance.links[place[i]].server].demand += math.sqrt(task.cycles)
    for i in order:
        task, decision, stated = instance.tasks[i], workspace.decisions[i], workspace.stated[i]
        device = instance.devices[task.device]
        if place[i] == LOCAL and task.speed == 0:
            relaxed = optimizing > 0 and stated.latest == math.inf
            speed = speed_at(device, stated.worth) if relaxed else math.inf
            decide_run(instance, task, place[i], speed, decision)
        elif place[i] >= 0:
            link, power, speed = instance.links[place[i]], math.inf, decision.speed
            if decides_share(instance, task, place[i]):
                part = resources[device.lane].demand / pools[-1].demand
                decision.share = 0.9 * instance.rules[0].free_band * part
            if task.bits > 0 and link.rate == 0 and optimizing * device.eta > 0:
                price = stated.send_worth if stated.send_latest == math.inf else math.inf
                power = power_at(device, link.noise * decision.share, price)
            if decides_slice(instance, task, place[i]):
                part = resources[processor_of(instance, task.device, place[i])].demand
                speed = 0.9 * instance.servers[link.server].speed * part / pools[link.server].demand
            decide_send(instance, task, place[i], power, decision)
            decide_run(instance, task, place[i], speed, decision)
