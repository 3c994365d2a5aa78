"""One task in the web: moving it, and playing it behind its neighbours."""

import math
from typing import Any

from mecopt.solvers.engines.jit import inner
from mecopt.solvers.engines.plant import DROPPED, LOCAL
from mecopt.solvers.engines.playing import lateness
from mecopt.solvers.engines.price import unlimited_efficiency
from mecopt.solvers.engines.queues.improving.web import GROUP, LANE, NONE, PROCESSOR, QUEUES_A_TASK
from mecopt.solvers.engines.records import Records

_SLOWEST = 1e-12


@inner
def _cost(node: Any, way: Any, time: float) -> float:
    """η × energy, for a send or a local run that takes this long."""
    if time == 0:
        return 0.0
    if way.place == LOCAL:
        speed = node.cycles / time
        return float(way.eta * way.capacitance * speed * speed * node.cycles)
    power = way.power if way.rate > 0 else way.noise * math.expm1(node.load / (way.share * time))
    return float(way.eta * (power + way.circuit_power) * time)


@inner
def _time_at(node: Any, way: Any, price: float) -> float:
    """How long a send or a local run takes where a second is worth `price`."""
    if price >= way.top_price or node.least == 0:
        return float(node.least)
    if way.place == LOCAL:
        pace = way.top * (price / way.top_price) ** (1 / 3)
    else:
        pace = unlimited_efficiency((price / way.eta + way.circuit_power) / way.noise)
    return float(node.least * way.top / min(max(pace, way.bottom, _SLOWEST * way.top), way.top))


@inner
def set_pace(node: Any, way: Any) -> None:
    """Work out what follows from a task's way and prices."""
    if way.place == DROPPED:
        return
    if way.place == LOCAL:
        node.least, node.run_time = node.cycles / way.top, 0.0
    else:
        node.run_time = node.cycles / way.speed
        node.least = node.bits / way.rate if way.rate > 0 else node.load / (way.share * way.top)
    node.idle_cost = way.eta * way.idle_power * node.run_time
    node.fast = _time_at(node, way, node.high)
    node.fast_cost = _cost(node, way, node.fast)
    # Most moves fail before the time at the low price is needed.
    node.slow = 0.0


@inner
def play_task(nodes: Records, ways: Records, hooks: Records, i: int) -> None:
    """A send stretches while its server is busy, and any task hurries to meet its deadline."""
    node, at = nodes[i], QUEUES_A_TASK * i
    way = ways[node.way]
    if way.place == DROPPED:
        node.cost, node.late = node.penalty, 0.0
        return
    free, time, cost = nodes[hooks[at + PROCESSOR].previous].end, node.fast, node.fast_cost
    if way.place == LOCAL:
        start = max(node.arrival, free)
    else:
        start = max(node.arrival, nodes[hooks[at + LANE].previous].sent)
    wait = free - way.latency - start
    spare = max(node.deadline - node.run_time - way.latency - start, wait)
    if spare < time:
        time = max(spare, node.least)
        cost = _cost(node, way, time)
    elif wait > time and node.low < node.high:
        if node.slow == 0:
            node.slow = _time_at(node, way, node.low)
            node.slow_cost = _cost(node, way, node.slow)
        time = min(wait, node.slow)
        cost = node.slow_cost if time == node.slow else _cost(node, way, time)
    node.time, node.sent = time, start + time
    node.end = end = max(node.sent + way.latency, free) + node.run_time
    node.cost = cost + node.idle_cost + node.weight * (end - node.arrival)
    node.late = lateness(node, end)
    if node.group != NONE:
        node.done = max(end, nodes[hooks[at + GROUP].previous].done)
        if hooks[at + GROUP].next == len(nodes) - 1:
            node.cost += node.group_weight * node.done


@inner
def queue_of(node: Any, way: Any, kind: int) -> int:
    """Which lane, processor or group a task has on a way, if any."""
    if way.place == DROPPED:
        return NONE
    return int(way.lane if kind == LANE else way.processor if kind == PROCESSOR else node.group)


@inner
def take_seat(way: Any, seats: Records, sign: int) -> int:
    """Count a task on or off its way. Returns the change in devices beyond `max_devices`."""
    way.count += sign
    if way.server == NONE or way.count != (sign > 0):
        return 0
    seat = seats[way.server]
    before = min(seat.free, 0)
    seat.free -= sign
    return int(before - min(seat.free, 0))
