"""Users' batches of plans, handed to the kernel that fits."""

from collections.abc import Iterator

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.models.problem import Problem
from mecopt.solvers.engines.batch.given import (
    OPEN,
    Given,
    find_stray_row,
    play_each,
    play_flow_shop,
)
from mecopt.solvers.engines.batch.scorer import PlanScorer
from mecopt.solvers.engines.batch.violations import new_tally
from mecopt.solvers.engines.core.instance import plant_of

# How many tasks, over all rows, a kernel takes before Ctrl-C can get through.
_PLAYED_TASKS, _SETTLED_TASKS = 4_000_000, 20_000


def stray_row(orders: Ints) -> int:
    """The first row that does not have each task once, or −1. The others here trust their rows."""
    return find_stray_row(orders, np.zeros(orders.shape[1], np.int64))


def at_best_powers(problem: Problem, orders: Ints, places: Ints) -> Floats:
    """Each plan's objective at its best continuous decisions."""
    return PlanScorer(problem).score(orders, places).objective


def _parts(orders: Ints, tasks: int) -> Iterator[slice]:
    step = max(tasks // orders.shape[1], 1)
    return (slice(first, first + step) for first in range(0, len(orders), step))


def in_flow_shop(problem: Problem, orders: Ints, powers: Floats) -> Floats:
    """`as_given`, for the paper's problem."""
    plant, work, costs = plant_of(problem), np.empty((4, len(problem))), np.empty(len(orders))
    for part in _parts(orders, _PLAYED_TASKS):
        play_flow_shop(plant, orders[part], powers[part], work, costs[part])
    return costs


def as_given(
    problem: Problem,
    orders: Ints,
    places: Ints,
    powers: Floats,
    speeds: Floats | None = None,
    shares: Floats | None = None,
) -> Floats:
    """Each schedule's objective, or NaN where the evaluator must judge it."""
    plant, costs = plant_of(problem), np.empty(len(orders))
    speeds = np.zeros(powers.shape) if speeds is None else speeds
    columns = (
        orders,
        places,
        powers,
        speeds,
        np.empty((len(orders), 0)) if shares is None else shares,
    )
    tally, pools = new_tally(plant), np.empty(len(plant.links) + len(plant.servers))
    for part in _parts(orders, _PLAYED_TASKS):
        given = Given._make(column[part] for column in columns)
        play_each(plant, given, problem.is_classic, tally, pools, costs[part])
    if OPEN in costs:
        from mecopt.solvers.engines.batch.subproblems import settle_open_rows
        from mecopt.solvers.engines.convex.subproblem import Settler

        room, pinned = Settler(plant).room, plant_of(problem)
        for part in _parts(orders, _SETTLED_TASKS):
            given = Given._make(column[part] for column in columns)
            settle_open_rows(plant, pinned, given, room, pools, costs[part])
    return costs
