"""The one evaluator: every objective that mecopt reports comes from here."""

import math
from dataclasses import dataclass

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.models.errors import bad_input
from mecopt.models.problem import Problem
from mecopt.models.schedule import Schedule, check_schedule, local_cycles


@dataclass(frozen=True, eq=False)
class Timeline:
    """What a schedule does. Arrays are by task index, in SI units.

    A local task has no send time, and its run is on its device's CPU.
    `frequencies` has one entry for each device.
    """

    objective: float
    delay: float
    energy: float
    send_time: Floats
    send_end: Floats
    run_time: Floats
    run_end: Floats
    task_energy: Floats
    frequencies: Floats


def simulate(problem: Problem, schedule: Schedule) -> Timeline:
    """Check a schedule and play it out: delay = max_j (arrival_j + Σ_{k≥j} b_k)."""
    check_schedule(problem, schedule)
    with np.errstate(all="ignore"):
        timeline = _play(problem, schedule)
    if not math.isfinite(timeline.objective):
        raise bad_input("the schedule never ends. Raise its smallest power or frequency.")
    return timeline


def _play(problem: Problem, schedule: Schedule) -> Timeline:
    hardware, order, local = problem.hardware, schedule.order, schedule.local
    send_time, run_time = problem.send_times(schedule.powers), problem.run_times
    send_end, run_end = np.zeros(len(problem)), np.zeros(len(problem))

    if hardware.lane_count == 1:
        arrival = send_time[order].cumsum()
    else:
        arrival = _sums_within(hardware.lane[problem.device[order]], send_time[order])
    runs = run_time[order]
    work_done = runs.cumsum()
    idle = np.maximum.accumulate(arrival - (work_done - runs))
    send_end[order], run_end[order] = arrival, work_done + idle
    delay = float(run_end[order[-1]]) if len(order) else 0.0
    task_energy = schedule.powers * send_time

    frequencies = np.zeros(len(problem.devices))
    if len(local):
        given = schedule.frequencies
        frequencies = _best_frequencies(problem, local, delay) if given is None else given
        owner, cycles = problem.device[local], problem.cycles[local]
        run_time = run_time.copy()
        run_time[local] = np.where(cycles > 0, cycles / frequencies[owner], 0.0)
        run_end[local] = _sums_within(owner, run_time[local])
        send_time[local] = 0.0
        task_energy[local] = hardware.capacitance[owner] * frequencies[owner] ** 2 * cycles
        delay = max(delay, float(run_end[local].max()))

    return Timeline(
        objective=delay + float((hardware.eta[problem.device] * task_energy).sum()),
        delay=delay,
        energy=float(task_energy.sum()),
        send_time=send_time,
        send_end=send_end,
        run_time=run_time,
        run_end=run_end,
        task_energy=task_energy,
        frequencies=frequencies,
    )


def _sums_within(group: Ints, values: Floats) -> Floats:
    """Running sums, kept apart for each group."""
    sums = np.empty(len(values))
    by_group = np.argsort(group, kind="stable")
    for members in np.split(by_group, np.flatnonzero(np.diff(group[by_group])) + 1):
        sums[members] = values[members].cumsum()
    return sums


def _best_frequencies(problem: Problem, local: Ints, server_finish: float) -> Floats:
    """Every CPU finishes at the T that minimizes T + Σ η κ W³ / T², if nothing ends later."""
    hardware, kept = problem.hardware, local_cycles(problem, local)
    busy = kept > 0
    if not busy.any():
        return kept
    unhurried = np.cbrt(2 * (hardware.eta * hardware.capacitance * kept**3).sum())
    finish = max(server_finish, unhurried, (kept[busy] / hardware.cpu_speed[busy]).max())
    frequencies: Floats = np.minimum(kept / finish, hardware.cpu_speed)
    return frequencies
