"""Any other solver that Pyomo knows by name."""

import math
import re
from collections.abc import Mapping
from functools import partial
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from mecopt.models.errors import (
    InfeasibleError,
    SolverError,
    UnsupportedError,
    bad_input,
    describe,
    quoted,
    unknown,
)
from mecopt.models.formulations.algebra import Model
from mecopt.solvers.backends import arguments
from mecopt.solvers.backends.feasibility.checked_solve import solve_checked
from mecopt.solvers.backends.option_files import without_stray_options
from mecopt.solvers.backends.outcome import CONVERGED, FINISHED, SOLVER_LIMIT, Outcome
from mecopt.solvers.backends.reading.components import refusal
from mecopt.solvers.backends.reading.standard_form import StandardForm
from mecopt.solvers.backends.scaling.scaled_copy import ScaledCopy
from mecopt.solvers.backends.scip import PARAMETERS, check_functions
from mecopt.solvers.backends.silence import silenced
from mecopt.solvers.contract import clock
from mecopt.solvers.contract.options import GAP_REACHED, INTERRUPTED, TIME_LIMIT

_ENDINGS = {
    pyo.TerminationCondition.optimal: GAP_REACHED,
    pyo.TerminationCondition.globallyOptimal: GAP_REACHED,
    pyo.TerminationCondition.locallyOptimal: CONVERGED,
    pyo.TerminationCondition.feasible: CONVERGED,
    pyo.TerminationCondition.maxTimeLimit: TIME_LIMIT,
    pyo.TerminationCondition.userInterrupt: INTERRUPTED,
    pyo.TerminationCondition.maxIterations: SOLVER_LIMIT,
    pyo.TerminationCondition.maxEvaluations: SOLVER_LIMIT,
    pyo.TerminationCondition.minFunctionValue: SOLVER_LIMIT,
    pyo.TerminationCondition.resourceInterrupt: SOLVER_LIMIT,
}
# Some interfaces have no word for a limit. With a point in hand, these are taken as one.
_UNNAMED = (pyo.TerminationCondition.unknown, pyo.TerminationCondition.other)
_LINEAR_ONLY = ("highs", "glpk", "cbc")
_USUAL_ARGUMENT = re.compile(r"(key|keyword argument) '(load_solutions|options|timelimit)'")
_WITHOUT_SOS = ("highs", "glpk")
# By a word in a solver's name: its option for the relative gap, and tighter tolerances.
_KNOWN: dict[str, tuple[str, dict[str, Any]]] = {
    "highs": ("mip_rel_gap", {"mip_feasibility_tolerance": 1e-9}),
    "scip": ("limits/gap", PARAMETERS),
    "gurobi": ("MIPGap", {"FeasibilityTol": 1e-9, "IntFeasTol": 1e-9, "OptimalityTol": 1e-9}),
}


def check_solver(name: str) -> None:
    """Refuse a solver that Pyomo does not know, or that is not installed."""
    if not isinstance(name, str):
        raise bad_input(f'must be a name, such as "highs", not {quoted(name)}.', "solver")
    with silenced(), LoggingIntercept(module="pyomo"):
        try:
            available = pyo.SolverFactory(name).available(exception_flag=False)
        except Exception:  # Each interface raises in its own way.
            available = False
    if not available and name not in pyo.SolverFactory:
        raise unknown("solver", name, pyo.SolverFactory)
    if not available:
        raise UnsupportedError(f"Pyomo cannot find the solver {quoted(name)}. Install it first.")


def solve_by_name(
    name: str, model: Model, *, time_limit: float, gap: float, options: Mapping[str, Any] | None
) -> Outcome:
    """Solve a scaled copy through Pyomo's classic interface, and load the point that it finds."""
    deadline = clock.now() + time_limit
    settings = without_stray_options(name) | arguments.settings(options)
    return solve_checked(model, partial(_solve, name, deadline, gap, settings), deadline)


def _solve(
    name: str, deadline: float, gap: float, settings: dict[str, Any], form: StandardForm
) -> Outcome:
    copy, solver = ScaledCopy(form), pyo.SolverFactory(name)
    time_limit = max(deadline - clock.now(), 1e-3)
    _check_supported(name, copy.form)
    for word, (gap_option, tolerances) in _KNOWN.items():
        if word in name:
            settings = {gap_option: gap, **tolerances, **settings}
    limit = {"timelimit": math.ceil(time_limit)} if math.isfinite(time_limit) else {}
    try:
        with silenced():
            if isinstance(solver, PersistentSolver):
                solver.set_instance(copy.model)
            results = solver.solve(copy.model, load_solutions=False, options=settings, **limit)
            ending = results.solver.termination_condition
            if found := (ending in _ENDINGS or ending in _UNNAMED) and len(results.solution) > 0:
                # Pyomo would not load the point of a run that was cut short.
                results.solver.status = pyo.SolverStatus.ok
                copy.model.solutions.load_from(results)
    except Exception as error:
        if isinstance(error, TypeError | ValueError) and _USUAL_ARGUMENT.search(str(error)):
            raise UnsupportedError(
                f"{name} does not take a time limit and options as Pyomo's other solvers do, or "
                'hand back its point before loading it. Use "scip", "highs" or another of those.'
            ) from error
        raise SolverError(f"{name} stopped with an error: {describe(error)}") from error
    if ending == pyo.TerminationCondition.infeasible:
        raise InfeasibleError(f"the model is infeasible, according to {name}.")
    if ending not in _ENDINGS and not found:
        raise SolverError(f"{name} stopped with the status {ending}.")
    stopped, objective = _ENDINGS.get(ending, SOLVER_LIMIT), None
    if found and (ignored := copy.violated_discrete()) is None:
        copy.load_back()
        objective = copy.objective()
    elif found and stopped in FINISHED:
        raise refusal(
            ignored, f"is discrete (an integer or an SOS), which {name} ignored. Use SCIP."
        )
    bound = results.problem.lower_bound if copy.form.sign > 0 else results.problem.upper_bound
    return Outcome(stopped, objective, copy.unscaled(bound), 1)


def _check_supported(name: str, form: StandardForm) -> None:
    """Name the part that a solver is known not to take. Its own error would name the copy's."""
    if "scip" in name:
        check_functions(form)
    if form.ordered_sets and any(word in name for word in _WITHOUT_SOS):
        raise refusal(form.ordered_sets[0].source, f"is an SOS, which {name} lacks. Use SCIP.")
    if any(word in name for word in _LINEAR_ONLY):
        # HiGHS takes a quadratic objective, but not with integers.
        has_integers = any(variable.is_integer() for variable in form.variables)
        for row in [form.objective, *form.rows] if has_integers else form.rows:
            if row.nonlinear is not None:
                raise refusal(row.source, f"is not linear, as {name} needs it to be. Use SCIP.")
