"""Best-first search that inserts one task at a time, at each place and point in its queues.

Leaving tasks out only helps the others, so P3 of a partial plan is a bound. The tasks that it lacks
add their least cost. Under a sum, whole devices add their own optimum, which is found first, from
the last device back (Russian doll search: Verfaillie, Lemaître and Schiex, 1996).
"""

import heapq
import itertools
import math
from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from mecopt.models.arrays import Floats
from mecopt.models.schedule.one_order import allowed_order
from mecopt.solvers.engines.convex import driver
from mecopt.solvers.engines.convex.fractions import FractionTree
from mecopt.solvers.engines.convex.subproblem import Subproblem
from mecopt.solvers.engines.core.capacity import within_capacity
from mecopt.solvers.engines.core.incumbent import Incumbent, Stage
from mecopt.solvers.engines.core.instance import DROPPED, LOCAL, Plan
from mecopt.solvers.engines.core.modes import NONE, Modes
from mecopt.solvers.engines.core.task_bound import least_costs

_MOST_TASKS, _MOST_TASKS_IN_KEPT_ORDER, _MOST_OPEN = 16, 24, 500_000
_TASKS_A_TURN = 2_000


class _Mode(NamedTuple):
    """A place, whether a part is kept too, and the lane and processors where it waits its turn."""

    place: int
    is_split: bool
    queues: frozenset[int]


# An order, and by position each task's mode.
_Node = tuple[tuple[int, ...], tuple[_Mode, ...]]


def _modes_of(best: Incumbent, table: Modes, task: int) -> Iterator[_Mode]:
    problem, u = best.problem, int(best.problem.device[task])
    is_alone = np.count_nonzero(problem.device == u) == 1
    for row in table.table[table.first[task] : table.first[task + 1]]:
        place = int(row["place"])
        is_slice = place >= 0 and problem.sharing == "slices"
        queues = frozenset({int(row["lane"]), NONE if is_slice else int(row["processor"])}) - {NONE}
        may_split = place >= 0 and best.instance.tasks["may_split"][task]
        if may_split:
            yield _Mode(place, True, queues | {len(problem.devices) + u})
        # With its CPU to itself, a split task may as well keep nothing.
        if not (may_split and is_alone):
            yield _Mode(place, False, queues)


