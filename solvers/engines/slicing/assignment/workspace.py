"""Each device's modes, and the pools that they draw on."""

import math
from typing import Any, NamedTuple

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.models.problem.budgets import BUDGET_TOLERANCE
from mecopt.solvers.engines.core.annealing import annealing_state
from mecopt.solvers.engines.core.best_response import affordable_speed
from mecopt.solvers.engines.core.compiling import Records, inner, kernel, record
from mecopt.solvers.engines.core.instance import DECISION, DEVICE_SUM, DROPPED, LOCAL, Instance
from mecopt.solvers.engines.core.simulation import (
    at_full_speed,
    decide_run,
    least_energy,
    new_clocks,
    return_time,
)
from mecopt.solvers.engines.core.slice_response import run_locally
from mecopt.solvers.engines.slicing.assignment.multipliers import RESPONSE

BAND, NONE = 0, -1
_HUMP = 0.15
# Beyond this many pools, the prices' Newton matrix keeps only its diagonal. Factorizing it
# cannot be stopped, so the second number, times the time limit's cube root, is a limit too.
_MOST_POOLS_FOR_MATRIX, _POOLS_IN_A_SECOND = 1_200, 350

_MODE = record(
    # What it costs whatever the prices, and the time that it has to send and run.
    "fixed allowed "
    # At the last prices: its cost, its share and slice, how they answer their prices, and its
    # probability.
    "cost share speed share_slope cross_slope speed_slope probability "
    # Its send time; and its efficiency and its deadline's price, to start the next solve from.
    "send_time efficiency deadline_price "
    # What it cost beyond `fixed` when it was last worked out, and at which prices.
    "known known_band known_server",
    # `pool` and `limit` are its server's pools of speed and of `max_devices`, or NONE. So is
    # `response`, its row of `Dual.responses`, unless it has a fraction or a budget.
    "task place pool limit active response",
)
# By task: its modes, and the one that it takes.
_JOB = record("least", "first stop chosen")
_POOL = record(
    # `base` is the price that a step starts from. `inelastic` is the use that no price would
    # change.
    "size price base used slope step inelastic",
    "is_limit",
)
_STATE = annealing_state(
    # The dual function at the last prices: exact, smoothed, and what the smoothing may hide.
    # The pools take `owed` off it, and certifying its fractions may take `slack`.
    "value smooth smoothing_gap owed slack "
    "smoothing bound ceiling base_smooth stride gain best floor",
    "fixed lazy passes has_base nodes splits",
)
_MEAN = record("value", "pool")


class Dual(NamedTuple):
    """Pools are the band, each server's speed, and each `max_devices` that may bind."""

    instance: Instance
    modes: Records
    jobs: Records
    pools: Records
    state: Records
    matrix: Floats
    means: Records
    responses: Records
    hessian: Floats


class Primal(NamedTuple):
    """Places with their continuous decisions: those being tried, and the best so far."""

    order: Ints
    place: Ints
    decisions: Records
    best_place: Ints
    best_decisions: Records
    clocks: Floats


def new_dual(instance: Instance, seed: int, time_limit: float = math.inf) -> tuple[Dual, Primal]:
    """The modes that can be in time, at prices from the square-root rule."""
    tasks, servers = len(instance.tasks), len(instance.servers)
    limited = np.flatnonzero(instance.servers["max_devices"] < tasks)
    limits = np.full(servers, NONE, np.int64)
    limits[limited] = 1 + servers + np.arange(len(limited))
    size = 1 + servers + len(limited)
    most = min(_MOST_POOLS_FOR_MATRIX, _POOLS_IN_A_SECOND * max(time_limit, 0.1) ** (1 / 3))
    splits = bool(instance.tasks["may_split"].any())
    modes, is_partial = (
        len(instance.links) * (1 + splits) + tasks,
        splits or instance.rules[0]["has_budgets"],
    )
    dual = Dual(
        instance,
        np.zeros(modes, _MODE),
        np.zeros(tasks, _JOB),
        np.zeros(size, _POOL),
        np.zeros(1, _STATE),
        np.empty((size, size if size <= most else 1)),
        np.empty(2 * servers * (1 + splits) + 1, _MEAN),
        # The last is for trials.
        np.zeros(modes * is_partial + 1, RESPONSE),
        np.zeros((5, 5)),
    )
    place, decisions = np.zeros((2, tasks), np.int64), np.zeros((2, tasks), DECISION)
    order = np.arange(tasks, dtype=np.int64)
    primal = Primal(order, place[0], decisions[0], place[1], decisions[1], new_clocks(instance))
    count = _open(dual, limits, primal.decisions, seed % 2**62)
    return dual._replace(modes=dual.modes[:count]), primal


