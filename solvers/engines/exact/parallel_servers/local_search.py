"""The annealing kernel: it changes places and orders, and costs them on a few cells of prices.

Better plans, by annealing from the best one.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.core.annealing import below, uniform
from mecopt.solvers.engines.core.compiling import Records, inner, kernel, record
from mecopt.solvers.engines.core.incumbent import Stage
from mecopt.solvers.engines.exact.parallel_servers.plans import Fan
from mecopt.solvers.engines.exact.parallel_servers.relaxation import Fluid

# `charge` is the sum of the picks' `charges`, and `rent` what the servers' prices sum to.
# `shuffling` is the share of moves that keep every place.
STATE = record("heat cost least charge rent shuffling", "seed")
SERVER = record("latency load trial tail", "head")
# A position of the trial: its option, its tail, and the next position at its server.
ENTRY = record("tail", "pick next")


class Model(NamedTuple):
    """`floors` and `charges` are each option's g at 0 and at the fluid price. `doubtful` lists the
    options that are nearly the cheapest of their task.
    """

    options: Records
    floors: Floats
    charges: Floats
    doubtful: Ints
    paces: Floats
    widths: Floats


class Walk(NamedTuple):
    """The present picks by position, each task's position, the best picks, and room to work."""

    picks: Ints
    positions: Ints
    best: Ints
    merged: Ints
    entries: Records
    servers: Records
    sent: Floats
    ends: Floats
    state: Records


@inner
def _cost(model: Model, walk: Walk) -> float:
    """Merge the entries by falling tails, and cost them."""
    entries, servers, sent, ends = walk.entries, walk.servers, walk.sent, walk.ends
    for server in servers:
        server.tail, server.head = server.latency, -1
    cost = 0.0
    for j in range(len(entries) - 1, -1, -1):
        entry = entries[j]
        option = model.options[entry.pick]
        server = servers[option.server]
        entry.tail = server.tail = server.tail + option.run
        entry.next, server.head = server.head, j
        cost += model.floors[entry.pick]
    for server in servers:
        server.tail = server.tail if server.head >= 0 else -1.0
    for c in range(len(sent)):
        sent[c] = ends[c] = 0.0
    for j in range(len(entries)):
        s, tail = 0, -1.0
        for other in range(len(servers)):
            if servers[other].tail > tail:
                s, tail = other, servers[other].tail
        entry = entries[servers[s].head]
        servers[s].head = entry.next
        servers[s].tail = entries[entry.next].tail if entry.next >= 0 else -1.0
        walk.merged[j], option = entry.pick, model.options[entry.pick]
        bits, paces = option.bits, model.paces[option.link]
        for c in range(len(sent)):
            sent[c] += bits * paces[c]
            end = sent[c] + tail
            ends[c] = end if end > ends[c] else ends[c]
    for c in range(len(sent)):
        cost += ends[c] * model.widths[c]
    return cost


@inner
def _accept(model: Model, walk: Walk, cost: float) -> None:
    state = walk.state[0]
    state.cost, state.charge = cost, 0.0
    for server in walk.servers:
        server.load = 0.0
    for j in range(len(walk.picks)):
        pick = walk.picks[j] = walk.merged[j]
        option = model.options[pick]
        walk.positions[option.task] = j
        walk.servers[option.server].load += option.run
        state.charge += model.charges[pick]
    if cost < state.least:
        state.least = cost
        for j in range(len(walk.picks)):
            walk.best[j] = walk.picks[j]


@inner
def _near_an_end(state: Any, count: int) -> int:
    depth = int((count + 1) ** uniform(state)) - 1
    return depth if uniform(state) < 0.6 else count - 1 - depth


@inner
def _fluid_cost(model: Model, walk: Walk, changes: Ints, count: int) -> float:
    """A bound on the cost after these changes of place, whatever the order."""
    state, charge, longest = walk.state[0], walk.state[0].charge, 0.0
    for server in walk.servers:
        server.trial = server.load
    for k in range(count):
        new = model.options[changes[k]]
        pick = walk.picks[walk.positions[new.task]]
        charge += model.charges[changes[k]] - model.charges[pick]
        walk.servers[new.server].trial += new.run
        walk.servers[model.options[pick].server].trial -= model.options[pick].run
    for server in walk.servers:
        if server.trial > 1e-9 * server.load:
            longest = max(longest, server.trial + server.latency)
    return float(charge + state.rent * longest)


@inner
def _draw_changes(model: Model, walk: Walk, changes: Ints) -> int:
    """New options for up to three tasks. Returns how many."""
    state, count = walk.state[0], 0
    for _ in range(1 + below(state, 3)):
        listed = uniform(state) < 0.9
        new = below(state, len(model.doubtful) if listed else len(model.options))
        new = model.doubtful[new] if listed else new
        task = model.options[new].task
        fresh = walk.picks[walk.positions[task]] != new
        for k in range(count):
            fresh &= model.options[changes[k]].task != task
        if fresh:
            changes[count], count = new, count + 1
    return count


