"""A plan as a disjunctive graph: each task is linked to its neighbours in its queues."""

import math
from typing import Any, NamedTuple

import numpy as np

from mecopt.models.arrays import Ints
from mecopt.solvers.engines.core.annealing import annealing_state
from mecopt.solvers.engines.core.best_response import energy, pace_at
from mecopt.solvers.engines.core.compiling import Records, inner, kernel, record
from mecopt.solvers.engines.core.instance import (
    DEVICE_SUM,
    DROPPED,
    LOCAL,
    MAKESPAN,
    TASK_SUM,
    Instance,
)
from mecopt.solvers.engines.core.modes import NONE, unit_modes
from mecopt.solvers.engines.core.simulation import lateness

# A task is in up to three queues. Under a measure of latest finishes, the third is its group's.
LANE, PROCESSOR, GROUP, QUEUES_A_TASK = 0, 1, 2, 3
MOST_CHANGES = 2
_SLOWEST = 1e-12

_NODE = record(
    # Every queue is sorted by `key`. A send ends when its server is free, as far as that is worth
    # a price from `low` to `high`. A local run goes at the price `high`.
    "key high low "
    # The task's data, with its weight under a sum over tasks, and under the other measures.
    "bits cycles arrival deadline in_time penalty weight group_weight "
    # The send, or local run: its least time, and its times and costs at the two prices.
    "least fast slow fast_cost slow_cost run_time idle_cost "
    # As simulated. `done` is the latest finish in its group so far.
    "time sent end done cost late rank "
    # Grows while it is late in a search for any plan in time, and makes its lateness costlier.
    "late_weight",
    # `earlier` and `later` are its device's tasks that arrive just before and after it.
    "mode first_mode stop_mode group earlier later stamp may_gain",
)
_ARC = record("", "queue previous next")
_VISIT = record("time sent end done cost late", "task")
_CHANGE = record("key high low least fast fast_cost run_time idle_cost", "mode task")
_STATE = annealing_state(
    # `optimizing` is 0 while only lateness counts, and `lateness_price` is the first price of a
    # second of it. A greedy plan weighs the time that a task takes up by `congestion`, and its
    # finish by `delay_weight`.
    "optimizing lateness_price congestion delay_weight reach cost late",
    "stamp queued may_gain changes overload overdue walked first stop cursor",
)


class Graph(NamedTuple):
    """`nodes` ends with two that stand for the head and the tail of every queue.

    `fingers` has some member of each queue, near the last change. `visits` and `changes` hold what
    a move must undo. `order` is sorted by key from time to time. `modes` are by device, for one bit
    and one cycle. `counts` has each mode's tasks, and then from the end the devices that each
    server can still take.
    """

    nodes: Records
    modes: Records
    arcs: Records
    fingers: Ints
    counts: Ints
    visits: Records
    changes: Records
    order: Ints
    state: Records


def new_graph(instance: Instance, seed: int) -> Graph:
    """A workspace for any plan."""
    tasks, devices, measure = instance.tasks, len(instance.devices), instance.rules[0]["measure"]
    count, owner = len(tasks), tasks["device"]
    modes = unit_modes(instance)
    first, stop = modes.first[:-1], modes.first[1:]
    nodes, state = np.zeros(count + 2, _NODE), np.zeros(1, _STATE)
    nodes["key"][count:], real = (-np.inf, np.inf), nodes[:count]
    for key in ("bits", "cycles", "arrival", "deadline", "in_time", "penalty"):
        real[key] = tasks[key]
    real["weight" if measure == TASK_SUM else "group_weight"] = tasks["weight"]
    real["first_mode"], real["stop_mode"] = first[owner], stop[owner] - np.isinf(tasks["penalty"])
    groups = 2 * devices + len(instance.servers)
    real["group"] = {MAKESPAN: groups, DEVICE_SUM: groups + owner}.get(measure, NONE)
    line = np.lexsort((tasks["deadline"], tasks["arrival"], owner))
    real["earlier"][line], real["later"][line] = np.roll(line, 1), np.roll(line, -1)
    state["seed"], state["optimizing"] = seed % 2**62, 1.0
    return Graph(
        nodes,
        modes.table,
        np.zeros(QUEUES_A_TASK * (count + 2), _ARC),
        np.zeros(groups + devices, np.int64),
        np.zeros(len(modes) + len(instance.servers), np.int64),
        np.zeros(count, _VISIT),
        np.zeros(MOST_CHANGES, _CHANGE),
        np.arange(count, dtype=np.int64),
        state,
    )


@inner
def _time_at(node: Any, mode: Any, price: float) -> float:
    """How long a send or a local run takes where a second is worth `price`."""
    return float(node.least * (mode.top / max(pace_at(mode, price), _SLOWEST * mode.top)))


@inner
def _cost(node: Any, mode: Any, time: float) -> float:
    return energy(mode, node.least * mode.top, time)


@inner
def set_pace(node: Any, mode: Any) -> None:
    """Work out what follows from a task's mode and prices."""
    if mode.place == DROPPED:
        return
    node.least, node.run_time = node.bits * mode.send, node.cycles * mode.run
    if mode.place == LOCAL:
        node.least, node.run_time = node.run_time, 0.0
    node.idle_cost = node.cycles * mode.fixed
    node.fast = _time_at(node, mode, node.high)
    node.fast_cost = _cost(node, mode, node.fast)
    # Most moves fail before the time at the low price is needed.
    node.slow = 0.0


