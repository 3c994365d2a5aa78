"""Plans that bring their own powers, and perhaps their speeds and shares.

A row that is not plainly within the hardware's limits gets NaN, and the evaluator judges it.
"""

import math
from typing import NamedTuple

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.models.schedule.limits import LIMIT_ROUNDING, SINGLE_ROUNDING, SUM_ROUNDING
from mecopt.solvers.engines.batch.violations import Tally, clear, seat
from mecopt.solvers.engines.core.compiling import Records, inner, kernel
from mecopt.solvers.engines.core.instance import DROPPED, LOCAL, Plant
from mecopt.solvers.engines.core.simulation import decide_run, decide_send, play

# The cost of a row that leaves speeds or shares to a solver.
OPEN = -1.0


class Given(NamedTuple):
    """A row a plan. Speeds of 0 are left open, and so are the shares if they have no columns."""

    orders: Ints
    places: Ints
    powers: Floats
    speeds: Floats
    shares: Floats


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
def play_flow_shop(plant: Plant, orders: Ints, powers: Floats, work: Floats, costs: Floats) -> None:
    """The paper's problem, where a row needs little more than a logarithm a task."""
    gain, eta, run, send = work[0], work[1], work[2], work[3]
    for i in range(len(plant.tasks)):
        task = plant.tasks[i]
        gain[i], eta[i] = 1 / plant.links[task.device].noise, plant.devices[task.device].eta
        run[i] = task.cycles / plant.servers[0].speed
    for row in range(len(orders)):
        cost = sent = done = 0.0
        for i in range(len(send)):
            task = plant.tasks[i]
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
def _take_shares(plant: Plant, shares: Floats, choices: Records, place: Ints) -> float:
    """Give each sent task its device's share. Returns 0, OPEN or NaN."""
    used = ending = 0.0
    for u in range(len(shares)):
        fixed = plant.devices[u].share
        decides = fixed == 0 and plant.rules[0].free_band > 0
        link = plant.devices[u].first_link
        if decides and link < plant.devices[u].stop_link and plant.links[link].rate == 0:
            used += _within(shares[u], 0.0, 1.0)
        elif shares[u] != 0:
            ending += 0 * _within(shares[u], fixed, fixed)
    factor = _overfill(used, plant.rules[0].free_band, shares)
    for i in range(len(place)):
        task, choice = plant.tasks[i], choices[i]
        choice.share = plant.devices[task.device].share
        if place[i] >= 0 and choice.share == 0 and task.bits > 0 and not plant.links[place[i]].rate:
            if not len(shares):
                ending = OPEN
            elif shares[task.device] > 0:
                choice.share = min(shares[task.device], 1.0) / factor
            else:
                return math.nan
    return ending + 0 * factor


@inner
def _take_speeds(
    plant: Plant, speeds: Floats, choices: Records, place: Ints, pools: Floats
) -> float:
    """Give each task its speed. Returns 0, OPEN or NaN. `pools` is by link, and then by server."""
    slices, used, ending, unset = plant.rules[0].slices, pools[len(plant.links) :], 0.0, False
    for s in range(len(used)):
        used[s] = 0.0
    for link in place:
        pools[max(link, 0)] = 0.0
    for i in range(len(place)):
        task, choice, low, high = plant.tasks[i], choices[i], 0.0, 0.0
        if place[i] == LOCAL:
            low, high = (
                plant.devices[task.device].min_cpu_speed,
                plant.devices[task.device].cpu_speed,
            )
        elif place[i] != DROPPED:
            high = plant.servers[plant.links[place[i]].server].speed
            low = 0.0 if slices else high
        choice.speed = _within(speeds[i], low, high) if speeds[i] != 0 else 0.0
        if math.isnan(choice.speed):
            return math.nan
        if place[i] >= 0 and not slices:
            choice.speed = high
        elif place[i] != DROPPED and task.cycles > 0 and choice.speed == 0:
            ending, unset = OPEN, unset or place[i] >= 0
        elif place[i] >= 0 and task.cycles > 0:
            if pools[place[i]] == 0:
                used[plant.links[place[i]].server] += choice.speed
            elif pools[place[i]] != choice.speed:
                return math.nan
            pools[place[i]] = choice.speed
    for i in range(len(place) if slices else 0):
        if place[i] >= 0 and plant.tasks[i].cycles > 0 and choices[i].speed > 0:
            s = plant.links[place[i]].server
            choices[i].speed /= _overfill(used[s], plant.servers[s].speed, speeds)
            if unset or math.isnan(choices[i].speed):
                return math.nan
    return ending