@kernel
def wander(model: Model, walk: Walk, changes: Ints, work: int) -> None:
    """Make moves until that many positions are costed. An infinite `cost` takes up `picks`."""
    state, entries, count = walk.state[0], walk.entries, len(walk.picks)
    while work > 0:
        limit, changed = state.cost - state.heat * math.log(1 - uniform(state)), 0
        if limit < math.inf and uniform(state) >= state.shuffling:
            changed, work = _draw_changes(model, walk, changes), work - 4 - len(walk.servers) // 4
            if not changed or _fluid_cost(model, walk, changes, changed) > limit:
                continue
        for j in range(count):
            entries[j].pick = walk.picks[j]
        source = _near_an_end(state, count) if uniform(state) < 0.5 else below(state, count)
        for k in range(changed):
            source = walk.positions[model.options[changes[k]].task]
            entries[source].pick = changes[k]
        if limit < math.inf and (not changed or uniform(state) < 0.3):
            target, pick = _near_an_end(state, count), entries[source].pick
            if uniform(state) < 0.3:
                entries[source].pick = entries[target].pick
            else:
                step = 1 if target > source else -1
                for j in range(source, target, step):
                    entries[j].pick = entries[j + step].pick
            entries[target].pick = pick
        cost = _cost(model, walk)
        work -= 8 + count * (1 + len(walk.servers) // 10)
        if cost <= limit:
            _accept(model, walk, cost)


_WORK_A_TURN = 2_000_000
_HEATS = 10
# As shares of the gap.
_HOT, _COLD = 0.15, 0.004
_CELLS = 16


def anneal(fan: Fan, fluid: Fluid, coolings: int) -> Stage:
    """Cool that many times, more and more slowly."""
    best, count, state = fan.best, fan.count, np.zeros(1, STATE)
    servers, changes = np.zeros(len(fan.latencies), SERVER), np.zeros(3, np.int64)
    servers["latency"] = fan.latencies
    state["rent"], state["shuffling"] = 1 - fluid.prices[-1], min(0.5, 4 / count)
    for cooling in range(coolings):
        gap = best.cost - fluid.value
        model, picks = _model(fan, fluid, gap), fan.best_picks()
        if cooling % 2:
            picks = fan.in_order(picks, float(fluid.prices[-1]))
        lists, cells = np.zeros((3, count), np.int64), np.zeros((2, _CELLS))
        walk = Walk(
            picks,
            lists[0],
            lists[1],
            lists[2],
            np.zeros(count, ENTRY),
            servers,
            cells[0],
            cells[1],
            state,
        )
        state["cost"] = state["least"] = math.inf
        work = int(min(500 * count**2, _WORK_A_TURN) * 1.5**cooling)
        turns = -(-work // _WORK_A_TURN)
        heats = np.geomspace(_HOT, _COLD, turns * _HEATS) * gap
        for stretch in heats.reshape(turns, _HEATS):
            least = float(state["least"][0])
            for state["heat"] in stretch:
                wander(model, walk, changes, work // len(heats))
                # With this many, a single move is a whole turn's work.
                if count * len(servers) > 10 * _WORK_A_TURN:
                    yield
            if state["least"][0] < least:
                fan.offer(walk.best)
            yield


def _model(fan: Fan, fluid: Fluid, gap: float) -> Model:
    options, price = fan.options, float(fluid.prices[-1])
    link, costs = options["link"], fluid.costs(fluid.prices)[0]
    # Cells are narrow around the price that most of the best schedule pays.
    middle = min(max(float(np.median(fan.lane.prices)), price / 4, 1e-9), 0.9)
    finest = min(0.4 / math.sqrt(fan.count), -math.log(middle) / 8)
    above = np.geomspace(finest, -math.log(middle), _CELLS // 2)
    under = np.geomspace(5.0, 0.4 / math.sqrt(fan.count), _CELLS // 2 - 1)
    edges = np.append(0.0, middle * np.exp(np.concatenate((-under, [0.0], above))))
    charges = fan.lane.answer(np.array([0.0, price]))[0]
    floors, charged = (charges[link, k] * options["bits"] + options["waiting"] for k in range(2))
    regrets = costs - fan.least(costs)[options["task"]]
    near = regrets <= gap
    torn = np.bincount(options["task"], near) > 1
    doubtful = np.flatnonzero(near & (torn[options["task"]] | ~torn.any()))
    paces = fan.lane.cells(edges)[1]
    return Model(options, floors, charged, doubtful, paces, np.diff(edges))
