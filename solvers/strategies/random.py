"""The paper's benchmark."""

import numpy as np

from mecopt.models.problem import Problem
from mecopt.models.schedule import Schedule
from mecopt.solvers.contract import clock
from mecopt.solvers.contract.options import Options
from mecopt.solvers.contract.registry import built_in
from mecopt.solvers.contract.result import Solution
from mecopt.solvers.engines.heuristics import alternation
from mecopt.solvers.engines.heuristics.johnson import full_power


@built_in("random", alternation.SUPPORTS, engine="random_plans")
def random(problem: Problem, options: Options) -> Schedule | Solution:
    """The paper's benchmark: a random order at full power."""
    if not problem.is_classic:
        with clock.paused():
            from mecopt.solvers.engines.heuristics.alternation.random_plans import (
                first_draw_in_time,
            )

        return first_draw_in_time(problem, options)
    return full_power(problem, np.random.default_rng(options.seed).permutation(len(problem)))
