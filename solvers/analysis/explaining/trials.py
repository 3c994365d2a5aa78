"""What-ifs: a result's plan, solved again with one thing changed."""

import math
import warnings
from typing import Any

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.models.errors import InfeasibleError, InputWarning, SolverError, UnsupportedError
from mecopt.models.problem import Problem
from mecopt.models.problem.origin import origin_of
from mecopt.models.schedule.evaluator import LateError, simulate
from mecopt.models.schedule.placement import place_tasks
from mecopt.models.schedule.timeline import Timeline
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

    A plan says which tasks are split, by listing them in both `order` and `local`. Their fractions
    are chosen anew.

    Attributes:
        objective: The plan's net objective at those powers. `delay` and `finish` go with it.
        is_tuned: Whether the result's own powers are as good.
        is_local: Whether the plan splits tasks under slices, where a trial is only a local search.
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
        self._fractions = result.timeline.fractions
        self.is_local = self.problem.sharing == "slices" and bool(result.timeline.is_split.any())
        self.objective, line, self._prices = self._solved(self.problem)
        self.delay, self.finish = (line.delay, line.finish) if line else (math.nan, np.empty(0))
        self._fractions = line.fractions if line else self._fractions
        self.is_tuned = result.timeline.net_objective <= self.objective * (1 + TOLERANCE)
        self._noise = _CLOSED_FORM_NOISE if self.problem.is_classic else _ITERATION_NOISE
        self._noise = TOLERANCE if self.is_local else self._noise

    def _solved(
        self, problem: Problem, **changes: Ints
    ) -> tuple[float, Timeline | None, Floats | None]:
        """The best objective, which is infinite if late and NaN if unknown; and its timeline.

        A plan with splits gives its budgets' prices too: at fixed fractions they may not be unique.
        """
        plan: dict[str, Any] = self.plan | changes
        if len(problem.servers) == 1:
            del plan["servers"]  # Naming the only server would just cost a check.
        try:
            if "divisible" in problem.features and np.isin(plan["order"], plan["local"]).any():
                from mecopt.solvers.analysis.explaining.refitting import refitted

                schedule, prices = refitted(problem, plan, self._fractions)
            else:
                schedule, prices = best_powers(problem, **plan), None
            timeline = simulate(problem, schedule)
        except InfeasibleError:
            return math.inf, None, None
        except (SolverError, UnsupportedError, LateError):
            return math.nan, None, None
        return timeline.net_objective, timeline, prices

    def budget_prices(self) -> Floats:
        """By device, in s/J: what more energy saves the plan, at the margin."""
        from mecopt.solvers.engines.convex.subproblem import budget_prices

        problem, plan = origin_of(self.problem).rebased, dict[str, Any](self.plan)
        if (prices := self._prices) is None:
            prices = budget_prices(problem, place_tasks(problem, **plan))
        worth = prices * np.nan_to_num(problem.hardware.energy_budget, posinf=0.0)
        return np.where(worth > TOLERANCE * self.objective, prices, 0.0)

    def gain(self, problem: Problem, **changes: Ints) -> float:
        """By how much a change lowers the objective."""
        gain = self.objective - self._solved(problem, **changes)[0]
        if abs(gain) <= self._noise * self.objective:
            return 0.0
        # With the same plan, every problem that is tried is easier. A loss is the search's failure.
        return math.nan if self.is_local and gain < 0 and not changes else gain
