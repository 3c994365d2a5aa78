"""A strategy of your own, for `--plugin examples/my_strategy.py`."""

import numpy as np

import mecopt


@mecopt.strategy("smallest-first")
def smallest_first(problem: mecopt.Problem, options: mecopt.Options) -> mecopt.Schedule:
    """Send small tasks first, each at its best power."""
    return mecopt.best_powers(problem, np.argsort(problem.bits))
