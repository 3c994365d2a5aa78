"""Why a problem with energy budgets is infeasible: whose budget is short, and by how much."""

import math
from decimal import ROUND_FLOOR, Context

import numpy as np

from mecopt.models.arrays import Floats
from mecopt.models.errors import InfeasibleError, quoted
from mecopt.models.problem import Problem
from mecopt.models.problem.budgets import BUDGET_TOLERANCE, with_budgets, without_budgets
from mecopt.models.quantities.units import readable
from mecopt.solvers.contract.infeasibility import infeasible, no_schedule_exists, part_of
from mecopt.solvers.contract.options import Options, nested
from mecopt.solvers.engines.core.instance import instance_of
from mecopt.solvers.engines.core.task_bound import least_energies
from mecopt.solvers.engines.search import is_infeasible

_SECONDS, _SECONDS_A_TRY = 2.0, 0.25
_MOST_DOUBLINGS, _BISECTIONS, _MOST_NAMED = 40, 8, 4


def shortfall(problem: Problem, outer: Options) -> InfeasibleError:
    """The error for a problem that is proven infeasible. Each energy in it is proven too."""
    budgets, least = problem.hardware.energy_budget, least_energies(instance_of(problem))
    tightest = np.flatnonzero(budgets < math.inf)
    tightest = tightest[np.argsort(-least[tightest] / budgets[tightest], kind="stable")]
    if len(short := tightest[least[tightest] > budgets[tightest] * (1 + BUDGET_TOLERANCE)]):
        more = f". The budgets of {len(short) - 1:,} more are too small as well" * (len(short) > 1)
        return _error(problem, int(short[0]), least[short[0]], "however slowly it goes", more)
    options = nested(outer, _SECONDS)

    def fails(part: Problem) -> bool:
        return is_infeasible(part, nested(options, _SECONDS_A_TRY))

    if fails(free := without_budgets(problem)):
        tasks = np.arange(len(problem))
        error = no_schedule_exists(free, tasks, lambda some: fails(part_of(free, some)))
        error.problem = problem
        return error

    def fails_with(trial: Floats) -> bool:
        return fails(with_budgets(problem, trial))

    # Lift the budgets that play no part, the loosest first and many at a time.
    size = len(tightest)
    while size > 1 and not options.should_stop():
        size = (size + 1) // 2
        for part in np.array_split(tightest, math.ceil(len(tightest) / size))[::-1]:
            trial = np.where(np.isin(np.arange(len(budgets)), part), math.inf, budgets)
            if len(part) < len(tightest) and not options.should_stop() and fails_with(trial):
                budgets, tightest = trial, tightest[trial[tightest] < math.inf]
    u, others = int(tightest[0]), [quoted(problem.devices[v].name) for v in tightest[1:]]
    low, high = float(budgets[u]), math.inf
    for _ in range(_MOST_DOUBLINGS + _BISECTIONS):
        if options.should_stop() or high < low * (1 + 2.0**-_BISECTIONS):
            break
        middle = min(2 * low, (low + high) / 2)
        trial = np.where(np.arange(len(budgets)) == u, middle, budgets)
        low, high = (middle, high) if fails_with(trial) else (low, middle)
    others[_MOST_NAMED:] = [f"{len(others) - _MOST_NAMED:,} more"] * (len(others) > _MOST_NAMED)
    beside = f", beside the budget{'s' * (len(others) > 1)} of {', '.join(others)}" * bool(others)
    return _error(problem, u, low, f"within the deadlines and limits{beside}", "")


def _error(problem: Problem, u: int, joules: float, why: str, more: str) -> InfeasibleError:
    budget = float(problem.hardware.energy_budget[u])
    # Rounded down, to stay proven, and to enough digits to tell it from the budget.
    digits = 4 if joules == budget else min(max(3 - int(math.log10(joules / budget - 1)), 4), 12)
    needed = float(Context(digits, ROUND_FLOOR).create_decimal(joules))
    return infeasible(
        problem,
        f"device {quoted(problem.devices[u].name)} needs at least {readable(needed, 'J', digits)} "
        f"{why}, and its energy_budget is {readable(budget, 'J', digits)}{more}",
        "Raise it",
    )
