"""Users' batches of plans, handed to the kernel that fits."""

from collections.abc import Iterator

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.models.problem import Problem
from mecopt.solvers.engines.batch.given import (
    OPEN,
    Given,
    find_stray_row,
    simulate_each,
    simulate_flow_shop,
)
from mecopt.solvers.engines.batch.scorer import PlanScorer
from mecopt.solvers.engines.batch.violations import new_usage
from mecopt.solvers.engines.core.instance import instance_of

# How many tasks, over all rows, a kernel takes before Ctrl-C can get through.
_SIMULATED_TASKS, _SOLVED_TASKS = 4_000_000, 20_000


def stray_row(orders: Ints) -> int:
    """The first row that does not have each task once, or −1. The others here trust their rows."""
    return find_stray_row(orders, np.zeros(orders.shape[1], np.int64))


def at_best_powers(
    problem: Problem, orders: Ints, places: Ints, kept: Floats | None, *, splits: bool
) -> Floats:
    """Each plan's objective at its best continuous decisions; with `splits`, fractions too."""
    return PlanScorer(problem, splits=splits).score(orders, places, kept).objective


def _parts(orders: Ints, tasks: int) -> Iterator[slice]:
    step = max(tasks // orders.shape[1], 1)
    return (slice(first, first + step) for first in range(0, len(orders), step))


def in_flow_shop(problem: Problem, orders: Ints, powers: Floats) -> Floats:
    """`as_given`, for the paper's problem."""
    instance, work, costs = instance_of(problem), np.empty((4, len(problem))), np.empty(len(orders))
    for part in _parts(orders, _SIMULATED_TASKS):
        simulate_flow_shop(instance, orders[part], powers[part], work, costs[part])
    return costs


def as_given(
    problem: Problem,
    orders: Ints,
    places: Ints,
    powers: Floats,
    speeds: Floats | None = None,
    shares: Floats | None = None,
    kept: Floats | None = None,
    local_speeds: Floats | None = None,
) -> Floats:
    """Each schedule's objective, or NaN where the evaluator must judge it."""
    instance, costs = instance_of(problem), np.empty(len(orders))
    speeds = np.zeros(powers.shape) if speeds is None else speeds
    optional = (
        np.empty((len(orders), 0)) if c is None else c for c in (shares, kept, local_speeds)
    )
    columns = (orders, places, powers, speeds, *optional)
    usage, pools = new_usage(instance), np.empty(len(instance.links) + len(instance.servers))
    for part in _parts(orders, _SIMULATED_TASKS):
        given = Given._make(column[part] for column in columns)
        simulate_each(instance, given, problem.is_classic, usage, pools, costs[part])
    if OPEN in costs:
        from mecopt.solvers.engines.batch.subproblems import solve_open_rows
        from mecopt.solvers.engines.convex.subproblem import Subproblem

        workspace, pinned = Subproblem(instance).workspace, instance_of(problem)
        for part in _parts(orders, _SOLVED_TASKS):
            given = Given._make(column[part] for column in columns)
            solve_open_rows(instance, pinned, given, workspace, pools, costs[part])
    return costs
