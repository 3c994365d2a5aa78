"""The general P3, put together from its parts."""

from mecopt.models.errors import UnsupportedError
from mecopt.models.formulations.algebra import Model, new_model
from mecopt.models.formulations.fixed_plan import SUPPORTS, processors
from mecopt.models.formulations.fixed_plan.budgets import add_budgets
from mecopt.models.formulations.fixed_plan.data import add_data
from mecopt.models.formulations.fixed_plan.downlink import add_returns
from mecopt.models.formulations.fixed_plan.objective import DELAYS, add_objective
from mecopt.models.formulations.fixed_plan.precedence import add_arcs
from mecopt.models.formulations.fixed_plan.radio import add_band, add_radio
from mecopt.models.formulations.fixed_plan.sizes import add_sizes, add_start
from mecopt.models.formulations.fixed_plan.splitting import add_split_arcs, add_split_runs
from mecopt.models.formulations.fixed_plan.timing import add_deadlines, add_run_ends, add_timing
from mecopt.models.problem import Problem
from mecopt.models.problem.features import require
from mecopt.models.schedule.placement import Placement

MAX_POSITIONS = 30_000


def check_size(tasks: int) -> None:
    """Refuse a model that would take too long to build."""
    if tasks > MAX_POSITIONS:
        raise UnsupportedError(
            f"a Pyomo model of {tasks:,} tasks is over the limit of {MAX_POSITIONS:,}. "
            "Use best_powers, which needs no model."
        )


def general_p3(problem: Problem, placed: Placement) -> Model:
    """Choose the send times, run times, shares and slices for these places, fractions and order."""
    require(problem, SUPPORTS, "the general P3")
    check_size(len(placed.order) + len(placed.local))
    model = new_model("P3")
    add_data(model, problem, placed)
    add_band(model, problem)
    add_radio(model, problem)
    if problem.sharing == "slices":
        processors.add_slices(model)
    else:
        processors.add_queues(model)
    processors.add_cpus(model)
    processors.add_runs(model)
    add_returns(model, problem, placed)
    add_timing(model)
    if placed.fractions is None:
        add_run_ends(model)
        add_arcs(model, problem)
    else:
        add_split_runs(model)
        add_split_arcs(model, problem)
    add_deadlines(model)
    DELAYS[problem.delay](model)
    add_objective(model)
    add_budgets(model, problem)

    add_start(model, problem)
    add_sizes(model)
    # `solve_model` builds it again, to see what the user has changed.
    model.problem, model.placed = problem, placed
    return model
