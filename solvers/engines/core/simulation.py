"""A plan simulated in compiled code, for searches. Results are scored by the evaluator alone."""

import math
from typing import Any

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.models.problem.budgets import BUDGET_TOLERANCE
from mecopt.solvers.engines.core.best_response import power_at
from mecopt.solvers.engines.core.compiling import Records, inner, kernel
from mecopt.solvers.engines.core.instance import (
    DEVICE_SUM,
    DROPPED,
    LOCAL,
    MAKESPAN,
    TASK_SUM,
    Instance,
    Plan,
)


@inner
def lateness(task: Any, end: float) -> float:
    """It counts from the deadline, so that no search depends on how late the clock is."""
    return float(end - task.deadline) if end > task.in_time else 0.0


def resource_count(instance: Instance) -> int:
    """Resources are numbered: lanes, devices' finishes, CPUs, then servers or slices."""
    processors = instance.links if instance.rules[0]["slices"] else instance.servers
    return 3 * len(instance.devices) + len(processors)


def new_clocks(instance: Instance) -> Floats:
    """Space for when each resource is free; and from the end, for what successors wait for."""
    return np.zeros(resource_count(instance) + 3 * len(instance.tasks) * has_arcs(instance))


def has_arcs(instance: Instance) -> bool:
    """Whether some task comes after another."""
    return len(instance.predecessors) > 0


@inner
def events_of(clocks: Floats, i: int) -> int:
    """Where `clocks` has the end of a task's send or local run, that of its run, and its finish."""
    return len(clocks) - 3 * (i + 1)


@inner
def return_time(instance: Instance, task: Any, place: int) -> float:
    """How long a task's result takes to come back from a place."""
    if place < 0 or task.result_bits == 0:
        return 0.0
    return float(task.result_bits / instance.links[place].down_rate)


@inner
def is_arc(instance: Instance, earlier: int, later: int) -> bool:
    """Whether one task is a predecessor of the other."""
    found = False
    for arc in range(instance.tasks[later].first_arc, instance.tasks[later].stop_arc):
        found = found or instance.predecessors[arc] == earlier
    return found


@inner
def follows_a_drop(instance: Instance, i: int, place: Ints) -> bool:
    """Whether a predecessor is dropped, so that this task must be too."""
    found = False
    for arc in range(instance.tasks[i].first_arc, instance.tasks[i].stop_arc):
        found = found or place[instance.predecessors[arc]] == DROPPED
    return found


@inner
def processor_of(instance: Instance, device: int, place: int) -> int:
    """The resource that runs a device's task at a place."""
    if place == LOCAL:
        return 2 * len(instance.devices) + device
    slot: int = place if instance.rules[0].slices else instance.links[place].server
    return 3 * len(instance.devices) + slot


@inner
def decide_send(instance: Instance, task: Any, place: int, power: float, decision: Any) -> None:
    """Send at the allowed power nearest to this, on `decision.share`. Call `decide_run` next.

    Both leave out the fraction `decision.kept`, which runs at `decision.local_speed`.
    """
    link, device = instance.links[place], instance.devices[task.device]
    if task.bits == 0:
        decision.power = decision.send_time = 0.0
    elif link.rate > 0:
        decision.power, decision.send_time = task.max_power, task.bits / link.rate
    else:
        decision.power = min(max(power, task.min_power), task.max_power)
        efficiency = math.log1p(decision.power / (link.noise * decision.share))
        decision.send_time = task.load / (decision.share * efficiency)
    decision.send_time *= 1 - decision.kept
    back = return_time(instance, task, place) * (1 - decision.kept)
    decision.energy = (decision.power + device.circuit_power) * decision.send_time
    decision.energy += device.receive_power * back
    decision.cost = device.eta * decision.energy


