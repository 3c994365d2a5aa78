"""`solve_model`: from a changed P1 to a result that honours the change."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.common.modeling import unique_component_name

from mecopt.models.errors import bad_input
from mecopt.models.formulations.algebra import Model
from mecopt.models.quantities.units import Quantity
from mecopt.solvers.backends.availability import installed_solver
from mecopt.solvers.backends.reading.components import suffixes
from mecopt.solvers.backends.reading.standard_form import to_standard_form
from mecopt.solvers.backends.reading.variables import values_kept_on_failure
from mecopt.solvers.backends.silence import exclusive
from mecopt.solvers.contract.options import Options
from mecopt.solvers.contract.result import Restriction, Result
from mecopt.solvers.user_models.adapters import adapter_for
from mecopt.solvers.user_models.changes import Changes
from mecopt.solvers.user_models.duals import fill_duals
from mecopt.solvers.user_models.feasibility_check import FeasibilityCheck
from mecopt.solvers.user_models.refinement import Refinement

_SECONDS_FOR_DUALS = 2.0


def solve_model(
    model: Model,
    solver: str = "scip",
    *,
    convex: bool = False,
    time_limit: Quantity = 30.0,
    gap: Quantity = 1e-6,
    solver_options: Mapping[str, Any] | None = None,
) -> Result:
    """Solve a model from `build_model`, with whatever you have added or changed.

    The schedule is played out by the evaluator, and your constraints are checked on those
    numbers, to 1e-6 of their own size. The model's variables hold them afterwards.
    `objective` is the model's objective. If that is maximized, its bound is `upper_bound`.
    A `dual` suffix receives each row's shadow price, at the result's discrete choices.

    Args:
        model: From `build_model`, or from `p3_model` for a problem that is not classic.
        solver: A name from `mecopt solvers`, or of any other solver that Pyomo knows.
        convex: A promise that your nonlinear constraints and objective are convex.
        time_limit: Seconds.
        gap: The relative gap within which the result counts as optimal.
        solver_options: The solver's own options.

    Raises:
        UnsupportedError: A part of the model cannot be honoured. The message names it.
        InfeasibleError: No schedule meets the constraints.
        SolverError: None was found in time, or the solver failed.
    """
    with exclusive():
        form = to_standard_form(model)
        adapter = adapter_for(model)
        chosen, options = installed_solver(solver), Options(time_limit, gap)
        adapter.check_resolvable()
        with values_kept_on_failure(model), options.interruptible():
            changes = Changes(adapter)
            with _our_scales(model, changes):
                with _scratch_block(model, changes) as block:
                    refinement = Refinement(
                        adapter, form, changes, chosen, bool(convex), options, solver_options
                    )
                    refinement.search(block)
                result = refinement.result()
                fill_duals(model, changes.users_rows, max(options.remaining(), _SECONDS_FOR_DUALS))
            return replace(result, _restriction=_restriction(model, changes, refinement.check))


def _restriction(model: Model, changes: Changes, check: FeasibilityCheck) -> Restriction | None:
    sets = model.component_data_objects(pyo.SOSConstraint, active=True)
    names = [part.name for part in (*changes.users_rows, *sets)] + changes.limited
    names += [] if changes.keeps_objective else [check.objective.name]
    if not names:
        return None
    duals = next(iter(suffixes(model, "dual")), None) or ComponentMap()
    parts = tuple(dict.fromkeys(name.partition("[")[0] for name in names))
    return Restriction(parts, {row.name: duals.get(row) for row in check.binding()})


@contextmanager
def _our_scales(model: Model, changes: Changes) -> Iterator[None]:
    """The user's are as they were afterwards."""
    with ExitStack() as undo:
        if not hasattr(model, "scaling_factor"):
            model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.LOCAL)
            undo.callback(model.del_component, "scaling_factor")
        factors = model.scaling_factor
        if not isinstance(factors, pyo.Suffix):
            raise bad_input('"scaling_factor" must be a Suffix. Give yours another name.')
        if not factors.active:
            factors.activate()
            undo.callback(factors.deactivate)
        undo.callback(factors.update, list(factors.items()))
        undo.callback(factors.clear)
        changes.repair_scales(factors)
        yield


@contextmanager
def _scratch_block(model: Model, changes: Changes) -> Iterator[Model]:
    """A place for our own rows, which may stand in for the model's nonlinear rows."""
    with ExitStack() as undo:
        for row in changes.nonlinear_rows.values():
            undo.callback(row.activate)
        block = pyo.Block()
        model.add_component(unique_component_name(model, "mecopt_scratch"), block)
        undo.callback(model.del_component, block)
        yield block