@inner
def take_decisions(plant: Plant, given: Given, row: int, choices: Records, pools: Floats) -> float:
    """Check a row's decisions, and put them in `choices`. Returns 0, OPEN or NaN."""
    place = given.places[row]
    for i in range(len(place)):
        task, sends = plant.tasks[i], place[i] >= 0 and plant.tasks[i].bits > 0
        low = max(task.min_power, 1e-300) if sends else 0.0
        choices[i].power = _within(given.powers[row, i], low, task.max_power)
        if math.isnan(choices[i].power):
            return math.nan
    ending = _take_shares(plant, given.shares[row], choices, place)
    ending += _take_speeds(plant, given.speeds[row], choices, place, pools)
    return OPEN if ending < 0 else ending


@inner
def _cost(plant: Plant, order: Ints, place: Ints, tally: Tally, sliver: float) -> float:
    for i in order:
        task, choice = plant.tasks[i], tally.choices[i]
        if place[i] >= 0:
            decide_send(plant, task, place[i], choice.power, choice)
        if place[i] != DROPPED:
            decide_run(plant, task, place[i], choice.speed, choice)
    cost, late = play(plant, order, place, tally.choices, tally.clocks)
    if not cost < math.inf or 0 < late <= sliver * len(order):
        return math.nan
    return math.inf if late > 0 else cost


@inner
def _finish_together(plant: Plant, order: Ints, place: Ints, tally: Tally, kept: Floats) -> None:
    """In format 1, the best frequencies have a closed form."""
    _cost(plant, order, place, tally, 0.0)
    finish = thrift = 0.0
    for u in range(len(plant.devices)):
        kept[u] = 0.0
    for i in order:
        if place[i] == LOCAL:
            kept[plant.tasks[i].device] += plant.tasks[i].cycles
        else:
            finish = max(finish, tally.choices[i].run_end)
    for u in range(len(plant.devices)):
        if kept[u] > 0:
            device = plant.devices[u]
            thrift += 2 * device.eta * device.capacitance * kept[u] ** 3
            finish = max(finish, kept[u] / device.cpu_speed)
    finish = max(finish, math.pow(thrift, 1 / 3))
    for i in order:
        if place[i] == LOCAL:
            tally.choices[i].speed = kept[plant.tasks[i].device] / finish


@kernel
def play_each(
    plant: Plant, given: Given, classic: bool, tally: Tally, pools: Floats, costs: Floats
) -> None:
    """Fill in each row's cost: infinite if it is late or over `max_devices`, or OPEN, or NaN."""
    sliver, has_seats = 0.0, False
    for task in plant.tasks:
        sliver = max(sliver, task.too_late - task.deadline if task.deadline < math.inf else 0)
    for server in plant.servers:
        has_seats |= server.max_devices < len(plant.devices)
    for row in range(len(costs)):
        order, place = given.orders[row], given.places[row]
        cost, any_speed = take_decisions(plant, given, row, tally.choices, pools), False
        for i in order:
            any_speed |= place[i] == LOCAL and given.speeds[row, i] != 0
        if cost == OPEN and classic and not any_speed:
            _finish_together(plant, order, place, tally, pools)
            cost = 0.0
        costs[row] = _cost(plant, order, place, tally, sliver) if cost == 0 else cost
        if has_seats and not math.isnan(cost):
            clear(tally)
            for link in place:
                if link >= 0:
                    seat(plant, tally, link)
            for s in range(len(plant.servers)):
                if tally.users[s] > plant.servers[s].max_devices:
                    costs[row] = math.inf
