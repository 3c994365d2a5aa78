"""The depth-first search, which stops at each whole plan that may be better."""

import math
from typing import Any, NamedTuple

import numpy as np

from mecopt.models.arrays import Ints
from mecopt.solvers.engines.core.compiling import Records, inner, kernel, record
from mecopt.solvers.engines.core.instance import DROPPED, Instance, Plan
from mecopt.solvers.engines.core.modes import NONE, Modes
from mecopt.solvers.engines.core.orders import twins
from mecopt.solvers.engines.exact.general_queues.branch_and_bound.flows import (
    ARC,
    STEP,
    ascend,
    leaders_of,
    write_steps,
)
from mecopt.solvers.engines.exact.general_queues.branch_and_bound.insertion import (
    CHILD,
    TASK,
    Precedence,
    find_precedence,
    insert,
    list_children,
)

PAUSED, AT_LEAF, FINISHED = range(3)

# `floor` is the least bound of all that is closed. A unit of `work` is about 10 ns.
STATE = record("floor leaf", "depth work nodes")
LEVEL = record(
    # The node's bound; the least cost of the tasks that its children lack, whatever the flow; and
    # the bound of its best child's flow, as foreseen and as found.
    "bound rest expected reached",
    # Its open children are from `start` to `stop`. Those before `bounded` have had a flow.
    "task start bounded stop",
)

# A flow's relative gap that is near enough: inside the tree, and at a leaf.
_ROUGH, _FINE = 1e-2, 1e-8
_FOR_SIZE = 0.01
_MEMORY = 1000.0


class Search(NamedTuple):
    """`plans`, `orders` and `levels` go by depth, which is the number of tasks inserted."""

    modes: Records
    tasks: Records
    plans: Records
    orders: Ints
    levels: Records
    children: Records
    arcs: Records
    precedence: Precedence
    state: Records


@inner
def _branching_score(task: Any, children: Records, found: int, slack: float) -> tuple[float, int]:
    """Branch where the bound should rise most, for each child that will stay open."""
    surviving = 0
    for c in range(found):
        surviving += children[c].bound - task.adds <= slack
    rise = task.adds - task.alone + task.pseudocost + _FOR_SIZE * task.adds
    return rise / surviving if surviving else math.inf, -surviving


@inner
def _expand(search: Search, value: float, cutoff: float) -> None:
    """Choose the next task, and list its children. `value` is the bound of the node's flow."""
    state, tasks = search.state[0], search.tasks
    depth = state.depth
    level, steps = search.levels[depth], search.plans[depth]
    level.start = level.bounded = level.stop = search.levels[depth - 1].stop if depth else 0
    children = search.children[level.start :]
    find_precedence(steps, search.orders[depth], depth, tasks, search.precedence)
    chosen, most, found, total = NONE, (0.0, 0), 0, value
    # The last round lists the chosen task's children again.
    for turn in range(len(tasks) + 1):
        k = turn if turn < len(tasks) else chosen
        task = tasks[k]
        if task.slot != NONE:
            continue
        task.adds, found = list_children(steps, search.modes, tasks, search.precedence, k, children)
        state.work += 6 * found + 12 * (task.stop_mode - task.first_mode) + 2 * depth
        if depth == 0 and not task.shares:
            task.alone = task.adds
        score = _branching_score(task, children, found, max(cutoff - level.bound, 0.0))
        if chosen == NONE or score > most:
            chosen, most = k, score
    for v in range(2 * depth):
        if steps[v].resource != NONE:
            search.precedence.heads[steps[v].resource] = NONE
    level.task, level.rest = chosen, 0.0
    level.expected, level.reached = value + tasks[chosen].adds, math.inf
    for k in range(len(tasks)):
        if tasks[k].slot == NONE and k != chosen:
            total, level.rest = total + tasks[k].adds, level.rest + tasks[k].alone
    for c in range(found):
        child = children[c]
        child.bound = max(level.bound, total + child.bound)
        if child.bound < cutoff:
            search.children[level.stop] = child
            level.stop += 1
        else:
            state.floor = min(state.floor, child.bound)


@inner
def _update_pseudocost(task: Any, level: Any) -> None:
    """Keep a running mean of how far a task's best child passes what was expected of it."""
    task.tries = min(task.tries + 1, _MEMORY)
    task.pseudocost += (max(level.reached - level.expected, 0.0) - task.pseudocost) / task.tries


@inner
def _take_child(search: Search, cutoff: float) -> int:
    """Move the most promising child to the end of its level, and close those that have no hope."""
    state, children = search.state[0], search.children
    level = search.levels[state.depth]
    preferred, kept, best = search.tasks[level.task].preferred, level.start, NONE
    for c in range(level.start, level.stop):
        child = children[c]
        if child.bound >= cutoff:
            state.floor = min(state.floor, child.bound)
            continue
        key = (child.mode != preferred, child.value)
        if best == NONE or key < (children[best].mode != preferred, children[best].value):
            best = kept
        children[kept] = child
        kept += 1
    level.stop = level.bounded = kept
    if best == NONE:
        return NONE
    children[kept] = children[best]
    children[best] = children[kept - 1]
    level.stop = level.bounded = kept - 1
    return int(kept)


