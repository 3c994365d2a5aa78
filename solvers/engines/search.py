"""The search and the bound of any problem, by the engine that it calls for, at any size."""

import math
from collections.abc import Callable

import numpy as np

from mecopt.models.problem import Problem
from mecopt.models.schedule.reach import pair_count
from mecopt.solvers.contract import clock
from mecopt.solvers.contract.options import Options
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.core.instance import instance_of
from mecopt.solvers.engines.exact import kept_order, splits_and_budgets, task_graphs
from mecopt.solvers.engines.many_links import (
    has_many_links,
    links_to_keep,
    on_one_server,
    thinned,
)
from mecopt.solvers.engines.registry import engine_for, solver

# Beyond this many tasks times links, a task alone gets its best link and the best server at once.
_MOST_PAIRS = 6_000_000
_SURE_TO_PROVE = 6
# At most, for a bound alone and in a search.
_SECONDS_FOR_BUDGETS = (3.0, 20.0)


def searched(best: Incumbent) -> tuple[Incumbent, str]:
    """Returns the incumbent, or one of the problem with fewer links, and the engine's name."""
    problem, engine = best.problem, engine_for(best.problem)
    floor = _without_engine(problem, best.options) if has_many_links(problem) else None
    if (count := links_to_keep(problem, best.options.time_limit)) is not None:
        if (part := thinned(problem, count)) is None:
            floor = math.inf
        else:
            best, engine = best.restricted_to(part, floor), engine_for(part)
    if floor != math.inf:
        _search(best)
    if best.problem is not problem:
        best.bound = 0.0
    if not best.proven:
        best.raise_bound(_of_tasks_alone(problem) if floor is None else floor)
    return best, engine


def is_infeasible(problem: Problem, options: Options) -> bool:
    """Whether that is proven in the time."""
    best = Incumbent(problem, options, quiet=True)
    best.gap = 1.0 - 1e-12  # Any schedule will do.
    return not options.should_stop() and searched(best)[0].bound == math.inf


def proven_bound(problem: Problem, options: Options) -> float:
    """By Lagrangian relaxation, with no search."""
    engine_for(problem)  # Refuse a problem that no engine takes, whatever its size.
    floor = _without_engine(problem, options) if has_many_links(problem) else None
    if floor is not None and links_to_keep(problem, options.time_limit) is not None:
        return floor
    best = Incumbent(problem, options, quiet=True)
    _prove_bound(best)
    if floor is None:
        floor = _of_tasks_alone(problem) if options.should_stop() else 0.0
    best.raise_bound(floor)
    return best.bound


def _search(best: Incumbent) -> None:
    if not _is_settled_by_reductions(best, _search):
        solver(engine_for(best.problem)).search(best)


def _prove_bound(best: Incumbent) -> None:
    if not _is_settled_by_reductions(best, _prove_bound):
        solver(engine_for(best.problem)).prove_bound(best)


def _is_settled_by_reductions(best: Incumbent, method: Callable[[Incumbent], None]) -> bool:
    """Give an engine whose own bound is weak here a start from stronger ones."""
    problem, engine = best.problem, engine_for(best.problem)
    if len(problem) <= _SURE_TO_PROVE:
        return False
    if engine == splits_and_budgets.NAME:
        with clock.paused():
            from mecopt.solvers.engines.budget_relaxation import relax_budgets
            from mecopt.solvers.engines.whole_tasks import start_from_whole_tasks
        if "divisible" not in problem.features:
            relax_budgets(best, _search, _SECONDS_FOR_BUDGETS[method is _search])
        elif method is _search:
            start_from_whole_tasks(best, _search, solver(engine).prove_bound)
        return best.proven
    if engine == kept_order.NAME and problem.delay != "makespan":
        solver(engine).prove_bound(best)
    elif engine != task_graphs.NAME or task_graphs.has_one_plan(problem):
        return False
    with clock.paused():
        from mecopt.solvers.engines.reductions import relax
    if not best.proven:
        relax(best, method, _prove_bound)
    return best.proven


def _of_tasks_alone(problem: Problem) -> float:
    """For a search that was stopped before its own bound was of use. The paper's always is."""
    if problem.is_classic:
        return 0.0
    with clock.paused():
        from mecopt.solvers.engines.core.task_bound import task_bound

    if pair_count(problem) > _MOST_PAIRS:
        problem = on_one_server(problem, problem.server_speed)
    return task_bound(instance_of(problem))


def _without_engine(problem: Problem, options: Options) -> float:
    bound = _of_tasks_alone(problem)
    if problem.sharing == "slices" and np.bincount(problem.device).max() == 1:
        # Each device has one slice at most, which could as well be of one large server.
        pooled = on_one_server(problem, float(problem.capacity.speed.sum()))
        best = Incumbent(pooled, Options(max(options.remaining() / 3, 1e-3)), quiet=True)
        _prove_bound(best)
        bound = max(bound, best.bound)
    return bound
