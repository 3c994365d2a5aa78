"""Ipopt's P3 for the searches, which speak of plans and choices."""

import numpy as np

from mecopt.models.errors import InfeasibleError, SolverError
from mecopt.models.problem import Problem
from mecopt.models.schedule.evaluator import simulate
from mecopt.models.schedule.placement import Placement
from mecopt.models.schedule.timeline import Timeline
from mecopt.solvers.contract import clock
from mecopt.solvers.contract.options import Options
from mecopt.solvers.engines.core.compiling import Records
from mecopt.solvers.engines.core.instance import DECISION, DROPPED, LOCAL, Plan


def timeline_by_ipopt(problem: Problem, plan: Plan, options: Options) -> Timeline | None:
    """The plan at its best decisions; None if it must be late, or time ran out while it was."""
    with clock.paused():
        from mecopt.solvers.engines.convex.ipopt import decisions_by_ipopt

    order, place = plan.order, plan.place[plan.order]
    placed = Placement(
        order[place >= 0], order[place == LOCAL], order[place == DROPPED], place[place >= 0]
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
