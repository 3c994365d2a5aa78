"""Random moves in a window of the order. Each simulates only the tasks whose times it changes."""

import math
from typing import Any

from mecopt.solvers.engines.core.annealing import below, cooled, threshold, uniform
from mecopt.solvers.engines.core.compiling import Records, inner, kernel
from mecopt.solvers.engines.core.instance import DROPPED, LOCAL
from mecopt.solvers.engines.core.modes import NONE
from mecopt.solvers.engines.exact.general_queues.local_search.graph import (
    GROUP,
    LANE,
    PROCESSOR,
    QUEUES_A_TASK,
    Graph,
    admit,
    queue_of,
    set_pace,
    simulate_task,
)

# Work is counted in tasks simulated. Setting a move up takes as long as this many.
WORK_OF_A_MOVE = 8
_SAME_TIME = 1e-14
_WEIGHT_STEP, _WEIGHT_DECAY = 0.05, 0.993
# A draw below each of these picks that kind of move. The rest push another task out of its place.
_PACE, _SHIFT, _REPLACE, _EXCHANGE = 0.22, 0.34, 0.6, 0.8


@inner
def _enqueue(nodes: Records, visits: Records, state: Any, i: int, may_gain: bool) -> None:
    """Have a task simulated again. It is `may_gain` if it may now cost less."""
    if i >= len(nodes) - 2:
        return
    node = nodes[i]
    if node.stamp != state.stamp:
        node.stamp, node.may_gain, visits[state.queued].task = state.stamp, 0, i
        state.queued += 1
    if may_gain and node.may_gain == 0:
        node.may_gain = 1
        state.may_gain += 1


@inner
def _exchange(graph: Graph, change: Any) -> None:
    """Swap a task's mode, key and prices with those in `change`. A second call undoes the first."""
    nodes, arcs, state, i = graph.nodes, graph.arcs, graph.state[0], change.task
    node, head, tail = nodes[i], len(nodes) - 2, len(nodes) - 1
    moves = change.mode != node.mode or change.key != node.key
    node.mode, change.mode, node.key, change.key = change.mode, node.mode, change.key, node.key
    node.high, change.high, node.low, change.low = change.high, node.high, change.low, node.low
    if not moves:
        return
    mode = graph.modes[node.mode]
    for sign in range(-1, 2, 2):
        state.overload += admit(
            graph.modes, graph.counts, node.mode if sign > 0 else change.mode, sign
        )
    for kind in range(QUEUES_A_TASK):
        arc = arcs[QUEUES_A_TASK * i + kind]
        if arc.queue != NONE:
            arcs[QUEUES_A_TASK * arc.previous + kind].next = arc.next
            arcs[QUEUES_A_TASK * arc.next + kind].previous = arc.previous
            graph.fingers[arc.queue] = arc.next if arc.previous == head else arc.previous
            ends_group = kind == GROUP and arc.next == tail
            _enqueue(
                nodes, graph.visits, state, arc.previous if ends_group else arc.next, kind >= 0
            )
        arc.queue, before, after = queue_of(node, mode, kind), head, tail
        if arc.queue != NONE and graph.fingers[arc.queue] < head:
            before = graph.fingers[arc.queue]
            after = arcs[QUEUES_A_TASK * before + kind].next
            while nodes[before].key > node.key:
                before, after = arcs[QUEUES_A_TASK * before + kind].previous, before
                state.walked += 1
            while nodes[after].key < node.key:
                before, after = after, arcs[QUEUES_A_TASK * after + kind].next
                state.walked += 1
        arc.previous, arc.next = before, after
        if arc.queue != NONE:
            arcs[QUEUES_A_TASK * before + kind].next = graph.fingers[arc.queue] = i
            arcs[QUEUES_A_TASK * after + kind].previous = i
            ends_group = kind == GROUP and after == tail
            _enqueue(nodes, graph.visits, state, before if ends_group else after, ends_group)


@inner
def _add_change(nodes: Records, changes: Records, state: Any, i: int) -> Any:
    """Add a change to the move, which so far leaves the task as it is."""
    change, node = changes[state.changes], nodes[i]
    change.task, change.mode, change.key = i, node.mode, node.key
    change.high, change.low = node.high, node.low
    state.changes += 1
    return change


