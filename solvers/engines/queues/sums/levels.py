"""A bound and an order by sorting alone, at any size.

Position j ends no sooner than θ × the first j sends + (1 − θ) × the first j runs. Each cell of
prices takes its own θ, and its own best order for that.
"""

from collections.abc import Generator

import numpy as np

from mecopt.models.arrays import Floats
from mecopt.solvers.engines.queues.sums.line import Line

_SAMPLE = 1500
_HALVINGS = 9
_TASKS_A_TURN = 200_000


def start(line: Line) -> None:
    """A first schedule, and the bound of the server alone."""
    line.offer(np.argsort(line.runs + line.answer(line.weights[:1])[1][0] / 2, kind="stable"))
    line.best.raise_bound(_floor(line) + float(np.sort(line.runs) @ line.weights[:-1]))


def _floor(line: Line) -> float:
    return line.fixed + float(line.lane.answer(np.zeros(1))[0][line.links, 0] @ line.bits)


def bound_by_levels(line: Line) -> Generator[None, None, Floats]:
    """Returns the price of the lane at each position that the θ imply."""
    weights, by_run = line.weights[:-1], np.argsort(line.runs, kind="stable")
    even = weights[:: max(line.count // 40, 1)]
    edges = np.union1d(line.lane.edges(float(weights[0]), 20, np.empty(0)), even)
    paces = line.lane.cells(edges)[1]
    stride = -(-line.count // _SAMPLE)
    sample, runs = by_run[stride // 2 :: stride], line.runs
    bound = _floor(line) + float(runs[by_run] @ weights)
    order, waiting, prices = by_run[:0], by_run, np.zeros(line.count)
    for c in range(len(edges) - 2, -1, -1):
        sends = line.bits * paces[line.links, c]
        shares = np.clip(weights - edges[c], 0.0, edges[c + 1] - edges[c])
        mix = _best_mix(sends[sample], runs[sample], shares[stride // 2 :: stride])
        keys = mix * sends + (1 - mix) * runs
        bound += max(float((np.sort(keys) - runs[by_run]) @ shares), 0.0)
        line.best.raise_bound(bound)
        prices += mix * shares
        due = np.count_nonzero(shares) - len(order)
        if due > 0:
            waiting = waiting[np.argsort(keys[waiting], kind="stable")]
            order, waiting = np.append(order, waiting[:due]), waiting[due:]
        if c % (_TASKS_A_TURN // (line.count + 10 * _SAMPLE) + 1) == 0:
            yield
    line.offer(order)
    return prices


def _best_mix(sends: Floats, runs: Floats, shares: Floats) -> float:
    excess = sends - runs
    if excess @ shares <= 0:
        return 0.0
    low, high = 0.0, 1.0
    for _ in range(_HALVINGS):
        mix = (low + high) / 2
        rises = excess[np.argsort(runs + mix * excess)] @ shares > 0
        low, high = (mix, high) if rises else (low, mix)
    return 1.0 if high == 1 else (low + high) / 2