@inner
def decide_run(instance: Instance, task: Any, place: int, speed: float, decision: Any) -> None:
    """Run at this speed, or locally at the allowed speed nearest to it."""
    device = instance.devices[task.device]
    if place == LOCAL:
        speed = min(max(speed, device.min_cpu_speed), device.cpu_speed)
        decision.power = decision.share = decision.send_time = decision.kept = 0.0
        decision.energy = device.capacitance * speed * speed * task.cycles
    cycles = task.cycles * (1 - decision.kept)
    decision.speed, decision.run_time = speed, cycles / speed if cycles > 0 else 0.0
    if place != LOCAL:
        decision.energy += device.idle_power * decision.run_time
    if decision.kept > 0:
        own = min(max(decision.local_speed, device.min_cpu_speed), device.cpu_speed)
        decision.local_speed, decision.local_time = own, decision.kept * task.cycles / own
        decision.energy += device.capacitance * own * own * decision.kept * task.cycles
    decision.cost = device.eta * decision.energy


@inner
def at_full_speed(instance: Instance, index: int, place: int, decision: Any) -> None:
    """Full power and full speed. Under slices, as if the task had the band and server alone."""
    task = instance.tasks[index]
    device = instance.devices[task.device]
    if place == DROPPED:
        return
    speed = decision.local_speed = device.cpu_speed
    if place != LOCAL:
        link = instance.links[place]
        decides = device.share == 0 and link.rate == 0 and task.bits > 0
        decision.share = instance.rules[0].free_band if decides else device.share
        decide_send(instance, task, place, task.max_power, decision)
        speed = instance.servers[link.server].speed
    decide_run(instance, task, place, task.speed if task.speed > 0 else speed, decision)


@inner
def least_energy(instance: Instance, index: int, place: int, decision: Any) -> float:
    """The joules that no pace goes below, with all of the band and server. It spoils `decision`."""
    task = instance.tasks[index]
    at_full_speed(instance, index, place, decision)
    decision.local_speed = 1e-30
    if place != LOCAL:
        noise = instance.links[place].noise * decision.share
        power = power_at(instance.devices[task.device], noise, 0.0) if noise > 0 else 0.0
        decide_send(instance, task, place, max(power, 1e-15 * noise), decision)
    decide_run(instance, task, place, 1e-30 if place == LOCAL else decision.speed, decision)
    return float(decision.energy)


@inner
def finish_if_next(instance: Instance, i: int, place: int, decision: Any, clocks: Floats) -> float:
    """Set when a task's send and run would end, if it came next. Returns its finish."""
    task = instance.tasks[i]
    ready = decision.send_end = task.arrival
    inputs = 0.0
    for arc in range(task.first_arc, task.stop_arc):
        events = events_of(clocks, instance.predecessors[arc])
        ready = max(ready, clocks[events + 2 * (place == LOCAL)])
        inputs = max(inputs, clocks[events + 1])
    if place != LOCAL:
        decision.send_end = (
            max(ready, clocks[instance.devices[task.device].lane]) + decision.send_time
        )
        ready = decision.send_end + instance.servers[instance.links[place].server].latency
    decision.run_end = (
        max(ready, inputs, clocks[processor_of(instance, task.device, place)]) + decision.run_time
    )
    decision.finish = decision.run_end + return_time(instance, task, place) * (1 - decision.kept)
    if decision.kept > 0:
        ready = max(task.arrival, clocks[processor_of(instance, task.device, LOCAL)])
        for arc in range(task.first_arc, task.stop_arc):
            ready = max(ready, clocks[events_of(clocks, instance.predecessors[arc]) + 2])
        decision.local_end = ready + decision.local_time
        decision.finish = max(decision.finish, decision.local_end)
    return float(decision.finish)


@inner
def occupy(instance: Instance, i: int, place: int, decision: Any, clocks: Floats) -> None:
    """Let it come next, with the ends that `finish_if_next` has set."""
    device = instance.tasks[i].device
    if place != LOCAL:
        clocks[instance.devices[device].lane] = decision.send_end
    clocks[processor_of(instance, device, place)] = decision.run_end
    released = decision.run_end if place == LOCAL else decision.send_end
    if decision.kept > 0:
        clocks[processor_of(instance, device, LOCAL)] = decision.local_end
        released = max(released, decision.local_end)
    if len(instance.predecessors):
        events = events_of(clocks, i)
        clocks[events] = released
        clocks[events + 1], clocks[events + 2] = decision.run_end, decision.finish


