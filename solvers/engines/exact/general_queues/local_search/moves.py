"""Random moves in a stretch of the order. Each replays only the tasks whose times it changes."""

import math
from typing import Any

from mecopt.solvers.engines.core.annealing import below, uniform
from mecopt.solvers.engines.core.compiling import Records, inner, kernel
from mecopt.solvers.engines.core.instance import DROPPED, LOCAL
from mecopt.solvers.engines.exact.general_queues.local_search.graph import (
    GROUP,
    LANE,
    NONE,
    PROCESSOR,
    QUEUES_A_TASK,
    Web,
    play_task,
    queue_of,
    set_pace,
    take_seat,
)

# Work is counted in tasks played. Setting a move up takes as long as this many.
WORK_OF_A_MOVE = 8
_SAME_TIME = 1e-14
_BLAME, _FORGIVENESS = 0.05, 0.993
# A draw below each of these picks that kind of move. The rest push another task out of its place.
_PACE, _SHIFT, _REPLACE, _EXCHANGE = 0.22, 0.34, 0.6, 0.8


@inner
def _wake(nodes: Records, visits: Records, state: Any, i: int, hopeful: bool) -> None:
    """Have a task played again. It is `hopeful` if it may now cost less."""
    if i >= len(nodes) - 2:
        return
    node = nodes[i]
    if node.stamp != state.stamp:
        node.stamp, node.hopeful, visits[state.queued].task = state.stamp, 0, i
        state.queued += 1
    if hopeful and node.hopeful == 0:
        node.hopeful = 1
        state.hope += 1


@inner
def _trade(web: Web, change: Any) -> None:
    """Swap a task's way, key and prices with those in `change`. A second call undoes the first."""
    nodes, hooks, state, i = web.nodes, web.hooks, web.state[0], change.task
    node, head, tail = nodes[i], len(nodes) - 2, len(nodes) - 1
    moves = change.way != node.way or change.key != node.key
    node.way, change.way, node.key, change.key = change.way, node.way, change.key, node.key
    node.high, change.high, node.low, change.low = change.high, node.high, change.low, node.low
    if not moves:
        return
    way = web.ways[node.way]
    for sign in range(-1, 2, 2):
        state.crowded += take_seat(way if sign > 0 else web.ways[change.way], web.seats, sign)
    for kind in range(QUEUES_A_TASK):
        hook = hooks[QUEUES_A_TASK * i + kind]
        if hook.queue != NONE:
            hooks[QUEUES_A_TASK * hook.previous + kind].next = hook.next
            hooks[QUEUES_A_TASK * hook.next + kind].previous = hook.previous
            web.fingers[hook.queue] = hook.next if hook.previous == head else hook.previous
            ends_group = kind == GROUP and hook.next == tail
            _wake(nodes, web.visits, state, hook.previous if ends_group else hook.next, kind >= 0)
        hook.queue, before, after = queue_of(node, way, kind), head, tail
        if hook.queue != NONE and web.fingers[hook.queue] < head:
            before = web.fingers[hook.queue]
            after = hooks[QUEUES_A_TASK * before + kind].next
            while nodes[before].key > node.key:
                before, after = hooks[QUEUES_A_TASK * before + kind].previous, before
                state.walked += 1
            while nodes[after].key < node.key:
                before, after = after, hooks[QUEUES_A_TASK * after + kind].next
                state.walked += 1
        hook.previous, hook.next = before, after
        if hook.queue != NONE:
            hooks[QUEUES_A_TASK * before + kind].next = web.fingers[hook.queue] = i
            hooks[QUEUES_A_TASK * after + kind].previous = i
            ends_group = kind == GROUP and after == tail
            _wake(nodes, web.visits, state, before if ends_group else after, ends_group)


@inner
def _draft(nodes: Records, changes: Records, state: Any, i: int) -> Any:
    """Add a change to the move, which so far leaves the task as it is."""
    change, node = changes[state.changes], nodes[i]
    change.task, change.way, change.key = i, node.way, node.key
    change.high, change.low = node.high, node.low
    state.changes += 1
    return change


