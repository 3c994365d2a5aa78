"""Seeded random numbers inside kernels, from a record with an integer field `seed`."""

from typing import Any

from mecopt.solvers.engines.core.compiling import inner


@inner
def uniform(state: Any) -> float:
    """The next number in [0, 1): the top bits of Knuth's 64-bit linear congruence."""
    state.seed = state.seed * 6364136223846793005 + 1442695040888963407
    return float((state.seed >> 11) & (2**53 - 1)) / 2.0**53


@inner
def below(state: Any, count: int) -> int:
    """A whole number from 0 to count − 1."""
    return int(uniform(state) * count)
