"""A problem of the general model as the record arrays that kernels take, and plans for it.

A plan is an order of tasks and a place for each: the index of a link, `LOCAL` or `DROPPED`. The
order puts each task after its predecessors. It may leave tasks out, and their arcs then go too.
How much of a sent task stays on its device is one of the continuous decisions.
"""

import math
from typing import NamedTuple

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.models.problem import Problem
from mecopt.models.problem.workload import CLOCK_STEPS
from mecopt.models.schedule import Schedule
from mecopt.models.schedule.placement import Placement
from mecopt.solvers.engines.core.compiling import Records, record

LOCAL, DROPPED = -1, -2
MAKESPAN, DEVICE_SUM, TASK_SUM, NO_DELAY = range(4)
_MEASURES = {"makespan": MAKESPAN, "device-sum": DEVICE_SUM, "task-sum": TASK_SUM, "none": NO_DELAY}

_TASK = record(
    # `load` is d ln2 / ω on the whole band. `weight` is what the measure pays for a second of its
    # finish, if that counts. `speed` pins its CPU or slice; at 0 it is a decision.
    "bits load cycles result_bits arrival deadline weight penalty min_power max_power speed "
    # Searches aim at `deadline`. A finish by `in_time` surely passes the evaluator, which rounds in
    # its own way, and one after `too_late` surely does not.
    "in_time too_late",
    # Its predecessors are `Instance.predecessors[first_arc:stop_arc]`.
    "device first_arc stop_arc may_split",
)
_DEVICE = record(
    # `share` is 0 where it is a decision, or where the device has a rate.
    "eta min_power max_power circuit_power idle_power receive_power "
    "min_cpu_speed cpu_speed capacitance share energy_budget "
    # Of all its tasks.
    "total_load total_cycles",
    "lane first_link stop_link",
)
# `noise` is K on the whole band. `rate` is 0 where Shannon's formula holds.
_LINK = record("noise rate down_rate", "device server")
_SERVER = record("speed latency", "max_devices")
_RULES = record("free_band load_per_bit", "measure slices keep_order has_budgets")

DECISION = record(
    # The continuous decisions; what they take and cost in η × energy; and when each stage ends.
    "power share speed send_time run_time cost send_end run_end finish "
    # What a second more on its lane, and on its processor, would cost.
    "send_price run_price "
    # The fraction that a sent task keeps, which is 0 unless it is split, and that part's run.
    "kept local_speed local_time local_end "
    # Its joules, and what its device would save with one more in its budget.
    "energy energy_price"
)


class Instance(NamedTuple):
    """The problem's data. Kernels only read it. `rules` has one record."""

    tasks: Records
    devices: Records
    links: Records
    servers: Records
    rules: Records
    predecessors: Ints


class Plan(NamedTuple):
    """One order of all tasks, and each task's place, by task index."""

    order: Ints
    place: Ints


def instance_of(problem: Problem) -> Instance:
    """The problem's data, in SI units."""
    hardware, owner = problem.hardware, problem.device
    tasks, devices = np.zeros(len(problem), _TASK), np.empty(len(problem.devices), _DEVICE)
    tasks["bits"], tasks["cycles"], tasks["device"] = problem.bits, problem.cycles, owner
    load_per_bit = math.log(2) / problem.channel.bandwidth
    tasks["load"] = problem.bits * load_per_bit
    tasks["arrival"], tasks["deadline"] = problem.arrival, problem.deadline
    if problem.workload.deadline is None:
        tasks["in_time"] = tasks["too_late"] = math.inf
    else:
        tasks["in_time"] = problem.workload.surely_in_time()
        tasks["too_late"] = problem.workload.latest_finish(1.001, CLOCK_STEPS + 1)
    tasks["weight"], tasks["penalty"] = problem.urgency, problem.drop_penalty
    tasks["result_bits"], predecessors = problem.result_bits, np.empty(0, np.int64)
    if (arcs := problem.workload.after) is not None:
        tasks["penalty"][problem.must_run], predecessors = math.inf, arcs.predecessor.copy()
        tasks["first_arc"], tasks["stop_arc"] = arcs.start[:-1], arcs.start[1:]
    tasks["min_power"], tasks["max_power"] = hardware.min_power[owner], hardware.max_power[owner]
    for key in _DEVICE.names or ():
        devices[key] = getattr(hardware, key, 0)
    if has_budgets := "energy-budget" in problem.features:
        for key in ("load", "cycles"):
            devices[f"total_{key}"] = np.bincount(owner, tasks[key], len(devices))
    if "divisible" in problem.features:
        # With no cycles, a task gains nothing by sending a part.
        tasks["may_split"] = problem.may_split & (problem.cycles > 0)
    devices["first_link"], devices["stop_link"] = problem.links.start[:-1], problem.links.start[1:]
    links = np.empty(len(problem.links), _LINK)
    for key in _LINK.names or ():
        links[key] = getattr(problem.links, key)
    servers = np.empty(len(problem.servers), _SERVER)
    for key in _SERVER.names or ():
        servers[key] = getattr(problem.capacity, key)
    measure, slices = _MEASURES[problem.delay], problem.sharing == "slices"
    rules = [(hardware.free_band, load_per_bit, measure, slices, problem.keep_order, has_budgets)]
    return Instance(tasks, devices, links, servers, np.array(rules, _RULES), predecessors)


def plan_of(problem: Problem, placed: Placement) -> Plan:
    """The same places and order."""
    place = np.full(len(problem), DROPPED, dtype=np.int64)
    place[placed.order], place[placed.local] = placed.links, LOCAL
    return Plan(placed.tasks.copy(), place)


def schedule_of(problem: Problem, plan: Plan, decisions: Records) -> Schedule:
    """A plan with its continuous decisions, for the evaluator."""
    order, place = plan
    sent = order[place[order] >= 0]
    powers, servers = np.zeros(len(problem)), np.full(len(problem), -1, dtype=np.int64)
    powers[sent], servers[sent] = decisions["power"][sent], problem.links.server[place[sent]]
    shares: Floats | None = None
    decides_speed = place == LOCAL
    if problem.sharing == "slices":
        shares = problem.hardware.share.copy()
        np.maximum.at(shares, problem.device[sent], decisions["share"][sent])
        decides_speed = place != DROPPED
    is_split, fractions, local_speeds = (place >= 0) & (decisions["kept"] > 0), None, None
    if is_split.any():
        fractions = (place >= 0) * (1 - decisions["kept"])
        local_speeds = np.where(is_split, decisions["local_speed"], 0.0)
    return Schedule(
        sent,
        powers,
        order[(is_split | (place == LOCAL))[order]],
        servers=servers,
        dropped=np.flatnonzero(place == DROPPED),
        shares=shares,
        speeds=np.where(decides_speed, decisions["speed"], 0.0),
        fractions=fractions,
        local_speeds=local_speeds,
    )
