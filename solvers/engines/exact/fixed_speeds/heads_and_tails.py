"""How soon each operation can start, and how much must follow it."""

import math

from mecopt.solvers.engines.core.compiling import inner
from mecopt.solvers.engines.core.modes import NONE
from mecopt.solvers.engines.exact.fixed_speeds.workspace import (
    BY_GRAPH,
    HEAD,
    TAIL,
    Tree,
)


@inner
def _queued(tree: Tree, position: int, side: int) -> tuple[float, float]:
    """The time that the tasks on one side of a task need, before or after each of its operations.

    Any set of them on one resource takes its load, beyond the least head or tail in it.
    """
    i, step = tree.order[position], 2 * side - 1
    own, server = tree.operations[2 * i].resource, tree.operations[2 * i + 1].resource
    first = second = pooled = on_lane = on_cpu = on_server = 0.0
    least = least_lane = least_cpu = least_server = math.inf
    for k in range(position + step, len(tree.order) if side == TAIL else -1, step):
        j = tree.order[k]
        stamp = step * tree.before[i, j]
        if stamp <= 0:
            continue
        operation, later, reach = (
            tree.operations[2 * j],
            tree.operations[2 * j + 1],
            tree.reach[side, 2 * j],
        )
        if stamp == BY_GRAPH:
            pooled, least = pooled + tree.tasks[j].pooled, min(least, reach)
            first = max(first, least + pooled)
        if operation.resource == NONE:
            continue
        if stamp == BY_GRAPH or operation.resource == own:
            if later.resource == NONE:
                on_cpu, least_cpu = on_cpu + operation.time, min(least_cpu, reach)
                first = max(first, reach + operation.time, least_cpu + on_cpu)
            else:
                on_lane, least_lane = on_lane + operation.time, min(least_lane, reach)
                first = max(first, reach + operation.time, least_lane + on_lane)
        if later.resource == server and server != NONE:
            reach = tree.reach[side, 2 * j + 1]
            on_server, least_server = on_server + later.time, min(least_server, reach)
            second = max(second, reach + later.time, least_server + on_server)
    return first, second


@inner
def set_heads(tree: Tree) -> None:
    instance = tree.instance
    for position in range(len(tree.order)):
        i = tree.order[position]
        given, task = instance.tasks[i], tree.tasks[i]
        start, inputs = _queued(tree, position, HEAD)
        start = results = max(start, given.arrival)
        for arc in range(given.first_arc, given.stop_arc):
            earlier = tree.tasks[instance.predecessors[arc]]
            start, results = max(start, earlier.first_end), max(results, earlier.finish)
            inputs = max(inputs, earlier.second_end)
        first = second = task.first_end = task.second_end = task.finish = math.inf
        for m in range(task.first_mode, task.stop_mode):
            mode = tree.modes[m]
            mode.first_tail, mode.second_tail = 0.0, mode.back
            if not mode.removed:
                mode.first_head = results if mode.second == NONE else start
                end = mode.first_head + mode.first_time
                mode.second_head = max(end + mode.latency, inputs)
                first, second = min(first, mode.first_head), min(second, mode.second_head)
                task.first_end = min(task.first_end, end)
                task.second_end = min(task.second_end, mode.second_head + mode.second_time)
                task.finish = min(task.finish, mode.second_head + mode.second_time + mode.back)
        tree.reach[HEAD, 2 * i], tree.reach[HEAD, 2 * i + 1] = first, second


@inner
def set_tails(tree: Tree) -> tuple[float, bool]:
    """Remove the modes that cannot fit. Returns the longest path, and whether any was removed."""
    instance, state, longest, changed = tree.instance, tree.state[0], 0.0, False
    for position in range(len(tree.order) - 1, -1, -1):
        i = tree.order[position]
        given, task = instance.tasks[i], tree.tasks[i]
        behind, behind_server = _queued(tree, position, TAIL)
        first = second = if_local = if_sent = if_served = shortest = math.inf
        for m in range(task.first_mode, task.stop_mode):
            mode = tree.modes[m]
            if mode.removed:
                continue
            mode.second_tail = max(mode.second_tail, behind_server)
            run = mode.second_time + mode.second_tail
            mode.first_tail = max(mode.first_tail, behind, mode.latency + run)
            ahead = mode.first_time + mode.first_tail
            path = max(mode.first_head + ahead, mode.second_head + run)
            if path + (mode.cost - task.cost) >= state.horizon:
                mode.removed, changed = state.depth, True
                continue
            first, second = min(first, mode.first_tail), min(second, mode.second_tail)
            shortest = min(shortest, path)
            if mode.second == NONE:
                if_local = ahead
            else:
                if_sent, if_served = min(if_sent, ahead), min(if_served, run)
        if shortest == math.inf:
            return shortest, changed
        tree.reach[TAIL, 2 * i], tree.reach[TAIL, 2 * i + 1] = first, second
        longest = max(longest, shortest)
        for arc in range(given.first_arc, given.stop_arc):
            earlier = tree.tasks[instance.predecessors[arc]]
            for m in range(earlier.first_mode, earlier.stop_mode):
                mode = tree.modes[m]
                returned = mode.back + if_local
                mode.second_tail = max(mode.second_tail, min(returned, if_served))
                returned += mode.latency + mode.second_time
                mode.first_tail = max(mode.first_tail, min(returned, if_sent))
    return longest, changed
