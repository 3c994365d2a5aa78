"""Best-first search on the cell model. A node fixes a front and a back of the order.

Of two nodes with the same sets at each end, one whose label is nowhere smaller is dropped.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.core.compiling import Records, inner, kernel, record
from mecopt.solvers.engines.core.orders import twins
from mecopt.solvers.engines.exact.time_windows import labels
from mecopt.solvers.engines.exact.time_windows.completion_bound import (
    FREE,
    CompletionBound,
    apply_rules,
    lift,
    normalize,
)
from mecopt.solvers.engines.exact.time_windows.labels import BACK, CAP, DONE, OPEN, Cells

RUNNING, FOUND, EXHAUSTED, FULL = range(4)
_AT_FRONT, _AT_BACK = 1, 2
_LABEL_BYTES, _MOST_WAITING = 400_000_000, 6_000_000
_ROUNDING = 1e-14
# Deadlines are tightest at the front, so most of the gap is there.
_BACK_HANDICAP = 4.0

# A move is a task put at the front, or its complement ~task at the back. Node 0 is nothing.
_NODE = record("", "parent move code next fronts backs")
_WAITING = record("key", "parent move")
# Identical tasks keep the order of their indices. `front` and `back` are a child's bounds.
_TASK = record("front back", "code earlier later")
# `dive` is taken off a key for each task placed, so that ties go to the deepest node.
_STATE = record("least dive", "nodes waiting visits")


class Tree(NamedTuple):
    """`order` is the last node, completed as one of the `guides` has it.

    After FOUND, it has the `least` value so far. `heap[0]` has a bound on all that is left.
    """

    nodes: Records
    labels: Floats
    heap: Records
    buckets: Ints
    tasks: Records
    side: Ints
    order: Ints
    guides: Ints
    spare: Floats
    state: Records


def new_tree(cells: Cells, paths: int, dive: float) -> Tree:
    """The root alone. The caller fills in the guides."""
    count, root = len(cells.first), labels.new_label(cells, paths)
    root[BACK], root[CAP] = cells.first.sum(axis=0), -math.inf
    most = min(_LABEL_BYTES // (root.nbytes + 64), 4 * math.factorial(min(count, 12)) + 2)
    tasks = np.zeros(count, _TASK)
    tasks["code"] = np.random.default_rng(0).integers(2**40, size=count)
    earlier = twins(map(bytes, np.hstack((cells.first, cells.second, cells.tail))))
    tasks["earlier"], tasks["later"] = earlier, -1
    tasks["later"][earlier[earlier >= 0]] = np.flatnonzero(earlier >= 0)
    tree = Tree(
        np.zeros(most, _NODE),
        np.empty((most, *root.shape)),
        np.zeros(min(_MOST_WAITING, most * count), _WAITING),
        np.zeros(most, np.int64),
        tasks,
        np.zeros(count, np.int64),
        np.zeros(count, np.int64),
        np.zeros((2, count), np.int64),
        np.zeros((2, *root.shape)),
        np.array([(math.inf, dive, 1, 1, 0)], _STATE),
    )
    tree.labels[0] = root
    return tree


@inner
def _sift_up(heap: Records, hole: int, key: float, parent: int, move: int) -> None:
    while hole > 0 and heap[(hole - 1) // 2].key > key:
        heap[hole] = heap[(hole - 1) // 2]
        hole = (hole - 1) // 2
    heap[hole].key, heap[hole].parent, heap[hole].move = key, parent, move


@inner
def _pop(heap: Records, state: Any) -> None:
    state.waiting -= 1
    hole = 0
    while 2 * hole + 1 < state.waiting:
        child = 2 * hole + 1
        if child + 1 < state.waiting and heap[child + 1].key < heap[child].key:
            child += 1
        heap[hole] = heap[child]
        hole = child
    last = heap[state.waiting]
    _sift_up(heap, hole, last.key, last.parent, last.move)


@inner
def _enter(cells: Cells, tree: Tree, index: int, parent: int, move: int) -> None:
    """Make a child, or the root. Mark its tasks, and complete its order."""
    nodes, side, order = tree.nodes, tree.side, tree.order
    node, above = nodes[index], nodes[parent]
    node.parent, node.move = parent, move
    node.code, node.fronts, node.backs = above.code, above.fronts, above.backs
    labels.copy(tree.labels[parent], tree.labels[index])
    if parent and move >= 0:
        labels.append(cells, move, tree.labels[index])
        node.code, node.fronts = node.code + tree.tasks[move].code, node.fronts + 1
    elif parent:
        labels.prepend(cells, ~move, tree.labels[index])
        node.code, node.backs = node.code + 40_503 * tree.tasks[~move].code, node.backs + 1
    for task in range(len(side)):
        side[task] = FREE
    position, step = node.fronts, node
    while step.parent:
        if step.move >= 0:
            order[step.fronts - 1], side[step.move] = step.move, _AT_FRONT
        else:
            order[len(order) - step.backs], side[~step.move] = ~step.move, _AT_BACK
        step = nodes[step.parent]
    for task in tree.guides[tree.state[0].visits % 2]:
        if side[task] == FREE:
            order[position] = task
            position += 1


@inner
def _covers(kept: Floats, label: Floats) -> bool:
    for c in range(label.shape[1]):
        rounding = _ROUNDING * (label[BACK, c] + label[OPEN, c])
        for row in range(CAP, len(label)):
            if kept[row, c] > label[row, c] + rounding:
                return False
    return True


@inner
def _is_new(tree: Tree, index: int) -> bool:
    """Whether no kept node is as good. If so, later nodes will be compared with this one."""
    nodes, node = tree.nodes, tree.nodes[index]
    bucket = node.code % len(tree.buckets)
    other = node.next = tree.buckets[bucket]
    while other:
        step = nodes[other]
        alike = step.code == node.code and step.fronts + step.backs == node.fronts + node.backs
        if alike and _covers(tree.labels[other], tree.labels[index]):
            while step.parent and (
                tree.side[step.move] == _AT_FRONT
                if step.move >= 0
                else tree.side[~step.move] == _AT_BACK
            ):
                step = nodes[step.parent]
            if not step.parent:
                return False
        other = nodes[other].next
        tree.state[0].visits += 2
    tree.buckets[bucket] = index
    return True


@inner
def _branch(
    cells: Cells, completion: CompletionBound, tree: Tree, index: int, bound: float, cutoff: float
) -> None:
    """Queue the children at the end where they leave less to search."""
    state, side, label, child = tree.state[0], tree.side, tree.labels[index], tree.spare[1]
    open_at_front, open_at_back = 0.0, 0.0 if len(label) == DONE + 1 else math.inf
    for at_back in range(2 if len(label) == DONE + 1 and cutoff < math.inf else 1):
        for task in range(len(side)):
            if side[task] != FREE:
                continue
            entry, key = tree.tasks[task], math.inf
            twin = entry.later if at_back else entry.earlier
            if twin < 0 or side[twin] != FREE:
                labels.copy(label, child)
                if at_back:
                    labels.prepend(cells, task, child)
                else:
                    labels.append(cells, task, child)
                lift(cells, completion, task, child)
                if child[DONE, -1] <= 0:
                    key = max(labels.value(cells, child), bound)
            spare = ((cutoff - key) / (cutoff - bound)) ** 4 if key < cutoff else 0.0
            if at_back:
                entry.back, open_at_back = key, open_at_back + spare * _BACK_HANDICAP
                if open_at_back >= open_at_front:
                    break
            else:
                entry.front, open_at_front = key, open_at_front + spare
    backwards = cutoff < math.inf and open_at_back < open_at_front
    head_start = state.dive * (tree.nodes[index].fronts + tree.nodes[index].backs)
    for task in range(len(side)):
        key = tree.tasks[task].back if backwards else tree.tasks[task].front
        if side[task] == FREE and key < cutoff:
            move = ~task if backwards else task
            _sift_up(tree.heap, state.waiting, key - head_start, index, move)
            state.waiting += 1


@kernel
def explore(cells: Cells, completion: CompletionBound, tree: Tree, cutoff: float, work: int) -> int:
    """Search below the cutoff, for about so many tasks in cells."""
    state, heap, lifted, count = tree.state[0], tree.heap, tree.spare[0], len(tree.order)
    while work > 0:
        if state.waiting == 0 or heap[0].key >= cutoff:
            return EXHAUSTED
        if state.nodes == len(tree.nodes) or state.waiting + count > len(heap):
            return FULL
        index, key, visits = state.nodes, heap[0].key, state.visits
        _enter(cells, tree, index, heap[0].parent, heap[0].move)
        _pop(heap, state)
        label, placed = tree.labels[index], tree.nodes[index].fronts + tree.nodes[index].backs
        whole = labels.score(cells, tree.order, lifted)
        found = whole < min(cutoff, state.least) and lifted[DONE, -1] == 0
        if placed < count:
            apply_rules(cells, completion, tree.side, label)
            labels.copy(label, lifted)
            lift(cells, completion, -1, lifted)
            bound = max(labels.value(cells, lifted), key)
            if bound < cutoff and lifted[DONE, -1] <= 0:
                normalize(cells, completion, label, lifted, cutoff)
                if _is_new(tree, index):
                    state.nodes += 1
                    _branch(cells, completion, tree, index, bound, cutoff)
        work -= (count - placed + 3) * label.size // (DONE + 1) + state.visits - visits
        state.visits += 1
        if found:
            state.least = whole
            return FOUND
    return RUNNING