@inner
def simulate_task(nodes: Records, modes: Records, arcs: Records, i: int) -> None:
    """A send stretches while its server is busy, and any task speeds up to meet its deadline."""
    node, at = nodes[i], QUEUES_A_TASK * i
    mode = modes[node.mode]
    if mode.place == DROPPED:
        node.cost, node.late = node.penalty, 0.0
        return
    free, time, cost = nodes[arcs[at + PROCESSOR].previous].end, node.fast, node.fast_cost
    if mode.place == LOCAL:
        start = max(node.arrival, free)
    else:
        start = max(node.arrival, nodes[arcs[at + LANE].previous].sent)
    wait = free - mode.latency - start
    spare = max(node.deadline - node.run_time - mode.latency - start, wait)
    if spare < time:
        time = max(spare, node.least)
        cost = _cost(node, mode, time)
    elif wait > time and node.low < node.high:
        if node.slow == 0:
            node.slow = _time_at(node, mode, node.low)
            node.slow_cost = _cost(node, mode, node.slow)
        time = min(wait, node.slow)
        cost = node.slow_cost if time == node.slow else _cost(node, mode, time)
    node.time, node.sent = time, start + time
    node.end = end = max(node.sent + mode.latency, free) + node.run_time
    node.cost = cost + node.idle_cost + node.weight * (end - node.arrival)
    node.late = lateness(node, end)
    if node.group != NONE:
        node.done = max(end, nodes[arcs[at + GROUP].previous].done)
        if arcs[at + GROUP].next == len(nodes) - 1:
            node.cost += node.group_weight * node.done


@inner
def queue_of(node: Any, mode: Any, kind: int) -> int:
    """Which lane, processor or group a task has on a mode, if any."""
    if mode.place == DROPPED:
        return NONE
    return int(mode.lane if kind == LANE else mode.processor if kind == PROCESSOR else node.group)


@inner
def admit(modes: Records, counts: Ints, mode: int, sign: int) -> int:
    """Count a task on or off a mode. Returns the change in devices beyond `max_devices`."""
    counts[mode] += sign
    server = modes[mode].server
    if server == NONE or counts[mode] != (sign > 0):
        return 0
    before = min(counts[~server], 0)
    counts[~server] -= sign
    return int(before - min(counts[~server], 0))


# Of two modes that leave the latest finish as it is, the one that ends sooner is a little better.
_SLACK = 0.2


@kernel
def construct(graph: Graph) -> None:
    """Link and simulate the tasks in `order`. One without a mode takes the cheapest at its turn.

    The counts carry over. Sorting by `rank` afterwards leaves every lane and
    processor as it is, and brings tasks together that run at about the same time.
    """
    nodes, modes, arcs, fingers = graph.nodes, graph.modes, graph.arcs, graph.fingers
    state = graph.state[0]
    head, tail, rank, counts = len(nodes) - 2, len(nodes) - 1, 0.0, graph.counts
    for queue in range(len(fingers)):
        fingers[queue] = head
    state.cost, state.late, state.overdue = 0.0, 0.0, 0
    for position in range(head):
        i = graph.order[position]
        node, at, least, least_late = nodes[i], QUEUES_A_TASK * i, math.inf, math.inf
        node.key, best = position + 0.5, node.mode
        # After trying every mode, or none, the last round takes the best.
        for option in range(
            node.first_mode if best == NONE else node.stop_mode, node.stop_mode + 1
        ):
            node.mode = option if option < node.stop_mode else best
            mode = modes[node.mode]
            is_full = mode.server != NONE and counts[node.mode] == 0 and counts[~mode.server] <= 0
            if is_full and option < node.stop_mode:
                continue
            for kind in range(QUEUES_A_TASK):
                arc = arcs[at + kind]
                arc.queue, arc.next = queue_of(node, mode, kind), tail
                arc.previous = head if arc.queue == NONE else fingers[arc.queue]
            set_pace(node, mode)
            simulate_task(nodes, modes, arcs, i)
            score = node.cost
            if mode.place != DROPPED:
                before = nodes[arcs[at + GROUP].previous].done
                delay = node.weight * (node.end - node.arrival)
                score -= delay + node.group_weight * node.done
                delay += node.group_weight * (node.done - before + _SLACK * (node.end - before))
                score += state.delay_weight * delay
                score += (
                    state.congestion
                    * node.low
                    * (node.time + node.run_time / (len(counts) - len(modes)))
                )
            elif state.optimizing == 0:
                score = -math.inf
            if best == NONE or (node.late, score) < (least_late, least):
                best, least, least_late = node.mode, score, node.late
        mode = modes[node.mode]
        admit(modes, counts, node.mode, 1)
        state.cost, state.late = state.cost + node.cost, state.late + node.late
        state.overdue += node.late > 0
        if mode.place == DROPPED:
            node.rank = min(max(rank, node.arrival), node.deadline)
            continue
        rank = node.end - node.run_time
        rank = max(rank, nodes[arcs[at + LANE].previous].rank)
        rank = node.rank = max(rank, nodes[arcs[at + PROCESSOR].previous].rank)
        for kind in range(QUEUES_A_TASK):
            arc = arcs[at + kind]
            if arc.queue != NONE:
                arcs[QUEUES_A_TASK * arc.previous + kind].next = fingers[arc.queue] = i
        # Only the last of a group pays for its finish.
        former = nodes[arcs[at + GROUP].previous]
        former.cost -= former.group_weight * former.done
        state.cost -= former.group_weight * former.done
