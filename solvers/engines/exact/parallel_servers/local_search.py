"""Moves for annealing: other places and orders, costed on a few cells of prices.

Gain: over the general moves, a third of the gap at 200 tasks.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.core.annealing import anneal, annealing_state, below, threshold, uniform
from mecopt.solvers.engines.core.compiling import Records, inner, kernel, record
from mecopt.solvers.engines.core.incumbent import Stage
from mecopt.solvers.engines.exact.parallel_servers.plans import Plans

# `charge` is the sum of the picks' `charges`, and `server_prices` what the servers' prices sum to.
# `shuffling` is the share of moves that keep every place.
STATE = annealing_state("cost least charge server_prices shuffling")
SERVER = record("latency load trial tail", "head")
# A position of the trial: its mode, its tail, and the next position at its server.
ENTRY = record("tail", "pick next")


class Model(NamedTuple):
    """`floors` and `charges` are each mode's g at 0 and at the load bound's price.

    `undecided` lists the modes that are nearly the cheapest of their task.
    """

    modes: Records
    floors: Floats
    charges: Floats
    undecided: Ints
    paces: Floats
    widths: Floats


class Annealer(NamedTuple):
    """The present picks by position, each task's position, the best picks, and space to work."""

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
def _cost(model: Model, annealer: Annealer) -> float:
    """Merge the entries by falling tails, and cost them."""
    entries, servers, sent, ends = annealer.entries, annealer.servers, annealer.sent, annealer.ends
    for server in servers:
        server.tail, server.head = server.latency, -1
    cost = 0.0
    for j in range(len(entries) - 1, -1, -1):
        entry = entries[j]
        mode = model.modes[entry.pick]
        server = servers[mode.server]
        entry.tail = server.tail = server.tail + mode.run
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
        annealer.merged[j], mode = entry.pick, model.modes[entry.pick]
        bits, paces = mode.bits, model.paces[mode.place]
        for c in range(len(sent)):
            sent[c] += bits * paces[c]
            end = sent[c] + tail
            ends[c] = end if end > ends[c] else ends[c]
    for c in range(len(sent)):
        cost += ends[c] * model.widths[c]
    return cost


@inner
def _accept(model: Model, annealer: Annealer, cost: float) -> None:
    state = annealer.state[0]
    state.cost, state.charge = cost, 0.0
    for server in annealer.servers:
        server.load = 0.0
    for j in range(len(annealer.picks)):
        pick = annealer.picks[j] = annealer.merged[j]
        mode = model.modes[pick]
        annealer.positions[mode.task] = j
        annealer.servers[mode.server].load += mode.run
        state.charge += model.charges[pick]
    if cost < state.least:
        state.least = cost
        for j in range(len(annealer.picks)):
            annealer.best[j] = annealer.picks[j]


@inner
def _near_an_end(state: Any, count: int) -> int:
    depth = int((count + 1) ** uniform(state)) - 1
    return depth if uniform(state) < 0.6 else count - 1 - depth


@inner
def _load_cost(model: Model, annealer: Annealer, changes: Ints, count: int) -> float:
    """A bound on the cost after these changes of place, whatever the order."""
    state, charge, longest = annealer.state[0], annealer.state[0].charge, 0.0
    for server in annealer.servers:
        server.trial = server.load
    for k in range(count):
        new = model.modes[changes[k]]
        pick = annealer.picks[annealer.positions[new.task]]
        charge += model.charges[changes[k]] - model.charges[pick]
        annealer.servers[new.server].trial += new.run
        annealer.servers[model.modes[pick].server].trial -= model.modes[pick].run
    for server in annealer.servers:
        if server.trial > 1e-9 * server.load:
            longest = max(longest, server.trial + server.latency)
    return float(charge + state.server_prices * longest)


