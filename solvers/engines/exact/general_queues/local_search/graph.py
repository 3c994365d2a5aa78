"""A plan as a web: each task is linked to its neighbours in the queues that it passes.

One task in the web: moving it, and playing it behind its neighbours.

A whole plan, from the first task to the last.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mecopt.models.arrays import Ints
from mecopt.solvers.engines.core.best_response import unlimited_efficiency
from mecopt.solvers.engines.core.compiling import Records, inner, kernel, record
from mecopt.solvers.engines.core.instance import (
    DEVICE_SUM,
    DROPPED,
    LOCAL,
    MAKESPAN,
    TASK_SUM,
    Plant,
)
from mecopt.solvers.engines.core.simulation import lateness

# A task is in up to three queues. Under a measure of latest finishes, the third is its group's.
LANE, PROCESSOR, GROUP, QUEUES_A_TASK = 0, 1, 2, 3
NONE = -1
MOST_CHANGES = 2

_NODE = record(
    # Every queue is sorted by `key`. A send ends when its server is free, as far as that is worth
    # a price from `low` to `high`. A local run goes at the price `high`.
    "key high low "
    # The task's data, with its weight under a sum over tasks, and under the other measures.
    "bits load cycles arrival deadline in_time penalty weight group_weight "
    # The send, or local run: its least time, and its times and costs at the two prices.
    "least fast slow fast_cost slow_cost run_time idle_cost "
    # As played. `done` is the latest finish in its group so far.
    "time sent end done cost late rank "
    # Grows while it is late in a search for any plan in time, and makes its lateness dearer.
    "blame",
    # `elder` and `younger` are its device's tasks that arrive just before and after it.
    "way first_way stop_way group elder younger stamp hopeful",
)
# A place for a device's tasks. The pace is an efficiency z on a link, and a speed on a CPU.
_WAY = record(
    "eta noise share rate power circuit_power idle_power capacitance speed latency "
    "bottom top top_price",
    "place server lane processor count",
)
_HOOK = record("", "queue previous next")
_SEATS = record("", "free")
_VISIT = record("time sent end done cost late", "task")
_CHANGE = record("key high low least fast fast_cost run_time idle_cost", "way task")
_STATE = record(
    # `care` is 0 while only lateness counts, and `toll` is the price of a second of it.
    # A greedy plan weighs the time that a task takes up by `crowding`, and its finish by `haste`.
    "care toll heat crowding haste reach cost late",
    "seed stamp queued hope changes crowded overdue work walked first stop cursor",
)


class Web(NamedTuple):
    """`nodes` ends with two that stand for the head and the tail of every queue.

    `fingers` has some member of each queue, near the last change. `visits` and `changes` hold what
    a move must undo. `order` is sorted by key from time to time.
    """

    nodes: Records
    ways: Records
    hooks: Records
    fingers: Ints
    seats: Records
    visits: Records
    changes: Records
    order: Ints
    state: Records


def new_web(plant: Plant, seed: int) -> Web:
    """Room for any plan."""
    tasks, devices, measure = plant.tasks, len(plant.devices), plant.rules[0]["measure"]
    count, owner = len(tasks), tasks["device"]
    ways, first, stop = _ways(plant)
    nodes, state = np.zeros(count + 2, _NODE), np.zeros(1, _STATE)
    nodes["key"][count:], real = (-np.inf, np.inf), nodes[:count]
    for key in ("bits", "load", "cycles", "arrival", "deadline", "in_time", "penalty"):
        real[key] = tasks[key]
    real["weight" if measure == TASK_SUM else "group_weight"] = tasks["weight"]
    real["first_way"], real["stop_way"] = first[owner], stop[owner] - np.isinf(tasks["penalty"])
    groups = 2 * devices + len(plant.servers)
    real["group"] = {MAKESPAN: groups, DEVICE_SUM: groups + owner}.get(measure, NONE)
    line = np.lexsort((tasks["deadline"], tasks["arrival"], owner))
    real["elder"][line], real["younger"][line] = np.roll(line, 1), np.roll(line, -1)
    state["seed"], state["care"] = seed % 2**62, 1.0
    return Web(
        nodes,
        ways,
        np.zeros(QUEUES_A_TASK * (count + 2), _HOOK),
        np.zeros(groups + devices, np.int64),
        np.zeros(len(plant.servers), _SEATS),
        np.zeros(count, _VISIT),
        np.zeros(MOST_CHANGES, _CHANGE),
        np.arange(count, dtype=np.int64),
        state,
    )


def _ways(plant: Plant) -> tuple[Records, Ints, Ints]:
    """Each device's links, then its CPU if it has one, then dropping; and where these lie."""
    devices, links, count = plant.devices, plant.links, len(plant.devices)
    sizes = devices["stop_link"] - devices["first_link"] + (devices["cpu_speed"] > 0) + 1
    stop, owner = np.cumsum(sizes), np.repeat(np.arange(count), sizes)
    ways = np.zeros(len(owner), _WAY)
    for key in ("eta", "share", "circuit_power", "idle_power", "capacitance"):
        ways[key] = devices[key][owner]
    ways["place"], ways["server"], ways["lane"], ways["processor"] = DROPPED, NONE, NONE, NONE

    u = np.flatnonzero(devices["cpu_speed"] > 0)
    local = ways[stop[u] - 2]
    local["place"], local["processor"] = LOCAL, count + u
    local["bottom"], local["top"] = devices["min_cpu_speed"][u], devices["cpu_speed"][u]
    local["top_price"] = 2 * local["eta"] * local["capacitance"] * local["top"] ** 3
    ways[stop[u] - 2] = local

    u, server, powers = links["device"], links["server"], np.zeros((2, count))
    powers[:, plant.tasks["device"]] = plant.tasks["min_power"], plant.tasks["max_power"]
    rows = np.arange(len(links)) + (stop - sizes - devices["first_link"])[u]
    sent, shannon = ways[rows], links["rate"] == 0
    sent["place"], sent["server"] = np.arange(len(links)), server
    sent["lane"], sent["processor"] = devices["lane"][u], 2 * count + server
    sent["speed"], sent["latency"] = (plant.servers[key][server] for key in ("speed", "latency"))
    sent["rate"], sent["power"] = links["rate"], powers[1, u]
    sent["noise"] = noise = np.where(shannon, links["noise"] * sent["share"], 1.0)
    sent["bottom"], sent["top"] = np.log1p(powers[:, u] / noise)
    sent["top_price"] = shannon * send_price(sent, sent["top"])
    ways[rows] = sent
    return ways, stop - sizes, stop


