"""Plans that bring their own powers, and perhaps their speeds and shares.

A row that is not plainly within the hardware's limits gets NaN, and the evaluator judges it.
"""

import math
from typing import NamedTuple

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.models.problem.budgets import BUDGET_TOLERANCE
from mecopt.models.schedule.limits import LIMIT_ROUNDING, SINGLE_ROUNDING, SUM_ROUNDING
from mecopt.solvers.engines.batch.violations import Usage, admit, clear
from mecopt.solvers.engines.core.compiling import Records, inner, kernel
from mecopt.solvers.engines.core.instance import DROPPED, LOCAL, Instance
from mecopt.solvers.engines.core.simulation import decide_run, decide_send, simulate_with_budgets

# The cost of a row that leaves speeds or shares to a solver.
OPEN = -1.0


class Given(NamedTuple):
    """A row a plan. Speeds of 0 are left open. Each of the last three may have no columns."""

    orders: Ints
    places: Ints
    powers: Floats
    speeds: Floats
    shares: Floats
    kept: Floats
    local_speeds: Floats


@inner
def _is_single(value: float) -> bool:
    return bool(np.float32(value) == value)


@inner
def _within(value: float, low: float, high: float) -> float:
    """A value, or the limit that it stands for, or NaN."""
    if low <= value <= high:
        return value
    rounding = SINGLE_ROUNDING if _is_single(value) else LIMIT_ROUNDING
    near = value * rounding >= low and value <= high * rounding
    return min(max(value, low), high) if near else math.nan


@inner
def _overfill(used: float, size: float, values: Floats) -> float:
    """The factor by which single precision overfills a pool: 1 if it fits, NaN if too full."""
    if used <= size * SUM_ROUNDING:
        return 1.0
    for value in values:
        if not _is_single(value):
            return math.nan
    return used / size if used <= size * SINGLE_ROUNDING else math.nan


@kernel
def find_stray_row(orders: Ints, seen: Ints) -> int:
    """The first row that does not have each task once, or −1. `seen` starts as zeros."""
    for row in range(len(orders)):
        for i in orders[row]:
            if not 0 <= i < len(seen) or seen[i] > row:
                return row
            seen[i] = row + 1
    return -1


@kernel
def simulate_flow_shop(
    instance: Instance, orders: Ints, powers: Floats, work: Floats, costs: Floats
) -> None:
    """The paper's problem, where a row needs little more than a logarithm a task."""
    gain, eta, run, send = work[0], work[1], work[2], work[3]
    for i in range(len(instance.tasks)):
        task = instance.tasks[i]
        gain[i], eta[i] = 1 / instance.links[task.device].noise, instance.devices[task.device].eta
        run[i] = task.cycles / instance.servers[0].speed
    for row in range(len(orders)):
        cost = sent = done = 0.0
        for i in range(len(send)):
            task = instance.tasks[i]
            power = _within(powers[row, i], 0.0, task.max_power)
            snr = power * gain[i]
            # The plain logarithm is much the quicker, and as exact where the SNR is not small.
            efficiency = math.log(1 + snr) if snr > 0.1 else math.log1p(snr)
            send[i] = task.load / efficiency if task.load > 0 else 0.0
            cost += eta[i] * power * send[i]
        for i in orders[row]:
            sent += send[i]
            done = max(done, sent) + run[i]
        costs[row] = cost + done if cost + done < math.inf else math.nan


@inner
def _take_shares(instance: Instance, shares: Floats, decisions: Records, place: Ints) -> float:
    """Give each sent task its device's share. Returns 0, OPEN or NaN."""
    used = ending = 0.0
    for u in range(len(shares)):
        fixed = instance.devices[u].share
        decides = fixed == 0 and instance.rules[0].free_band > 0
        link = instance.devices[u].first_link
        if decides and link < instance.devices[u].stop_link and instance.links[link].rate == 0:
            used += _within(shares[u], 0.0, 1.0)
        elif shares[u] != 0:
            ending += 0 * _within(shares[u], fixed, fixed)
    factor = _overfill(used, instance.rules[0].free_band, shares)
    for i in range(len(place)):
        task, decision = instance.tasks[i], decisions[i]
        decision.share = instance.devices[task.device].share
        if (
            place[i] >= 0
            and decision.share == 0
            and task.bits > 0
            and not instance.links[place[i]].rate
        ):
            if not len(shares):
                ending = OPEN
            elif shares[task.device] > 0:
                decision.share = min(shares[task.device], 1.0) / factor
            else:
                return math.nan
    return ending + 0 * factor


@inner
def _take_speeds(
    instance: Instance, speeds: Floats, decisions: Records, place: Ints, pools: Floats
) -> float:
    """Give each task its speed. Returns 0, OPEN or NaN. `pools` is by link, and then by server."""
    slices, used, ending, unset = instance.rules[0].slices, pools[len(instance.links) :], 0.0, False
    for s in range(len(used)):
        used[s] = 0.0
    for link in place:
        pools[max(link, 0)] = 0.0
    for i in range(len(place)):
        task, decision, low, high = instance.tasks[i], decisions[i], 0.0, 0.0
        if place[i] == LOCAL:
            low = instance.devices[task.device].min_cpu_speed
            high = instance.devices[task.device].cpu_speed
        elif place[i] != DROPPED:
            high = instance.servers[instance.links[place[i]].server].speed
            low = 0.0 if slices else high
        decision.speed = _within(speeds[i], low, high) if speeds[i] != 0 else 0.0
        if math.isnan(decision.speed):
            return math.nan
        if place[i] >= 0 and not slices:
            decision.speed = high
        elif place[i] != DROPPED and task.cycles > 0 and decision.speed == 0:
            ending, unset = OPEN, unset or place[i] >= 0
        elif place[i] >= 0 and task.cycles > 0:
            if pools[place[i]] == 0:
                used[instance.links[place[i]].server] += decision.speed
            elif pools[place[i]] != decision.speed:
                return math.nan
            pools[place[i]] = decision.speed
    for i in range(len(place) if slices else 0):
        if place[i] >= 0 and instance.tasks[i].cycles > 0 and decisions[i].speed > 0:
            s = instance.links[place[i]].server
            decisions[i].speed /= _overfill(used[s], instance.servers[s].speed, speeds)
            if unset or math.isnan(decisions[i].speed):
                return math.nan
    return ending


