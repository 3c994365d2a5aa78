"""Greedy insertion: each task in turn goes where the plan so far costs least."""

import numpy as np

from mecopt.models.arrays import Ints
from mecopt.solvers.engines.baselines.trials import Trials

_MOST_ENTRIES_A_BATCH = 4_000_000


def insert_greedily(trials: Trials, evaluations: int) -> None:
    """Try each place at as many of the last positions as the budget allows, and at least one."""
    queue, counts = trials.queue, trials.counts
    order, place = queue[:0], trials.places(np.zeros_like(counts))
    places_left = int(counts.sum())
    for task in queue.tolist():
        if trials.options.should_stop():
            break
        count = int(counts[task])
        affordable = (evaluations - 1 - trials.used) // places_left
        positions = min(affordable, len(order) + 1, _MOST_ENTRIES_A_BATCH // (count * len(queue)))
        orders = _with(order, task, max(positions, 1) if trials.order_matters else 1)
        places = np.tile(place, (count * len(orders), 1))
        places[:, task] = np.tile(trials.places(np.arange(count), task), len(orders))
        orders = np.repeat(orders, count, axis=0)
        row = 0
        if len(orders) > 1:
            scores = trials.scorer.score(orders, places)
            row = int(np.lexsort(scores)[0])
            trials.used += len(scores.objective)
        order, place, places_left = orders[row], places[row], places_left - count
    trials.score(np.concatenate((order, queue[len(order) :]))[None], place[None])


def _with(order: Ints, task: int, positions: int) -> Ints:
    """The order with the task last, then last but one, and so on."""
    return np.array([np.insert(order, len(order) - back, task) for back in range(positions)])