def send_price(ways: Records, z: Records) -> Records:
    """The price of a second at which each way sends at this efficiency."""
    ratio = np.where(z < 1e-4, z * z * (1 / 2 + z / 3), z * np.exp(z) - np.expm1(z))
    return ways["eta"] * np.maximum(ways["noise"] * ratio - ways["circuit_power"], 0.0)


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


# Of two ways that leave the latest finish as it is, the one that ends sooner is a little better.
_SLACK = 0.2


@kernel
def lay(web: Web) -> None:
    """Link and play the tasks in `order`. One that has no way takes the cheapest at its turn.

    Seats and the ways' counts carry over. Sorting by `rank` afterwards leaves every lane and
    processor as it is, and brings tasks together that run at about the same time.
    """
    nodes, ways, hooks, fingers, state = web.nodes, web.ways, web.hooks, web.fingers, web.state[0]
    head, tail, rank = len(nodes) - 2, len(nodes) - 1, 0.0
    for queue in range(len(fingers)):
        fingers[queue] = head
    state.cost, state.late, state.overdue = 0.0, 0.0, 0
    for position in range(head):
        i = web.order[position]
        node, at, least, least_late = nodes[i], QUEUES_A_TASK * i, math.inf, math.inf
        node.key, best = position + 0.5, node.way
        # After trying every way, or none, the last round takes the best.
        for option in range(node.first_way if best == NONE else node.stop_way, node.stop_way + 1):
            node.way = option if option < node.stop_way else best
            way = ways[node.way]
            is_full = way.server != NONE and way.count == 0 and web.seats[way.server].free <= 0
            if is_full and option < node.stop_way:
                continue
            for kind in range(QUEUES_A_TASK):
                hook = hooks[at + kind]
                hook.queue, hook.next = queue_of(node, way, kind), tail
                hook.previous = head if hook.queue == NONE else fingers[hook.queue]
            set_pace(node, way)
            play_task(nodes, ways, hooks, i)
            score = node.cost
            if way.place != DROPPED:
                before = nodes[hooks[at + GROUP].previous].done
                delay = node.weight * (node.end - node.arrival)
                score -= delay + node.group_weight * node.done
                delay += node.group_weight * (node.done - before + _SLACK * (node.end - before))
                score += state.haste * delay
                score += state.crowding * node.low * (node.time + node.run_time / len(web.seats))
            elif state.care == 0:
                score = -math.inf
            if best == NONE or (node.late, score) < (least_late, least):
                best, least, least_late = node.way, score, node.late
        way = ways[node.way]
        take_seat(way, web.seats, 1)
        state.cost, state.late = state.cost + node.cost, state.late + node.late
        state.overdue += node.late > 0
        if way.place == DROPPED:
            node.rank = min(max(rank, node.arrival), node.deadline)
            continue
        rank = node.end - node.run_time
        rank = max(rank, nodes[hooks[at + LANE].previous].rank)
        rank = node.rank = max(rank, nodes[hooks[at + PROCESSOR].previous].rank)
        for kind in range(QUEUES_A_TASK):
            hook = hooks[at + kind]
            if hook.queue != NONE:
                hooks[QUEUES_A_TASK * hook.previous + kind].next = fingers[hook.queue] = i
        # Only the last of a group pays for its finish.
        former = nodes[hooks[at + GROUP].previous]
        former.cost -= former.group_weight * former.done
        state.cost -= former.group_weight * former.done
