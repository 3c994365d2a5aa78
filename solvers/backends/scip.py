"""SCIP, for any Pyomo model. Pyomo's preview solver interface is touched only here."""

from collections.abc import Mapping
from typing import Any

from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition

from mecopt.models.algebra import Model
from mecopt.models.errors import InfeasibleError, SolverError, UnsupportedError, describe
from mecopt.solvers import clock
from mecopt.solvers.backends.availability import missing
from mecopt.solvers.backends.outcome import Outcome
from mecopt.solvers.backends.scaled import ScaledCopy
from mecopt.solvers.backends.silence import silenced
from mecopt.solvers.options import GAP_REACHED, INTERRUPTED, TIME_LIMIT

_STOPS = {
    TerminationCondition.convergenceCriteriaSatisfied: GAP_REACHED,
    TerminationCondition.maxTimeLimit: TIME_LIMIT,
    TerminationCondition.interrupted: INTERRUPTED,
}
# SCIP's own clock starts only once Pyomo has handed the model over.
_HANDOVER_SECONDS_PER_VARIABLE = 5e-5


def solve_with_scip(
    model: Model,
    *,
    time_limit: float = 30.0,
    gap: float = 1e-6,
    convex: bool = False,
    warm_start: bool = False,
    options: Mapping[str, Any] | None = None,
) -> Outcome:
    """Solve a Pyomo model globally, and load the best point into the model's variables.

    Args:
        model: Any Pyomo model. Its `scaling_factor` suffix is honoured.
        time_limit: Seconds.
        gap: The relative gap at which to stop.
        convex: A promise that every nonlinear row is convex, which SCIP may not see by itself.
        warm_start: Start from the values of the integer variables, if all have one.
        options: SCIP's own parameters.

    Raises:
        InfeasibleError: SCIP proved that no point is feasible.
        SolverError: It failed in any other way.
    """
    deadline = clock.now() + time_limit
    if reason := missing("pyscipopt"):
        raise UnsupportedError(reason)
    copy = ScaledCopy(model)
    starts = (x.value for x in copy.model.x.values() if x.is_integer())
    warm_start = warm_start and None not in starts
    handover = _HANDOVER_SECONDS_PER_VARIABLE * len(copy.flat.variables)
    parameters = {
        "numerics/feastol": 1e-8,
        "constraints/nonlinear/assumeconvex": convex,
        # Substituting variables lets SCIP rewrite a convex row into one that is convex only at
        # integer points. It would still assume convexity, and prove a false bound.
        "presolving/donotaggr": convex,
        "presolving/donotmultaggr": convex,
        "display/verblevel": 0,
    }
    try:
        with silenced():
            results = SolverFactory("scip_direct").solve(
                copy.model,
                time_limit=min(max(deadline - clock.now() - handover, 1e-3), 1e19),
                rel_gap=gap,
                warmstart_discrete_vars=warm_start,
                solver_options={**parameters, **(options or {})},
                raise_exception_on_nonoptimal_result=False,
                load_solutions=False,
            )
    except Exception as error:  # PySCIPOpt raises plain Exception.
        raise SolverError(f"SCIP stopped with an error: {describe(error)}") from error

    ending = results.termination_condition
    if ending == TerminationCondition.provenInfeasible:
        raise InfeasibleError("the model is infeasible: no point meets all of its constraints.")
    if ending not in _STOPS:
        raise SolverError(f"SCIP stopped with the status {ending.name}.")
    found = results.solution_status != SolutionStatus.noSolution
    if found:
        results.solution_loader.load_vars()
        copy.load_back()
    return Outcome(
        stopped=_STOPS[ending],
        objective=copy.unscaled(results.incumbent_objective) if found else None,
        bound=copy.unscaled(results.objective_bound),
        iterations=int(results.extra_info["NNodes"]),
    )
