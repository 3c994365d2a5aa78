"""Schedules into and out of the big-M P1's variables."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from mecopt.models.arrays import Floats
from mecopt.models.formulations.algebra import Model
from mecopt.models.problem import Problem
from mecopt.models.schedule import Schedule
from mecopt.models.schedule.evaluator import placement_of, simulate
from mecopt.models.schedule.one_order import allowed_order
from mecopt.models.schedule.timeline import Timeline

# A solver cannot tell a smaller part from none. Its tolerance may leave a sliver with no resources.
_LEAST_PART, _SLIVER = 1e-7, 1e-4


def read_plan(model: Model) -> dict[str, Any]:
    """The places and the order of an integer solution, as keywords for `best_powers`."""
    names = list(model.tasks)
    ranked = sorted(range(len(names)), key=lambda i: pyo.value(model.position[names[i]]))
    # Under slices each device has its own positions, but a kept order goes across devices too.
    ranked = allowed_order(model.problem, np.array(ranked)).tolist()
    chosen = {i: model.servers.ord(s) - 1 for (i, s), x in model.assign.items() if x.value > 0.5}
    sent = [_fraction(model, name) if name in chosen else 0.0 for name in names]
    dropped = [i for i in ranked if model.dropped[names[i]].value > 0.5]
    plan: dict[str, Any] = {
        "order": [i for i in ranked if sent[i]],
        "local": [i for i in ranked if sent[i] < 1 and i not in dropped],
        "dropped": dropped,
        "servers": [chosen[name] if part else -1 for name, part in zip(names, sent, strict=True)],
    }
    return plan | {"fractions": sent} if any(0 < part < 1 for part in sent) else plan


def _fraction(model: Model, i: str) -> float:
    """How much of a sent task is sent."""
    if not model.limits.tasks[i].may_split or model.split[i].value < 0.5:
        return 1.0
    part = float(pyo.value(model.sent_fraction[i]))
    if part < _SLIVER and _has_nothing_to_go_on(model, i):
        return 0.0
    return part if _LEAST_PART < part < 1 - _LEAST_PART else float(round(part))


def _has_nothing_to_go_on(model: Model, i: str) -> bool:
    """Whether a task that needs a share or a slice has none."""
    task = model.limits.tasks[i]
    s = next(s for s in task.routes if model.assign[i, s].value > 0.5)
    needs = [model.share[task.device]] if (i, s) in model.band_time else []
    if task.cycles and model.problem.sharing == "slices":
        needs.append(model.slice_speed[task.device, s])
    return any(need.value <= 0 for need in needs)


def read_schedule(model: Model, problem: Problem, haste: float | Floats = 0.0) -> Schedule:
    """An integer solution with its own powers, speeds and shares, moved within their limits.

    `haste` cuts sends and local runs short by that fraction: one for all, or one for each device.
    """
    plan, tasks, slices = read_plan(model), model.limits.tasks, problem.sharing == "slices"
    powers, speeds, local_speeds = np.zeros((3, len(problem)))
    sent = plan.get("fractions", np.isin(np.arange(len(problem)), plan["order"]))
    left = 1 - np.broadcast_to(haste, len(problem.devices))[problem.device]
    shares = dict(zip(model.devices, problem.hardware.share.tolist(), strict=True))
    shares |= _fitted(model.share, list(model.sharers), problem.hardware.free_band)
    for j in plan["order"]:
        i, server = problem.names[j], problem.servers[plan["servers"][j]]
        task, s = tasks[i], server.name
        powers[j] = task.max_power * (problem.bits[j] > 0)
        if (i, s) in model.shannon_routes:
            route, share = task.routes[s], shares[task.device]
            time = model.send_time[i, s].value * left[j]
            z = min(sent[j] * route.load / max(share * time, 1e-200), 700.0)
            powers[j] = np.clip(share * route.noise * math.expm1(z), task.min_power, task.max_power)
        if slices and task.cycles:
            links = [link for link in model.links if link[1] == s]
            speeds[j] = _fitted(model.slice_speed, links, server.speed)[task.device, s]
    for j in plan["local"]:
        task, time = tasks[problem.names[j]], model.local_time[problem.names[j]].value
        cycles = task.cycles * (1.0 - sent[j])
        speed = cycles / (time * left[j]) if time * left[j] > 0 else math.inf
        (local_speeds if sent[j] else speeds)[j] = np.clip(
            speed, task.min_cpu_speed, task.cpu_speed
        )
    if "fractions" in plan:
        plan["local_speeds"] = local_speeds
    return Schedule(
        powers=powers, speeds=speeds, shares=list(shares.values()) if slices else None, **plan
    )


def _fitted(variable: Any, keys: list[Any], total: float) -> dict[Any, float]:
    """Parts of a whole, which a solver's tolerance may have let overflow."""
    parts = {key: max(variable[key].value, 0.0) for key in keys}
    excess = max(sum(parts.values()) / total, 1.0) if parts else 1.0
    return {key: part / excess for key, part in parts.items()}


