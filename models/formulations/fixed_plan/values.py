"""Schedules into and out of P3's variables."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from mecopt.models.arrays import Floats
from mecopt.models.formulations.algebra import Model
from mecopt.models.problem import Problem
from mecopt.models.problem.origin import origin_of
from mecopt.models.schedule import Schedule
from mecopt.models.schedule.evaluator import simulate
from mecopt.models.schedule.placement import Placement


def read_schedule(
    model: Model,
    problem: Problem,
    placed: Placement,
    haste: float | Floats = 0.0,
    *,
    fill: bool = True,
) -> Schedule:
    """Decisions within every limit. `haste` cuts sends and local runs short by that fraction.

    It is one for all, or one for each device. With `fill`, shares and slices grow to take up what
    is spare.
    """
    m, hardware, (sent, _, dropped, links, *_) = model, problem.hardware, placed
    local = placed.on_cpu
    servers = np.full(len(problem), -1, dtype=np.int64)
    servers[sent] = problem.links.server[links]
    shares, sharers = hardware.share.copy(), list(m.sharers)
    shares[sharers] = _values(m.free_share)
    taken = max(shares[sharers].sum(), 0.0 if fill else hardware.free_band)
    shares[sharers] *= hardware.free_band / (taken or 1.0)

    powers, paying = np.zeros(len(problem)), list(m.paying)
    powers[sent] = problem.max_powers[sent] * (problem.bits[sent] > 0)
    speeds, computing = np.zeros(len(problem)), list(m.computing)
    speeds[local] = hardware.cpu_speed[problem.device[local]]
    left = 1 - np.broadcast_to(haste, len(problem.devices))
    with np.errstate(all="ignore"):
        owner = problem.device[paying]
        time = np.array([m.airtime[i].value for i in paying]) * left[owner]
        load, noise = (np.array([row[i] for i in paying]) for row in (m.band_load, m.noise))
        needed = shares[owner] * noise * np.expm1(load / (shares[owner] * time))
        powers[paying] = needed.clip(hardware.min_power[owner], hardware.max_power[owner])
        owner = problem.device[computing]
        needed = np.array([m.kept_cycles[i] for i in computing]) / (
            _values(m.cpu_time) * left[owner]
        )
        speeds[computing] = needed.clip(hardware.min_cpu_speed[owner], hardware.cpu_speed[owner])

    plan: dict[str, Any] = {"servers": servers, "dropped": dropped}
    if placed.fractions is not None:
        plan |= {"fractions": placed.fractions, "local_speeds": speeds * (servers >= 0)}
        speeds[sent] = 0.0
    if problem.sharing != "slices":
        return Schedule(sent, powers, local, speeds=speeds, **plan)
    parts, server = _values(m.slice_part), np.array([s for _, s in m.slices], dtype=np.int64)
    totals = np.maximum(np.bincount(server, parts), 0.0 if fill else 1.0)
    sizes = problem.capacity.speed[server] * parts / totals[server]
    size_of = dict(zip(m.slices, sizes.tolist(), strict=True))
    speeds[sent] = [size_of.get((m.device[i], m.server[i]), 0.0) for i in m.sent]
    return Schedule(sent, powers, local, shares=shares, speeds=speeds, **plan)


def write_schedule(model: Model, problem: Problem, schedule: Schedule) -> None:
    """Set P3's own variables to what the evaluator says of a schedule with its plan."""
    m, rebased = model, origin_of(problem).rebased
    timeline, origin = simulate(rebased, schedule), min(rebased.arrival[list(m.tasks)], default=0.0)
    finish = timeline.finish - origin
    latest = np.zeros(len(problem.devices))
    np.maximum.at(latest, problem.device[list(m.tasks)], finish[list(m.tasks)])
    values: dict[str, Any] = {
        "free_share": timeline.shares,
        "airtime": timeline.send_time,
        "radiated": schedule.powers * timeline.send_time,
        "cpu_time": timeline.local_runs.time,
        "run_end": timeline.run_end - origin,
        "local_end": timeline.local_runs.end - origin,
        "send_end": timeline.send_end - origin,
        "finish": finish,
        "device_finish": latest,
        "makespan": {None: latest.max()},
        "slice_part": {
            (m.device[i], m.server[i]): timeline.speeds[i] / m.server_speed[m.server[i]]
            for i in m.sent
            if m.cycles[i]
        },
    }
    for name, known in values.items():
        component = m.component(name)
        for index, variable in component.items() if isinstance(component, pyo.Var) else ():
            variable.set_value(float(known[index]), skip_validation=True)


def _values(variable: Model) -> Floats:
    return np.array([entry.value for entry in variable.values()], dtype=np.float64)
