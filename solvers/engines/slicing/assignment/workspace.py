"""One task a device: each device's options, and the pools that they draw on."""

import math
from typing import Any, NamedTuple

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.core.compiling import Records, inner, kernel, record
from mecopt.solvers.engines.core.instance import CHOICE, DEVICE_SUM, DROPPED, LOCAL, Plant
from mecopt.solvers.engines.core.simulation import decide_run, hurry, new_clocks

BAND, NONE = 0, -1
# Beyond this many pools, the prices' Newton matrix keeps only its diagonal. Factorizing it
# cannot be stopped, so the second number, times the time limit's cube root, is a limit too.
_MOST_POOLS_FOR_MATRIX, _POOLS_IN_A_SECOND = 1_200, 350

_OPTION = record(
    # What it costs whatever the prices, and the time that it has to send and run.
    "fixed allowed "
    # At the last prices: its cost, its share and slice, how they answer their prices, and its odds.
    "cost share speed share_slope cross_slope speed_slope odds "
    # Its send time; and its efficiency and its deadline's price, to start the next solve from.
    "send_time efficiency haste "
    # What it cost beyond `fixed` when it was last worked out, and at which prices.
    "known known_band known_server",
    # `pool` and `seat` are its server's pools of speed and of room for devices, or NONE.
    "task place pool seat alive",
)
# By task: its options, and the one that it takes.
_BIDDER = record("least", "first stop chosen")
_POOL = record(
    # `base` is the price that a step starts from. `rigid` is the use that no price would change.
    "size price base used slope step rigid",
    "is_seat",
)
_STATE = record(
    # The dual function at the last prices: exact, smoothed, and what the smoothing may hide.
    "value smooth hidden softness bound ceiling base_smooth stride gain best floor",
    "seed fixed lazy climbs has_base nodes",
)
_MEAN = record("value", "pool")


class Market(NamedTuple):
    """Pools are the band, each server's speed, and the seats of the servers that limit them."""

    plant: Plant
    options: Records
    bidders: Records
    pools: Records
    state: Records
    matrix: Floats
    means: Records


class Deal(NamedTuple):
    """Places with their continuous decisions: those being tried, and the best so far."""

    order: Ints
    place: Ints
    choices: Records
    best_place: Ints
    best_choices: Records
    clocks: Floats


def new_market(plant: Plant, seed: int, time_limit: float = math.inf) -> tuple[Market, Deal]:
    """The options that can be in time, at prices from the square-root rule."""
    tasks, servers = len(plant.tasks), len(plant.servers)
    limited = np.flatnonzero(plant.servers["max_devices"] < tasks)
    seats = np.full(servers, NONE, np.int64)
    seats[limited] = 1 + servers + np.arange(len(limited))
    size = 1 + servers + len(limited)
    most = min(_MOST_POOLS_FOR_MATRIX, _POOLS_IN_A_SECOND * max(time_limit, 0.1) ** (1 / 3))
    market = Market(
        plant,
        np.zeros(len(plant.links) + tasks, _OPTION),
        np.zeros(tasks, _BIDDER),
        np.zeros(size, _POOL),
        np.zeros(1, _STATE),
        np.empty((size, size if size <= most else 1)),
        np.empty(2 * servers + 1, _MEAN),
    )
    place, choices = np.zeros((2, tasks), np.int64), np.zeros((2, tasks), CHOICE)
    order = np.arange(tasks, dtype=np.int64)
    deal = Deal(order, place[0], choices[0], place[1], choices[1], new_clocks(plant))
    count = _open(market, seats, deal.choices, seed % 2**62)
    return market._replace(options=market.options[:count]), deal


def without_dead_options(market: Market) -> Market:
    """The same market, quicker to pass over."""
    alive = market.options["alive"] > 0
    before = np.concatenate(([0], alive.cumsum()))
    for key in ("first", "stop"):
        market.bidders[key] = before[market.bidders[key]]
    return market._replace(options=market.options[alive])


