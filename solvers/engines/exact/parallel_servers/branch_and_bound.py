"""Passes of a depth-first tree, each ruling out all plans below a higher limit.

The first N levels place the tasks, and the next N order them. Since the lane sends by falling
tails, the server with the most left to do gets the next task, and only the choice among its own is
open.
"""

import math
from typing import NamedTuple

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.models.schedule.johnson import johnson_orders
from mecopt.solvers.engines.core.compiling import Records, inner, kernel, record
from mecopt.solvers.engines.core.incumbent import Stage
from mecopt.solvers.engines.core.orders import twins
from mecopt.solvers.engines.exact.parallel_servers.plans import Plans

PAUSED, LEAF, FINISHED = range(3)
# Nodes whose bound reaches `limit` are cut, and `least` is the lowest of those bounds.
STATE = record("limit least", "depth work nodes")
# The next branch to try, and the mode taken.
LEVEL = record("", "cursor pick")
SERVER = record("load latency sent end", "waiting")


class Tables(NamedTuple):
    """`regrets` are by mode and set of prices, `sends` and `johnson` by cell and mode.

    `tasks` is the order of placing. A mode that `dominates` another goes before it.
    """

    modes: Records
    starts: Ints
    tasks: Ints
    twins: Ints
    regrets: Floats
    floors: Floats
    sends: Floats
    johnson: Ints
    dominates: Ints
    widths: Floats


class Stack(NamedTuple):
    """`load_bounds` has each level's load bounds. `queues` is `johnson` for the present places."""

    levels: Records
    load_bounds: Floats
    is_waiting: Ints
    queues: Ints
    tails: Floats
    servers: Records
    state: Records


@inner
def _sort_queues(tables: Tables, stack: Stack) -> None:
    count = len(tables.tasks)
    _mark(tables, stack, count)
    for c in range(len(tables.widths)):
        k = 0
        for pick in tables.johnson[c]:
            if stack.is_waiting[pick]:
                stack.queues[c, k], k = pick, k + 1
    stack.state[0].work += len(tables.modes)


@inner
def _mark(tables: Tables, stack: Stack, depth: int) -> int:
    """Find the modes still to be sent, and their servers' loads. Returns the next server."""
    count, servers = len(tables.tasks), stack.servers
    for pick in range(len(tables.modes)):
        stack.is_waiting[pick] = 0
    for d in range(depth):
        stack.is_waiting[stack.levels[d].pick] = d < count
    for server in servers:
        server.load, server.waiting = server.latency, 0
    for d in range(count):
        if stack.is_waiting[stack.levels[d].pick]:
            mode = tables.modes[stack.levels[d].pick]
            servers[mode.server].load += mode.run
            servers[mode.server].waiting += 1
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
            shortest = min(shortest, tables.modes[pick].run + tables.modes[pick].latency)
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
                    server = servers[tables.modes[pick].server]
                    sent, server.sent = sent + sends[pick], server.sent + sends[pick]
                    end = max(end, server.sent + server.end)
                    server.end -= tables.modes[pick].run
                    if tables.modes[pick].server == fullest:
                        quickest = min(quickest, sends[pick])
            end = max(end, sent + shortest, start + quickest + servers[fullest].load)
        bound += end * tables.widths[c]
    stack.state[0].work += count
    return float(bound)


@inner
def _place(tables: Tables, stack: Stack, depth: int) -> float:
    """Take the next mode of this level's task, and return its bound, or −1 if none is left."""
    level, task = stack.levels[depth], tables.tasks[depth]
    level.pick = tables.starts[task] + level.cursor
    twin = tables.twins[depth]
    if level.pick == tables.starts[task + 1] or (
        twin >= 0 and level.cursor >= stack.levels[twin].cursor
    ):
        return -1.0
    level.cursor += 1
    above, here = stack.load_bounds[depth], stack.load_bounds[depth + 1]
    regrets = tables.regrets[level.pick]
    bound, limit = 0.0, stack.state[0].limit
    stack.state[0].work += 1
    for p in range(len(here)):
        here[p] = above[p] + regrets[p]
        bound = max(bound, here[p])
    if bound < limit and depth + 1 == len(tables.tasks):
        _sort_queues(tables, stack)
        return max(bound, _bound(tables, stack, depth + 1))
    return bound


@inner
def _send(tables: Tables, stack: Stack, depth: int) -> float:
    """Send the next task that may go at this position, with the same answer as `_place`."""
    level, count, fullest = stack.levels[depth], len(tables.tasks), _mark(tables, stack, depth)
    while level.cursor < count:
        pick = level.pick = stack.levels[count - 1 - level.cursor].pick
        level.cursor += 1
        if stack.is_waiting[pick] and tables.modes[pick].server == fullest:
            dominated = 0
            for d in range(count):
                other = stack.levels[d].pick
                dominated |= stack.is_waiting[other] & tables.dominates[other, pick]
            if not dominated:
                stack.tails[depth] = stack.servers[fullest].load
                return _bound(tables, stack, depth + 1)
    return -1.0


