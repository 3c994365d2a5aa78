"""A schedule from a solver's point in a big-M P1 that is convex."""

import math
from contextlib import suppress
from functools import partial

import pyomo.environ as pyo

from mecopt.models.errors import InfeasibleError, InputError, SolverError
from mecopt.models.formulations.algebra import Model
from mecopt.models.formulations.general.times import elapsed
from mecopt.models.formulations.general.values import read_schedule
from mecopt.models.schedule.timeline import Timeline
from mecopt.solvers.backends.dispatch import solve_with
from mecopt.solvers.backends.repair import first_valid, nearby_schedules
from mecopt.solvers.backends.table import Solver
from mecopt.solvers.contract.options import Options

# By these shares of a deadline or a budget, a further solve keeps inside it.
_MARGINS = (1e-7, 1e-6)


def valid_solution(solver: Solver, model: Model, options: Options) -> Timeline | None:
    """The point at its own fractions and speeds, or near them. The model is used up.

    No pace mends a fraction that is a little off, or a device that is both late and overspent.
    Then the same plan is solved again, with a margin.
    """
    problem = model.problem
    read = partial(read_schedule, model, problem)
    for margin in (0.0, *_MARGINS):
        if margin:
            _keep_inside(model, margin)
            try:
                outcome = solve_with(solver, model, options.remaining(), 1e-7, branch_early=True)
            except (InfeasibleError, SolverError):
                return None
            if outcome.objective is None:
                return None
        # A tolerance may have left a tiny part with no share or slice at all.
        with suppress(InputError):
            if (found := first_valid(problem, nearby_schedules(problem, read))) is not None:
                return found
    return None


def _keep_inside(model: Model, margin: float) -> None:
    for variable in model.component_data_objects(pyo.Var):
        if variable.is_binary() and variable.value is not None:
            variable.fix(round(variable.value))
    finish = elapsed(model, "finish")
    for i, task in model.limits.elapsed.items():
        if math.isfinite(task.deadline):
            finish[i].setub(min(task.latest, task.deadline * (1 - margin)))
        if math.isfinite(task.budget):
            spent = model.device_energy[task.device]
            model.within_energy_budget[task.device] = spent <= task.budget * (1 - margin)
