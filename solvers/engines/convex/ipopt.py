"""The general P3 by Ipopt. It shares no code with the compiled solver, and so checks it."""

from functools import partial

import numpy as np

from mecopt.models.arrays import Floats
from mecopt.models.errors import InfeasibleError, SolverError
from mecopt.models.formulations.algebra import Model
from mecopt.models.formulations.fixed_plan.build import general_p3
from mecopt.models.formulations.fixed_plan.lateness import ask_for_lateness
from mecopt.models.formulations.fixed_plan.values import read_schedule
from mecopt.models.problem import Problem
from mecopt.models.schedule import Schedule
from mecopt.models.schedule.evaluator import simulate
from mecopt.models.schedule.placement import Placement
from mecopt.models.schedule.timeline import Timeline
from mecopt.solvers.backends.ipopt import solve_unchecked
from mecopt.solvers.backends.repair import first_valid, nearby_schedules
from mecopt.solvers.contract.options import Options
from mecopt.solvers.engines.core.compiling import Records
from mecopt.solvers.engines.core.instance import DECISION, DROPPED, LOCAL, Plan

# Ipopt meets a deadline or a budget only to its tolerance, or not at all if it is stopped.
_STEPS = tuple(10.0**exponent for exponent in range(-10, 1))
_CLEARLY_LATE = 1e-7


def decisions_by_ipopt(problem: Problem, placed: Placement, options: Options) -> Schedule:
    """The best schedule with these places, fractions and order; at the time limit, a valid one."""
    model = general_p3(problem, placed)
    # Ipopt is slow to see that a model is infeasible, and may fail instead. So ask that first.
    fallback = _valid(model, problem, placed, 1.0, 0.0) or _least_late(problem, placed, options)
    stopped = options.should_stop()
    if not stopped:
        stopped = solve_unchecked(model, options.remaining()).stopped
    read = partial(read_schedule, model, problem, placed)
    if (found := first_valid(problem, nearby_schedules(problem, read, _STEPS))) is not None:
        return found.schedule
    if fallback is None or stopped == "converged":
        raise SolverError(
            f"Ipopt found no shares and speeds that meet every {_limits(problem)} ({stopped})."
        )
    return fallback


def _limits(problem: Problem) -> str:
    if "energy-budget" not in problem.features:
        return "deadline"
    return "deadline and budget" if "deadlines" in problem.features else "budget"


def _valid(model: Model, problem: Problem, placed: Placement, *hastes: float) -> Schedule | None:
    found = first_valid(problem, (read_schedule(model, problem, placed, h) for h in hastes))
    return None if found is None else found.schedule


def _least_late(problem: Problem, placed: Placement, options: Options) -> Schedule | None:
    """For a plan that fails at full pace and equal slices: only other slices can save it.

    Under a budget, so can another pace.
    """
    impossible = InfeasibleError(
        f"with these places and this order, not every {_limits(problem)} can be met. "
        "Move or drop a task."
    )
    if problem.sharing != "slices" and "energy-budget" not in problem.features:
        raise impossible
    if options.should_stop():
        return None
    model = general_p3(problem, placed)
    ask_for_lateness(model)
    outcome = solve_unchecked(model, options.remaining())
    if outcome.stopped == "converged" and model.stretch.value > _CLEARLY_LATE:
        raise impossible
    return _valid(model, problem, placed, 1.0, 0.0)


def timeline_by_ipopt(
    problem: Problem, plan: Plan, options: Options, fractions: Floats | None = None
) -> Timeline | None:
    """The plan at its best decisions; None if it must be late, or time ran out while it was.

    `fractions` says by task how much is sent, for those that the plan sends. By default, all.
    """
    order, place = plan.order, plan.place[plan.order]
    if fractions is not None:
        fractions = np.where(plan.place >= 0, fractions, 0.0)
        place = np.where((place >= 0) & (fractions[order] == 0), LOCAL, place)
        fractions = fractions if ((fractions > 0) & (fractions < 1)).any() else None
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
    """A timeline's powers, shares, speeds and fractions."""
    decisions = np.zeros(len(problem), DECISION)
    decisions["power"], decisions["speed"] = timeline.schedule.powers, timeline.speeds
    decisions["share"] = timeline.shares[problem.device]
    if timeline.local_parts is not None:
        decisions["kept"] = (timeline.servers >= 0) * (1 - timeline.fractions)
        decisions["local_speed"] = timeline.local_parts.speed
    return decisions
