"""Linear bounds on each cell's idle time, in variables that say which tasks precede a pivot.

The price bound lets every cell choose its own order. Here the cells must agree on which tasks
come before a few pivots, and that is where most of the conflict lies: small tasks cannot be both
first and last, and two giants have only one order.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from mecopt.models.arrays import Bools, Floats, Ints

Cut = tuple[int, float, Floats]
"""(pivot, constant, weights): idle time ≥ constant + Σ_i weights_i × [i precedes the pivot]."""


def path_cut(pivot: int, send: Floats, run: Floats) -> Cut:
    """The idle time on the path through the pivot, exactly."""
    excess = send - run
    excess[pivot] = 0.0
    return pivot, float(send[pivot]), excess


def end_cuts(peak: int, send: Floats, run: Floats) -> Iterator[Cut]:
    """Johnson's rule on either side of the peak, stated for each size as a threshold.

    Take the first task that sends at least as long as the threshold, or the peak if that comes
    sooner. Only shorter tasks precede it, and they precede the peak too, so at best those that
    feed the server more than they take have done so. The back is the mirror image.
    """
    excess = send - run
    feeds, drains = excess < 0, excess >= 0
    for threshold in np.unique(send[feeds & (send <= send[peak])]):
        yield peak, float(threshold), excess * (feeds & (send < threshold))
    for threshold in np.unique(run[drains & (run <= run[peak])]):
        weights = excess * (drains & (run < threshold))
        yield peak, float(excess.sum() - weights.sum() + threshold), weights


def triples(pivots: list[int], tasks: int) -> Iterator[tuple[int, int, int]]:
    """Each set of three tasks with two pivots or more, as (task, pivot, pivot)."""
    for first, second in itertools.combinations(range(len(pivots)), 2):
        earlier = set(pivots[: second + 1])
        for task in range(tasks):
            if task not in earlier:
                yield task, pivots[first], pivots[second]


def idle_times(order: Ints, send: Floats, run: Floats) -> Floats:
    """By cell and position, the idle time on the path through that position."""
    sends = send[:, order]
    lags: Floats = (sends - run[order]).cumsum(axis=1) + run[order]
    return lags


def orders_around(pivots: list[int], before: Bools, send: Floats, run: Floats) -> list[Ints]:
    """Orders that respect `before[p, task]`, with each stretch in some cell's Johnson order."""
    chain = np.array(pivots)[np.argsort(before[:, pivots].sum(axis=1))]
    stretch = 2 * (len(pivots) - before.sum(axis=0))
    stretch[chain] = 2 * np.arange(len(pivots)) + 1
    ahead_of_peak = stretch < stretch[pivots[0]]
    lateness = [*(send >= run), ~ahead_of_peak]
    return [
        np.lexsort((np.where(late, -run, sends), late, stretch))
        for late, sends in zip(lateness, (*send, send[-1]), strict=True)
    ]