@kernel
def drop_late(
    instance: Instance, order: Ints, place: Ints, decisions: Records, clocks: Floats
) -> None:
    """Simulate a plan, and drop each task that would be late and may be dropped."""
    for k in range(len(clocks)):
        clocks[k] = 0.0
    for i in order:
        if place[i] != DROPPED:
            task = instance.tasks[i]
            end = finish_if_next(instance, i, place[i], decisions[i], clocks)
            if (end > task.in_time and task.penalty < math.inf) or follows_a_drop(
                instance, i, place
            ):
                place[i] = DROPPED
            else:
                occupy(instance, i, place[i], decisions[i], clocks)


@inner
def simulate(
    instance: Instance, order: Ints, place: Ints, decisions: Records, clocks: Floats
) -> tuple[float, float]:
    """The objective of the tasks in `order`, and by how many seconds in all they are late."""
    measure, finishes = instance.rules[0].measure, len(instance.devices)
    for i in order:
        if place[i] != DROPPED:
            u = instance.tasks[i].device
            clocks[instance.devices[u].lane] = clocks[finishes + u] = 0.0
            clocks[processor_of(instance, u, place[i])] = 0.0
            clocks[processor_of(instance, u, LOCAL)] = 0.0
            for arc in range(instance.tasks[i].first_arc, instance.tasks[i].stop_arc):
                events = events_of(clocks, instance.predecessors[arc])
                clocks[events] = clocks[events + 1] = clocks[events + 2] = 0.0
    objective = makespan = late = 0.0
    for i in order:
        task, decision = instance.tasks[i], decisions[i]
        if place[i] == DROPPED:
            objective += task.penalty
            continue
        end = finish_if_next(instance, i, place[i], decision, clocks)
        occupy(instance, i, place[i], decision, clocks)
        objective, makespan = objective + decision.cost, max(makespan, end)
        late += lateness(task, end)
        if measure == TASK_SUM:
            objective += task.weight * (end - task.arrival)
        elif measure == DEVICE_SUM and end > clocks[finishes + task.device]:
            objective += task.weight * (end - clocks[finishes + task.device])
            clocks[finishes + task.device] = end
    return objective + (makespan if measure == MAKESPAN else 0.0), late


@inner
def overspending(
    instance: Instance, order: Ints, place: Ints, decisions: Records, spent: Floats
) -> float:
    """The energy beyond all budgets, in seconds at full power. `spent` is space by device."""
    if not instance.rules[0].has_budgets:
        return 0.0
    for i in order:
        spent[instance.tasks[i].device] = 0.0
    for i in order:
        spent[instance.tasks[i].device] += 0.0 if place[i] == DROPPED else decisions[i].energy
    seconds = 0.0
    for i in order:
        u = instance.tasks[i].device
        device = instance.devices[u]
        if spent[u] > device.energy_budget * (1 + 0.999 * BUDGET_TOLERANCE):
            seconds += (spent[u] - device.energy_budget) / device.max_power
        spent[u] = 0.0
    return seconds


@inner
def simulate_with_budgets(
    instance: Instance, order: Ints, place: Ints, decisions: Records, clocks: Floats
) -> tuple[float, float]:
    """`simulate`, where `overspending` counts as lateness."""
    excess = overspending(instance, order, place, decisions, clocks)
    objective, late = simulate(instance, order, place, decisions, clocks)
    return objective, late + excess


@kernel
def simulate_paces(
    instance: Instance, plan: Plan, paces: Floats, decisions: Records, clocks: Floats
) -> tuple[float, float]:
    """`simulate` under queues, from each task's efficiency or local speed. Without one, its top."""
    for i in plan.order:
        task, place, decision = instance.tasks[i], plan.place[i], decisions[i]
        speed = paces[i] if paces[i] > 0 else math.inf
        if place >= 0:
            link, decision.share = instance.links[place], instance.devices[task.device].share
            decide_send(
                instance, task, place, link.noise * decision.share * math.expm1(speed), decision
            )
            speed = instance.servers[link.server].speed
        if place != DROPPED:
            decide_run(instance, task, place, speed, decision)
    return simulate_with_budgets(instance, plan.order, plan.place, decisions, clocks)
