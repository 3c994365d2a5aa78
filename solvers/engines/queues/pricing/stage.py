"""Raises the bound by time prices, in turns."""

import math

import numpy as np

from mecopt.solvers.engines.best import Best
from mecopt.solvers.engines.plant import MAKESPAN, NO_DELAY
from mecopt.solvers.engines.queues.pricing.climb import Climb
from mecopt.solvers.engines.queues.pricing.dual import Dual, Span
from mecopt.solvers.engines.queues.pricing.grid import first_grid, free_grid
from mecopt.solvers.engines.queues.pricing.limits import limits_of
from mecopt.solvers.engines.queues.turns import Stage

_TURN, _TURN_A_TASK = 2_000_000, 20_000
_ROUNDS_BEFORE_A_SPLIT, _MOST_ROUNDS, _MOST_SPANS = 2, 12, 24


def raise_bound(best: Best) -> Stage:
    """The first turn gives the bounds of each task alone and of the total work."""
    plant = best.plant
    limits = limits_of(plant)
    by_makespan = plant.rules[0]["measure"] == MAKESPAN
    whole = Span(0.0, math.inf)
    alone = Dual(plant, free_grid(plant), whole, limits.due)
    point = np.zeros(alone.size)
    alone.project(point)
    if by_makespan:
        alone.measure = NO_DELAY
    value = yield from alone.evaluate(point)
    best.raise_bound(value)
    if value == math.inf:
        return
    # With no weights, what is left is each task's least energy or penalty.
    alone.market.ways["weight"] = 0.0
    alone.market.ways["due"] = 0.0
    alone.measure = NO_DELAY
    energy = yield from alone.evaluate(0 * point)
    best.raise_bound(energy + limits.delay)
    yield
    if by_makespan:
        # A longer schedule costs more than one that is known, is of no interest, or is not best.
        high = min(best.cost, best.ceiling, limits.cost) - energy
        whole = Span(limits.delay, max(high, limits.delay) * (1 + 1e-9))
    grid, usual = first_grid(plant, limits, min(whole.high, 4 * limits.horizon))
    dual = Dual(plant, grid, whole, limits.due)
    climbs = [Climb(dual, usual, np.zeros(dual.size), best.bound)]
    work, turn = 0, min(_TURN, _TURN_A_TASK * len(plant.tasks))
    dearest = limits.cost * (1 + 1e-6)
    while True:
        climb = min(climbs, key=lambda each: each.bound)
        for _ in climb.round():
            bound = min(best.ceiling, *(each.bound for each in climbs))
            best.raise_bound(math.inf if bound > dearest else bound)
            if best.proven:
                return
            work += climb.dual.work
            if work >= turn:
                work = 0
                yield
            # An empty span's prices would grow without limit.
            if climb.bound > min(best.cutoff, dearest):
                break
        else:
            if by_makespan and climb.rounds >= _ROUNDS_BEFORE_A_SPLIT and len(climbs) < _MOST_SPANS:
                low, high = climb.dual.span
                middle = math.sqrt(max(low, high / 100) * high)
                climbs.remove(climb)
                climbs += [climb.within(Span(low, middle)), climb.within(Span(middle, high))]
            elif climb.rounds >= _MOST_ROUNDS:
                return
