"""The paper's benchmark."""

import numpy as np

from mecopt.models.problem import Problem
from mecopt.models.schedule import Schedule
from mecopt.solvers.heuristics import full_power
from mecopt.solvers.options import Options
from mecopt.solvers.registry import strategy


@strategy("random")
def random(problem: Problem, options: Options) -> Schedule:
    """The paper's benchmark: a random order at full power."""
    return full_power(problem, np.random.default_rng(options.seed).permutation(len(problem)))
