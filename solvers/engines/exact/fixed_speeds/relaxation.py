"""What follows at a node, for a schedule that is to cost less than the cutoff."""

import math

from mecopt.solvers.engines.core.compiling import inner
from mecopt.solvers.engines.core.modes import NONE
from mecopt.solvers.engines.exact.fixed_speeds.workspace import BY_GRAPH, HEAD, TAIL, Tree

FAILED, CHANGED, SETTLED = range(3)
# A resource with less than this share of the time to fill seldom has an edge to find.
_BUSY = 0.3


@inner
def _survey(tree: Tree) -> bool:
    """Note what is decided, and the time that the costs leave. Says if each task has a mode."""
    state = tree.state[0]
    state.horizon, state.undecided = state.cutoff, 0
    for i in range(len(tree.tasks)):
        task, count = tree.tasks[i], 0
        task.cost = task.pooled = math.inf
        for m in range(task.first_mode, task.stop_mode):
            if not tree.modes[m].removed:
                count, task.mode = count + 1, m
                task.cost = min(task.cost, tree.modes[m].cost)
                task.pooled = min(task.pooled, tree.modes[m].pooled)
        if count == 0:
            return False
        mode, first, second = (
            tree.modes[task.mode],
            tree.operations[2 * i],
            tree.operations[2 * i + 1],
        )
        first.resource, first.time = mode.first, mode.first_time
        second.resource, second.time = mode.second, mode.second_time
        if count > 1:
            task.mode = first.resource = second.resource = NONE
            state.undecided += 1
        state.horizon -= task.cost
    return True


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
def _set_heads(tree: Tree) -> None:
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
def _set_tails(tree: Tree) -> tuple[float, bool]:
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


@inner
def _rank(tree: Tree, side: int) -> None:
    """An insertion sort, since little changes from one node to the next."""
    for k in range(1, 2 * len(tree.order)):
        operation = tree.ranked[side, k]
        reach = tree.reach[side, operation]
        while k > 0 and tree.reach[side, tree.ranked[side, k - 1]] > reach:
            tree.ranked[side, k], k = tree.ranked[side, k - 1], k - 1
        tree.ranked[side, k] = operation


@inner
def _find_idling(tree: Tree, side: int) -> None:
    """By resource: the head or tail that exceeds the load before it by most, and that load.

    It is no later than any undecided task's, so that those all add to the rest.
    """
    resources = tree.resources
    for resource in resources:
        resource.limit, resource.passed, resource.best, resource.start = math.inf, 0.0, -1.0, 0.0
    for task in tree.tasks:
        for m in range(task.first_mode, task.stop_mode if task.mode == NONE else 0):
            mode = tree.modes[m]
            if not mode.removed:
                reach = mode.first_head if side == HEAD else mode.first_tail
                resources[mode.first].limit = min(resources[mode.first].limit, reach)
                reach = mode.second_head if side == HEAD else mode.second_tail
                resources[mode.second].limit = min(resources[mode.second].limit, reach)
    for k in range(2 * len(tree.order)):
        operation, reach = (
            tree.operations[tree.ranked[side, k]],
            tree.reach[side, tree.ranked[side, k]],
        )
        resource = resources[operation.resource]
        if operation.resource != NONE and reach < resource.limit:
            if reach - resource.passed > resource.best:
                resource.best, resource.start = reach - resource.passed, reach
            resource.passed += operation.time
    for resource in resources:
        if math.inf > resource.limit - resource.passed > resource.best:
            resource.best, resource.start = resource.limit - resource.passed, resource.limit
        resource.busy += resource.start
        resource.skipped += resource.start - max(resource.best, 0.0)


@inner
def _check_loads(tree: Tree, longest: float) -> int:
    """The load bound at each row of prices. A mode whose reduced cost passes the cutoff goes."""
    state, ending = tree.state[0], SETTLED
    for resource in tree.resources:
        resource.busy = resource.skipped = resource.load = 0.0
    for operation in tree.operations:
        tree.resources[operation.resource].load += operation.time
    for side in range(2):
        _rank(tree, side)
        _find_idling(tree, side)
    for row in range(len(tree.prices)):
        room = state.cutoff
        for r in range(len(tree.resources) - 1):
            resource = tree.resources[r]
            room -= tree.prices[row, r] * max(min(resource.busy, longest) - resource.skipped, 0.0)
        most_regret = 0.0
        for task in tree.tasks:
            least, most = math.inf, 0.0
            for m in range(task.first_mode, task.stop_mode):
                if not tree.modes[m].removed:
                    least, most = min(least, tree.priced[row, m]), max(most, tree.priced[row, m])
            room, most_regret = room - least, max(most_regret, most - least)
        if room <= 0:
            return FAILED
        if most_regret >= room:
            ending = CHANGED
            _remove_costly(tree, row, room)
    return ending


