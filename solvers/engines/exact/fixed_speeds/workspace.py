"""A node of the search: the modes that are left, and the pairs of tasks that are ordered.

A mode has two operations: the `first` on its lane or CPU, and the `second` on its server, if any.
An operation's *head* is its earliest start, and its *tail* the least time from its end to the last.
"""

from typing import NamedTuple

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.core.compiling import Records, record
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.core.instance import DECISION, Instance, Plan
from mecopt.solvers.engines.core.load_bound import LoadBound
from mecopt.solvers.engines.core.modes import NONE
from mecopt.solvers.engines.core.simulation import new_clocks

HEAD, TAIL = 0, 1
# What a rule makes of a node.
FAILED, CHANGED, SETTLED = range(3)
# What is decided is stamped with the depth at which it was, so that it can be undone.
BY_GRAPH, ROOT = 1, 2
_MOST_PAIRS_DEEP = 2_000
# Beside the load bound's prices, nodes try these factors on each of the dearest.
_TILTS = (1.3, 2.0, 1e6)

_MODE = record(
    # `pooled` is its first time, by that resource's part in its device's two prices.
    "first_time latency second_time back cost pooled first_head second_head first_tail second_tail",
    "first second place removed",
)
_TASK = record(
    # The least, over its modes: of the cost, of `pooled`, and of when its first operation, its
    # second and its return end.
    "cost pooled first_end second_end finish",
    # `mode` is NONE while it has several. `earlier` counts the tasks that are ordered before it.
    "first_mode stop_mode mode earlier waiting",
)
# Task i has the operations 2 i and 2 i + 1. They have no resource until its mode is decided.
_OPERATION = record("time", "resource")
_RESOURCE = record("load busy passed best start skipped limit", "last")
_CHOICE = record("", "task other mode is_second")
_STATE = record("cutoff cost gap horizon bump", "depth undecided nodes has_pairs")


class Tree(NamedTuple):
    """What the kernels work on.

    Attributes:
        before: A stamp at [i, j] if i is before j, and its negative at [j, i].
        failures: At [i, j], with i > j, how often of late a choice of their order failed at once.
        order: The tasks, in an order that keeps to `before`.
        reach: The operations' heads, and their tails; the least, over a task's modes.
        ranked: The operations by rising head, and by rising tail.
        prices: Rows of prices by resource, each of which sums to 1.
        priced: For each of those rows, each mode's cost with its times at those prices.
    """

    instance: Instance
    modes: Records
    tasks: Records
    operations: Records
    resources: Records
    before: Ints
    failures: Floats
    order: Ints
    reach: Floats
    ranked: Ints
    prices: Floats
    priced: Floats
    choices: Records
    state: Records


class Schedules(NamedTuple):
    """Space to try a plan in, and the best that the tree has found."""

    trial: Plan
    best: Plan
    decisions: Records
    clocks: Floats


def new_tree(best: Incumbent, loads: LoadBound) -> tuple[Tree, Schedules]:
    """The root, at the prices of a load bound."""
    count, given = len(best.problem), loads.modes
    modes, tasks, local = np.zeros(len(given), _MODE), np.zeros(count, _TASK), given["is_local"] > 0
    modes["first"] = np.where(local, given["processor"], given["lane"])
    modes["second"] = np.where(local, NONE, given["processor"])
    modes["first_time"] = np.where(local, given["run"], given["send"])
    modes["second_time"], modes["cost"] = given["run"] * ~local, given.costs_at_full_speed()
    for key in ("latency", "back", "place"):
        modes[key] = given[key]
    tasks["first_mode"], tasks["stop_mode"] = given.first[:-1], given.first[1:]

    prices = loads.tilted(_TILTS)
    base = prices[0]
    priced = modes["cost"] + prices[:, modes["first"]] * modes["first_time"]
    priced += prices[:, modes["second"]] * modes["second_time"]
    owner, cpus = best.problem.device[given.task], len(best.problem.devices)
    both = base[best.problem.hardware.lane[owner]] + base[cpus + owner]
    modes["pooled"] = modes["first_time"] * base[modes["first"]] / both

    order, before = np.arange(count, dtype=np.int64), np.zeros((count, count), np.int64)
    if (arcs := best.problem.workload.after) is not None:
        order, before = arcs.order.copy(), BY_GRAPH * arcs.closure().astype(np.int64)
    tree = Tree(
        best.instance,
        modes,
        tasks,
        np.zeros(2 * count, _OPERATION),
        np.zeros(len(base), _RESOURCE),
        np.ascontiguousarray(before - before.T),
        np.zeros((count, count)),
        order,
        np.zeros((2, 2 * count)),
        np.tile(np.arange(2 * count, dtype=np.int64), (2, 1)),
        prices,
        np.ascontiguousarray(priced),
        np.zeros(ROOT + len(modes) + _MOST_PAIRS_DEEP, _CHOICE),
        np.zeros(1, _STATE),
    )
    tree.state["gap"], tasks["earlier"] = best.gap, before.sum(axis=0)
    trial, found = (Plan(*np.zeros((2, count), np.int64)) for _ in range(2))
    return tree, Schedules(trial, found, np.zeros(count, DECISION), new_clocks(best.instance))
