"""A plan as a web: each task is linked to its neighbours in the queues that it passes."""

from typing import NamedTuple

import numpy as np

from mecopt.models.arrays import Ints
from mecopt.solvers.engines.plant import DEVICE_SUM, DROPPED, LOCAL, MAKESPAN, TASK_SUM, Plant
from mecopt.solvers.engines.records import Records, record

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
