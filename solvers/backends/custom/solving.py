"""`solve_model`: from a changed P1 to a result that honours the change."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from mecopt.models.errors import bad_input
from mecopt.models.formulations.algebra import Model
from mecopt.models.quantities.units import Quantity
from mecopt.solvers.backends import other
from mecopt.solvers.backends.custom.changes import Changes
from mecopt.solvers.backends.custom.kinds import kind_of
from mecopt.solvers.backends.custom.rounds import Rounds
from mecopt.solvers.backends.screening import screen
from mecopt.solvers.backends.silence import exclusive
from mecopt.solvers.contract.options import Options
from mecopt.solvers.contract.result import Result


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

    Args:
        model: From `build_model`, or from `p3_model` for a problem that needs format 2.
        solver: "scip", or the name of any other Pyomo solver that takes integer variables.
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
        screen(model)
        kind = kind_of(model)
        if solver != "scip":
            other.check_solver(solver)
        options = Options(time_limit, gap)
        kind.check_resolvable()
        with _values_kept_on_failure(model), options.interruptible():
            changes = Changes(kind)
            with _scratch_block(model, changes) as block:
                rounds = Rounds(kind, changes, solver, bool(convex), options, solver_options)
                rounds.search(block)
            return rounds.result()


@contextmanager
def _values_kept_on_failure(model: Model) -> Iterator[None]:
    """Schedules are written over all of P1's variables, the fixed ones too."""
    values = [(variable, variable.value) for variable in model.component_data_objects(pyo.Var)]
    try:
        yield
    except BaseException:
        for variable, value in values:
            variable.set_value(value, skip_validation=True)
        raise


@contextmanager
def _scratch_block(model: Model, changes: Changes) -> Iterator[Model]:
    """A place for our own rows and scales. The user's model is as it was afterwards."""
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
        changes.mend_scales(factors)
        for row in changes.curves.values():
            undo.callback(row.activate)
        block = pyo.Block()
        model.add_component(unique_component_name(model, "mecopt_scratch"), block)
        undo.callback(model.del_component, block)
        yield block
