"""Coordinate descent on places (Bi and Zhang, 2018)."""

import numpy as np

from mecopt.solvers.engines.heuristics.baselines.trials import Trials

_MOST_ENTRIES_A_BATCH = 200_000
# A smaller gain may be the convex solver's rounding.
_LEAST_GAIN = 1e-9


def descend(trials: Trials) -> None:
    """From random places, make the best change of one place, until none helps."""
    picks, size = trials.random.integers(trials.counts), len(trials.queue)
    tasks = np.repeat(np.arange(size), trials.counts - 1)
    steps = 1 + np.arange(len(tasks)) - np.searchsorted(tasks, tasks)
    cost, fault = (x[0] for x in trials.score(trials.queue[None], trials.places(picks)[None]))
    rows_a_batch = max(_MOST_ENTRIES_A_BATCH // size, 1)
    while True:
        start = picks
        for first in range(0, len(tasks), rows_a_batch):
            moved, by = tasks[first:][:rows_a_batch], steps[first:][:rows_a_batch]
            rows = np.tile(start, (len(moved), 1))
            rows[np.arange(len(moved)), moved] = (start[moved] + by) % trials.counts[moved]
            scores = trials.score(np.broadcast_to(trials.queue, rows.shape), trials.places(rows))
            best = np.lexsort(scores)[0]
            found, violation = scores.objective[best], scores.violation[best]
            if violation < fault or found + _LEAST_GAIN * abs(found) < cost:
                picks, cost, fault = rows[best], found, violation
        if picks is start:
            return