@inner
def _near(state: Any, key: float) -> float:
    """A key in the stretch, mostly close to this one."""
    reach = state.reach
    if uniform(state) < 0.15:
        reach = (state.stop - state.first) * uniform(state)
    left, right = max(key - reach, state.first), min(key + reach, state.stop)
    return float(left + (right - left) * uniform(state))


@inner
def _any_way(state: Any, node: Any) -> int:
    """A way at random. Dropping, which is the last, seldom pays."""
    count = node.stop_way - node.first_way
    if count > 1 and node.penalty < math.inf and uniform(state) > 0.3:
        count -= 1
    return int(node.first_way + below(state, count))


@inner
def _way_like(ways: Records, state: Any, node: Any, theirs: Any) -> int:
    """The task's way that matches another task's, or else any way."""
    if theirs.place != DROPPED:
        for way in range(node.first_way, node.stop_way):
            if ways[way].processor == theirs.processor:
                return way
    return _any_way(state, node)


@inner
def _propose(web: Web, i: int) -> None:
    """Draft a new pace, position or way for a task, or an exchange with another."""
    nodes, ways, state = web.nodes, web.ways, web.state[0]
    node, draw = nodes[i], uniform(state)
    way, change = ways[node.way], _draft(nodes, web.changes, state, i)
    if draw < _PACE * state.care and way.top_price > 0:
        step, which = 2 * uniform(state) - 1, uniform(state)
        factor = math.exp(1.5 * step * abs(step))
        if which < 0.7 or way.place == LOCAL:
            change.high = min(node.high, way.top_price) * factor
        if which > 0.35:
            change.low = min(node.low, way.top_price) * factor
        if which > 0.85:
            change.low = min(change.high, way.top_price) * max(step, 0.0)
        return
    kind = LANE if way.lane != NONE and uniform(state) < 0.5 else PROCESSOR
    hook = web.hooks[QUEUES_A_TASK * i + kind]
    j = hook.next if uniform(state) < 0.5 else hook.previous
    if draw > _SHIFT + 0.05 or not state.first <= nodes[j].key < state.stop:
        j = web.order[min(int(_near(state, node.key)), state.stop - 1)]
    if draw >= _REPLACE and uniform(state) < 0.2:
        kin = node.elder if uniform(state) < 0.5 else node.younger
        j = kin if state.first <= nodes[kin].key < state.stop else j
    other = nodes[j]
    if draw < _SHIFT and way.place != DROPPED:
        change.key = other.key + math.copysign(0.5 * uniform(state), other.key - node.key)
        change.key = min(max(change.key, state.first + 0.01 * draw), state.stop - 0.01 * draw)
    elif draw < _REPLACE or j == i:
        change.way = _any_way(state, node)
        change.key = _near(state, node.key) if uniform(state) < 0.7 else node.key
    else:
        second, theirs = _draft(nodes, web.changes, state, j), ways[other.way]
        change.key, second.key = other.key, node.key
        if uniform(state) < 0.5:
            change.high, second.high = other.high, node.high
            change.low, second.low = other.low, node.low
        if way.processor != theirs.processor and uniform(state) < 0.85:
            change.way = _way_like(ways, state, node, theirs)
            second.way = _any_way(state, other)
            if draw < _EXCHANGE:
                second.way = _way_like(ways, state, other, way)
            if ways[second.way].processor != way.processor and uniform(state) < 0.7:
                second.key = _near(state, other.key)


@inner
def _reprice(web: Web, node: Any, i: int) -> None:
    """Guess a moved task's prices from the tasks that now follow it."""
    state, draw = web.state[0], uniform(web.state[0])
    kind = PROCESSOR if web.ways[node.way].lane == NONE else LANE
    hook = web.hooks[QUEUES_A_TASK * i + kind]
    j = hook.next if draw < 0.6 else hook.previous
    other = web.nodes[j]
    if draw < 0.25 or state.care == 0:
        return
    if node.weight > 0 and draw < 0.9:
        waits = j < len(web.order) and other.arrival < node.arrival + 2 * node.time
        node.low = other.high if waits and draw < 0.55 else 0.0
        node.high = node.low + node.weight * (1.0 if uniform(state) < 0.6 else 2.0)
    elif j < len(web.order):
        node.high, node.low = other.high, other.low


