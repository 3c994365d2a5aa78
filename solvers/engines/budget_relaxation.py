"""Energy budgets, relaxed to problems that a stronger engine takes.

A budget's multiplier adds to its device's η. Any engine's bound at those weights, less the
multipliers times the budgets, is a bound. Its plan, at the best powers within the budgets, is a
schedule, and P3 then gives the next multipliers.
"""

import math
from collections.abc import Callable
from itertools import islice

import numpy as np

from mecopt.models.arrays import Floats
from mecopt.models.errors import InputError
from mecopt.models.problem.budgets import BUDGET_TOLERANCE, without_budgets
from mecopt.models.problem.soundness import check_optimum_exists
from mecopt.models.problem.tasks import by_number
from mecopt.models.schedule.evaluator import device_energies, placement_of
from mecopt.solvers.contract.options import nested
from mecopt.solvers.engines.convex import driver
from mecopt.solvers.engines.convex.powers import played
from mecopt.solvers.engines.convex.subproblem import MOST_TASKS, Subproblem, prices_of
from mecopt.solvers.engines.core.dual_ascent import quasi_newton
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.core.instance import plan_of
from mecopt.solvers.engines.core.task_bound import least_energies

_MOST_ROUNDS, _MOST_TRIALS = 12, 100
# Shares of the time that is left: in all, and for one relaxed problem.
_IN_ALL, _EACH = 0.6, 0.1


class _Dual:
    """Its argument is what each budget is worth: the multiplier times the budget."""

    def __init__(
        self, best: Incumbent, search: Callable[[Incumbent], None], seconds: float
    ) -> None:
        self._best, self._search, budgets = best, search, best.problem.hardware.energy_budget
        self.limited = np.flatnonzero(budgets < math.inf)
        self.budgets = budgets[self.limited] * (1 + BUDGET_TOLERANCE)
        self.options = nested(best.options, min(_IN_ALL * best.options.remaining(), seconds))
        self._subproblem = Subproblem.for_local_search(best.instance)
        # The best argument so far, with its value; and P3's for the last plan, if it has any.
        self.peak, self.height = np.zeros(len(self.limited)), -math.inf
        self.suggested: Floats | None = None

    def __call__(self, worth: Floats) -> tuple[float, Floats]:
        best, prices = self._best, np.zeros(len(self._best.problem.devices))
        prices[self.limited], self.suggested = worth / self.budgets, None
        relaxed = without_budgets(best.problem, prices)
        own = Incumbent(relaxed, nested(self.options, _EACH * self.options.time_limit), quiet=True)
        own.gap = best.gap / 2 / (1 + worth.sum() / best.cost if best.cost > 0 else 1.0)
        self._search(own)
        best.nodes += own.nodes
        best.raise_bound(own.bound - float(worth.sum()) * (1 + 1e-14))
        if own.cost == math.inf:
            return -math.inf, np.zeros(len(worth))
        plan = plan_of(relaxed, placement_of(relaxed, own.schedule))
        if self._subproblem.offer(best, plan) == driver.SOLVED:
            prices = prices_of(best.problem, plan, self._subproblem.workspace.decisions)
            self.suggested = prices[self.limited] * self.budgets
        best.done()
        if (value := own.cost - float(worth.sum())) > self.height:
            self.peak, self.height = worth, value
        spent = device_energies(relaxed, played(relaxed, own.schedule))
        return value, spent[self.limited] / self.budgets - 1


def _can_relax(best: Incumbent) -> bool:
    """With a price on its energy, a task that nothing waits for would slow without limit."""
    problem = best.problem
    relaxed = without_budgets(
        problem, np.where(problem.hardware.energy_budget < math.inf, 1.0, 0.0)
    )
    try:
        check_optimum_exists(relaxed.workload, relaxed.setting, relaxed.urgency, by_number)
    except InputError:
        return False
    is_short = least_energies(best.instance) > problem.hardware.energy_budget
    return len(problem) <= MOST_TASKS and not is_short.any()


def relax_budgets(
    best: Incumbent, search: Callable[[Incumbent], None], most_seconds: float
) -> None:
    """Raise the bound and offer plans. `search` takes any problem."""
    if not _can_relax(best):
        return
    dual, problem = _Dual(best, search, most_seconds), best.problem
    # At first, about what the device's delay would cost.
    seconds = problem.cycles / problem.server_speed + problem.bits / problem.channel.bandwidth
    worth = np.bincount(problem.device, seconds, len(problem.devices))[dual.limited].astype(float)
    for _ in range(_MOST_ROUNDS):
        before, excess = best.cost, dual(worth)[1]
        if best.proven or dual.options.should_stop():
            return
        if best.cost >= before * (1 - best.gap / 10) and before < math.inf:
            break
        worth = worth * np.where(excess > 0, 4, 1) if dual.suggested is None else dual.suggested
    if dual.height == -math.inf:
        return
    # Several plans tie at the best multipliers, so none of them has those as its own.
    scale = dual.peak + 0.01 * dual.peak.mean() + 1e-300
    unit = max(min(best.cost - best.bound, scale.sum()), 1e-300)
    step = scale * min(math.sqrt(unit / scale.sum()), 0.3)

    def height(point: Floats) -> tuple[float, Floats]:
        value, slope = dual(point * step)
        return value / unit, slope * step / unit

    for _ in islice(quasi_newton(height, dual.peak / step), _MOST_TRIALS):
        if best.proven or dual.options.should_stop():
            return
