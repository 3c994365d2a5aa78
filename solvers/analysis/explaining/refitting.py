"""A plan that splits tasks, solved again with their fractions free.

With them fixed, hardware that speeds up only one of two parts would seem to be worth nothing.
"""

from typing import Any

import numpy as np

from mecopt.models.arrays import Floats
from mecopt.models.errors import SolverError
from mecopt.models.problem import Problem
from mecopt.models.problem.origin import origin_of
from mecopt.models.schedule import Schedule
from mecopt.models.schedule.placement import place_tasks
from mecopt.solvers.engines.convex import driver
from mecopt.solvers.engines.convex.fractions import descend
from mecopt.solvers.engines.convex.subproblem import Subproblem, prices_of, raise_unless_solved
from mecopt.solvers.engines.core.compiling import Records
from mecopt.solvers.engines.core.instance import Plan, instance_of, plan_of, schedule_of

_GAP = 1e-6
_LEAST_SENT = 1e-8


def refitted(problem: Problem, plan: dict[str, Any], start: Floats) -> tuple[Schedule, Floats]:
    """The schedule, and its budgets' prices. A split task is in both `order` and `local`.

    Under slices it is a local search, from the fractions `start` where a task had one.
    """
    problem, tasks = origin_of(problem).rebased, np.arange(len(problem))
    sent = np.isin(tasks, plan["order"])
    split = sent & np.isin(tasks, plan["local"])
    kept = np.where(split, np.where(start % 1 > 0, 1 - start, 0.5), 0.0)
    # With no cycles, less is always better to send, and P3 takes no range for that fraction.
    least = (split & (problem.cycles == 0)) * (1 - _LEAST_SENT)
    bounds = least, np.where(least > 0, least, split)
    places = plan_of(problem, place_tasks(problem, **plan, fractions=sent - kept))
    subproblem, is_convex = Subproblem(instance_of(problem)), problem.sharing == "queue"
    found = None if is_convex else _descend(subproblem, places, bounds, kept)
    if found is None:
        # Under slices this relaxes the plan, which proves it late or gives another start.
        subproblem.keep(*bounds)
        ending, decisions = subproblem.solve(places), subproblem.workspace.decisions
        if is_convex or ending not in (driver.SOLVED, driver.UNDECIDED):
            raise_unless_solved(problem, places, subproblem, ending)
            found = decisions if _is_converged(subproblem) else None
        else:
            found = _descend(subproblem, places, bounds, decisions["kept"].copy())
    if found is None:
        raise SolverError("the best fractions were not found.")
    return schedule_of(problem, places, found), prices_of(problem, places, found)


def _is_converged(subproblem: Subproblem) -> bool:
    """A solve that stalls still gives a schedule, but its cost and prices would mislead."""
    return subproblem.objective <= subproblem.bound * (1 + _GAP)


def _descend(
    subproblem: Subproblem, plan: Plan, bounds: tuple[Floats, Floats], kept: Floats
) -> Records | None:
    """No part is removed here, as that would change the plan."""
    subproblem.workspace.decisions["kept"] = kept
    found = descend(subproblem, plan, bounds, None)
    is_converged = found is not None and found.objective <= subproblem.bound * (1 + _GAP)
    return found.decisions if found and is_converged else None