@inner
def _replay(web: Web, allowed: float) -> bool:
    """Play the woken tasks by key. Unless the cost rises by less than `allowed`, undo that."""
    nodes, hooks, visits, state = web.nodes, web.hooks, web.visits, web.state[0]
    played, rise, overdue = 0, 0.0, 0
    while played < state.queued and (state.hope > 0 or rise < allowed):
        visit, first, key = visits[played], played, math.inf
        for waiting in range(played, state.queued):
            if nodes[visits[waiting].task].key < key:
                first, key = waiting, nodes[visits[waiting].task].key
        i = visits[first].task
        visits[first].task, node = visit.task, nodes[i]
        visit.task, visit.time, visit.sent, visit.end = i, node.time, node.sent, node.end
        visit.done, visit.cost, visit.late = node.done, node.cost, node.late
        state.walked += state.queued - played
        state.hope -= node.hopeful
        played, node.hopeful = played + 1, 1
        play_task(nodes, web.ways, hooks, i)
        overdue += (node.late > 0) - (visit.late > 0)
        rise += state.care * (node.cost - visit.cost)
        rise += state.toll * (1 + node.blame) * (node.late - visit.late)
        for kind in range(QUEUES_A_TASK):
            hook = hooks[QUEUES_A_TASK * i + kind]
            now = node.sent if kind == LANE else node.end if kind == PROCESSOR else node.done
            was = visit.sent if kind == LANE else visit.end if kind == PROCESSOR else visit.done
            if hook.queue != NONE and abs(now - was) > _SAME_TIME * now:
                _wake(nodes, visits, state, hook.next, now < was)
    state.work += played
    if rise < allowed:
        state.overdue += overdue
        return True
    for undone in range(played):
        visit = visits[undone]
        node = nodes[visit.task]
        node.time, node.sent, node.end = visit.time, visit.sent, visit.end
        node.done, node.cost, node.late = visit.done, visit.cost, visit.late
    return False


@kernel
def anneal(web: Web, work: int) -> None:
    """Move tasks of the stretch from `first` to `stop`, until this much work has been counted."""
    nodes, order, state = web.nodes, web.order, web.state[0]
    while state.work < work and (state.care > 0 or state.overdue > 0):
        state.cursor += 1
        if not state.first <= state.cursor < state.stop:
            state.cursor = state.first
            for position in range(state.first + 1, state.stop):
                i = order[position]
                while position > state.first and nodes[order[position - 1]].key > nodes[i].key:
                    order[position], position = order[position - 1], position - 1
                    state.walked += 1
                order[position] = i
        if state.care == 0:
            node = nodes[order[state.cursor]]
            node.blame = node.blame + _BLAME if node.late > 0 else node.blame * _FORGIVENESS
        state.stamp += 1
        state.queued = state.hope = state.changes = 0
        _propose(web, order[state.cursor])
        count = state.changes
        # The changes are made in turn and, if the move fails, traded back in reverse.
        for step in range(2 * count):
            change = web.changes[min(step, 2 * count - 1 - step)]
            node = nodes[change.task]
            _trade(web, change)
            if step >= count:
                node.least, node.fast, node.fast_cost = change.least, change.fast, change.fast_cost
                node.run_time, node.idle_cost, node.slow = change.run_time, change.idle_cost, 0.0
                continue
            change.least, change.fast, change.fast_cost = node.least, node.fast, node.fast_cost
            change.run_time, change.idle_cost = node.run_time, node.idle_cost
            if node.way != change.way or (count == 1 and node.key != change.key):
                _reprice(web, node, change.task)
            if node.way != change.way or node.high != change.high:
                set_pace(node, web.ways[node.way])
            node.slow = 0.0
            _wake(nodes, web.visits, state, change.task, step >= 0)
            is_ready = step == count - 1 and state.crowded == 0
            if is_ready and _replay(web, -state.heat * math.log(1 - uniform(state))):
                break
        state.work += WORK_OF_A_MOVE + state.walked // 8
        state.walked %= 8
