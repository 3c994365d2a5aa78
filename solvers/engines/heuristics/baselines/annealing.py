"""Simulated annealing, with the Metropolis rule and geometric cooling."""

import math

import numpy as np

from mecopt.models.arrays import Ints
from mecopt.solvers.engines.heuristics.baselines.trials import Trials

_SAMPLE = 20
_FIRST_ACCEPTANCE = 0.5
_COOLING = 1e-3


class _Metropolis:
    """Takes its scale from the first rises that it sees, so that no unit matters."""

    def __init__(self) -> None:
        self._rises: list[float] = []

    def chance(self, rise: float, progress: float) -> float:
        if rise <= 0:
            return 1.0
        if len(self._rises) < _SAMPLE:
            self._rises.append(rise)
        usual = sum(self._rises) / len(self._rises)
        return math.pow(_FIRST_ACCEPTANCE, rise / usual / _COOLING**progress)


def anneal(trials: Trials) -> None:
    """From random places and the order of arrival, until the budget is spent."""

    def score(order: Ints, picks: Ints) -> tuple[float, float]:
        scores = trials.score(order[None], trials.places(picks)[None])
        return float(scores.objective[0]), float(scores.violation[0])

    order, picks = trials.queue, trials.random.integers(trials.counts)
    objective, violation = score(order, picks)
    by_objective, by_violation = _Metropolis(), _Metropolis()
    while True:
        moved = _neighbour(trials, order, picks)
        cost, fault = score(*moved)
        progress = trials.used / trials.budget
        if violation > 0:
            chance = by_violation.chance(fault - violation, progress)
        else:
            chance = 0.0 if fault > 0 else by_objective.chance(cost - objective, progress)
        if trials.random.random() < chance:
            (order, picks), objective, violation = moved, cost, fault


def _neighbour(trials: Trials, order: Ints, picks: Ints) -> tuple[Ints, Ints]:
    """Another place for one task; or, as often, a swap or a shift in the order."""
    random, movable = trials.random, trials.movable
    if len(movable) and (not trials.order_matters or random.random() < 0.5):
        task, picks = movable[random.integers(len(movable))], picks.copy()
        picks[task] = (picks[task] + random.integers(1, trials.counts[task])) % trials.counts[task]
        return order, picks
    here = random.integers(len(order))
    there = (here + random.integers(1, len(order))) % len(order)
    if random.random() < 0.5:
        return np.insert(np.delete(order, here), there, order[here]), picks
    order = order.copy()
    order[here], order[there] = order[there], order[here]
    return order, picks
