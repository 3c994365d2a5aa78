"""A tree over some of a problem's tasks, as Python drives it."""

import math

import numpy as np

from mecopt.models.arrays import Ints
from mecopt.solvers.engines.plant import DROPPED, Plan, Plant
from mecopt.solvers.engines.queues.branching.flows import ARC
from mecopt.solvers.engines.queues.branching.insertion import CHILD, TASK, Survey
from mecopt.solvers.engines.queues.branching.walk import LEVEL, STATE, Walk, walk_on
from mecopt.solvers.engines.queues.branching.ways import NONE, STEP, leaders_of, ways_of

MOST_TASKS = 120
TURN = 3_000_000
_WORK_TO_SETTLE_A_TASK = 1_000


class Tree:
    """Over `tasks`. If `free`, it asks only whether they can all be served."""

    def __init__(self, plant: Plant, tasks: Ints, *, free: bool = False) -> None:
        self._count, self._chosen = len(plant.tasks), tasks
        count, ways = len(tasks), ways_of(plant, tasks, free=free)
        table = np.zeros(count, TASK)
        edges = np.searchsorted(ways["task"][::2], np.arange(count + 1))
        table["first_way"], table["stop_way"], table["liked"] = edges[:-1], edges[1:], NONE
        table["shares"] = np.bincount(leaders_of(plant, tasks), minlength=count) > 1
        seen: dict[bytes, int] = {}
        for k, task in enumerate(plant.tasks[tasks]):
            table["twin"][k], seen[task.tobytes()] = seen.get(task.tobytes(), NONE), k
        depths = np.arange(1, count + 2)
        most_children = int((depths * (depths + np.diff(edges).max())).sum())
        resources = 2 * len(plant.devices) + len(plant.servers)
        self._walk = Walk(
            ways,
            table,
            np.zeros((count + 1, 2 * count), STEP),
            np.zeros((count + 1, count), np.int64),
            np.zeros(count + 1, LEVEL),
            np.zeros(most_children, CHILD),
            np.zeros(2 * count + 4, ARC),
            Survey(np.full(resources, NONE, np.int64), np.zeros((count, count), np.bool_)),
            np.zeros(1, STATE),
        )
        self.state = self._walk.state[0]
        self.state["depth"], self.state["floor"] = NONE, math.inf

    @property
    def work(self) -> int:
        """All that was done so far, in units of about 10 ns."""
        return int(self.state["work"])

    def walk(self, cutoff: float, until: int) -> int:
        """Returns one of `walk`'s endings. After AT_LEAF, the caller must `close_leaf`."""
        return walk_on(self._walk, cutoff, until)

    def close_leaf(self, bound: float, *, liked: bool = False) -> None:
        """Close a settled leaf. From now on, the ways of one that is `liked` are tried first."""
        self.state["floor"] = min(self.state["floor"], max(bound, self.state["leaf"]))
        self.state["work"] += _WORK_TO_SETTLE_A_TASK * (len(self._chosen) + 10)
        if liked:
            runs = self._walk.plans[-1, 1::2]
            self._walk.tasks["liked"][runs["task"]] = runs["way"]

    def leaf(self) -> Plan:
        """The leaf's plan. Tasks that are not in the tree are dropped."""
        runs = self._walk.plans[-1, 1::2][self._walk.orders[-1]]
        order, place = self._chosen[runs["task"]], np.full(self._count, DROPPED, np.int64)
        place[order] = runs["place"]
        others = np.ones(self._count, np.bool_)
        others[order] = False
        return Plan(np.concatenate((order, np.flatnonzero(others))), place)

    def bound(self) -> float:
        """The least bound of any node, open or closed, once the walk has begun."""
        stop = self._walk.levels["stop"][self.state["depth"]]
        return float(self._walk.children["bound"][:stop].min(initial=self.state["floor"]))