@inner
def _take_parts(instance: Instance, given: Given, row: int, decisions: Records) -> float:
    """Give each split task its fraction and its local speed. Returns 0, OPEN or NaN."""
    ending = 0.0
    for i in range(len(decisions)):
        decision, device = decisions[i], instance.devices[instance.tasks[i].device]
        decision.kept = given.kept[row, i] if given.kept.shape[1] else 0.0
        speed = decision.local_speed = (
            given.local_speeds[row, i] if given.local_speeds.shape[1] else 0.0
        )
        if speed != 0:
            decision.local_speed = _within(speed, device.min_cpu_speed, device.cpu_speed)
            ending += 0 * decision.local_speed if decision.kept > 0 else math.nan
        elif decision.kept > 0:
            ending += OPEN
    return ending


@inner
def take_decisions(
    instance: Instance, given: Given, row: int, decisions: Records, pools: Floats
) -> float:
    """Check a row's decisions, and put them in `decisions`. Returns 0, OPEN or NaN."""
    place = given.places[row]
    for i in range(len(place)):
        task, sends = instance.tasks[i], place[i] >= 0 and instance.tasks[i].bits > 0
        low = max(task.min_power, 1e-300) if sends else 0.0
        decisions[i].power = _within(given.powers[row, i], low, task.max_power)
        if math.isnan(decisions[i].power):
            return math.nan
    ending = _take_shares(instance, given.shares[row], decisions, place)
    ending += _take_speeds(instance, given.speeds[row], decisions, place, pools)
    ending += _take_parts(instance, given, row, decisions)
    return OPEN if ending < 0 else ending


@inner
def _cost(instance: Instance, order: Ints, place: Ints, usage: Usage, rounding: float) -> float:
    for i in order:
        task, decision = instance.tasks[i], usage.decisions[i]
        if place[i] >= 0:
            decide_send(instance, task, place[i], decision.power, decision)
        if place[i] != DROPPED:
            decide_run(instance, task, place[i], decision.speed, decision)
    cost, late = simulate_with_budgets(instance, order, place, usage.decisions, usage.clocks)
    if not cost < math.inf or 0 < late <= rounding * len(order):
        return math.nan
    return math.inf if late > 0 else cost


@inner
def _finish_together(
    instance: Instance, order: Ints, place: Ints, usage: Usage, kept: Floats
) -> None:
    """In the paper's model, the best frequencies have a closed form."""
    _cost(instance, order, place, usage, 0.0)
    finish = cpu_cost = 0.0
    for u in range(len(instance.devices)):
        kept[u] = 0.0
    for i in order:
        if place[i] == LOCAL:
            kept[instance.tasks[i].device] += instance.tasks[i].cycles
        else:
            finish = max(finish, usage.decisions[i].run_end)
    for u in range(len(instance.devices)):
        if kept[u] > 0:
            device = instance.devices[u]
            cpu_cost += 2 * device.eta * device.capacitance * kept[u] ** 3
            finish = max(finish, kept[u] / device.cpu_speed)
    finish = max(finish, math.pow(cpu_cost, 1 / 3))
    for i in order:
        if place[i] == LOCAL:
            usage.decisions[i].speed = kept[instance.tasks[i].device] / finish


@kernel
def simulate_each(
    instance: Instance, given: Given, classic: bool, usage: Usage, pools: Floats, costs: Floats
) -> None:
    """Fill in each row's cost: infinite if it is late or over a limit, or OPEN, or NaN."""
    rounding, is_capacitated = 0.0, False
    for task in instance.tasks:
        rounding = max(rounding, task.too_late - task.deadline if task.deadline < math.inf else 0)
    for device in instance.devices:
        if device.energy_budget < math.inf:
            rounding = max(rounding, 2 * BUDGET_TOLERANCE * device.energy_budget / device.max_power)
    for server in instance.servers:
        is_capacitated |= server.max_devices < len(instance.devices)
    for row in range(len(costs)):
        order, place = given.orders[row], given.places[row]
        cost, any_speed = take_decisions(instance, given, row, usage.decisions, pools), False
        for i in order:
            any_speed |= place[i] == LOCAL and given.speeds[row, i] != 0
        if cost == OPEN and classic and not any_speed:
            _finish_together(instance, order, place, usage, pools)
            cost = 0.0
        costs[row] = _cost(instance, order, place, usage, rounding) if cost == 0 else cost
        if is_capacitated and not math.isnan(cost):
            clear(usage)
            for link in place:
                if link >= 0:
                    admit(instance, usage, link)
            for s in range(len(instance.servers)):
                if usage.users[s] > instance.servers[s].max_devices:
                    costs[row] = math.inf