@inner
def _draw_changes(model: Model, annealer: Annealer, changes: Ints) -> int:
    """New modes for up to three tasks. Returns how many."""
    state, count = annealer.state[0], 0
    for _ in range(1 + below(state, 3)):
        listed = uniform(state) < 0.9
        new = below(state, len(model.undecided) if listed else len(model.modes))
        new = model.undecided[new] if listed else new
        task = model.modes[new].task
        fresh = annealer.picks[annealer.positions[task]] != new
        for k in range(count):
            fresh &= model.modes[changes[k]].task != task
        if fresh:
            changes[count], count = new, count + 1
    return count


@kernel
def try_moves(model: Model, annealer: Annealer, changes: Ints, until: int) -> None:
    """The work is counted in positions costed. An infinite `cost` takes up `picks`."""
    state, entries, count = annealer.state[0], annealer.entries, len(annealer.picks)
    while state.work < until:
        limit, changed = state.cost + threshold(state), 0
        if limit < math.inf and uniform(state) >= state.shuffling:
            changed = _draw_changes(model, annealer, changes)
            state.work += 4 + len(annealer.servers) // 4
            if not changed or _load_cost(model, annealer, changes, changed) > limit:
                continue
        for j in range(count):
            entries[j].pick = annealer.picks[j]
        source = _near_an_end(state, count) if uniform(state) < 0.5 else below(state, count)
        for k in range(changed):
            source = annealer.positions[model.modes[changes[k]].task]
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
        cost = _cost(model, annealer)
        state.work += 8 + count * (1 + len(annealer.servers) // 10)
        if cost <= limit:
            _accept(model, annealer, cost)


_WORK_A_TURN = 2_000_000
# As shares of the gap.
_HOT, _COLD = 0.15, 0.004
_CELLS = 16


def improve(plans: Plans, coolings: int) -> Stage:
    """Cool that many times, more and more slowly."""
    best, count, state = plans.best, plans.count, np.zeros(1, STATE)
    servers, changes = np.zeros(len(plans.latencies), SERVER), np.zeros(3, np.int64)
    lists, cells = list(np.zeros((3, count), np.int64)), list(np.zeros((2, _CELLS)))
    servers["latency"] = plans.latencies
    state["server_prices"], state["shuffling"] = 1 - plans.price, min(0.5, 4 / count)
    for cooling in range(coolings):
        gap = best.cost - plans.loads.value
        model, picks = _model(plans, gap), plans.best_picks()
        if cooling % 2:
            picks = plans.in_order(picks)
        annealer = Annealer._make((picks, *lists, np.zeros(count, ENTRY), servers, *cells, state))
        least = math.inf
        state["cost"] = state["least"] = least
        work = int(min(500 * count**2, _WORK_A_TURN) * 1.5**cooling)
        moves = partial(try_moves, model, annealer, changes)
        for _ in anneal(moves, state[0], _HOT * gap, _COLD / _HOT, work, _WORK_A_TURN):
            if state["least"][0] < least:
                least = state["least"][0]
                plans.offer(annealer.best)
            yield


def _model(plans: Plans, gap: float) -> Model:
    modes, price = plans.modes, plans.price
    link = modes["place"]
    # Cells are narrow around the price that most of the best schedule pays.
    middle = min(max(float(np.median(plans.lane.prices)), price / 4, 1e-9), 0.9)
    finest = min(0.4 / math.sqrt(plans.count), -math.log(middle) / 8)
    above = np.geomspace(finest, -math.log(middle), _CELLS // 2)
    under = np.geomspace(5.0, 0.4 / math.sqrt(plans.count), _CELLS // 2 - 1)
    edges = np.append(0.0, middle * np.exp(np.concatenate((-under, [0.0], above))))
    charges = plans.lane.answer(np.array([0.0, price]))[0]
    floors, charged = (charges[link, k] * modes["bits"] + modes["fixed"] for k in range(2))
    near = plans.regrets(plans.loads.prices)[2] <= gap
    torn = np.bincount(modes["task"], near) > 1
    undecided = np.flatnonzero(near & (torn[modes["task"]] | ~torn.any()))
    paces = plans.lane.cells(edges)[1]
    return Model(modes, floors, charged, undecided, paces, np.diff(edges))
