"""The families of problems that the benchmarks draw from."""

from collections.abc import Callable

import numpy as np

import mecopt

Family = Callable[[int, int], mecopt.Problem]


def _with_cycles(low: float, high: float) -> Family:
    def draw(count: int, seed: int) -> mecopt.Problem:
        random = np.random.default_rng(seed)
        return mecopt.Problem(random.uniform(0, 2000, count), random.uniform(low, high, count))

    return draw


def _heavy_tails(count: int, seed: int) -> mecopt.Problem:
    """Log-normal sizes with the paper's mean, and σ = 1.5."""
    random = np.random.default_rng(seed)
    bits = 1000 * random.lognormal(-(1.5**2) / 2, 1.5, count)
    return mecopt.Problem(bits, random.uniform(0, 1595, count))


FAMILIES: dict[str, Family] = {
    "paper": mecopt.generate,
    "fast server": lambda count, seed: mecopt.generate(count, seed, server_speed="2 GHz"),
    "heavy tails": _heavy_tails,
    "equal cycles": _with_cycles(797.5, 797.5),
    "nearly equal cycles": _with_cycles(750, 850),
    "five devices": lambda count, seed: mecopt.generate(count, seed, devices=5),
}