@inner
def _near(state: Any, key: float) -> float:
    """A key in the window, mostly close to this one."""
    reach = state.reach
    if uniform(state) < 0.15:
        reach = (state.stop - state.first) * uniform(state)
    left, right = max(key - reach, state.first), min(key + reach, state.stop)
    return float(left + (right - left) * uniform(state))


@inner
def _any_mode(state: Any, node: Any) -> int:
    """A mode at random. Dropping, which is the last, seldom pays."""
    count = node.stop_mode - node.first_mode
    if count > 1 and node.penalty < math.inf and uniform(state) > 0.3:
        count -= 1
    return int(node.first_mode + below(state, count))


@inner
def _mode_like(modes: Records, state: Any, node: Any, theirs: Any) -> int:
    """The task's mode that matches another task's, or else any mode."""
    if theirs.place != DROPPED:
        for mode in range(node.first_mode, node.stop_mode):
            if modes[mode].processor == theirs.processor:
                return mode
    return _any_mode(state, node)


@inner
def _propose(graph: Graph, i: int) -> None:
    """Propose a new pace, position or mode for a task, or an exchange with another."""
    nodes, modes, state = graph.nodes, graph.modes, graph.state[0]
    node, draw = nodes[i], uniform(state)
    mode, change = modes[node.mode], _add_change(nodes, graph.changes, state, i)
    if draw < _PACE * state.optimizing and mode.top_price > 0:
        step, which = 2 * uniform(state) - 1, uniform(state)
        factor = math.exp(1.5 * step * abs(step))
        if which < 0.7 or mode.place == LOCAL:
            change.high = min(node.high, mode.top_price) * factor
        if which > 0.35:
            change.low = min(node.low, mode.top_price) * factor
        if which > 0.85:
            change.low = min(change.high, mode.top_price) * max(step, 0.0)
        return
    kind = LANE if mode.lane != NONE and uniform(state) < 0.5 else PROCESSOR
    arc = graph.arcs[QUEUES_A_TASK * i + kind]
    j = arc.next if uniform(state) < 0.5 else arc.previous
    if draw > _SHIFT + 0.05 or not state.first <= nodes[j].key < state.stop:
        j = graph.order[min(int(_near(state, node.key)), state.stop - 1)]
    if draw >= _REPLACE and uniform(state) < 0.2:
        kin = node.earlier if uniform(state) < 0.5 else node.later
        j = kin if state.first <= nodes[kin].key < state.stop else j
    other = nodes[j]
    if draw < _SHIFT and mode.place != DROPPED:
        change.key = other.key + math.copysign(0.5 * uniform(state), other.key - node.key)
        change.key = min(max(change.key, state.first + 0.01 * draw), state.stop - 0.01 * draw)
    elif draw < _REPLACE or j == i:
        change.mode = _any_mode(state, node)
        change.key = _near(state, node.key) if uniform(state) < 0.7 else node.key
    else:
        second, theirs = _add_change(nodes, graph.changes, state, j), modes[other.mode]
        change.key, second.key = other.key, node.key
        if uniform(state) < 0.5:
            change.high, second.high = other.high, node.high
            change.low, second.low = other.low, node.low
        if mode.processor != theirs.processor and uniform(state) < 0.85:
            change.mode = _mode_like(modes, state, node, theirs)
            second.mode = _any_mode(state, other)
            if draw < _EXCHANGE:
                second.mode = _mode_like(modes, state, other, mode)
            if modes[second.mode].processor != mode.processor and uniform(state) < 0.7:
                second.key = _near(state, other.key)


@inner
def _reprice(graph: Graph, node: Any, i: int) -> None:
    """Guess a moved task's prices from the tasks that now follow it."""
    state, draw = graph.state[0], uniform(graph.state[0])
    kind = PROCESSOR if graph.modes[node.mode].lane == NONE else LANE
    arc = graph.arcs[QUEUES_A_TASK * i + kind]
    j = arc.next if draw < 0.6 else arc.previous
    other = graph.nodes[j]
    if draw < 0.25 or state.optimizing == 0:
        return
    if node.weight > 0 and draw < 0.9:
        waits = j < len(graph.order) and other.arrival < node.arrival + 2 * node.time
        node.low = other.high if waits and draw < 0.55 else 0.0
        node.high = node.low + node.weight * (1.0 if uniform(state) < 0.6 else 2.0)
    elif j < len(graph.order):
        node.high, node.low = other.high, other.low


