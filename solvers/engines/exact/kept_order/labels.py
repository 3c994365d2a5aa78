"""A label is a row of numbers that says all that later tasks need to know. Less is better in each.

It has its cost so far; when each resource is free; each group's latest finish; which links are in
use, under `max_devices`; and for each task that waits, when its inputs are ready.
"""

from itertools import islice
from typing import NamedTuple

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.core.compiling import Records, record
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.core.instance import LOCAL, Instance
from mecopt.solvers.engines.core.load_bound import LoadBound
from mecopt.solvers.engines.core.modes import NONE, Modes
from mecopt.solvers.engines.core.task_bound import least_costs

COST = 0
# What a waiting task has, from its `inputs` on: when a send, a local run and a server's run may
# start. Behind a dropped task, the first is infinite. Columns that no task has are VACANT.
TO_SEND, TO_KEEP, TO_SERVE = range(3)
VACANT = -1.0
# A beam prefers labels whose clocks are level, as one that runs ahead will have to wait.
_IMBALANCE = 0.1
# Labels try several rows of prices, so those need only the first rounds of tuning.
_TILTS, _ROUGH_PRICES = (1.5, 1e6), 2

# All whole numbers but `place` are columns of a label, or NONE.
_MODE = record("send run latency back cost", "place lane processor link")
# By position. Its successors' first columns are `Layout.waiting[first_waiting:stop_waiting]`.
_STEP = record(
    # `pressure` is a guess of what a second on each clock will cost the later tasks. If
    # `all_wait`, each of those has a predecessor.
    "pressure",
    "task first_mode stop_mode inputs finish lane cpu first_waiting stop_waiting all_wait",
)
_SHAPE = record(
    "imbalance", "clocks first_finish first_link first_input inputs_a_task primary secondary"
)


class Layout(NamedTuple):
    """What the kernels read.

    Attributes:
        floors: By column, another column below which it does not matter, or itself.
        weights: On each group's latest finish.
        prices: Rows of prices on the clocks, for the makespan. The first leaves costs out.
        rest: For each position and such row, the least priced cost of the tasks from there on. The
            last column has their least cost alone.
    """

    instance: Instance
    steps: Records
    modes: Records
    waiting: Ints
    floors: Ints
    weights: Floats
    prices: Floats
    rest: Floats
    shape: Records