@kernel
def explore(tables: Tables, stack: Stack, most_work: int) -> int:
    """Go on with the search. The cells may change between calls."""
    state, count = stack.state[0], len(tables.tasks)
    if state.depth >= count:
        _sort_queues(tables, stack)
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


_PRICE_SETS = 96
_CELLS = 10
_WORK_A_TURN = 200_000
_WORK_A_LEAF = 5_000


def branch(plans: Plans) -> Stage:
    """Raise the limit by steps that make each pass a few times the work of the last."""
    tree, best = _Tree(plans), plans.best
    step, last = (best.cost - best.bound) / 8, 1
    while True:
        limit = best.bound + step if best.bound + 1.5 * step < best.cutoff else math.inf
        work = 0
        for _ in tree.search(limit):
            work += 1
            yield
        if limit == math.inf:
            return
        step *= 2.0 if work < 2 * last else 0.6 if work > 5 * last else 1.0
        last = work


class _Tree:
    def __init__(self, plans: Plans) -> None:
        self._plans, count, modes = plans, plans.count, plans.modes
        spreads = np.linspace(0.0, 1.0, _PRICE_SETS)[:, None] ** 1.5 * 2
        random = np.random.default_rng(0)
        used, sets = plans.loads.used, np.tile(plans.loads.prices, (_PRICE_SETS, 1))
        sets[:, used] += 0.02 * spreads / max(len(used), 1)
        sets[:, used] *= np.exp(spreads * random.normal(size=(_PRICE_SETS, len(used))))
        sets[:, used] /= sets.sum(axis=1, keepdims=True)
        bounds, least, regrets = zip(*map(plans.regrets, sets), strict=True)
        self._regrets, self._tasks = np.column_stack(regrets), np.argsort(-least[0], kind="stable")
        keys = ("size", "scale", "offset", "low", "top", "run", "fixed", "server")
        traits = np.split(np.column_stack([modes[key] for key in keys]), plans.starts[1:-1])
        self._twins = twins(traits[task].tobytes() for task in self._tasks)
        self._stack = Stack(
            np.zeros(2 * count, LEVEL),
            np.tile(bounds, (count + 1, 1)),
            np.zeros(len(modes), np.int64),
            np.zeros((0, count), np.int64),
            np.zeros(2 * count),
            np.zeros(len(plans.latencies), SERVER),
            np.zeros(1, STATE),
        )
        self._stack.servers["latency"] = plans.latencies
        self._dominates = self._find_dominance()

    def _find_dominance(self) -> Ints:
        """Where a mode sends no longer than another of its server, and runs no less."""
        modes, curves = self._plans.modes, self._plans.lane.curves[self._plans.modes["place"]]
        # Each of these, if smaller, makes the send shorter or leaves it alone.
        keys = [curves["scale"], -curves["offset"], -curves["low"], -curves["top"]]
        traits = np.array([*keys, modes["size"], -modes["run"]])
        dominates = (traits[:, :, None] <= traits[:, None, :]).all(axis=0)
        dominates &= modes["server"][:, None] == modes["server"]
        dominates &= ~dominates.T | ~np.tri(len(modes), dtype=bool)
        return np.ascontiguousarray(dominates, np.int64)

    def _tables(self, exact: Floats) -> Tables:
        plans, modes = self._plans, self._plans.modes
        edges = plans.lane.edges(1.0, _CELLS, np.append(exact, plans.lane.prices))
        edges[-1] = 1.0
        charges, paces = plans.lane.cells(edges)
        sends = np.ascontiguousarray(paces[modes["place"]].T * modes["bits"])
        floors = charges[modes["place"], 0] * modes["bits"] + modes["fixed"]
        self._stack = self._stack._replace(queues=np.zeros((len(sends), plans.count), np.int64))
        return Tables(
            modes,
            plans.starts,
            self._tasks,
            self._twins,
            self._regrets,
            floors,
            sends,
            np.ascontiguousarray(johnson_orders(sends, modes["run"])),
            self._dominates,
            np.diff(edges),
        )

    def search(self, limit: float) -> Stage:
        """One pass. Its last turn raises the bound."""
        plans, best, tables = self._plans, self._plans.best, self._tables(np.empty(0))
        state, levels = self._stack.state[0], self._stack.levels
        state["depth"], state["least"], levels["cursor"], ending = 0, math.inf, 0, PAUSED
        while ending != FINISHED:
            state["limit"] = min(limit, best.cutoff)
            ending = explore(tables, self._stack, _WORK_A_TURN)
            if ending == LEAF:
                bound, prices = plans.offer(levels["pick"][plans.count :])
                state["least"] = min(state["least"], bound)
                state["work"] = state["work"] + _WORK_A_LEAF
                tables = self._tables(prices)
            elif ending == FINISHED:
                best.raise_bound(float(state["least"]))
            if ending != LEAF:
                best.nodes += int(state["nodes"])
                state["work"] = state["nodes"] = 0
                yield
