"""Best-first search that inserts one task at a time, at each place and point in its queues.

Leaving tasks out only helps the others, so P3 of a partial plan is a bound. The tasks that it lacks
add their least cost. Under a sum, whole devices add their own optimum, which is found first, from
the last device back (Russian doll search: Verfaillie, Lemaître and Schiex, 1996).
"""

import heapq
import math
from collections.abc import Generator, Iterator

import numpy as np

from mecopt.models.arrays import Floats
from mecopt.models.schedule.one_order import allowed_order
from mecopt.solvers.engines.convex import driver
from mecopt.solvers.engines.convex.subproblem import Subproblem
from mecopt.solvers.engines.core.capacity import within_capacity
from mecopt.solvers.engines.core.incumbent import Incumbent, Stage
from mecopt.solvers.engines.core.instance import DROPPED, LOCAL, Plan
from mecopt.solvers.engines.core.modes import NONE, Modes
from mecopt.solvers.engines.core.task_bound import least_costs

_MOST_TASKS, _MOST_TASKS_IN_KEPT_ORDER, _MOST_OPEN = 16, 24, 500_000
_TASKS_A_TURN = 2_000
# An order, and by position each task's row in the table of modes.
_Node = tuple[tuple[int, ...], tuple[int, ...]]


class _Tree:
    def __init__(self, best: Incumbent) -> None:
        problem = best.problem
        self.best, self.subproblem, self.work = best, Subproblem(best.instance), 0
        self.modes = modes = Modes(best.instance)
        self.places: list[int] = modes["place"].tolist()
        self.lanes: list[int] = modes["lane"].tolist()
        is_slice = (modes["place"] >= 0) & (problem.sharing == "slices")
        self.processors = np.where(is_slice, NONE, modes["processor"]).tolist()
        # Large tasks first, since they settle most.
        size = modes.least(np.where(modes["place"] == DROPPED, math.inf, modes["soonest"]))
        line = allowed_order(problem, (-size).argsort(kind="stable"))
        self.sequence: list[int] = line[problem.device[line].argsort(kind="stable")].tolist()

    def _children(self, node: _Node, task: int) -> Iterator[_Node]:
        """Whatever must follow the task moves behind it, so that each plan is made once."""
        (order, modes), problem = node, self.best.problem
        position = {other: k for k, other in enumerate(order)}
        earlier = [position[p] for p in problem.after[task]]
        is_dropped = any(self.places[modes[k]] == DROPPED for k in earlier)
        behind = self._followers(node)
        for mode in range(self.modes.first[task], self.modes.first[task + 1]):
            if is_dropped and self.places[mode] != DROPPED:
                continue
            lane, processor = (
                [k for k, other in enumerate(modes) if queues[other] == queues[mode] != NONE]
                for queues in (self.lanes, self.processors)
            )
            splits = [
                ([*earlier, *lane[:a], *processor[:b]], lane[a:] + processor[b:])
                for a in range(len(lane) + 1)
                for b in range(len(processor) + 1)
            ]
            if problem.keep_order:
                splits = [([], [k for k, other in enumerate(order) if other > task])]
            for ahead, later in splits:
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
                if order[k] in after[order[later]] or any(
                    queues[modes[k]] == queues[modes[later]] != NONE
                    for queues in (self.lanes, self.processors)
                ):
                    behind[k] |= behind[later]
        return behind

    def _bound(self, node: _Node, cutoff: float) -> float:
        """A whole plan is offered too."""
        best, subproblem, (order, modes) = self.best, self.subproblem, node
        plan = Plan(np.array(order, np.int64), np.full(len(best.problem), LOCAL, np.int64))
        plan.place[plan.order] = [self.places[mode] for mode in modes]
        if not within_capacity(best.problem, plan.place):
            return math.inf
        best.nodes, self.work = best.nodes + 1, self.work + len(order) + 2
        if subproblem.solve(plan, None, cutoff) == driver.SOLVED and len(order) == len(plan.place):
            best.offer(plan, subproblem.workspace.decisions, subproblem.objective)
        return subproblem.bound

    def least(self, first: int, rest: Floats) -> Generator[None, None, float]:
        """A bound on the sequence from `first` on, and its optimum unless memory runs out.

        `rest` has such bounds for each later start.
        """
        best, count = self.best, len(self.sequence)
        open_nodes: list[tuple[float, int, _Node]] = [(float(rest[first]), first, ((), ()))]
        ceiling = math.inf
        while open_nodes and len(open_nodes) < _MOST_OPEN:
            bound, _, node = open_nodes[0]
            best.raise_bound(min(bound, best.cutoff))
            if (depth := first + len(node[0])) == count or bound >= best.cutoff:
                break
            heapq.heappop(open_nodes)
            for child in self._children(node, self.sequence[depth]):
                cutoff = min(ceiling, best.cutoff)
                value = max(self._bound(child, cutoff - rest[depth + 1]) + rest[depth + 1], bound)
                if value < cutoff:
                    heapq.heappush(open_nodes, (value, -depth, child))
                    ceiling = value if depth + 1 == count else ceiling
                if self.work >= _TASKS_A_TURN or best.options.should_stop():
                    self.work = 0
                    yield
        return min(open_nodes[0][0] if open_nodes else math.inf, best.cutoff)


def branch(best: Incumbent) -> Stage:
    """Close the gap, if the problem is small."""
    problem = best.problem
    if len(problem) > (_MOST_TASKS_IN_KEPT_ORDER if problem.keep_order else _MOST_TASKS):
        return
    tree, rest = _Tree(best), np.zeros(len(problem) + 1)
    alone = least_costs(best.instance, weighted=problem.delay == "task-sum")[0][tree.sequence]
    is_first = np.diff(problem.device[tree.sequence], prepend=-1) > 0
    for k in reversed(range(len(problem))):
        rest[k] = rest[k + 1] + alone[k]
        if k == 0 or (is_first[k] and problem.delay != "makespan"):
            rest[k] = yield from tree.least(k, rest)
    best.raise_bound(float(rest[0]))
