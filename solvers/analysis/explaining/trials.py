"""What-ifs: a result's plan, solved again with one thing changed."""

import math
import warnings
from typing import Any

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.models.errors import InfeasibleError, InputWarning, SolverError, UnsupportedError
from mecopt.models.problem import Problem
from mecopt.models.schedule.evaluator import LateError, simulate
from mecopt.solvers.contract.result import Result
from mecopt.solvers.engines.convex.powers import best_powers

MORE = 1.01
TOLERANCE = 1e-6
# Smaller gains are noise. P3 has a closed form in the paper's model, and is iterated in others.
_CLOSED_FORM_NOISE, _ITERATION_NOISE = 1e-11, 1e-8


def quietly() -> warnings.catch_warnings:
    """For changing a problem: whatever is implausible in it has been pointed out already."""
    return warnings.catch_warnings(action="ignore", category=InputWarning)


class Trials:
    """Changes to a result, each measured against its own plan at the best powers.

    Attributes:
        objective: The plan's net objective at those powers. `delay` and `finish` go with it.
        is_tuned: Whether the result's own powers are as good.
    """

    def __init__(self, result: Result) -> None:
        schedule = result.schedule
        self.problem = result.problem
        self.plan = {
            "order": schedule.order,
            "local": schedule.local,
            "dropped": schedule.dropped,
            "servers": result.timeline.servers,
        }
        self.objective, self.delay, self.finish = self._solved(self.problem)
        self.is_tuned = result.timeline.net_objective <= self.objective * (1 + TOLERANCE)
        self._noise = _CLOSED_FORM_NOISE if self.problem.is_classic else _ITERATION_NOISE

    def _solved(self, problem: Problem, **changes: Ints) -> tuple[float, float, Floats]:
        """The best objective, delay and finishes. Infinite if late, and NaN if unknown."""
        plan: dict[str, Any] = self.plan | changes
        if len(problem.servers) == 1:
            del plan["servers"]  # Naming the only server would just cost a check.
        try:
            timeline = simulate(problem, best_powers(problem, **plan))
        except InfeasibleError:
            return math.inf, math.inf, np.empty(0)
        except (SolverError, UnsupportedError, LateError):
            return math.nan, math.nan, np.empty(0)
        return timeline.net_objective, timeline.delay, timeline.finish

    def gain(self, problem: Problem, **changes: Ints) -> float:
        """By how much a change lowers the objective."""
        gain = self.objective - self._solved(problem, **changes)[0]
        return 0.0 if abs(gain) <= self._noise * self.objective else gain
