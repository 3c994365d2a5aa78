"""Any other solver that Pyomo knows by name."""

import math
from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept

from mecopt.models.algebra import Model
from mecopt.models.errors import (
    InfeasibleError,
    SolverError,
    UnsupportedError,
    describe,
    quoted,
    unknown,
)
from mecopt.solvers.backends.outcome import Outcome
from mecopt.solvers.backends.scaled import ScaledCopy
from mecopt.solvers.backends.silence import silenced
from mecopt.solvers.options import GAP_REACHED, TIME_LIMIT

_ENDINGS = {
    pyo.TerminationCondition.optimal: GAP_REACHED,
    pyo.TerminationCondition.globallyOptimal: GAP_REACHED,
    pyo.TerminationCondition.locallyOptimal: "converged",
    pyo.TerminationCondition.feasible: "converged",
    pyo.TerminationCondition.maxTimeLimit: TIME_LIMIT,
}
# By a word in a solver's name: its option for the relative gap, and tighter tolerances.
_KNOWN: dict[str, tuple[str, dict[str, Any]]] = {
    "highs": ("mip_rel_gap", {"mip_feasibility_tolerance": 1e-9}),
    "scip": ("limits/gap", {"numerics/feastol": 1e-8, "display/verblevel": 0}),
}


def check_solver(name: str) -> None:
    """Refuse a solver that Pyomo does not know, or that is not installed."""
    with LoggingIntercept(module="pyomo"):
        try:
            available = pyo.SolverFactory(name).available(exception_flag=False)
        except Exception:  # Each interface raises in its own way.
            available = False
    if not available and name not in pyo.SolverFactory:
        raise unknown("solver", name, pyo.SolverFactory)
    if not available:
        raise UnsupportedError(f"Pyomo cannot find the solver {quoted(name)}. Install it first.")


def solve_with(
    name: str, model: Model, *, time_limit: float, gap: float, options: Mapping[str, Any] | None
) -> Outcome:
    """Solve a scaled copy through Pyomo's classic interface, and load the point that it finds."""
    copy, solver = ScaledCopy(model), pyo.SolverFactory(name)
    settings = dict(options or {})
    for word, (gap_option, tolerances) in _KNOWN.items():
        if word in name:
            settings = {gap_option: gap, **tolerances, **settings}
    limit = {"timelimit": math.ceil(time_limit)} if math.isfinite(time_limit) else {}
    try:
        with silenced():
            results = solver.solve(copy.model, load_solutions=False, options=settings, **limit)
        ending = results.solver.termination_condition
        if found := ending in _ENDINGS and len(results.solution) > 0:
            copy.model.solutions.load_from(results)
    except Exception as error:
        raise SolverError(f"{name} stopped with an error: {describe(error)}") from error
    if ending == pyo.TerminationCondition.infeasible:
        raise InfeasibleError(f"the model is infeasible, according to {name}.")
    if ending not in _ENDINGS:
        raise SolverError(f"{name} stopped with the status {ending}.")
    objective = None
    if found:
        copy.load_back()
        objective = copy.unscaled(pyo.value(copy.model.objective))
    bound = results.problem.lower_bound if copy.flat.sign > 0 else results.problem.upper_bound
    return Outcome(_ENDINGS[ending], objective, copy.unscaled(bound), 1)
