"""Drives the enumeration from Python, so as to keep to the time limit."""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from mecopt.models.arrays import Ints
from mecopt.models.errors import InfeasibleError
from mecopt.models.problem import Problem
from mecopt.solvers.contract import clock
from mecopt.solvers.contract.infeasibility import no_schedule_exists, no_schedule_found, part_of
from mecopt.solvers.contract.options import Options
from mecopt.solvers.contract.result import Solution
from mecopt.solvers.engines.convex.fractions import FractionTree
from mecopt.solvers.engines.convex.workspace import new_workspace
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.core.instance import Instance, Plan, instance_of
from mecopt.solvers.engines.exact.enumeration.plans import explore, new_search

FINISHED = "every order visited"
MOST_TASKS = 25

# Fixed estimates, so that a refusal does not depend on the machine's load.
_SECONDS_PER_STEP = 1e-7
_STEPS_PER_TASK_IN_A_PLAN = 80
_STEPS_IN_PYTHON, _STEPS_FOR_IPOPT = 1_000, 1_000_000
_STEPS_BETWEEN_CHECKS = 300_000
_MOST_STEPS_TO_COUNT = 20_000_000


def _plan_steps(instance: Instance) -> int:
    steps = _STEPS_PER_TASK_IN_A_PLAN * len(instance.tasks)
    if splits := int(instance.tasks["may_split"].sum()):
        steps = int((steps + _STEPS_IN_PYTHON) * 1.7**splits)
    return steps * (3 if instance.rules[0]["slices"] else 1)


def fits_in(problem: Problem, seconds: float, *, by_ipopt: bool = False) -> bool:
    """Whether every plan can be visited in that time, found by counting them."""
    if len(problem) > MOST_TASKS:
        return False
    instance = instance_of(problem)
    search = new_search(instance)
    workspace = new_workspace(instance)
    budget, spent = seconds / _SECONDS_PER_STEP, 0
    plan_steps = _STEPS_FOR_IPOPT if by_ipopt else _plan_steps(instance)
    while spent < _MOST_STEPS_TO_COUNT:
        is_over = explore(instance, search, workspace, _STEPS_BETWEEN_CHECKS, 0)
        plans = int(search.state[0]["plans"])
        if plans > 2 and spent + plans * plan_steps > budget:
            return False
        if is_over:
            return True
        spent += _STEPS_BETWEEN_CHECKS
    return budget > 2 * spent


def _visit_whole_plans(best: Incumbent, *, first_will_do: bool) -> float | None:
    instance, is_over = best.instance, False
    search, workspace = new_search(instance), new_workspace(instance)
    while not is_over:
        is_over = explore(instance, search, workspace, _STEPS_BETWEEN_CHECKS, _plan_steps(instance))
        best.offer(search.best, search.best_decisions, float(search.state[0]["best"]))
        best.nodes = int(search.state[0]["plans"])
        if not is_over and _must_stop(best, first_will_do=first_will_do):
            return None
    return float(search.state[0]["floor"])


def _visit_splits(best: Incumbent, *, first_will_do: bool) -> float | None:
    """Each plan, with each choice of the sent tasks that keep a part."""
    tree, may_split = FractionTree(best), best.instance.tasks["may_split"] > 0
    for plan in _plans(best.instance, best.options):
        for split in product(*(range(1 + may) for may in may_split & (plan.place >= 0))):
            tree.add(plan, np.array(split, bool))
            if _must_stop(best, first_will_do=first_will_do):
                return None
    while tree.next_bound < best.cutoff and not _must_stop(best, first_will_do=first_will_do):
        tree.refine()
    return None if best.options.should_stop() else tree.bound


def _must_stop(best: Incumbent, *, first_will_do: bool) -> bool:
    best.report()
    return bool(best.options.should_stop()) or (first_will_do and best.cost < math.inf)


def _search(best: Incumbent, *, first_will_do: bool) -> float | None:
    """The least of all plans' bounds, if it has visited them all."""
    visit = _visit_splits if "divisible" in best.problem.features else _visit_whole_plans
    return visit(best, first_will_do=first_will_do)


def _infeasible(problem: Problem, options: Options) -> InfeasibleError:
    def are_in_conflict(tasks: Ints) -> bool:
        part = Incumbent(part_of(problem, tasks), options, quiet=True)
        return _search(part, first_will_do=True) == math.inf

    return no_schedule_exists(problem, np.arange(len(problem)), are_in_conflict)


def visit_every_plan(problem: Problem, options: Options) -> Solution:
    """The best plan, with the least of all plans' bounds."""
    best = Incumbent(problem, options)
    if (bound := _search(best, first_will_do=False)) == math.inf:
        raise _infeasible(problem, options)
    stopped = FINISHED if bound is not None else options.should_stop() or ""
    if best.cost == math.inf:
        raise no_schedule_found(stopped)
    return Solution(best.schedule, bound, best.nodes, stopped)


def _plans(instance: Instance, options: Options) -> Iterator[Plan]:
    """The plans one by one, until it is over or must stop."""
    search = new_search(instance)
    workspace, seen = new_workspace(instance), 0
    while not explore(instance, search, workspace, 1, 0) and not (seen and options.should_stop()):
        if search.state[0]["plans"] > seen:
            seen += 1
            yield Plan(search.order.copy(), search.place.copy())


def visit_by_ipopt(problem: Problem, options: Options) -> Solution:
    """The same plans, each with its P3 solved by Ipopt."""
    with clock.paused():
        from mecopt.solvers.engines.convex.ipopt import timeline_by_ipopt

    instance, best, visited = instance_of(problem), None, 0
    for plan in _plans(instance, options):
        timeline, visited = timeline_by_ipopt(problem, plan, options), visited + 1
        if timeline is not None and (best is None or timeline.objective < best.objective):
            best = timeline
            options.report(best.objective)
    stopped = options.should_stop()
    if not visited:
        raise _infeasible(problem, options)
    if best is None:
        raise no_schedule_found(stopped or "Ipopt met the deadlines in no order")
    # Ipopt solves each plan only to its tolerance, which the bound allows for.
    bound = None if stopped else best.objective * (1 - 1e-7)
    return Solution(best.schedule, bound, visited, stopped or FINISHED)