@inner
def _remove_costly(tree: Tree, row: int, room: float) -> None:
    for task in tree.tasks:
        least = math.inf
        for m in range(task.first_mode, task.stop_mode):
            least = least if tree.modes[m].removed else min(least, tree.priced[row, m])
        for m in range(task.first_mode, task.stop_mode):
            if not tree.modes[m].removed and tree.priced[row, m] - least >= room:
                tree.modes[m].removed = tree.state[0].depth


@inner
def slack(tree: Tree, i: int, j: int) -> float:
    """The time to spare if decided task i goes before j. It is infinite if they share nothing."""
    least = math.inf
    for stage in range(2):
        one, other = tree.operations[2 * i + stage], tree.operations[2 * j + stage]
        if one.resource == other.resource and one.resource != NONE:
            path = (
                tree.reach[HEAD, 2 * i + stage]
                + one.time
                + other.time
                + tree.reach[TAIL, 2 * j + stage]
            )
            least = min(least, tree.state[0].horizon - path)
    return least


@inner
def put_before(tree: Tree, i: int, j: int) -> None:
    """Order two tasks that are not yet ordered, and all that this implies."""
    before, state = tree.before, tree.state[0]
    state.has_pairs = state.depth
    for a in range(len(before)):
        if a == i or before[i, a] < 0:
            for b in range(len(before)):
                if before[a, b] == 0 and (b == j or before[j, b] > 0):
                    before[a, b], before[b, a] = state.depth, -state.depth
                    tree.tasks[b].earlier += 1


@inner
def _order_pairs(tree: Tree) -> int:
    """Immediate selection: of two tasks that fit one way only, that one goes first."""
    ending = SETTLED
    for i in range(len(tree.order)):
        for j in range(i):
            if tree.before[i, j] == 0:
                ahead, behind = slack(tree, i, j), slack(tree, j, i)
                if ahead <= 0 and behind <= 0:
                    return FAILED
                if ahead <= 0 or behind <= 0:
                    put_before(tree, j if ahead <= 0 else i, i if ahead <= 0 else j)
                    ending = CHANGED
    return ending


@inner
def _put_beyond(tree: Tree, operation: int, side: int, least: float, first: int) -> int:
    """Put an operation beyond its resource's others from a rank on, and from `least` on."""
    ending, i = SETTLED, operation // 2
    for k in range(first, 2 * len(tree.order)):
        other = tree.ranked[1 - side, k]
        is_rival = tree.operations[other].resource == tree.operations[operation].resource
        if is_rival and tree.reach[side, other] >= least:
            pair = (other // 2, i) if side == HEAD else (i, other // 2)
            if tree.before[pair[0], pair[1]] < 0:
                return FAILED
            if tree.before[pair[0], pair[1]] == 0:
                put_before(tree, pair[0], pair[1])
                ending = CHANGED
    return ending


@inner
def _find_edges(tree: Tree, side: int) -> int:
    """Edge finding. A set on one resource needs its least head, its load and its least tail.

    An operation that does not fit in with it, and can start no sooner, comes after all of it. On
    the other side, the same holds in reverse.
    """
    horizon, count, ending = tree.state[0].horizon, 2 * len(tree.order), SETTLED
    for first in range(count):
        r, least = tree.operations[first].resource, tree.reach[side, first]
        if r == NONE or tree.resources[r].load < _BUSY * horizon:
            continue
        end, spare, tightest = least, math.inf, count
        for k in range(count - 1, -1, -1):
            other = tree.ranked[1 - side, k]
            if tree.operations[other].resource != r or tree.reach[side, other] < least:
                continue
            if tree.operations[other].time >= spare:
                ending = min(ending, _put_beyond(tree, other, side, least, tightest))
            end += tree.operations[other].time
            if horizon - end - tree.reach[1 - side, other] < spare:
                spare, tightest = horizon - end - tree.reach[1 - side, other], k
            if spare <= 0 or ending == FAILED:
                return FAILED
    return ending


@inner
def propagate(tree: Tree) -> bool:
    """Draw every conclusion. Says whether a schedule below the cutoff may still exist."""
    ending, order = CHANGED, tree.order
    while ending == CHANGED:
        if not _survey(tree):
            return False
        tree.state[0].nodes += 1
        # A task has more tasks before it than any of those has.
        for k in range(1, len(order)):
            i = order[k]
            while k > 0 and tree.tasks[order[k - 1]].earlier > tree.tasks[i].earlier:
                order[k], k = order[k - 1], k - 1
            order[k] = i
        _set_heads(tree)
        longest, changed = _set_tails(tree)
        if longest == math.inf:
            return False
        ending = _check_loads(tree, longest)
        ending = min(ending, CHANGED if changed else SETTLED)
        if ending == SETTLED:
            ending = _order_pairs(tree)
            for side in range(2):
                ending = ending if ending == FAILED else min(ending, _find_edges(tree, side))
    return ending == SETTLED
