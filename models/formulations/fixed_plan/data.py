"""The sets and parameters: who is where, and who waits for whom."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from mecopt.models.arrays import Floats, Ints
from mecopt.models.formulations.algebra import Model
from mecopt.models.problem import Problem
from mecopt.models.problem.origin import origin_of
from mecopt.models.schedule.placement import Placement


def add_parameters(model: Model, index: Any, **columns: Any) -> None:
    """One parameter for each array, over the entries in `index`."""
    members = list(index)
    for name, values in columns.items():
        entries = dict(zip(members, values[members].tolist(), strict=True))
        setattr(model, name, pyo.Param(index, initialize=entries, within=pyo.Any))


def members(indices: Ints) -> Any:
    """A set of these indices, in their order."""
    return pyo.Set(initialize=indices.tolist(), dimen=1)


def parts_of(problem: Problem, placed: Placement) -> Floats:
    """By task, the fraction that a split task sends; else 1."""
    parts = np.ones(len(problem))
    if placed.fractions is not None:
        parts[placed.order] = placed.fractions[placed.order]
    return parts


def add_data(model: Model, problem: Problem, placed: Placement) -> None:
    """Tasks that run, in the one order, with their constants. Times count from `origin`.

    A split task is in `sent` and `on_cpu`. Its `bits` and `cycles` are those that it sends.
    """
    hardware, links = problem.hardware, problem.links
    sent, local, dropped, used, order, _ = placed
    tasks, link = order[: len(sent) + len(local)], np.zeros(len(problem), np.int64)
    link[sent] = used
    model.tasks, model.sent, model.local = members(tasks), members(sent), members(local)
    model.on_cpu, part = members(placed.on_cpu), parts_of(problem, placed)
    model.devices = members(np.unique(problem.device[tasks]))
    model.servers = members(np.unique(links.server[used]))

    origin = float(problem.arrival[tasks].min()) if len(tasks) else 0.0
    rebased = origin_of(problem).rebased
    first = float(rebased.arrival[tasks].min()) if len(tasks) else 0.0
    model.origin = pyo.Param(initialize=origin, doc="O: the first arrival, from which times count")
    model.penalty = pyo.Param(
        initialize=float(problem.drop_penalty[dropped].sum()), doc="Π: the dropped tasks' penalties"
    )
    add_parameters(
        model,
        model.tasks,
        device=problem.device,
        bits=problem.bits * part,
        band_load=problem.bits * part * (math.log(2) / problem.channel.bandwidth),
        cycles=problem.cycles * part,
        arrival=rebased.arrival - first,
        deadline=rebased.deadline - first,
        weight=problem.urgency,
    )
    kept = 1.0 if placed.fractions is None else 1 - placed.fractions
    add_parameters(model, model.on_cpu, kept_cycles=problem.cycles * kept)
    if placed.fractions is not None:
        model.band_load.doc = "v_i: the load that is sent, as its bits × ln 2 / the bandwidth"
        model.cycles.doc = "W_i^sent: the cycles that are sent"
        model.kept_cycles.doc = "W_i^local: the cycles that stay on the device"
    by_link = {"server": links.server, "noise": links.noise, "rate": links.rate}
    add_parameters(
        model, model.sent, **{key: row[link] if len(sent) else row for key, row in by_link.items()}
    )
    by_device = (
        "eta lane min_power max_power circuit_power idle_power min_cpu_speed cpu_speed capacitance"
    )
    add_parameters(model, model.devices, **{k: getattr(hardware, k) for k in by_device.split()})
    capacity = problem.capacity
    add_parameters(model, model.servers, server_speed=capacity.speed, latency=capacity.latency)


def neighbours(queue_of: dict[int, Any]) -> Any:
    """The pairs (h, i) in which task i comes straight after task h in one queue."""
    last: dict[Any, int] = {}
    pairs = []
    for i, queue in queue_of.items():
        if queue in last:
            pairs.append((last[queue], i))
        last[queue] = i
    return pyo.Set(initialize=pairs, dimen=2)


def of_sent_part(model: Model, formula: str) -> str:
    """The formula, with the load and the cycles that are sent, where those may be only a part."""
    if not model.cycles.doc:
        return formula
    return formula.replace("w_i", "v_i").replace("W_i", "W_i^sent")


def has_splits(model: Model) -> bool:
    """Whether some task is both sent and on its CPU."""
    return len(model.on_cpu) > len(model.local)
