"""Plans with one task a device under slices, where devices meet only in prices.

A server's price has a closed form, and the band's is a root in one variable. The prices also give
a bound, so each answer is checked: one that is late, or not at that bound, is left to `general`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.core.compiling import Records, inner, kernel, record
from mecopt.solvers.engines.core.instance import DEVICE_SUM, DROPPED, LOCAL, Plant
from mecopt.solvers.engines.core.simulation import decide_run, decide_send, hurry, new_clocks, play
from mecopt.solvers.engines.core.slice_response import respond

# What `respond` reads and writes.
_BID = record(
    "fixed allowed cost share speed share_slope cross_slope speed_slope send_time efficiency haste",
    "task place pool",
)
_TOLERANCE = 1e-9


class Counter(NamedTuple):
    """Work space: a bid for each task that is sent, and the root of each server's price."""

    bids: Records
    roots: Floats
    clocks: Floats


def new_counter(plant: Plant) -> Counter:
    """Room for any plan."""
    return Counter(
        np.zeros(len(plant.tasks), _BID), np.zeros(len(plant.servers)), new_clocks(plant)
    )


@inner
def _keep(plant: Plant, task: Any, choice: Any) -> float:
    """Decide a local run, and return what it adds to the objective after the task's arrival."""
    device = plant.devices[task.device]
    thrift = 2 * device.eta * device.capacitance
    speed = math.pow(task.weight / thrift, 1 / 3) if thrift > 0 else math.inf
    decide_run(plant, task, LOCAL, max(speed, task.cycles / (task.deadline - task.arrival)), choice)
    return float(choice.cost + task.weight * choice.run_time)


@inner
def _clear_band(plant: Plant, bids: Records, roots: Floats, price: float) -> tuple[float, float]:
    """Newton's method on logs. Returns the bids' cost less the band's worth, and the band used."""
    band = plant.rules[0].free_band
    cost = used = 0.0
    for _ in range(40):
        cost = used = slope = 0.0
        for bid in bids:
            respond(plant, bid, price, max(roots[bid.pool - 1] ** 2, 1e-300))
            cost, used, slope = cost + bid.cost, used + bid.share, slope + bid.share_slope
        if used == 0:
            break
        cost -= price * band
        if abs(used - band) <= 1e-11 * band:
            break
        price *= math.exp(math.log(band / used) / min(slope * price / used, -0.1))
    return cost, used


@inner
def _cost(plant: Plant, order: Ints, place: Ints, counter: Counter, choices: Records) -> float:
    roots, band = counter.roots, plant.rules[0].free_band
    for s in range(len(roots)):
        roots[s] = 0.0
    sent, bound, guess = 0, 0.0, 0.0
    for i in order:
        task, choice = plant.tasks[i], choices[i]
        if place[i] == DROPPED:
            bound += task.penalty
            continue
        bound += task.weight * task.arrival if plant.rules[0].measure == DEVICE_SUM else 0.0
        if place[i] == LOCAL:
            bound += _keep(plant, task, choice)
            continue
        device, s = plant.devices[task.device], plant.links[place[i]].server
        bid, sent = counter.bids[sent], sent + 1
        bid.task, bid.place, bid.pool, bid.efficiency, bid.haste = i, place[i], s + 1, 1.0, 0.0
        bid.fixed, bid.allowed = task.weight * plant.servers[s].latency, math.inf
        running = task.weight + device.eta * device.idle_power
        roots[s] += math.sqrt(running * task.cycles) / plant.servers[s].speed
        hurry(plant, i, place[i], choice)
        if device.share == 0 and choice.share > 0:
            guess += math.sqrt(task.weight * choice.send_time / band)
    bids = counter.bids[:sent]
    cost, used = _clear_band(plant, bids, roots, guess * guess)
    for s in range(len(roots)):
        bound -= roots[s] ** 2 * plant.servers[s].speed
    for bid in bids:
        task, choice = plant.tasks[bid.task], choices[bid.task]
        if bid.share > 0:
            choice.share = bid.share * band / used
        elif plant.devices[task.device].share == 0 and choice.share > 0:
            return math.nan
        efficiency = task.load / (choice.share * bid.send_time)
        power = plant.links[bid.place].noise * choice.share * math.expm1(efficiency)
        decide_send(plant, task, bid.place, power, choice)
        decide_run(plant, task, bid.place, bid.speed, choice)
    objective, late = play(plant, order, place, choices, counter.clocks)
    is_best = late == 0 and abs(objective - bound - cost) <= _TOLERANCE * objective < math.inf
    return objective if is_best else math.nan


@kernel
def price_each(
    plant: Plant, orders: Ints, places: Ints, counter: Counter, costs: Floats, found: Records
) -> None:
    """Fill in each row's cost and decisions; or NaN, where a deadline binds or rounding fails."""
    for row in range(len(orders)):
        costs[row] = _cost(plant, orders[row], places[row], counter, found[row])
