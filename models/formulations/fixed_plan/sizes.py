"""A starting point for the solvers, and the typical size of each variable and row."""

import math
from collections import Counter

import pyomo.environ as pyo

from mecopt.models.formulations.algebra import Model, set_typical
from mecopt.models.formulations.returns import return_time
from mecopt.models.problem import Problem

_ARC_ROWS = ("sends_after_input", "runs_after_input", "computes_after_input")


def add_start(model: Model, problem: Problem) -> None:
    """Equal shares and slices, and a pace near where a second saved is worth its energy."""
    m = model
    for u in m.sharers:
        m.free_share[u].value = problem.hardware.free_band / len(m.sharers)
    if hasattr(m, "slices"):
        users = Counter(s for _, s in m.slices)
        for u, s in m.slices:
            m.slice_part[u, s].value = 1 / users[s]
    for i in m.sending:
        u = m.device[i]
        share = pyo.value(m.share[u])
        noise = share * m.noise[i]
        worth = ((m.weight[i] or 1.0) / m.eta[u] + m.circuit_power[u]) if m.eta[u] else math.inf
        power = min(max(math.sqrt(2 * worth * noise), m.min_power[u]), m.max_power[u])
        m.airtime[i].value = m.band_load[i] / (share * math.log1p(power / noise))
        if i in m.paying:
            m.radiated[i].value = power * m.airtime[i].value
    for i in m.computing:
        u, time = m.device[i], m.cpu_time[i]
        thrifty = m.cycles[i] * (2 * m.eta[u] * m.capacitance[u] / (m.weight[i] or 1.0)) ** (1 / 3)
        slowest = min(time.ub or math.inf, m.deadline[i] - m.arrival[i])
        time.value = max(min(thrifty, slowest), time.lb)
    _start_times(m, problem.after)


def _start_times(m: Model, after: tuple[tuple[int, ...], ...]) -> None:
    sent_before, run_before = ({i: h for h, i in pairs} for pairs in (m.lane_pairs, m.run_pairs))
    latest = dict.fromkeys(m.devices, 0.0)
    run_end: dict[int, float] = {}
    for i in m.tasks:
        at_hand = (m.finish[h].value for h in after[i] if h in m.local or i in m.local)
        ready = max([m.arrival[i], *at_hand])
        if i in m.sent:
            free = m.send_end[sent_before[i]].value if i in sent_before else 0.0
            m.send_end[i].value = max(ready, free) + pyo.value(m.send_time[i])
            ready = m.send_end[i].value + m.latency[m.server[i]]
        free = run_end[run_before[i]] if i in run_before else 0.0
        run_end[i] = max(ready, free, *(run_end[h] for h in after[i])) + pyo.value(m.run_time[i])
        m.finish[i].value = run_end[i] + pyo.value(return_time(m, i))
        latest[m.device[i]] = max(latest[m.device[i]], m.finish[i].value)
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
    for timed in (
        *(m.send_end, m.sends_after_arrival, m.sends_after_previous, m.runs_after_sending),
        *(m.finish, m.runs_after_arrival, m.runs_after_previous, m.ends_by_deadline),
        *(getattr(m, name) for name in _ARC_ROWS if hasattr(m, name)),
    ):
        set_typical(m, timed, lambda *tasks: time[tasks[-1]])
    for name in ("makespan", "device_finish", "ends_after_task"):
        if hasattr(m, name):
            set_typical(m, getattr(m, name), usual)
    energy = pyo.value(m.objective) - pyo.value(m.delay) - pyo.value(m.penalty)
    waiting = sum(m.weight[i] * spent[i] for i in m.tasks)
    if hasattr(m, "makespan"):
        waiting = m.makespan.value
    set_typical(m, m.objective, (max(energy, 0.0) + waiting) / max(len(spent), 1) or usual)