class _Tree:
    def __init__(self, best: Incumbent) -> None:
        problem, table = best.problem, Modes(best.instance)
        self.best, self.subproblem, self.work = best, Subproblem(best.instance), 0
        self.modes = [list(_modes_of(best, table, task)) for task in range(len(problem))]
        self.fractions = FractionTree(best) if "divisible" in problem.features else None
        # Large tasks first, since they settle most.
        size = table.least(np.where(table["place"] == DROPPED, math.inf, table["soonest"]))
        line = allowed_order(problem, (-size).argsort(kind="stable"))
        self.sequence: list[int] = line[problem.device[line].argsort(kind="stable")].tolist()

    def _children(self, node: _Node, task: int) -> Iterator[_Node]:
        """Whatever must follow the task moves behind it, so that each plan is made once."""
        (order, modes), problem = node, self.best.problem
        position = {other: k for k, other in enumerate(order)}
        earlier = [position[p] for p in problem.after[task]]
        is_dropped = any(modes[k].place == DROPPED for k in earlier)
        behind = self._followers(node)
        for mode in self.modes[task]:
            if is_dropped and mode.place != DROPPED:
                continue
            # Those ahead of it and those behind, in all of its queues.
            cuts: list[tuple[list[int], list[int]]] = [(earlier, [])]
            for queue in sorted(mode.queues):
                line = [k for k, other in enumerate(modes) if queue in other.queues]
                cuts = [(a + line[:k], b + line[k:]) for a, b in cuts for k in range(len(line) + 1)]
            if problem.keep_order:
                cuts = [([], [k for k, other in enumerate(order) if other > task])]
            for ahead, later in cuts:
                moved = set[int]().union(*(behind[k] for k in later))
                if moved.isdisjoint(ahead):
                    rows = [(order[k], modes[k]) for k in range(len(order)) if k not in moved]
                    rows += [(task, mode), *((order[k], modes[k]) for k in sorted(moved))]
                    yield tuple(row[0] for row in rows), tuple(row[1] for row in rows)

    def _followers(self, node: _Node) -> list[set[int]]:
        """By position: itself, and the positions that must stay behind it."""
        (order, modes), after = node, self.best.problem.after
        behind = [{k} for k in range(len(order))]
        for k in reversed(range(len(order))):
            for later in range(k + 1, len(order)):
                if order[k] in after[order[later]] or modes[k].queues & modes[later].queues:
                    behind[k] |= behind[later]
        return behind

    def _bound(self, node: _Node, cutoff: float) -> float:
        """A whole plan is offered too. One that splits goes to the tree of fractions instead."""
        best, subproblem, (order, modes) = self.best, self.subproblem, node
        plan = Plan(np.array(order, np.int64), np.full(len(best.problem), LOCAL, np.int64))
        plan.place[plan.order] = [mode.place for mode in modes]
        if not within_capacity(best.problem, plan.place):
            return math.inf
        self.work, is_whole = self.work + len(order) + 2, len(order) == len(plan.place)
        if self.fractions is not None:
            split = np.zeros(len(plan.place), bool)
            split[plan.order] = [mode.is_split for mode in modes]
            if is_whole:
                self.fractions.add(plan, split)
                return math.inf
            subproblem.keep(0.0, split)
        best.nodes += 1
        if subproblem.solve(plan, None, cutoff) == driver.SOLVED and is_whole:
            best.offer(plan, subproblem.workspace.decisions, subproblem.objective)
        return subproblem.bound

    def least(self, first: int, rest: Floats) -> Generator[None, None, float]:
        """A bound on the sequence from `first` on, and its optimum unless memory runs out.

        `rest` has such bounds for each later start.
        """
        best, count, ties = self.best, len(self.sequence), itertools.count()
        open_nodes: list[tuple[float, int, int, _Node]] = [(float(rest[first]), 0, 0, ((), ()))]
        ceiling, fractions = math.inf, self.fractions if first == 0 else None
        while len(open_nodes) < _MOST_OPEN:
            if self.work >= _TASKS_A_TURN or best.options.should_stop():
                self.work = 0
                yield
            bound = open_nodes[0][0] if open_nodes else math.inf
            best.raise_bound(min(bound, best.cutoff, fractions.bound if fractions else math.inf))
            if fractions and fractions.next_bound < min(bound, best.cutoff):
                fractions.refine()
                self.work += 4 * count
                continue
            if bound >= best.cutoff or (depth := first + len(open_nodes[0][3][0])) == count:
                break
            for child in self._children(heapq.heappop(open_nodes)[3], self.sequence[depth]):
                cutoff = min(ceiling, best.cutoff)
                value = max(self._bound(child, cutoff - rest[depth + 1]) + rest[depth + 1], bound)
                if value < cutoff:
                    heapq.heappush(open_nodes, (value, -depth, next(ties), child))
                    ceiling = value if depth + 1 == count else ceiling
                if self.work >= _TASKS_A_TURN or best.options.should_stop():
                    self.work = 0
                    yield
        bound = min(open_nodes[0][0] if open_nodes else math.inf, best.cutoff)
        return min(bound, fractions.bound) if fractions else bound


def branch(best: Incumbent, least_alone: Floats | None = None) -> Stage:
    """Close the gap, if the problem is small. `least_alone` may know more than `least_costs`."""
    problem = best.problem
    if len(problem) > (_MOST_TASKS_IN_KEPT_ORDER if problem.keep_order else _MOST_TASKS):
        return
    tree, rest = _Tree(best), np.zeros(len(problem) + 1)
    alone = least_costs(best.instance, weighted=problem.delay == "task-sum")[0]
    alone = (alone if least_alone is None else np.maximum(alone, least_alone))[tree.sequence]
    is_first = np.diff(problem.device[tree.sequence], prepend=-1) > 0
    for k in reversed(range(len(problem))):
        rest[k] = rest[k + 1] + alone[k]
        if k == 0 or (is_first[k] and problem.delay != "makespan"):
            rest[k] = yield from tree.least(k, rest)
    best.raise_bound(float(rest[0]))