@kernel
def explore(search: Search, cutoff: float, until: int) -> int:
    """Go on until the work reaches `until`. A depth of NONE starts the search."""
    state, count = search.state[0], len(search.tasks)
    value, is_new = 0.0, state.depth == NONE
    state.depth = max(state.depth, 0)
    while True:
        if is_new:
            _expand(search, value, cutoff)
        if state.work >= until:
            return PAUSED
        depth, level, is_new = state.depth, search.levels[state.depth], False
        is_unbounded, is_last = level.bounded < level.stop, depth + 1 == count
        index = level.bounded if is_unbounded else _take_child(search, cutoff)
        if index == NONE:
            if depth == 0:
                return FINISHED
            state.depth -= 1
            continue
        child, exact = search.children[index], is_last and not is_unbounded
        insert(search.plans, search.orders, search.modes, depth, child)
        precision = _FINE if exact else _ROUGH
        aim = (cutoff - level.rest, precision, (20 if exact else 2) * (depth + 4))
        steps, order = search.plans[depth + 1], search.orders[depth + 1]
        value, work = ascend(steps, order, depth + 1, search.tasks, search.arcs, aim)
        state.work += work
        child.bound, child.value = max(child.bound, value + level.rest), value
        if is_unbounded:
            level.bounded, state.nodes = level.bounded + 1, state.nodes + 1
            level.reached = min(level.reached, value)
            if level.bounded == level.stop:
                _update_pseudocost(search.tasks[level.task], level)
        elif child.bound >= cutoff:
            state.floor = min(state.floor, child.bound)
        elif is_last:
            state.leaf = child.bound
            return AT_LEAF
        else:
            search.levels[depth + 1].bound, state.depth, is_new = child.bound, depth + 1, True


MOST_TASKS = 120
TURN = 3_000_000
_SUBPROBLEM_WORK_A_TASK = 1_000


class Tree:
    """Over `tasks`. If `feasibility`, it asks only whether they can all be served."""

    def __init__(self, instance: Instance, tasks: Ints, *, feasibility: bool = False) -> None:
        self._count, self._chosen = len(instance.tasks), tasks
        part = instance._replace(tasks=instance.tasks[tasks])
        count, modes, leaders = len(tasks), Modes(part), leaders_of(part)
        steps, table, edges = np.zeros(2 * len(modes), STEP), np.zeros(count, TASK), modes.first
        write_steps(part, modes.table, leaders, feasibility, steps)
        table["first_mode"], table["stop_mode"], table["preferred"] = edges[:-1], edges[1:], NONE
        table["shares"] = np.bincount(leaders, minlength=count) > 1
        table["twin"] = twins(task.tobytes() for task in part.tasks)
        depths = np.arange(1, count + 2)
        most_children = int((depths * (depths + np.diff(edges).max())).sum())
        resources = 2 * len(instance.devices) + len(instance.servers)
        self._search = Search(
            steps,
            table,
            np.zeros((count + 1, 2 * count), STEP),
            np.zeros((count + 1, count), np.int64),
            np.zeros(count + 1, LEVEL),
            np.zeros(most_children, CHILD),
            np.zeros(2 * count + 4, ARC),
            Precedence(np.full(resources, NONE, np.int64), np.zeros((count, count), np.bool_)),
            np.zeros(1, STATE),
        )
        self.state = self._search.state[0]
        self.state["depth"], self.state["floor"] = NONE, math.inf

    @property
    def work(self) -> int:
        """All that was done so far, in units of about 10 ns."""
        return int(self.state["work"])

    def search(self, cutoff: float, until: int) -> int:
        """Returns one of `search`'s endings. After AT_LEAF, the caller must `close_leaf`."""
        return explore(self._search, cutoff, until)

    def close_leaf(self, bound: float, *, preferred: bool = False) -> None:
        """Close a solved leaf. From now on, the modes of a `preferred` one are tried first."""
        self.state["floor"] = min(self.state["floor"], max(bound, self.state["leaf"]))
        self.state["work"] += _SUBPROBLEM_WORK_A_TASK * (len(self._chosen) + 10)
        if preferred:
            runs = self._search.plans[-1, 1::2]
            self._search.tasks["preferred"][runs["task"]] = runs["mode"]

    def leaf(self) -> Plan:
        """The leaf's plan. Tasks that are not in the tree are dropped."""
        runs = self._search.plans[-1, 1::2][self._search.orders[-1]]
        order, place = self._chosen[runs["task"]], np.full(self._count, DROPPED, np.int64)
        place[order] = runs["place"]
        others = np.ones(self._count, np.bool_)
        others[order] = False
        return Plan(np.concatenate((order, np.flatnonzero(others))), place)

    def bound(self) -> float:
        """The least bound of any node, open or closed, once the search has begun."""
        stop = self._search.levels["stop"][self.state["depth"]]
        return float(self._search.children["bound"][:stop].min(initial=self.state["floor"]))
