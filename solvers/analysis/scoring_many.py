"""Scoring many schedules of one problem in one call."""

import math
from typing import Any

import numpy as np

from mecopt.models.arrays import Floats
from mecopt.models.errors import at, bad_input
from mecopt.models.problem import Problem
from mecopt.models.problem.features import require
from mecopt.models.problem.origin import clock_costs, origin_of
from mecopt.models.quantities import units
from mecopt.models.schedule.evaluator import LateError
from mecopt.solvers.analysis.scoring import evaluate, read_amounts, read_shares
from mecopt.solvers.engines import batch


def evaluate_many(
    problem: Problem,
    orders: Any,
    powers: Any = None,
    *,
    local: Any = (),
    servers: Any = None,
    dropped: Any = (),
    shares: Any = None,
    speeds: Any = None,
) -> Floats:
    """Each schedule's objective, or infinity if it misses a deadline or exceeds `max_devices`.

    Each argument has a row for each schedule, written as for `evaluate`. All but `orders` may
    also be one row for all. Arrays of numbers are the quickest.

    Args:
        problem: What the schedules are for.
        orders: The tasks in order.
        powers: In W, by task index. Without them, each schedule gets those of `best_powers`.
        local: The tasks that stay on their devices: lists of them, or True and False by task.
            With True and False, `orders` may hold these tasks too, and so give their order.
        servers: By task, its server's index or name; −1 or None unless it is sent.
        dropped: The tasks that are not run, given like `local`.
        shares: Under slices, by device. By default the best for these powers.
        speeds: In Hz, by task. By default the best for these powers.

    Raises:
        InputError: A schedule is malformed. It names the first such row, counted from 0.
    """
    from mecopt.solvers.analysis.plan_rows import in_one_order, places_of, read_plans, refuse, table
    from mecopt.solvers.engines.batch import users

    require(problem, batch.SUPPORTS, "evaluate_many")
    plans, origin = read_plans(problem, orders, local, servers, dropped), origin_of(problem)
    paid = clock_costs(problem, ~plans.dropped) if origin.time else 0.0
    problem = origin.rebased
    if (row := users.stray_row(plans.orders)) >= 0:
        with at(f"row {row}"):
            refuse(problem, plans, row)
    plans = in_one_order(problem, plans)
    if powers is None and not (shares is None and speeds is None):
        raise bad_input("shares and speeds go with powers. Give those too, or none of them.")
    if powers is None:
        return users.at_best_powers(problem, plans.orders, places_of(problem, plans)) + paid

    def amounts(given: Any, kind: units.Kind, key: str) -> Any:
        shape = (len(plans.orders), len(problem))
        return table(given, shape, f"{key}s", "iuf", lambda x: read_amounts(problem, x, kind, key))

    given = {"powers": amounts(powers, units.POWER, "power")}
    if speeds is not None:
        given["speeds"] = amounts(speeds, units.SPEED, "speed")
    if shares is not None:
        shape = (len(plans.orders), len(problem.devices))
        given["shares"] = table(shares, shape, "shares", "iuf", lambda x: read_shares(problem, x))
    is_plain = servers is None and len(given) == 1 and not (_any(local) or _any(dropped))
    if problem.is_flow_shop and is_plain:
        costs = users.in_flow_shop(problem, plans.orders, given["powers"])
    else:
        costs = users.as_given(problem, plans.orders, places_of(problem, plans), **given)
    for row in np.flatnonzero(np.isnan(costs)).tolist():
        with at(f"row {row}"):
            try:
                decisions = {key: values[row] for key, values in given.items()}
                costs[row] = evaluate(problem, **plans.single(row), **decisions).objective
            except LateError:
                costs[row] = math.inf
    return costs + paid if origin.time else costs


def _any(given: Any) -> bool:
    return not (isinstance(given, tuple | list) and not given)
