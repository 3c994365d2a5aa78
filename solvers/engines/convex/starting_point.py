"""Before P3 is stated: what each task's time is worth, and decisions to start from."""

import math
from typing import Any

from mecopt.models.arrays import Ints
from mecopt.solvers.engines.convex.program import NOTHING
from mecopt.solvers.engines.convex.workspace import Workspace
from mecopt.solvers.engines.core.best_response import (
    affordable_power,
    affordable_speed,
    power_at,
    speed_at,
)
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
def is_split(stated: Any, place: int) -> bool:
    """Whether the task has a part on its CPU beside the one that is sent."""
    return bool(place >= 0 and stated.most_kept > 0)


@inner
def decides_fraction(stated: Any, place: int) -> bool:
    """Whether the sizes of those parts are a decision."""
    return bool(place >= 0 and stated.least_kept < stated.most_kept)


@inner
def minds_energy(workspace: Workspace, device: Any) -> bool:
    """Whether a device has any reason to go below full power and speed."""
    return bool(workspace.outcome[0].optimizing * device.eta > 0 or device.energy_budget < math.inf)


@inner
def decides_local_speed(instance: Instance, i: int, place: int, workspace: Workspace) -> bool:
    """Whether the frequency of a local task, or of a local part, is a decision."""
    task = instance.tasks[i]
    device, pinned = (
        instance.devices[task.device],
        task.speed if place == LOCAL else workspace.stated[i].local_speed,
    )
    can_save = device.capacitance * task.cycles > 0 and device.min_cpu_speed < device.cpu_speed
    return bool(pinned == 0 and can_save and minds_energy(workspace, device))


@inner
def _clear(resource: Any) -> None:
    resource.latest, resource.worth, resource.demand = math.inf, 0.0, 0.0
    resource.most_pace, resource.pace_worth, resource.pace_reach = math.inf, 0.0, 0.0
    resource.last = resource.previous = resource.variable = resource.awaited = NOTHING
    resource.by_speed = 0


@inner
def _hold_local_part(stated: Any, cpu: Any, weight: float) -> None:
    stated.local_latest = cpu.latest = min(stated.local_latest, stated.due, cpu.latest)
    stated.local_worth = cpu.worth = max(stated.local_worth, weight, cpu.worth)


@inner
def _hold_predecessor(earlier: Any, earlier_place: int, stated: Any, place: int) -> None:
    """A send waits for a run on the CPU, and any run for one on a server."""
    holds_send = earlier_place == LOCAL and place != LOCAL
    earlier.latest = min(earlier.latest, stated.send_latest if holds_send else stated.latest)
    earlier.worth = max(earlier.worth, stated.send_worth if holds_send else stated.worth)
    if is_split(stated, place):
        earlier.latest = min(earlier.latest, stated.local_latest)
        earlier.worth = max(earlier.worth, stated.local_worth)
    if place != LOCAL:
        earlier.local_latest = min(earlier.local_latest, stated.send_latest)
        earlier.local_worth = max(earlier.local_worth, stated.send_worth)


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
            _clear(resources[processor_of(instance, u, LOCAL)])
            stated = workspace.stated[i]
            stated.latest = stated.local_latest = math.inf
            stated.worth = stated.local_worth = 0.0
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
            * (1 - workspace.stated[after].most_kept)
            or is_split(stated, place[i])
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
        if is_split(stated, place[i]):
            cpu = resources[processor_of(instance, task.device, LOCAL)]
            _hold_local_part(stated, cpu, optimizing * task.weight)
            processor.by_speed |= decides_fraction(stated, place[i])
        for arc in range(task.first_arc, task.stop_arc):
            p = instance.predecessors[arc]
            _hold_predecessor(workspace.stated[p], place[p], stated, place[i])
        processor.previous = i
        processor.last = i if processor.last == NOTHING else processor.last
        device.last = i if device.last == NOTHING else device.last
    for i in order:
        if place[i] != DROPPED:
            resources[processor_of(instance, instance.tasks[i].device, place[i])].previous = NOTHING


@inner
def _first_speed(workspace: Workspace, device: Any, latest: float, worth: float) -> float:
    relaxed = workspace.outcome[0].optimizing > 0 and latest == math.inf
    return min(speed_at(device, worth) if relaxed else math.inf, affordable_speed(device))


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
            speed = _first_speed(workspace, device, stated.latest, stated.worth)
            decide_run(instance, task, place[i], speed, decision)
        elif place[i] >= 0:
            link, power, speed = instance.links[place[i]], math.inf, decision.speed
            if decides_share(instance, task, place[i]):
                part = resources[device.lane].demand / pools[-1].demand
                decision.share = 0.9 * instance.rules[0].free_band * part
            if task.bits > 0 and link.rate == 0 and optimizing * device.eta > 0:
                price = stated.send_worth if stated.send_latest == math.inf else math.inf
                power = power_at(device, link.noise * decision.share, price)
            if task.bits > 0 and link.rate == 0 and device.energy_budget < math.inf:
                affordable = affordable_power(device, link.noise, decision.share)
                power = min(power, affordable) if power > 0 else affordable
            if is_split(stated, place[i]):
                decision.kept = (stated.least_kept + stated.most_kept) / 2
                decision.local_speed = stated.local_speed or _first_speed(
                    workspace, device, stated.local_latest, stated.local_worth
                )
            if decides_slice(instance, task, place[i]):
                part = resources[processor_of(instance, task.device, place[i])].demand
                speed = 0.9 * instance.servers[link.server].speed * part / pools[link.server].demand
            decide_send(instance, task, place[i], power, decision)
            decide_run(instance, task, place[i], speed, decision)
