"""A starting point for the solvers, and the typical size of each variable and row."""

import math
from collections import Counter
from typing import Any

import pyomo.environ as pyo

from mecopt.models.formulations.algebra import Model, set_typical
from mecopt.models.formulations.fixed_plan.processors import local_time
from mecopt.models.formulations.returns import return_time
from mecopt.models.problem import Problem

_SLOWER_STARTS = 10
_TIMING_ROWS = (
    *("sends_after_arrival", "sends_after_previous", "sends_after_input"),
    *("runs_after_sending", "runs_after_arrival", "runs_after_previous", "runs_after_input"),
    *("computes_after_previous", "computes_after_input"),
    *("ends_after_sent_part", "ends_after_kept_part"),
)


def timing_rows(model: Model) -> list[Any]:
    """The constraints that make one stage wait for another."""
    return [getattr(model, name) for name in _TIMING_ROWS if hasattr(model, name)]


def add_start(model: Model, problem: Problem) -> None:
    """Equal shares and slices, and a pace near where a second saved is worth its energy."""
    m = model
    for u in m.sharers:
        m.free_share[u].value = problem.hardware.free_band / len(m.sharers)
    if hasattr(m, "slices"):
        users = Counter(s for _, s in m.slices)
        for u, s in m.slices:
            m.slice_part[u, s].value = 1 / users[s]
    _start_paces(m, list(m.tasks), math.inf)
    tasks_of: dict[int, list[int]] = {u: [] for u in m.devices}
    for i in m.tasks:
        tasks_of[m.device[i]].append(i)
    for u, row in getattr(m, "within_energy_budget", {}).items():
        # Slow down until the budget holds, or until slower sends would hardly save anything.
        top = max(m.max_power[u], 2 * m.capacitance[u] * m.cpu_speed[u] ** 3)
        for step in range(_SLOWER_STARTS):
            if pyo.value(row.body) > row.ub:
                _start_paces(m, tasks_of[u], top / 4**step)
    _start_times(m, problem.after)


def _start_paces(m: Model, tasks: list[int], most: float) -> None:
    """A second saved is worth at `most` so many joules."""
    for i in (i for i in tasks if i in m.sending):
        u = m.device[i]
        share = pyo.value(m.share[u])
        noise = share * m.noise[i]
        worth = ((m.weight[i] or 1.0) / m.eta[u] + m.circuit_power[u]) if m.eta[u] else math.inf
        worth = min(worth, most + m.circuit_power[u])
        power = min(max(math.sqrt(2 * worth * noise), m.min_power[u]), m.max_power[u])
        m.airtime[i].value = m.band_load[i] / (share * math.log1p(power / noise))
        if i in m.paying:
            m.radiated[i].value = power * m.airtime[i].value
    for i in (i for i in tasks if i in m.computing):
        u, time = m.device[i], m.cpu_time[i]
        thrifty = m.kept_cycles[i] * (2 * m.eta[u] * m.capacitance[u] / (m.weight[i] or 1.0)) ** (
            1 / 3
        )
        thrifty = max(thrifty, m.kept_cycles[i] * (2 * m.capacitance[u] / most) ** (1 / 3))
        slowest = min(time.ub or math.inf, m.deadline[i] - m.arrival[i])
        time.value = max(min(thrifty, slowest), time.lb)


def _start_times(m: Model, after: tuple[tuple[int, ...], ...]) -> None:
    sent_before, run_before, kept_before = (
        {i: [h] for h, i in pairs} for pairs in (m.lane_pairs, m.server_pairs, m.cpu_pairs)
    )
    latest = dict.fromkeys(m.devices, 0.0)
    run_end, local_end = dict.fromkeys(m.tasks, 0.0), dict.fromkeys(m.tasks, 0.0)
    for i in m.tasks:
        if i in m.sent:
            free = (m.send_end[h].value for h in sent_before.get(i, ()))
            ready = max([m.arrival[i], *free, *(local_end[h] for h in after[i])])
            m.send_end[i].value = ready + pyo.value(m.send_time[i])
            earlier = (run_end[h] for h in (*run_before.get(i, ()), *after[i]))
            ready = max([m.send_end[i].value + m.latency[m.server[i]], *earlier])
            run_end[i] = ready + pyo.value(m.server_time[i])
        if i in m.on_cpu:
            free = (local_end[h] for h in kept_before.get(i, ()))
            ready = max([m.arrival[i], *free, *(m.finish[h].value for h in after[i])])
            local_end[i] = ready + pyo.value(local_time(m, i))
        m.finish[i].value = max(run_end[i] + pyo.value(return_time(m, i)), local_end[i])
        latest[m.device[i]] = max(latest[m.device[i]], m.finish[i].value)
    for name, ends in (("run_end", run_end), ("local_end", local_end)):
        for i, variable in getattr(m, name, {}).items():
            variable.value = ends[i]
    if hasattr(m, "makespan"):
        m.makespan.value = max(latest.values(), default=0.0)
    if hasattr(m, "device_finish"):
        m.device_finish.set_values(latest)


def add_sizes(model: Model) -> None:
    """Sizes from the starting point. A task's times are measured in the time that it spends."""
    m = model
    spent = {i: m.finish[i].value - m.arrival[i] for i in m.tasks}
    usual = sum(spent.values()) / max(len(spent), 1) or 1.0
    time = {i: min(spent[i] or usual, m.deadline[i] - m.arrival[i] or usual) for i in m.tasks}

    for name in ("free_share", "slice_part", "airtime", "radiated", "cpu_time"):
        for variable in getattr(m, name, {}).values():
            m.scaling_factor[variable] = 1 / variable.value
    set_typical(m, m.power_within_limit, lambda i: m.airtime[i].value)
    for row in (m.energy_carries_bits, m.energy_above_floor):
        set_typical(m, row, lambda i: m.radiated[i].value)
    ends = (getattr(m, name, {}) for name in ("send_end", "run_end", "local_end", "finish"))
    for timed in (*ends, *timing_rows(m), m.ends_by_deadline):
        set_typical(m, timed, lambda *tasks: time[tasks[-1]])
    for row in getattr(m, "within_energy_budget", {}).values():
        m.scaling_factor[row] = 1 / row.ub
    for name in ("makespan", "device_finish", "ends_after_task"):
        if hasattr(m, name):
            set_typical(m, getattr(m, name), usual)
    energy = pyo.value(m.objective) - pyo.value(m.delay) - pyo.value(m.penalty)
    waiting = sum(m.weight[i] * spent[i] for i in m.tasks)
    if hasattr(m, "makespan"):
        waiting = m.makespan.value
    set_typical(m, m.objective, (max(energy, 0.0) + waiting) / max(len(spent), 1) or usual)