@inner
def stay(plant: Plant, task: Any, choice: Any) -> tuple[float, int]:
    """The cheaper of running locally and being dropped, neither of which has a price."""
    device, span = plant.devices[task.device], task.deadline - task.arrival
    if device.cpu_speed == 0 or task.arrival + task.cycles / device.cpu_speed > task.in_time:
        return task.penalty, DROPPED
    thrift = 2 * device.eta * device.capacitance
    speed = math.pow(task.weight / thrift, 1 / 3) if thrift > 0 else math.inf
    decide_run(plant, task, LOCAL, max(speed, task.cycles / span if task.cycles else 0.0), choice)
    start = task.arrival if plant.rules[0].measure == DEVICE_SUM else 0.0
    cost = choice.cost + task.weight * (start + choice.run_time)
    return (cost, LOCAL) if cost <= task.penalty else (task.penalty, DROPPED)


@inner
def _guess_prices(market: Market, task: Any, option: Any, choice: Any, rivals: int) -> None:
    """Add the option's part to the root of each price, as if its device split itself evenly."""
    weight = task.weight if task.weight > 0 else (choice.cost + 1e-30) / max(option.allowed, 1e-30)
    server = market.pools[option.pool]
    server.price += math.sqrt(weight * task.cycles) / (rivals * server.size)
    if market.plant.devices[task.device].share == 0 and choice.share > 0:
        demand = math.sqrt(weight * choice.send_time * choice.share)
        market.pools[BAND].price += demand / (rivals * market.pools[BAND].size)


@kernel
def _open(market: Market, seats: Ints, choices: Records, seed: int) -> int:
    plant, pools, state, count = market.plant, market.pools, market.state[0], 0
    pools[BAND].size = plant.rules[0].free_band if plant.rules[0].free_band > 0 else 1.0
    for s in range(len(seats)):
        pools[1 + s].size = plant.servers[s].speed
        if seats[s] != NONE:
            pools[seats[s]].size, pools[seats[s]].is_seat = max(plant.servers[s].max_devices, 1), 1
    dearest = 0.0
    for i in range(len(plant.tasks)):
        task, bidder, choice = plant.tasks[i], market.bidders[i], choices[i]
        device, bidder.first = plant.devices[task.device], count
        stay_cost, stay_place = stay(plant, task, choice)
        most = stay_cost if stay_cost < math.inf else 0.0
        start = task.arrival if plant.rules[0].measure == DEVICE_SUM else 0.0
        for link in range(device.first_link, device.stop_link):
            hurry(plant, i, link, choice)
            server, option = plant.links[link].server, market.options[count]
            latency, busy = plant.servers[server].latency, choice.send_time + choice.run_time
            if task.arrival + latency + busy <= task.in_time:
                option.task, option.place, option.alive, option.efficiency = i, link, 1, 1.0
                option.pool, option.seat, count = 1 + server, seats[server], count + 1
                option.fixed = task.weight * (start + latency)
                option.allowed = max(task.deadline - task.arrival - latency, busy)
                _guess_prices(
                    market, task, option, choice, device.stop_link - device.first_link + 1
                )
                rate = task.weight + device.eta * (
                    task.max_power + device.circuit_power + device.idle_power
                )
                most = max(
                    most, option.fixed + rate * min(option.allowed, 1e10 * len(choices) * busy)
                )
        if stay_cost < math.inf:
            option = market.options[count]
            option.task, option.place, option.alive, option.fixed = i, stay_place, 1, stay_cost
            option.pool, option.seat, count = NONE, NONE, count + 1
        bidder.stop, dearest = count, dearest + most
    worth = 0.0
    for pool in pools:
        pool.price *= pool.price
        worth += pool.price * pool.size
    worth = worth / len(choices) if worth > 0 else 1e-9 * dearest + 1e-30
    for pool in pools:
        pool.price = max(pool.price, 1e-3 * worth / pool.size)
    # If any schedule exists, one costs less. The deadlines' tolerance frees 1e-9 of each pool.
    state.ceiling, state.softness = 2 * dearest + 1e-9 * worth, 0.1 * worth
    state.best, state.floor, state.seed = math.inf, math.inf, seed
    return count
