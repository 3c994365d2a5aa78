"""The tree's kernel. The first N levels place the tasks, and the next N order them.

Since the lane sends by falling tails, the server with the most left to do gets the next task, and
only the choice among its own tasks is open.
"""

import math
from typing import NamedTuple

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.jit import inner, kernel
from mecopt.solvers.engines.records import Records, record

PAUSED, LEAF, FINISHED = range(3)
# Nodes whose bound reaches `limit` are cut, and `least` is the lowest of those bounds.
STATE = record("limit least", "depth work nodes")
# The next branch to try, and the option taken.
LEVEL = record("", "cursor pick")
SERVER = record("load latency sent end", "waiting")


class Tables(NamedTuple):
    """`regrets` are by option and set of fluid prices, `sends` and `johnson` by cell and option.

    `tasks` is the order of placing. An option that `leads` another goes before it.
    """

    options: Records
    starts: Ints
    tasks: Ints
    twins: Ints
    regrets: Floats
    floors: Floats
    sends: Floats
    johnson: Ints
    leads: Ints
    widths: Floats


class Stack(NamedTuple):
    """`fluids` has each level's fluid bounds. `queues` is `johnson` for the present places."""

    levels: Records
    fluids: Floats
    is_waiting: Ints
    queues: Ints
    tails: Floats
    servers: Records
    state: Records


@inner
def _line_up(tables: Tables, stack: Stack) -> None:
    count = len(tables.tasks)
    _mark(tables, stack, count)
    for c in range(len(tables.widths)):
        k = 0
        for pick in tables.johnson[c]:
            if stack.is_waiting[pick]:
                stack.queues[c, k], k = pick, k + 1
    stack.state[0].work += len(tables.options)


@inner
def _mark(tables: Tables, stack: Stack, depth: int) -> int:
    """Find the options still to be sent, and their servers' loads. Returns the next server."""
    count, servers = len(tables.tasks), stack.servers
    for pick in range(len(tables.options)):
        stack.is_waiting[pick] = 0
    for d in range(depth):
        stack.is_waiting[stack.levels[d].pick] = d < count
    for server in servers:
        server.load, server.waiting = server.latency, 0
    for d in range(count):
        if stack.is_waiting[stack.levels[d].pick]:
            option = tables.options[stack.levels[d].pick]
            servers[option.server].load += option.run
            servers[option.server].waiting += 1
    fullest, most = 0, -1.0
    for s in range(len(servers)):
        if servers[s].waiting and servers[s].load > most:
            fullest, most = s, servers[s].load
    return fullest


@inner
def _bound(tables: Tables, stack: Stack, depth: int) -> float:
    """In each cell: the paths through the tasks sent, and Johnson's rule at each server alone."""
    count, servers = len(tables.tasks), stack.servers
    fullest = _mark(tables, stack, depth)
    bound, shortest = 0.0, math.inf
    for d in range(count):
        pick = stack.levels[d].pick
        bound += tables.floors[pick]
        if stack.is_waiting[pick]:
            shortest = min(shortest, tables.options[pick].run + tables.options[pick].latency)
    for c in range(len(tables.widths)):
        sends, sent, end = tables.sends[c], 0.0, 0.0
        for d in range(count, depth):
            sent += sends[stack.levels[d].pick]
            end = max(end, sent + stack.tails[d])
        if depth < 2 * count:
            for server in servers:
                server.sent, server.end = sent, server.load
            start, quickest = sent, math.inf
            for pick in stack.queues[c]:
                if stack.is_waiting[pick]:
                    server = servers[tables.options[pick].server]
                    sent, server.sent = sent + sends[pick], server.sent + sends[pick]
                    end = max(end, server.sent + server.end)
                    server.end -= tables.options[pick].run
                    if tables.options[pick].server == fullest:
                        quickest = min(quickest, sends[pick])
            end = max(end, sent + shortest, start + quickest + servers[fullest].load)
        bound += end * tables.widths[c]
    stack.state[0].work += count
    return float(bound)


@inner
def _place(tables: Tables, stack: Stack, depth: int) -> float:
    """Take the next option of this level's task, and return its bound, or −1 if none is left."""
    level, task = stack.levels[depth], tables.tasks[depth]
    level.pick = tables.starts[task] + level.cursor
    twin = tables.twins[depth]
    if level.pick == tables.starts[task + 1] or (
        twin >= 0 and level.cursor >= stack.levels[twin].cursor
    ):
        return -1.0
    level.cursor += 1
    above, here, regrets = stack.fluids[depth], stack.fluids[depth + 1], tables.regrets[level.pick]
    bound, limit = 0.0, stack.state[0].limit
    stack.state[0].work += 1
    for p in range(len(here)):
        here[p] = above[p] + regrets[p]
        bound = max(bound, here[p])
    if bound < limit and depth + 1 == len(tables.tasks):
        _line_up(tables, stack)
        return max(bound, _bound(tables, stack, depth + 1))
    return bound


@inner
def _send(tables: Tables, stack: Stack, depth: int) -> float:
    """Send the next task that may go at this position, with the same answer as `_place`."""
    level, count, fullest = stack.levels[depth], len(tables.tasks), _mark(tables, stack, depth)
    while level.cursor < count:
        pick = level.pick = stack.levels[count - 1 - level.cursor].pick
        level.cursor += 1
        if stack.is_waiting[pick] and tables.options[pick].server == fullest:
            led = 0
            for d in range(count):
                other = stack.levels[d].pick
                led |= stack.is_waiting[other] & tables.leads[other, pick]
            if not led:
                stack.tails[depth] = stack.servers[fullest].load
                return _bound(tables, stack, depth + 1)
    return -1.0


@kernel
def descend(tables: Tables, stack: Stack, most_work: int) -> int:
    """Go on with the search. The cells may change between calls."""
    state, count = stack.state[0], len(tables.tasks)
    if state.depth >= count:
        _line_up(tables, stack)
    while state.depth >= 0:
        if state.work >= most_work:
            return PAUSED
        depth = state.depth
        bound = _place(tables, stack, depth) if depth < count else _send(tables, stack, depth)
        if bound < 0:
            state.depth -= 1
            continue
        state.nodes += 1
        if bound >= state.limit:
            state.least = min(state.least, bound)
        elif depth + 1 == 2 * count:
            return LEAF
        else:
            state.depth, stack.levels[depth + 1].cursor = depth + 1, 0
    return FINISHED
