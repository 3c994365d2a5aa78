"""The search and the bound of a problem that is not of format 1, at any size."""

import math

import numpy as np

from mecopt.models.problem import Problem
from mecopt.solvers.contract.options import Options
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.core.instance import instance_of
from mecopt.solvers.engines.core.task_bound import task_bound
from mecopt.solvers.engines.many_links import (
    has_many_links,
    links_to_keep,
    on_one_server,
    pair_count,
    thinned,
)
from mecopt.solvers.engines.registry import engine_for

# Beyond this many tasks times links, a task alone gets its best link and the best server at once.
_MOST_PAIRS = 6_000_000


def searched(problem: Problem, options: Options, *, any_will_do: bool = False) -> Incumbent:
    """The best schedule and bound. The plan is of `best.problem`, which may have fewer links."""
    floor = _without_engine(problem, options) if has_many_links(problem) else None
    count = links_to_keep(problem, options.time_limit)
    if (part := problem if count is None else thinned(problem, count)) is None:
        part, floor = problem, math.inf
    best = Incumbent(part, options, quiet=any_will_do)
    best.gap = 1.0 - 1e-12 if any_will_do else best.gap
    best.whole_bound = None if part is problem else floor
    if floor != math.inf:
        engine_for(best.instance).search(best)
    if part is not problem:
        best.bound = 0.0
    if not best.proven:
        best.raise_bound(_alone(problem) if floor is None else floor)
    return best


def proven_bound(problem: Problem, options: Options) -> float:
    """By prices, with no search."""
    floor = _without_engine(problem, options) if has_many_links(problem) else None
    if floor is not None and links_to_keep(problem, options.time_limit) is not None:
        return floor
    best = Incumbent(problem, options, quiet=True)
    engine_for(best.instance).prove_bound(best)
    if floor is None:
        floor = _alone(problem) if options.should_stop() else 0.0
    return max(best.bound, floor)


def _alone(problem: Problem) -> float:
    if pair_count(problem) > _MOST_PAIRS:
        problem = on_one_server(problem, problem.server_speed)
    return task_bound(instance_of(problem))


def _without_engine(problem: Problem, options: Options) -> float:
    bound = _alone(problem)
    if problem.sharing == "slices" and np.bincount(problem.device).max() == 1:
        # Each device has one slice at most, which could as well be of one large server.
        pooled = on_one_server(problem, float(problem.capacity.speed.sum()))
        best = Incumbent(pooled, Options(max(options.remaining() / 3, 1e-3)), quiet=True)
        engine_for(best.instance).prove_bound(best)
        bound = max(bound, best.bound)
    return bound
