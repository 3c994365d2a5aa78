"""Better plans, by annealing from the best one."""

import math

import numpy as np

from mecopt.solvers.engines.queues.parallel.fan import Fan
from mecopt.solvers.engines.queues.parallel.fluid import Fluid
from mecopt.solvers.engines.queues.parallel.moves import ENTRY, SERVER, STATE, Model, Walk, wander
from mecopt.solvers.engines.queues.turns import Stage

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