def without_excluded(dual: Dual) -> Dual:
    """The same dual, quicker to pass over."""
    active = dual.modes["active"] > 0
    before = np.concatenate(([0], active.cumsum()))
    for key in ("first", "stop"):
        dual.jobs[key] = before[dual.jobs[key]]
    return dual._replace(modes=dual.modes[active])


@inner
def _overspends(device: Any, joules: float) -> bool:
    return bool(joules > device.energy_budget * (1 + 0.999 * BUDGET_TOLERANCE))


@inner
def unsent(instance: Instance, task: Any, decision: Any) -> tuple[float, int]:
    """The cheaper of running locally and being dropped, neither of which has a price."""
    device = instance.devices[task.device]
    if device.cpu_speed == 0 or task.arrival + task.cycles / device.cpu_speed > task.in_time:
        return task.penalty, DROPPED
    start = task.arrival if instance.rules[0].measure == DEVICE_SUM else 0.0
    cost = run_locally(instance, task, decision) + task.weight * start
    if decision.energy > device.energy_budget:
        decide_run(instance, task, LOCAL, affordable_speed(device), decision)
        cost = decision.cost + task.weight * (start + decision.run_time)
        if _overspends(device, decision.energy) or task.arrival + decision.run_time > task.in_time:
            return task.penalty, DROPPED
    return (cost, LOCAL) if cost <= task.penalty else (task.penalty, DROPPED)


@inner
def _guess_prices(dual: Dual, task: Any, mode: Any, decision: Any, places: int) -> None:
    """Add the mode's part to the root of each price, as if its device split itself evenly."""
    weight = task.weight if task.weight > 0 else (decision.cost + 1e-30) / max(mode.allowed, 1e-30)
    server = dual.pools[mode.pool]
    server.price += math.sqrt(weight * task.cycles) / (places * server.size)
    if dual.instance.devices[task.device].share == 0 and decision.share > 0:
        demand = math.sqrt(weight * decision.send_time * decision.share)
        dual.pools[BAND].price += demand / (places * dual.pools[BAND].size)


@inner
def _open_whole(dual: Dual, mode: Any, decision: Any) -> float:
    """Returns the most that the mode need cost, or NaN if it cannot be in time."""
    instance, task = dual.instance, dual.instance.tasks[mode.task]
    device, server = instance.devices[task.device], instance.servers[mode.pool - 1]
    back, busy = return_time(instance, task, mode.place), decision.send_time + decision.run_time
    latency = server.latency + back
    if task.arrival + latency + busy > task.in_time:
        return math.nan
    mode.fixed += task.weight * latency + device.eta * device.receive_power * back
    mode.allowed = max(task.deadline - task.arrival - latency, busy)
    rate = task.weight + device.eta * (task.max_power + device.circuit_power + device.idle_power)
    return float(mode.fixed + rate * min(mode.allowed, 1e10 * len(instance.tasks) * busy))


@inner
def _open_partial(dual: Dual, mode: Any, decision: Any, low: float, high: float) -> float:
    """The same with a budget, which it may not be able to keep, or a range of fractions."""
    instance, task, own = (
        dual.instance,
        dual.instance.tasks[mode.task],
        dual.responses[mode.response],
    )
    device, latency = instance.devices[task.device], instance.servers[mode.pool - 1].latency
    busy = decision.send_time + decision.run_time + return_time(instance, task, mode.place)
    soonest, least = latency + busy, least_energy(instance, mode.task, mode.place, decision)
    own.task, own.place, own.splits, own.fraction = mode.task, mode.place, task.may_split, 1.0
    local = task.cycles / device.cpu_speed if own.splits else 0.0
    if own.splits:
        soonest = max(soonest * local / (busy + local), latency)
        least = min(least, least_energy(instance, mode.task, LOCAL, decision))
    at_full_speed(instance, mode.task, mode.place, decision)
    if task.arrival + soonest > task.in_time or _overspends(device, least):
        return math.nan
    mode.allowed = own.allowed = max(task.deadline - task.arrival, soonest, 1e-300)
    own.budget = max(device.energy_budget, least * (1 + BUDGET_TOLERANCE / 2))
    if own.splits:
        own.least_fraction, own.most_fraction = max(1 - own.allowed / local, low), high
        own.fraction, dual.state[0].splits = (own.least_fraction + high) / 2, 1
        if own.least_fraction >= high and high < 1:
            return math.nan
    own.efficiency = 1.0
    own.level = math.log(task.weight or (decision.cost + 1e-30) / own.allowed)
    if own.budget < math.inf and device.eta == 0:
        own.energy_price = task.weight * soonest / own.budget
    watts = task.max_power + device.circuit_power + device.idle_power + device.receive_power
    rate = task.weight + device.eta * (watts + device.capacitance * device.cpu_speed**3)
    longest = latency + 1e13 * len(instance.tasks) * (busy + local)
    return float(mode.fixed + rate * min(mode.allowed, longest))


