"""Simulated annealing: seeded random numbers, the Metropolis rule and geometric cooling.

An engine brings its moves, as a kernel `try_moves(..., until)`. That takes a move whose cost rises
by less than `threshold(state)`, and adds to `state.work` until that has reached `until`.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from mecopt.solvers.engines.core.compiling import inner, record


def annealing_state(floats: str = "", integers: str = "") -> np.dtype[np.void]:
    """A record type with these fields, and with those that the functions here use."""
    return record(f"{floats} temperature cooling", f"{integers} seed work work_at_start")


@inner
def uniform(state: Any) -> float:
    """The next number in [0, 1): the top bits of Knuth's 64-bit linear congruence."""
    state.seed = state.seed * 6364136223846793005 + 1442695040888963407
    return float((state.seed >> 11) & (2**53 - 1)) / 2.0**53


@inner
def below(state: Any, count: int) -> int:
    """A whole number from 0 to count − 1."""
    return int(uniform(state) * count)


@inner
def cooled(state: Any) -> float:
    """The temperature, as a fraction of the first."""
    return math.exp(state.cooling * (state.work - state.work_at_start))


@inner
def threshold(state: Any) -> float:
    """The rise in cost that the next move may have."""
    return float(-state.temperature * cooled(state) * math.log(1 - uniform(state)))


def anneal(
    try_moves: Callable[[int], object], state: Any, hot: float, fall: float, work: int, turn: int
) -> Iterator[None]:
    """Cool from `hot` to `hot` × `fall` in so much work. Yields after each `turn` of it."""
    start = int(state["work"])
    state["temperature"], state["work_at_start"] = hot, start
    state["cooling"] = math.log(fall) / max(work, 1)
    for done in range(0, work, turn):
        try_moves(start + min(done + turn, work))
        yield
