"""The general P3 by Ipopt. It shares no code with the compiled solver, and so checks it."""

import numpy as np

from mecopt.models.arrays import Floats
from mecopt.models.errors import InfeasibleError, SolverError
from mecopt.models.formulations.algebra import Model
from mecopt.models.formulations.fixed_plan.build import general_p3
from mecopt.models.formulations.fixed_plan.lateness import ask_for_lateness
from mecopt.models.formulations.fixed_plan.values import read_schedule
from mecopt.models.problem import Problem
from mecopt.models.schedule import Schedule
from mecopt.models.schedule.evaluator import LateError, simulate
from mecopt.models.schedule.placement import Placement
from mecopt.models.schedule.timeline import Timeline
from mecopt.solvers.backends.ipopt import solve_unchecked
from mecopt.solvers.contract.options import Options
from mecopt.solvers.engines.core.compiling import Records
from mecopt.solvers.engines.core.instance import DECISION, DROPPED, LOCAL, Plan

# Ipopt meets a deadline only to its tolerance, or not at all if it is stopped.
_SPEEDUPS = (0.0, *(10.0**exponent for exponent in range(-10, 1)))
_CLEARLY_LATE = 1e-7
_LATE = "with these places and this order, not every deadline can be met. Move or drop a task."


def decisions_by_ipopt(problem: Problem, placed: Placement, options: Options) -> Schedule:
    """The best schedule with these places and this order; at the time limit, one that is valid."""
    model = general_p3(problem, placed)
    # Ipopt is slow to see that a model is infeasible, and may fail instead. So ask that first.
    fastest = _in_time(model, problem, placed, 1.0) or _least_late(problem, placed, options)
    stopped = options.should_stop()
    if not stopped:
        stopped = solve_unchecked(model, options.remaining()).stopped
    for speedup in _SPEEDUPS:
        if schedule := _in_time(model, problem, placed, speedup):
            return schedule
    if fastest is None or stopped == "converged":
        raise SolverError(f"Ipopt found no shares and speeds that meet the deadlines ({stopped}).")
    return fastest


def _in_time(model: Model, problem: Problem, placed: Placement, speedup: float) -> Schedule | None:
    try:
        return simulate(problem, read_schedule(model, problem, placed, speedup)).schedule
    except LateError:
        return None


def _least_late(problem: Problem, placed: Placement, options: Options) -> Schedule | None:
    """For a plan that is late at full pace and equal slices: only other slices can save it."""
    if problem.sharing != "slices":
        raise InfeasibleError(_LATE)
    if options.should_stop():
        return None
    model = general_p3(problem, placed)
    ask_for_lateness(model)
    outcome = solve_unchecked(model, options.remaining())
    if outcome.stopped == "converged" and model.stretch.value > _CLEARLY_LATE:
        raise InfeasibleError(_LATE)
    return _in_time(model, problem, placed, 1.0)


def timeline_by_ipopt(
    problem: Problem, plan: Plan, options: Options, fractions: Floats | None = None
) -> Timeline | None:
    """The plan at its best decisions; None if it must be late, or time ran out while it was."""
    order, place = plan.order, plan.place[plan.order]
    placed = Placement(
        order[place >= 0],
        order[place == LOCAL],
        order[place == DROPPED],
        place[place >= 0],
        order[np.argsort(place == DROPPED, kind="stable")],
        fractions,
    )
    try:
        return simulate(problem, decisions_by_ipopt(problem, placed, options))
    except InfeasibleError:
        return None
    except SolverError:
        if options.should_stop():
            return None
        raise


def decisions_of(problem: Problem, timeline: Timeline) -> Records:
    """A timeline's powers, shares and speeds."""
    decisions = np.zeros(len(problem), DECISION)
    decisions["power"], decisions["speed"] = timeline.schedule.powers, timeline.speeds
    decisions["share"] = timeline.shares[problem.device]
    return decisions