def write_schedule(model: Model, problem: Problem, schedule: Schedule) -> None:
    """Set P1's own variables to what the evaluator says of a schedule."""
    timeline, tasks, names = simulate(problem, schedule), model.limits.tasks, problem.names
    values: dict[str, dict[Any, float]] = {name: {} for name in _VARIABLES}
    values |= _times(problem, timeline)
    if timeline.elapsed is not None:
        values |= {f"elapsed_{k}": v for k, v in _times(problem, timeline.elapsed).items()}
    schedule, sent, runs = timeline.schedule, timeline.fractions, timeline.local_runs
    for j in schedule.order:
        i, s = names[j], problem.servers[timeline.servers[j]].name
        task, send = tasks[i], timeline.send_time[j]
        values["assign"][i, s] = values["uses"][task.device, s] = 1
        values["fraction"][i, s], values["send_time"][i, s] = sent[j], send
        values["send_energy"][i, s] = schedule.powers[j] * send
        values["run_time"][i, s], values["cycles_sent"][i, s] = timeline.run_time[j], task.cycles
        if task.cycles:
            values["slice_speed"][task.device, s] = timeline.speeds[j]
        if load := task.routes[s].load:
            share = values["share"][task.device] = timeline.shares[problem.device[j]]
            values["load_sent"][i, s], values["band_time"][i, s] = load * sent[j], share * send
            if (i, s) in model.efficiency:
                z = model.efficiency[i, s]
                values["efficiency"][i, s] = max(load / (share * send), z.lb or 0.0)
    for j in schedule.local:
        i = names[j]
        values["split" if sent[j] else "local"][i], values["kept"][i] = 1, 1 - sent[j]
        cycles = values["local_cycles"][i] = tasks[i].cycles * (1 - sent[j])
        values["local_time"][i] = runs.time[j]
        values["local_energy"][i] = tasks[i].capacitance * runs.speed[j] ** 2 * cycles
    values["dropped"] = {names[j]: 1 for j in schedule.dropped}
    ranked = allowed_order(problem, placement_of(problem, schedule).tasks)
    rank = {names[j]: place for place, j in enumerate(ranked)}
    values["before"] = {(i, k): rank[i] < rank[k] for i, k in model.pairs}
    for name, known in values.items():
        component = model.component(name)
        for index, variable in component.items() if isinstance(component, pyo.Var) else ():
            unused = (variable.lb or 0.0) if name == "efficiency" else 0.0
            variable.set_value(float(known.get(index, unused)), skip_validation=True)


def _times(problem: Problem, timeline: Timeline) -> dict[str, dict[Any, float]]:
    latest = np.zeros(len(problem.devices))
    np.maximum.at(latest, problem.device, timeline.finish)
    return {
        "send_end": dict(zip(problem.names, timeline.send_end, strict=True)),
        "run_end": dict(
            zip(problem.names, timeline.run_end * (timeline.servers >= 0), strict=True)
        ),
        "local_end": dict(zip(problem.names, timeline.local_runs.end, strict=True)),
        "finish": dict(zip(problem.names, timeline.finish, strict=True)),
        "device_finish": {d.name: end for d, end in zip(problem.devices, latest, strict=True)},
        "delay": {None: timeline.delay},
    }


_VARIABLES = (
    *("assign", "local", "dropped", "uses", "before", "share", "slice_speed"),
    *("load_sent", "efficiency", "send_time", "send_energy", "run_time", "cycles_sent"),
    *("local_cycles", "local_time", "local_energy"),
    *("split", "fraction", "kept", "band_time"),
)
