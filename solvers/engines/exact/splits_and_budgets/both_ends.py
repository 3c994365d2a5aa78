"""Best-first search that fixes the order of a flow shop with budgets from both ends.

A node's bound is P3 on the paths that every order of its free tasks has: through each fixed task,
and through the last free one, whose run is at least the shortest.

Gain: it closes the duality gap of `battery` at 15 tasks, where inserting tasks stops at 7.
"""

import heapq
import itertools
import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from mecopt.models.problem import Problem
from mecopt.models.problem.features import FLOW_SHOP
from mecopt.solvers.engines.convex import driver
from mecopt.solvers.engines.convex.subproblem import Subproblem
from mecopt.solvers.engines.core.incumbent import Incumbent, Stage
from mecopt.solvers.engines.core.instance import Plan

# No energy may depend on a run's length, since the bound moves runs among the tasks.
_SUPPORTS = FLOW_SHOP | {"energy-budget", "fixed-rate", "min-power", "circuit-power"}
_MOST_TASKS, _MOST_OPEN, _TASKS_A_TURN = 200, 500_000, 4_000


class _Node(NamedTuple):
    bound: float
    number: int
    front: tuple[int, ...]
    back: tuple[int, ...]


def is_small_flow_shop(problem: Problem) -> bool:
    """Whether this tree takes it."""
    return problem.features <= _SUPPORTS and len(problem) <= _MOST_TASKS


class _Tree:
    def __init__(self, best: Incumbent) -> None:
        self.best, self._tasks = best, best.instance.tasks.copy()
        self._subproblem = Subproblem(best.instance._replace(tasks=self._tasks))
        self._place, self._numbers = best.problem.device.astype(np.int64), itertools.count()
        self._work = 0

    def free(self, node: _Node) -> list[int]:
        return sorted(set(range(len(self._place))).difference(node.front, node.back))

    def _bound(self, node: _Node) -> float:
        """A whole order is offered too."""
        best, subproblem, free = self.best, self._subproblem, self.free(node)
        cycles = self._tasks["cycles"]
        cycles[:] = best.instance.tasks["cycles"]
        if len(free) > 1:
            total, shortest = cycles[free].sum(), cycles[free].min()
            cycles[free], cycles[free[-1]] = 0.0, shortest
            cycles[list(node.front[-1:])] += total - shortest
        plan = Plan(np.array([*node.front, *free, *node.back], np.int64), self._place)
        best.nodes += 1
        if subproblem.solve(plan, None, best.cutoff) == driver.SOLVED and len(free) <= 1:
            best.offer(plan, subproblem.workspace.decisions, subproblem.objective)
        return max(subproblem.bound, node.bound)

    def children(self, node: _Node) -> Generator[None, None, list[_Node]]:
        """Those at whichever end leaves less to prove."""
        best, free, ends = self.best, self.free(node), []
        for at_front in (True, False):
            children = []
            for i in free:
                front, back = (
                    ((*node.front, i), node.back) if at_front else (node.front, (i, *node.back))
                )
                child = _Node(node.bound, -next(self._numbers), front, back)
                if (bound := self._bound(child)) < best.cutoff:
                    children.append(child._replace(bound=bound))
                self._work += len(self._place)
                if self._work >= _TASKS_A_TURN or best.options.should_stop():
                    self._work = 0
                    yield
            ends.append(children)
            if not children:
                break
        top = best.cost if best.cost < math.inf else 2 * node.bound
        return min(ends, key=lambda children: sum(top - child.bound for child in children))


def branch_at_both_ends(best: Incumbent) -> Stage:
    """Close the gap, unless memory runs out."""
    tree, open_nodes = _Tree(best), [_Node(0.0, 0, (), ())]
    while open_nodes and open_nodes[0].bound < best.cutoff:
        best.raise_bound((node := heapq.heappop(open_nodes)).bound)
        # A whole order stays open only if P3 could not prove its cost.
        if len(open_nodes) > _MOST_OPEN or not tree.free(node):
            return
        for child in (yield from tree.children(node)):
            heapq.heappush(open_nodes, child)
    best.raise_bound(best.cutoff)
