"""The engine for any mix: schedules, bounds and a tree, in turns."""

import math
from itertools import islice

import numpy as np

from mecopt.models.schedule.one_order import allowed_order
from mecopt.models.schedule.reach import pair_count
from mecopt.solvers.contract import clock
from mecopt.solvers.engines.convex.subproblem import MOST_TASKS, Subproblem
from mecopt.solvers.engines.core.incumbent import Incumbent, Stage, take_turns
from mecopt.solvers.engines.core.instance import LOCAL, Plan
from mecopt.solvers.engines.core.load_bound import LoadBound
from mecopt.solvers.engines.core.modes import Modes
from mecopt.solvers.engines.core.task_bound import task_bound
from mecopt.solvers.engines.exact.task_graphs import has_one_plan
from mecopt.solvers.engines.exact.task_graphs.branch_and_bound import branch
from mecopt.solvers.engines.exact.task_graphs.local_search import improve
from mecopt.solvers.engines.exact.task_graphs.relaxation import path_bound
from mecopt.solvers.engines.heuristics.list_scheduling import offer_rounding

_MOST_MODES, _TURNS_FOR_A_PROOF = 2_000_000, 10
# The MILP needs a good schedule for its horizon, and the tree is quicker for a few tasks.
_TURNS_BEFORE_THE_MILP, _FEW = 3, 8


def _raise_bound(best: Incumbent) -> Stage:
    problem = best.problem
    if pair_count(problem) + len(problem) > _MOST_MODES or best.options.should_stop():
        return
    best.raise_bound(task_bound(best.instance))
    if problem.delay == "makespan" and not best.over:
        modes = Modes(best.instance)
        best.raise_bound(path_bound(best, modes))
        if not best.over:
            loads = LoadBound(best, modes)
            *_, smoothing = loads.tune()
            loads.sharpen()
            is_plain = not problem.features & {"slices", "max-devices", "drops"}
            if is_plain and not best.options.should_stop():
                offer_rounding(best, loads, smoothing)
    yield
    yield from [None] * _TURNS_BEFORE_THE_MILP
    is_linear = problem.sharing == "queue" and problem.delay in ("makespan", "none")
    if is_linear and problem.must_run.all() and len(problem) > _FEW and 0 < best.cost < math.inf:
        with clock.paused():
            from mecopt.solvers.engines.exact.task_graphs.milp_bound import rounds
        yield from rounds(best, Modes(best.instance))


def _is_settled_by_p3(best: Incumbent) -> bool:
    problem, count = best.problem, len(best.problem)
    if count > MOST_TASKS or not has_one_plan(problem):
        return False
    place = np.where(problem.hardware.cpu_speed > 0, LOCAL, problem.links.start[:-1])[
        problem.device
    ]
    subproblem = Subproblem(best.instance)
    subproblem.offer(best, Plan(allowed_order(problem, np.arange(count, dtype=np.int64)), place))
    best.raise_bound(subproblem.bound)
    return best.proven


def search(best: Incumbent) -> None:
    """Close the gap, or do the best that the time allows."""
    if _is_settled_by_p3(best):
        return
    take_turns(best, improve(best), _raise_bound(best), branch(best))


def prove_bound(best: Incumbent) -> None:
    """The bounds, up to the MILP's relaxation, and a few turns of the others."""
    if _is_settled_by_p3(best):
        return
    others = (islice(stage, _TURNS_FOR_A_PROOF) for stage in (improve(best), branch(best)))
    take_turns(best, islice(_raise_bound(best), _TURNS_BEFORE_THE_MILP + 2), *others)