@inner
def _propagate(graph: Graph, allowed: float) -> bool:
    """Simulate the queued tasks by key. Unless the cost rises by less than `allowed`, undo it."""
    nodes, arcs, visits, state = graph.nodes, graph.arcs, graph.visits, graph.state[0]
    visited, rise, overdue = 0, 0.0, 0
    # Lateness grows costlier as it cools.
    lateness_price = state.lateness_price / (cooled(state) if state.optimizing else 1.0)
    while visited < state.queued and (state.may_gain > 0 or rise < allowed):
        visit, first, key = visits[visited], visited, math.inf
        for waiting in range(visited, state.queued):
            if nodes[visits[waiting].task].key < key:
                first, key = waiting, nodes[visits[waiting].task].key
        i = visits[first].task
        visits[first].task, node = visit.task, nodes[i]
        visit.task, visit.time, visit.sent, visit.end = i, node.time, node.sent, node.end
        visit.done, visit.cost, visit.late = node.done, node.cost, node.late
        state.walked += state.queued - visited
        state.may_gain -= node.may_gain
        visited, node.may_gain = visited + 1, 1
        simulate_task(nodes, graph.modes, arcs, i)
        overdue += (node.late > 0) - (visit.late > 0)
        rise += state.optimizing * (node.cost - visit.cost)
        rise += lateness_price * (1 + node.late_weight) * (node.late - visit.late)
        for kind in range(QUEUES_A_TASK):
            arc = arcs[QUEUES_A_TASK * i + kind]
            now = node.sent if kind == LANE else node.end if kind == PROCESSOR else node.done
            was = visit.sent if kind == LANE else visit.end if kind == PROCESSOR else visit.done
            if arc.queue != NONE and abs(now - was) > _SAME_TIME * now:
                _enqueue(nodes, visits, state, arc.next, now < was)
    state.work += visited
    if rise < allowed:
        state.overdue += overdue
        return True
    for undone in range(visited):
        visit = visits[undone]
        node = nodes[visit.task]
        node.time, node.sent, node.end = visit.time, visit.sent, visit.end
        node.done, node.cost, node.late = visit.done, visit.cost, visit.late
    return False


@kernel
def try_moves(graph: Graph, until: int) -> None:
    """Move tasks of the window from `first` to `stop`, until the work has reached `until`."""
    nodes, order, state = graph.nodes, graph.order, graph.state[0]
    while state.work < until and (state.optimizing > 0 or state.overdue > 0):
        state.cursor += 1
        if not state.first <= state.cursor < state.stop:
            state.cursor = state.first
            for position in range(state.first + 1, state.stop):
                i = order[position]
                while position > state.first and nodes[order[position - 1]].key > nodes[i].key:
                    order[position], position = order[position - 1], position - 1
                    state.walked += 1
                order[position] = i
        if state.optimizing == 0:
            node = nodes[order[state.cursor]]
            node.late_weight = (
                node.late_weight + _WEIGHT_STEP
                if node.late > 0
                else node.late_weight * _WEIGHT_DECAY
            )
        state.stamp += 1
        state.queued = state.may_gain = state.changes = 0
        _propose(graph, order[state.cursor])
        count = state.changes
        # The changes are made in turn and, if the move fails, traded back in reverse.
        for step in range(2 * count):
            change = graph.changes[min(step, 2 * count - 1 - step)]
            node = nodes[change.task]
            _exchange(graph, change)
            if step >= count:
                node.least, node.fast, node.fast_cost = change.least, change.fast, change.fast_cost
                node.run_time, node.idle_cost, node.slow = change.run_time, change.idle_cost, 0.0
                continue
            change.least, change.fast, change.fast_cost = node.least, node.fast, node.fast_cost
            change.run_time, change.idle_cost = node.run_time, node.idle_cost
            if node.mode != change.mode or (count == 1 and node.key != change.key):
                _reprice(graph, node, change.task)
            if node.mode != change.mode or node.high != change.high:
                set_pace(node, graph.modes[node.mode])
            node.slow = 0.0
            _enqueue(nodes, graph.visits, state, change.task, step >= 0)
            is_ready = step == count - 1 and state.overload == 0
            if is_ready and _propagate(graph, threshold(state)):
                break
        state.work += WORK_OF_A_MOVE + state.walked // 8
        state.walked %= 8
