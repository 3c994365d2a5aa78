"""The paper's benchmark."""

import numpy as np

from mecopt.models.frame import Frame
from mecopt.models.frame.allocation import Allocation
from mecopt.models.kinds import by_kind
from mecopt.models.problem import Problem
from mecopt.models.problem.features import FRAME
from mecopt.models.schedule import Schedule
from mecopt.solvers.contract import clock
from mecopt.solvers.contract.options import Options
from mecopt.solvers.contract.registry import built_in
from mecopt.solvers.contract.result import Solution
from mecopt.solvers.engines.frames import with_best_times
from mecopt.solvers.engines.heuristics import alternation
from mecopt.solvers.engines.heuristics.johnson import full_power


def _of_frame(frame: Frame, options: Options) -> Allocation:
    tosses = np.random.default_rng(options.seed).random(len(frame)) < 0.5
    return with_best_times(frame, tosses | (frame.cpu_speed == 0))


@built_in("random", alternation.SUPPORTS | FRAME, engine="random_plans")
@by_kind(frame=_of_frame)
def random(problem: Problem, options: Options) -> Schedule | Solution:
    """The paper's benchmark: a random order at full power. In a frame, random modes."""
    if not problem.is_classic:
        with clock.paused():
            from mecopt.solvers.engines.heuristics.alternation.random_plans import (
                first_draw_in_time,
            )

        return first_draw_in_time(problem, options)
    return full_power(problem, np.random.default_rng(options.seed).permutation(len(problem)))
