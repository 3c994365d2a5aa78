"""One call for every solver of the table."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from mecopt.models.formulations.algebra import Model
from mecopt.solvers.backends import arguments
from mecopt.solvers.backends.by_name import solve_by_name
from mecopt.solvers.backends.feasibility.checked_solve import Policy, solve_checked
from mecopt.solvers.backends.ipopt import ipopt_solver
from mecopt.solvers.backends.option_files import without_stray_options
from mecopt.solvers.backends.outcome import Outcome
from mecopt.solvers.backends.reading.standard_form import StandardForm
from mecopt.solvers.backends.scip import BRANCH_EARLY, scip_solver
from mecopt.solvers.backends.table import IPOPT_LIBRARY, Solver
from mecopt.solvers.backends.tangents import has_tangents, solve_by_tangents
from mecopt.solvers.contract import clock


def solve_with(
    solver: Solver,
    model: Model,
    time_limit: float,
    gap: float = 1e-6,
    *,
    convex: bool = True,
    warm_start: bool = False,
    branch_early: bool = False,
    options: Mapping[str, Any] | None = None,
    policy: Policy = "refuse",
) -> Outcome:
    """Solve a model, check the point, and load it.

    Only SCIP takes a `warm_start`, and the hint to `branch_early`, which suits big Ms.
    """
    deadline, given = clock.now() + time_limit, arguments.settings(options)
    if solver.is_scip:
        settings = solver.options | (BRANCH_EARLY if branch_early else {}) | given
        solve = scip_solver(deadline, gap, convex, warm_start, settings)
    elif solver.interface == (IPOPT_LIBRARY,):
        solve = ipopt_solver(model, deadline, convex, given, solver.options)
    else:
        settings = without_stray_options(solver) | given
        solve = partial(_by_name, solver, deadline, gap, convex, settings)
    return solve_checked(model, solve, deadline, policy)


def _by_name(
    solver: Solver,
    deadline: float,
    gap: float,
    convex: bool,
    settings: Mapping[str, Any],
    form: StandardForm,
) -> Outcome:
    if convex and solver.needs_tangents and has_tangents(form):
        linear = partial(solve_by_name, solver, deadline, gap / 2, settings)
        return solve_by_tangents(linear, deadline, gap, form)
    return solve_by_name(solver, deadline, gap, settings, form)