def layout_of(best: Incumbent, given: Modes, order: Ints) -> Layout:
    """For the tasks in this order. Every task has a mode."""
    problem, hardware, owner = best.problem, best.problem.hardware, best.problem.device[order]
    resources = np.setdiff1d(np.append(given["lane"], given["processor"]), NONE)
    column = np.full(2 * len(problem.devices) + len(problem.servers) + 1, NONE, np.int64)
    column[resources] = 1 + np.arange(len(resources))
    weights = {"makespan": np.ones(1), "device-sum": hardware.weight.copy()}.get(
        problem.delay, np.empty(0)
    )
    first_finish = 1 + len(resources)
    first_link, is_limited = first_finish + len(weights), "max-devices" in problem.features
    first_input, each = first_link + len(problem.links) * is_limited, 2 + (len(problem.servers) > 1)

    modes, steps = np.zeros(len(given), _MODE), np.zeros(len(order), _STEP)
    for key in ("send", "run", "latency", "back", "place"):
        modes[key] = given[key]
    modes["lane"], modes["processor"] = column[given["lane"]], column[given["processor"]]
    modes["link"] = np.where(
        (given["place"] > LOCAL) & is_limited, first_link + given["place"], NONE
    )
    modes["cost"] = given.costs_at_full_speed()
    steps["task"], steps["first_mode"], steps["stop_mode"] = (
        order,
        given.first[order],
        given.first[order + 1],
    )
    steps["finish"] = first_finish + owner * (len(weights) > 1) if len(weights) else NONE
    steps["lane"], steps["cpu"] = column[hardware.lane[owner]], column[len(problem.devices) + owner]
    waiting, slots = _give_slots(best, steps)
    steps["inputs"] = np.where(steps["inputs"] == NONE, NONE, first_input + each * steps["inputs"])
    steps["all_wait"][np.flatnonzero(steps["inputs"] == NONE)[-1] :] = 1
    prices, rest = _completion_bounds(best, given, order, modes["cost"])
    if problem.delay != "makespan":
        urgent = (
            problem.urgency[order][::-1].cumsum()[::-1]
            if problem.delay == "task-sum"
            else weights.sum()
        )
        timed = (
            np.isfinite(problem.deadline).any()
            * rest[:-1, -1]
            / max(given["soonest"].sum(), 1e-100)
        )
        steps["pressure"] = (urgent + timed) / max(len(resources), 1)

    floors = np.arange(first_input + each * slots, dtype=np.int64)
    if len(lanes := np.setdiff1d(modes["lane"], NONE)) == 1:
        floors[np.setdiff1d(modes["processor"][modes["lane"] != NONE], NONE)] = lanes[0]
    # The two columns that tell most labels apart.
    loads = np.bincount(modes["lane"] + 1, modes["send"], first_finish + 1)[1:]
    loads += np.bincount(modes["processor"] + 1, modes["run"], first_finish + 1)[1:]
    primary, secondary = np.append((-loads).argsort(kind="stable"), COST)[:2]
    shape = [
        (
            _IMBALANCE * (problem.delay == "makespan"),
            len(resources),
            first_finish,
            first_link,
            first_input,
            each,
            primary,
            secondary,
        )
    ]
    waiting = first_input + each * waiting
    by_clock = np.ascontiguousarray(prices[:, resources])
    return Layout(
        best.instance,
        steps,
        modes,
        waiting,
        floors,
        weights,
        by_clock,
        rest,
        np.array(shape, _SHAPE),
    )


def _give_slots(best: Incumbent, steps: Records) -> tuple[Ints, int]:
    """A task has a slot from its first predecessor's turn to its own. Also returns their count."""
    steps["inputs"] = NONE
    if (arcs := best.problem.workload.after) is None:
        return np.empty(0, np.int64), 0
    position = steps["task"].argsort()
    tail, head = position[arcs.predecessor], position[arcs.successor]
    head, first = (
        head[tail.argsort(kind="stable")],
        np.sort(tail).searchsorted(np.arange(len(steps) + 1)),
    )
    slot, free, count, heads = [NONE] * len(steps), list[int](), 0, head.tolist()
    for k, (start, stop) in enumerate(zip(first[:-1].tolist(), first[1:].tolist(), strict=True)):
        free += [slot[k]] * (slot[k] != NONE)
        for later in heads[start:stop]:
            if slot[later] == NONE:
                slot[later], count = (free.pop(), count) if free else (count, count + 1)
    steps["inputs"], steps["first_waiting"], steps["stop_waiting"] = slot, first[:-1], first[1:]
    return steps["inputs"][head], count


def _completion_bounds(
    best: Incumbent, modes: Modes, order: Ints, costs: Floats
) -> tuple[Floats, Floats]:
    problem = best.problem
    prices = np.empty((0, 2 * len(problem.devices) + len(problem.servers) + 1))
    least = least_costs(best.instance, weighted=problem.delay == "task-sum")[:1]
    if problem.delay == "makespan":
        loads = LoadBound(best, modes)
        list(islice(loads.tune(), _ROUGH_PRICES))
        prices = loads.tilted(_TILTS)
        prices = np.vstack((prices[0], prices))
        priced = (
            prices[:, modes["lane"]] * modes["send"] + prices[:, modes["processor"]] * modes["run"]
        )
        priced[1:] += costs
        least = np.vstack((modes.least(priced), least))
    rest = np.zeros((len(order) + 1, len(least)))
    rest[:-1] = least.T[order][::-1].cumsum(axis=0)[::-1] * (1 - 1e-12)
    return prices, rest
