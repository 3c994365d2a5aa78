"""Two Lagrangian bounds: one by sorting, at any size, and one by a linear assignment.

Position j ends no sooner than θ × the first j sends + (1 − θ) × the first j runs. Each cell of
prices takes its own θ, and its own best order for that.

With a price ν_j for the lane at each position, task i at position j costs
g_i(ν_j) + b_i (W_j − ν_{j+1}). That is a bound whenever the prices never rise and ν_j ≤ W_j.
"""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression, linear_sum_assignment

from mecopt.models.arrays import Floats
from mecopt.solvers.engines.core.dual_ascent import Subgradient
from mecopt.solvers.engines.exact.total_completion.sequences import Sequences

_SAMPLE = 1500
_HALVINGS = 9
_TASKS_A_TURN = 200_000


def start(sequences: Sequences) -> None:
    """A first schedule, and the bound of the server alone."""
    sequences.offer(
        np.argsort(
            sequences.runs + sequences.answer(sequences.weights[:1])[1][0] / 2, kind="stable"
        )
    )
    sequences.best.raise_bound(
        _floor(sequences) + float(np.sort(sequences.runs) @ sequences.weights[:-1])
    )


def _floor(sequences: Sequences) -> float:
    return sequences.fixed + float(
        sequences.lane.answer(np.zeros(1))[0][sequences.links, 0] @ sequences.bits
    )


def bound_by_levels(sequences: Sequences) -> Generator[None, None, Floats]:
    """Returns the price of the lane at each position that the θ imply."""
    weights, by_run = sequences.weights[:-1], np.argsort(sequences.runs, kind="stable")
    even = weights[:: max(sequences.count // 40, 1)]
    edges = np.union1d(sequences.lane.edges(float(weights[0]), 20, np.empty(0)), even)
    paces = sequences.lane.cells(edges)[1]
    stride = -(-sequences.count // _SAMPLE)
    sample, runs = by_run[stride // 2 :: stride], sequences.runs
    bound = _floor(sequences) + float(runs[by_run] @ weights)
    order, waiting, prices = by_run[:0], by_run, np.zeros(sequences.count)
    for c in range(len(edges) - 2, -1, -1):
        sends = sequences.bits * paces[sequences.links, c]
        shares = np.clip(weights - edges[c], 0.0, edges[c + 1] - edges[c])
        mix = _best_mix(sends[sample], runs[sample], shares[stride // 2 :: stride])
        keys = mix * sends + (1 - mix) * runs
        bound += max(float((np.sort(keys) - runs[by_run]) @ shares), 0.0)
        sequences.best.raise_bound(bound)
        prices += mix * shares
        due = np.count_nonzero(shares) - len(order)
        if due > 0:
            waiting = waiting[np.argsort(keys[waiting], kind="stable")]
            order, waiting = np.append(order, waiting[:due]), waiting[due:]
        if c % (_TASKS_A_TURN // (sequences.count + 10 * _SAMPLE) + 1) == 0:
            yield
    sequences.offer(order)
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


_ENTRIES_A_TURN = 150_000


class Duals(NamedTuple):
    """The lane's prices, the costs by position and task, and each task's dual value."""

    prices: Floats
    costs: Floats
    values: Floats


def _costs(sequences: Sequences, prices: Floats) -> tuple[Floats, Floats]:
    charges, sends = sequences.answer(prices)
    return charges + np.outer(
        sequences.weights[:-1] - np.append(prices[1:], 0.0), sequences.runs
    ), sends


def bound_by_positions(
    sequences: Sequences, prices: Floats, rounds: int
) -> Generator[None, None, Duals]:
    """Tune the prices, starting from these."""
    best, caps, positions = sequences.best, sequences.weights[:-1], np.arange(sequences.count)
    floor = max(float(sequences.lane.prices[-1]) / 100, 1e-12 * caps[-1])
    scale = np.maximum((prices + sequences.lane.prices) / 2, 1e-6 * caps[-1]) ** 1.5
    # Taking the last duals off the costs changes no assignment, and makes the next much quicker.
    shift = np.zeros(sequences.count)

    def project(point: Floats) -> Floats:
        falling = isotonic_regression(np.minimum(point, caps), weights=1 / scale, increasing=False)
        return np.append(caps[0], np.minimum(np.maximum(falling.x, floor), caps)[1:])

    def measure(point: Floats) -> tuple[float, Floats]:
        costs, sends = _costs(sequences, point)
        order = linear_sum_assignment(costs - shift)[1]
        slope = sends[positions, order] - np.append(0.0, sequences.runs[order[:-1]])
        slope[0] = 0.0
        return sequences.fixed + float(costs[positions, order].sum()), slope

    prices = project(prices)
    ascent = Subgradient(prices, *measure(prices), 0.5, scale)
    for k in range(rounds):
        if k % 40 == 0:
            shift = _task_duals(_costs(sequences, ascent.point)[0], shift)
        if (trial := ascent.trial(best.cost)) is not None:
            trial = project(trial)
            ascent.take(trial, *measure(trial))
        best.raise_bound(ascent.value)
        if k % (_ENTRIES_A_TURN // (sequences.count**2 + 5000) + 1) == 0:
            yield
    costs = _costs(sequences, ascent.point)[0]
    sequences.offer(linear_sum_assignment(costs - shift)[1].astype(np.int64))
    return Duals(ascent.point, costs, _task_duals(costs, shift))


def _task_duals(costs: Floats, guess: Floats) -> Floats:
    """Values at which each position likes its own task best: the mean of two extreme sets."""
    reduced = costs - guess
    order = linear_sum_assignment(reduced)[1]
    regret = np.empty_like(costs)
    regret[order] = reduced - reduced[np.arange(len(order)), order, None]
    return guess + (_distances(regret) - _distances(np.ascontiguousarray(regret.T))) / 2


def _distances(lengths: Floats) -> Floats:
    distances, changed = np.zeros(len(lengths)), np.arange(len(lengths))
    noise = 1e-13 * np.abs(lengths).max()
    for _ in lengths:
        reached = (distances[changed, None] + lengths[changed]).min(axis=0)
        changed = np.flatnonzero(reached < distances - noise)
        if not len(changed):
            break
        distances[changed] = reached[changed]
    return distances
