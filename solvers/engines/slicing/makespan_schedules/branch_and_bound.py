"""Branch on each task's place, and then on each radio's and CPU's order."""

import heapq
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mecopt.solvers.engines.core.capacity import within_capacity
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.core.instance import DROPPED, LOCAL, Plan
from mecopt.solvers.engines.core.load_bound import LoadBound
from mecopt.solvers.engines.core.modes import Modes
from mecopt.solvers.engines.heuristics.alternation.solve import improve
from mecopt.solvers.engines.slicing.makespan_schedules.local_search import LocalSearch
from mecopt.solvers.engines.slicing.makespan_schedules.relaxation import Relaxation, without_queues

_OPEN = -1
_ROUNDING = 1 - 1e-9
_MOST_BYTES = 300_000_000
_MOST_TASKS_TO_BRANCH = 60
_MOST_TASKS_TO_MERGE = 20_000
_FRUITLESS_CHANGES_PER_TASK = 100


class Node(NamedTuple):
    """`chosen` has each task's index among the modes, or _OPEN. `ordered` tasks go first."""

    bound: float
    number: int
    chosen: tuple[int, ...]
    ordered: tuple[int, ...]


class BranchAndBound:
    """The open nodes. All else is proven to cost at least the cutoff, or `_floor`."""

    def __init__(self, best: Incumbent) -> None:
        self.best, self.modes, tasks = best, Modes(best.instance, timely=True), best.instance.tasks
        self._open: list[Node] = []
        self._numbers, self._floor, self._count = itertools.count(), math.inf, len(tasks)
        self._local = LocalSearch(best, self.modes)

    def prove_bound(self) -> None:
        """The load bound, and that of the tasks which have only one place."""
        best, modes, tasks = self.best, self.modes, self.best.instance.tasks
        if modes.strands_a_task:
            best.raise_bound(math.inf)
            return
        loads = LoadBound(best, modes)
        smoothing = [*loads.tune()][:2][-1]
        self._weights = loads.responses(loads.prices, smoothing)["weight"].copy()
        self._base = float(loads.prices @ loads.ends) * _ROUNDING
        priced, free = (
            loads.responses(p)["cost"] * _ROUNDING for p in (loads.prices, 0 * loads.prices)
        )
        # What a task adds to each bound; for an open one, at the least.
        self._adds = np.stack((priced, free, modes["soonest"]))
        self._least = modes.least(self._adds)
        best.raise_bound(without_queues(modes, free, loads.floor))
        if best.over or self._count > _MOST_TASKS_TO_MERGE:
            return
        self._relaxation = Relaxation(best.instance, best.options)
        self._owner = tasks["device"].tolist()
        self._times = tasks[["arrival", "deadline"]].tolist()
        self._kinds = tasks.tolist()
        self._by_size = np.argsort(-self._least[0], kind="stable").tolist()
        forced = np.where(np.diff(modes.first) == 1, modes.first[:-1], _OPEN)
        self._open = [*filter(None, [self._node(best.bound, tuple(forced.tolist()), ())])]
        self._raise_bound()

    def search(self) -> None:
        """Branch and change the best plan by turns, for as long as either may help."""
        best, local = self.best, self._local
        if not self.modes.strands_a_task:
            list(improve(best))
        self.prove_bound()
        if best.done():
            return
        local.draw(self._weights)
        most_open = _MOST_BYTES // (400 + 16 * self._count) * (self._count <= _MOST_TASKS_TO_BRANCH)
        fruitless, patience = 0, _FRUITLESS_CHANGES_PER_TASK * self._count
        while not best.done():
            before, nodes, branches = best.cost, best.nodes, 0 < len(self._open) < most_open
            if branches:
                self._dive()
            elif fruitless > patience:
                return
            # Small trees find the best plan sooner by themselves.
            changes = max((best.nodes - nodes) * self._count // 20, not branches)
            for _ in range(changes if fruitless <= patience else 0):
                if not best.over:
                    local.change(self._weights)
            fruitless = (fruitless + changes) * (best.cost >= before * (1 - best.gap))

    def _raise_bound(self) -> None:
        lowest = self._open[0].bound if self._open else math.inf
        self.best.raise_bound(min(lowest, self._floor, self.best.cutoff))

    def _dive(self) -> None:
        """Follow the best child down from the lowest node, and leave the others open."""
        node = heapq.heappop(self._open)
        while node.bound < self.best.cutoff:
            children = []
            for chosen, ordered in self._children(node):
                if self.best.options.should_stop():
                    heapq.heappush(self._open, node)
                    return
                children.append(self._node(node.bound, chosen, ordered))
            if not any(children):
                break
            node, *others = sorted(filter(None, children))
            for other in others:
                heapq.heappush(self._open, other)
        self._raise_bound()

    def _children(self, node: Node) -> Iterator[tuple[tuple[int, ...], tuple[int, ...]]]:
        """Of tasks that are alike, the first goes first, and takes the first place."""
        chosen, first = node.chosen, self.modes.first
        for i in self._by_size:
            if chosen[i] == _OPEN:
                twins = [j for j in range(i) if self._kinds[j] == self._kinds[i]]
                skipped = max((chosen[j] - first[j] for j in twins), default=0)
                for k in range(first[i] + max(skipped, 0), first[i + 1]):
                    yield (*chosen[:i], k, *chosen[i + 1 :]), node.ordered
                return
        place = self.modes["place"][list(chosen)].tolist()
        queue = max(self._queues(chosen, place, node.ordered)[1], key=len)
        for i in {(self._kinds[i], place[i]): i for i in reversed(queue)}.values():
            yield chosen, (*node.ordered, i)

    def _queues(
        self, chosen: tuple[int, ...], place: list[int], ordered: tuple[int, ...]
    ) -> tuple[list[int], list[list[int]]]:
        """The placed tasks whose order is known, and the others by the radio or CPU they share."""
        known, done = [*ordered], set(ordered)
        queues: dict[tuple[int, bool], list[int]] = {}
        for i in range(self._count):
            if chosen[i] != _OPEN and place[i] == DROPPED:
                known.append(i)
            elif chosen[i] != _OPEN and i not in done:
                queues.setdefault((self._owner[i], place[i] == LOCAL), []).append(i)
        unknown = []
        for (_, is_local), queue in queues.items():
            queue.sort(key=self._times.__getitem__)
            dues = [self._times[i][1] for i in queue]
            # On one CPU, no order beats one that goes both by arrival and by deadline.
            if len(queue) == 1 or (is_local and dues == sorted(dues)):
                known += queue
            else:
                unknown.append(queue)
        return known, unknown

    def _node(self, bound: float, chosen: tuple[int, ...], ordered: tuple[int, ...]) -> Node | None:
        """The node with its own bound, unless that closes it."""
        best, index = self.best, np.array(chosen)
        is_open, best.nodes = index == _OPEN, best.nodes + 1
        place = np.where(is_open, DROPPED, self.modes["place"][index])
        priced, energy, finish = np.where(is_open, self._least, self._adds[:, index])
        bound = max(bound, self._base + priced.sum())
        if bound >= best.cutoff or not within_capacity(best.problem, place):
            return None
        known, unknown = self._queues(chosen, listed := place.tolist(), ordered)
        if len(known) == self._count:
            own = self._local.solve(Plan(np.array(known, np.int64), place), best.cutoff)
            self._floor = min(self._floor, max(own, bound))
            return None
        rest = float(energy[is_open].sum())
        own = self._relaxation.bound(listed, known, unknown, finish.max(), best.cutoff - rest)
        bound = max(bound, own + rest)
        return Node(bound, -next(self._numbers), chosen, ordered) if bound < best.cutoff else None
