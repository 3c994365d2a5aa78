"""Schedules into and out of P1's variables."""

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.models.formulations.algebra import Model
from mecopt.models.problem import Problem
from mecopt.models.schedule import Schedule
from mecopt.models.schedule.evaluator import simulate
from mecopt.models.schedule.placement import local_cycles


def read_assignment(model: Model) -> tuple[Floats, Floats]:
    """`assign` as a matrix of tasks by positions, and `local` as a vector."""
    assign = [[model.assign[i, j].value for j in model.positions] for i in model.tasks]
    return np.array(assign, float), np.array([model.local[i].value for i in model.tasks], float)


def read_placement(model: Model) -> tuple[Ints, Ints]:
    """The order and the local tasks of an integer solution."""
    assign, local = read_assignment(model)
    sent = np.flatnonzero(local < 0.5)
    return sent[np.argsort(assign[sent].argmax(axis=1))], np.flatnonzero(local >= 0.5)


def read_schedule(model: Model, problem: Problem) -> Schedule:
    """An integer solution as it stands, with its own powers and frequencies."""
    order, local = read_placement(model)
    hardware, owner, devices = problem.hardware, problem.device[order], list(model.devices)
    positions = range(len(local) + 1, len(problem) + 1)
    times = [model.send_time[devices[u], j].value for u, j in zip(owner, positions, strict=True)]
    powers = np.zeros(len(problem))
    # A tiny task's time can be lost in the solver's tolerance. It then gets full power.
    with np.errstate(over="ignore"):
        powers[order] = hardware.power(problem.load[order] / np.maximum(times, 1e-200), owner)
    if not len(local):
        return Schedule(order, powers)
    needed = local_cycles(problem, local) / max(model.delay.value, 1e-200)
    return Schedule(order, powers, local, np.minimum(needed, hardware.cpu_speed))


def write_schedule(model: Model, problem: Problem, schedule: Schedule) -> None:
    """Set P1's own variables to what the evaluator says of a schedule."""
    timeline = simulate(problem, schedule)
    devices, lane_of = list(model.devices), problem.hardware.lane + 1

    def put(variable: Model, value: float) -> None:
        variable.set_value(float(value), skip_validation=True)

    for name in ("assign", "local", "load_sent", "send_time", "send_energy", "arrival", "finish"):
        for variable in model.component(name).values():
            put(variable, 0)

    arrived = dict.fromkeys(model.lanes, 0.0)
    for j, task in enumerate(schedule.order, start=len(schedule.local) + 1):
        u = problem.device[task]
        put(model.assign[problem.names[task], j], 1)
        put(model.load_sent[devices[u], j], problem.load[task])
        put(model.send_time[devices[u], j], timeline.send_time[task])
        put(model.send_energy[devices[u], j], timeline.task_energy[task])
        put(model.finish[j], timeline.run_end[task])
        arrived[lane_of[u]] = timeline.send_end[task]
        for lane, time in arrived.items():
            put(model.arrival[lane, j], time)
    for task in schedule.local:
        put(model.local[problem.names[task]], 1)
    kept = local_cycles(problem, schedule.local)
    joules = problem.hardware.capacitance * timeline.frequencies**2 * kept
    for name in model.cpus:
        put(model.local_cycles[name], kept[devices.index(name)])
        put(model.local_energy[name], joules[devices.index(name)])
    put(model.delay, timeline.delay)
    put(model.energy, timeline.energy)
