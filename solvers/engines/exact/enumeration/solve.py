"""Drives the walk from Python, so as to keep to the time limit."""

import math
from collections.abc import Iterator

import numpy as np

from mecopt.models.arrays import Ints
from mecopt.models.errors import InfeasibleError
from mecopt.models.problem import Problem
from mecopt.solvers.contract.infeasibility import no_schedule_exists, no_schedule_found
from mecopt.solvers.contract.options import Options
from mecopt.solvers.contract.result import Solution
from mecopt.solvers.engines.convex.ipopt_plans import timeline_by_ipopt
from mecopt.solvers.engines.convex.workspace import new_room
from mecopt.solvers.engines.core.instance import Plan, Plant, plant_of, schedule_of
from mecopt.solvers.engines.exact.enumeration.plans import Walk, new_walk, walk_on

FINISHED = "every order visited"
MOST_TASKS = 25

# Fixed estimates, so that a refusal does not depend on the machine's load.
_SECONDS_PER_STEP = 1e-7
_STEPS_PER_TASK_IN_A_PLAN = 80
_STEPS_FOR_IPOPT = 1_000_000
_STEPS_BETWEEN_CHECKS = 300_000
_MOST_STEPS_TO_COUNT = 20_000_000


def _plan_steps(plant: Plant) -> int:
    return _STEPS_PER_TASK_IN_A_PLAN * len(plant.tasks) * (3 if plant.rules[0]["slices"] else 1)


def fits_in(problem: Problem, seconds: float, *, by_ipopt: bool = False) -> bool:
    """Whether every plan can be visited in that time, found by counting them."""
    if len(problem) > MOST_TASKS:
        return False
    plant = plant_of(problem)
    walk, room = new_walk(plant, np.arange(len(problem), dtype=np.int64)), new_room(plant)
    budget, spent = seconds / _SECONDS_PER_STEP, 0
    plan_steps = _STEPS_FOR_IPOPT if by_ipopt else _plan_steps(plant)
    while spent < _MOST_STEPS_TO_COUNT:
        is_over = walk_on(plant, walk, room, _STEPS_BETWEEN_CHECKS, 0)
        plans = int(walk.state[0]["plans"])
        if plans > 2 and spent + plans * plan_steps > budget:
            return False
        if is_over:
            return True
        spent += _STEPS_BETWEEN_CHECKS
    return budget > 2 * spent


def _walk(plant: Plant, tasks: Ints, options: Options, *, first_will_do: bool) -> tuple[Walk, bool]:
    """The walk as it ended, and whether it was finished."""
    walk, room, reported = new_walk(plant, tasks), new_room(plant), math.inf
    while not walk_on(plant, walk, room, _STEPS_BETWEEN_CHECKS, _plan_steps(plant)):
        best = float(walk.state[0]["best"])
        if options.should_stop() or (first_will_do and best < math.inf):
            return walk, False
        if best < reported:
            options.report(reported := best)
    return walk, True


def _infeasible(problem: Problem, plant: Plant, options: Options) -> InfeasibleError:
    def clash(tasks: Ints) -> bool:
        part, finished = _walk(plant, tasks, options, first_will_do=True)
        return finished and bool(part.state[0]["floor"] == math.inf)

    return no_schedule_exists(problem, np.arange(len(problem)), clash)


def visit_every_plan(problem: Problem, options: Options) -> Solution:
    """The best plan, with the least of all plans' bounds."""
    plant = plant_of(problem)
    walk, finished = _walk(plant, np.arange(len(problem)), options, first_will_do=False)
    state = walk.state[0]
    if finished and state["floor"] == math.inf:
        raise _infeasible(problem, plant, options)
    stopped = FINISHED if finished else options.should_stop() or ""
    if state["best"] == math.inf:
        raise no_schedule_found(stopped)
    schedule = schedule_of(problem, walk.best, walk.best_choices)
    bound = float(state["floor"]) if finished else None
    return Solution(schedule, bound, int(state["plans"]), stopped)


def _plans(plant: Plant, options: Options) -> Iterator[Plan]:
    """The walk's plans one by one, until it is over or must stop."""
    walk, room, seen = new_walk(plant, np.arange(len(plant.tasks))), new_room(plant), 0
    while not walk_on(plant, walk, room, 1, 0) and not (seen and options.should_stop()):
        if walk.state[0]["plans"] > seen:
            seen += 1
            yield Plan(walk.order.copy(), walk.place.copy())


def visit_by_ipopt(problem: Problem, options: Options) -> Solution:
    """The same walk, with each plan's P3 solved by Ipopt."""
    plant, best, visited = plant_of(problem), None, 0
    for plan in _plans(plant, options):
        timeline, visited = timeline_by_ipopt(problem, plan, options), visited + 1
        if timeline is not None and (best is None or timeline.objective < best.objective):
            best = timeline
            options.report(best.objective)
    stopped = options.should_stop()
    if not visited:
        raise _infeasible(problem, plant, options)
    if best is None:
        raise no_schedule_found(stopped or "Ipopt met the deadlines in no order")
    # Ipopt solves each plan only to its tolerance, which the bound allows for.
    bound = None if stopped else best.objective * (1 - 1e-7)
    return Solution(best.schedule, bound, visited, stopped or FINISHED)