@inner
def _has_a_hump(task: Any, device: Any) -> bool:
    """Where waiting takes energy, the cost first rises as √x. Small fractions are then a mode."""
    watts = device.circuit_power + device.idle_power + task.min_power
    return bool(
        task.may_split and watts > 0 and (device.eta > 0 or device.energy_budget < math.inf)
    )


@kernel
def _open(dual: Dual, limits: Ints, decisions: Records, seed: int) -> int:
    instance, pools, state, count = dual.instance, dual.pools, dual.state[0], 0
    pools[BAND].size = instance.rules[0].free_band if instance.rules[0].free_band > 0 else 1.0
    for s in range(len(limits)):
        pools[1 + s].size = instance.servers[s].speed
        if limits[s] != NONE:
            pools[limits[s]].size = max(instance.servers[s].max_devices, 1)
            pools[limits[s]].is_limit = 1
    ceiling = 0.0
    for i in range(len(instance.tasks)):
        task, job, decision = instance.tasks[i], dual.jobs[i], decisions[i]
        device, job.first = instance.devices[task.device], count
        unsent_cost, unsent_place = unsent(instance, task, decision)
        most = unsent_cost if unsent_cost < math.inf else 0.0
        start = task.arrival if instance.rules[0].measure == DEVICE_SUM else 0.0
        links, ranges = device.stop_link - device.first_link, 1 + _has_a_hump(task, device)
        for k in range(links * ranges):
            link, part = device.first_link + k // ranges, k % ranges
            at_full_speed(instance, i, link, decision)
            server, mode = instance.links[link].server, dual.modes[count]
            mode.task, mode.place, mode.active, mode.efficiency = i, link, 1, 1.0
            mode.pool, mode.limit, mode.response = 1 + server, limits[server], NONE
            mode.fixed, low, high = (
                task.weight * start,
                _HUMP * part,
                1.0 if part == ranges - 1 else _HUMP,
            )
            if task.may_split or device.energy_budget < math.inf:
                mode.response = count
                cost = _open_partial(dual, mode, decision, low, high)
            else:
                cost = _open_whole(dual, mode, decision)
            if math.isnan(cost):
                continue
            _guess_prices(dual, task, mode, decision, links * ranges + 1)
            most, count = max(most, cost), count + 1
            # Sending next to nothing is then as good as staying, so one mode stands for both.
            is_near = instance.servers[server].latency * device.cpu_speed < 0.9 * task.cycles
            if (
                task.may_split
                and low == 0
                and unsent_place == LOCAL
                and mode.limit == NONE
                and is_near
            ):
                unsent_cost = math.inf
        if unsent_cost < math.inf:
            mode = dual.modes[count]
            mode.task, mode.place, mode.active, mode.fixed = i, unsent_place, 1, unsent_cost
            mode.pool, mode.limit, mode.response, count = NONE, NONE, NONE, count + 1
        job.stop, ceiling = count, ceiling + most
    worth = 0.0
    for pool in pools:
        pool.price *= pool.price
        worth += pool.price * pool.size
    worth = worth / len(decisions) if worth > 0 else 1e-9 * ceiling + 1e-30
    for pool in pools:
        pool.price = max(pool.price, 1e-3 * worth / pool.size)
    # If any schedule exists, one costs less. The deadlines' tolerance frees 1e-9 of each pool.
    state.ceiling, state.smoothing = 2 * ceiling + 1e-9 * worth, 0.1 * worth
    state.best, state.floor, state.seed = math.inf, math.inf, seed
    return count
