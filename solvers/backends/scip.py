"""SCIP, for Pyomo models. Pyomo's preview solver interface is touched only here."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition

from mecopt.models.errors import InfeasibleError, SolverError, bad_input, describe, quoted, unknown
from mecopt.models.formulations.algebra import Model, nonconvex_rows
from mecopt.models.quantities import units
from mecopt.solvers.backends import arguments
from mecopt.solvers.backends.availability import require
from mecopt.solvers.backends.feasibility.checked_solve import solve_checked, violation_policy
from mecopt.solvers.backends.outcome import SOLVER_LIMIT, Outcome, without_bound
from mecopt.solvers.backends.reading.components import refusal
from mecopt.solvers.backends.reading.standard_form import StandardForm
from mecopt.solvers.backends.scaling.scaled_copy import ScaledCopy
from mecopt.solvers.backends.silence import silenced
from mecopt.solvers.backends.table import SCIP
from mecopt.solvers.contract import clock
from mecopt.solvers.contract.options import GAP_REACHED, INTERRUPTED, TIME_LIMIT

# Cuts gain little against big Ms, and by default SCIP spends seconds on them before it branches.
BRANCH_EARLY = {
    "separating/maxroundsroot": 5,
    "separating/aggregation/freq": -1,
    "presolving/maxrestarts": 0,
    "heuristics/mpec/freq": -1,
}
_STOPS = {
    TerminationCondition.convergenceCriteriaSatisfied: GAP_REACHED,
    TerminationCondition.maxTimeLimit: TIME_LIMIT,
    TerminationCondition.interrupted: INTERRUPTED,
    TerminationCondition.iterationLimit: SOLVER_LIMIT,
    TerminationCondition.objectiveLimit: SOLVER_LIMIT,
    # Pyomo's word for SCIP's limits on solutions, restarts and memory.
    TerminationCondition.unknown: SOLVER_LIMIT,
}
_SPLITS = "For a proof with splits under slices, use solve_model."
_INVERSES = {"asin": "sin", "acos": "cos", "atan": "tan"}
# SCIP's own clock starts only once Pyomo has handed the model over.
_HANDOVER_SECONDS_PER_VARIABLE = 5e-5


def solve_with_scip(
    model: Model,
    *,
    time_limit: float = 30.0,
    gap: float | None = 1e-6,
    convex: bool = False,
    warm_start: bool = False,
    options: Mapping[str, Any] | None = None,
) -> Outcome:
    """Solve a Pyomo model globally, and load the best point into the model's variables.

    For a P1 with divisible tasks under slices, it gives no bound. `solve_model` does.

    Args:
        model: A Pyomo model. Its `scaling_factor` suffix is honoured.
        time_limit: Seconds.
        gap: The relative gap at which to stop.
        convex: A promise that every nonlinear row is convex, which SCIP may not see by itself.
        warm_start: Start from the values of the integer variables, if all have one.
        options: SCIP's own parameters.

    Raises:
        InputError: A part of the model cannot be carried, or an argument cannot be used.
        InfeasibleError: SCIP proved that no point is feasible.
        SolverError: It failed in any other way.
    """
    deadline = clock.now() + arguments.seconds(time_limit)
    gap, settings = (
        units.quantity(0.0 if gap is None else gap, units.FRACTION, "gap", zero=True),
        arguments.settings(options),
    )
    convex = arguments.convexity(convex, model)
    warm_start = arguments.switch(warm_start, "warm_start")
    solve = scip_solver(deadline, gap, convex, warm_start, settings)
    try:
        outcome = solve_checked(model, solve, deadline, violation_policy(settings))
    except InfeasibleError:
        if nonconvex_rows(model):
            raise SolverError(
                f"SCIP found no point, which proves nothing here. {_SPLITS}"
            ) from None
        raise
    # On these rows SCIP's search finds good points, but now and then proves a false bound.
    return without_bound(outcome) if nonconvex_rows(model) else outcome


def scip_solver(
    deadline: float, gap: float, convex: bool, warm_start: bool, settings: Mapping[str, Any]
) -> Callable[[StandardForm], Outcome]:
    """What `solve_checked` takes."""
    require("pyscipopt")
    _check_parameters(settings)
    return partial(_solve, deadline, gap, convex, warm_start, settings)


def _solve(
    deadline: float,
    gap: float,
    convex: bool,
    warm_start: bool,
    settings: Mapping[str, Any],
    form: StandardForm,
) -> Outcome:
    copy = ScaledCopy(form, keep_convex=convex)
    check_functions(copy.form)
    starts = (x.value for x in copy.model.x.values() if x.is_integer())
    warm_start = warm_start and None not in starts
    handover = _HANDOVER_SECONDS_PER_VARIABLE * len(copy.form.variables)
    parameters = {
        **SCIP.options,
        "constraints/nonlinear/assumeconvex": convex,
        # Substituting variables lets SCIP rewrite a convex row into one that is convex only at
        # integer points. It would still assume convexity, and prove a false bound.
        "presolving/donotaggr": convex,
        "presolving/donotmultaggr": convex,
    }
    try:
        with silenced():
            results = SolverFactory("scip_direct").solve(
                copy.model,
                time_limit=min(max(deadline - clock.now() - handover, 1e-3), 1e19),
                rel_gap=gap,
                warmstart_discrete_vars=warm_start,
                solver_options={**parameters, **settings},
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
        for x, value in results.solution_loader.get_vars().items():
            x.set_value(value, skip_validation=True)
        copy.load_back()
    return Outcome(
        stopped=_STOPS[ending],
        objective=copy.objective(results.incumbent_objective) if found else None,
        bound=copy.unscaled(results.objective_bound),
        iterations=int(results.extra_info["NNodes"]),
    )


def check_functions(form: StandardForm) -> None:
    """Refuse the functions that SCIP lacks, and that no identity gives it."""
    for row in (form.objective, *form.rows):
        for name in sorted(row.functions & _INVERSES.keys()):
            raise refusal(
                row.source,
                f"uses {name}, which SCIP lacks. Use Ipopt, or put a bounded variable y in its "
                f"place, with {_INVERSES[name]}(y) equal to its argument.",
            )


def _check_parameters(settings: Mapping[str, Any]) -> None:
    if not settings:
        return
    import pyscipopt

    with silenced():
        trial = pyscipopt.Model()
        for key, value in settings.items():
            try:
                trial.setParam(key, value)
            except KeyError:
                raise unknown("SCIP parameter", key, trial.getParams()) from None
            except Exception:  # PySCIPOpt raises plain Exception.
                raise bad_input(
                    f"SCIP rejects {quoted(value)} for {quoted(key)}. Check its type and range."
                ) from None
