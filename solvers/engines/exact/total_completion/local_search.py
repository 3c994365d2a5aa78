"""Better orders, by annealing on a few cells.

Gain: over the general moves, under a third of the gap at 5,000 tasks.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.core.annealing import anneal, annealing_state, below, threshold, uniform
from mecopt.solvers.engines.core.compiling import Records, kernel
from mecopt.solvers.engines.core.incumbent import Stage
from mecopt.solvers.engines.exact.total_completion.sequences import (
    Cells,
    Sequences,
    append,
    cost_range,
)

_STATE = annealing_state("", "started")
_CELLS = 20
_FARTHEST = 40
_STEPS_A_TURN = 400_000
# As shares of the gap for each task.
_HOT, _COLD = 0.3, 0.005


class _Order(NamedTuple):
    """An order, the lags before each position, and what each position adds."""

    order: Ints
    lags: Floats
    costs: Floats


def improve(sequences: Sequences, coolings: int) -> Stage:
    """Cool from the best order that many times, each twice as slowly as the last."""
    best, state = sequences.best, np.zeros(1, _STATE)
    for cooling in range(coolings):
        cells = sequences.cells(_CELLS, np.empty(0))
        shape = (sequences.count + 1, len(cells.edges) - 1)
        now, trial = (
            _Order(best.plan.order.copy(), np.zeros(shape), np.zeros(sequences.count))
            for _ in range(2)
        )
        state["started"], scale = 0, (best.cost - best.bound) / sequences.count
        work = min(2000 * sequences.count, 5 * _STEPS_A_TURN) << cooling
        # With few moves for each task, heat does more harm than there is time to mend.
        hot = _HOT * min(1.0, work / (20_000 * sequences.count))
        moves = partial(_try_moves, cells, now, trial, state)
        for _ in anneal(moves, state[0], hot * scale, min(_COLD / hot, 0.1), work, _STEPS_A_TURN):
            sequences.offer(now.order)
            yield


@kernel
def _try_moves(cells: Cells, now: _Order, trial: _Order, states: Records, until: int) -> None:
    """Swap two tasks or move one, mostly near the front. Work is counted in positions costed."""
    state, count = states[0], len(now.order)
    if not state.started:
        state.started = 1
        for j in range(count):
            now.costs[j] = append(cells, j, now.order[j], now.lags[j], now.lags[j + 1])
    while state.work < until and count > 1:
        first = int((count - 1) * uniform(state) ** 2)
        last = min(first + int(_FARTHEST ** uniform(state)), count - 1)
        shift = below(state, 3) - 1
        for j in range(first, last + 1):
            trial.order[j] = now.order[min(max(j + shift, first), last)]
        if shift <= 0:
            trial.order[first] = now.order[last]
        if shift >= 0:
            trial.order[last] = now.order[first]
        allowed, j, before = threshold(state), first, now.lags[first]
        while j < count:
            if j > last and (j - last) % 8 == 1:
                least, most = cost_range(cells, j, before, now.lags[j])
                if least > allowed or most - least <= 1e-7 * state.temperature:
                    allowed -= least
                    break
            if j > last:
                trial.order[j] = now.order[j]
            trial.costs[j] = append(cells, j, trial.order[j], before, trial.lags[j + 1])
            allowed -= trial.costs[j] - now.costs[j]
            j, before = j + 1, trial.lags[j + 1]
        state.work += j - first + 2
        if allowed >= 0:
            for k in range(first, j):
                now.order[k], now.costs[k] = trial.order[k], trial.costs[k]
                for c in range(cells.levels[k].cell + 1):
                    now.lags[k + 1, c] = trial.lags[k + 1, c]
