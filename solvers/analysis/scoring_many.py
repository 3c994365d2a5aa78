"""Scoring many schedules of one problem in one call."""

import math
from typing import Any

import numpy as np

from mecopt.models.arrays import Floats
from mecopt.models.errors import at, bad_input, no_meaning
from mecopt.models.frame import AnyProblem, Frame
from mecopt.models.problem.features import require
from mecopt.models.problem.origin import clock_costs, origin_of
from mecopt.models.quantities import units
from mecopt.models.schedule.evaluator import LateError
from mecopt.solvers.analysis.frame_scoring import evaluate_modes, modes_among
from mecopt.solvers.analysis.scoring import evaluate, read_amounts, read_shares
from mecopt.solvers.engines import batch


def evaluate_many(
    problem: AnyProblem,
    orders: Any = None,
    powers: Any = None,
    *,
    local: Any = (),
    servers: Any = None,
    dropped: Any = (),
    shares: Any = None,
    speeds: Any = None,
    fractions: Any = None,
    local_speeds: Any = None,
    offload: Any = None,
    gain: Any = None,
) -> Floats:
    """Each schedule's objective, or infinity if it passes a deadline, a budget or `max_devices`.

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
        fractions: By task, how much is sent; a task of `orders` that sends 0 is local. Without
            powers, "best" chooses them as `best_powers` does.
        local_speeds: In Hz, by split task. By default the best for these powers.
        offload: For a frame, in place of all those: rows with 1 for each device that sends, and 0
            for each that computes. Each row gets its best value.
        gain: For a frame, a row of gains for each of those rows, in place of its own.

    Raises:
        InputError: A schedule is malformed. It names the first such row, counted from 0.
    """
    if isinstance(problem, Frame):
        return evaluate_modes(problem, modes_among(locals(), "orders"), gain)
    if offload is not None or gain is not None:
        raise no_meaning(
            "gain" if offload is None else "offload",
            problem.kind,
            "Give orders, and local for the rest.",
        )
    from mecopt.solvers.analysis.plan_rows import (
        in_one_order,
        places_of,
        read_plans,
        read_split_plans,
        refuse,
        table,
    )
    from mecopt.solvers.engines.batch import users

    require(problem, batch.SUPPORTS, "evaluate_many")
    splits, origin = isinstance(fractions, str) and fractions == "best", origin_of(problem)
    if splits and powers is not None:
        raise bad_input(
            '"best" chooses the powers too. Leave them out, or give numbers.', "fractions"
        )
    if splits or fractions is None:
        plans = read_plans(problem, orders, local, servers, dropped)
    else:
        plans = read_split_plans(problem, orders, local, servers, dropped, fractions)
    paid = clock_costs(problem, ~plans.dropped) if origin.time else 0.0
    problem = origin.rebased
    if (row := users.stray_row(plans.orders)) >= 0:
        with at(f"row {row}"):
            refuse(problem, plans, row)
    plans = in_one_order(problem, plans)
    if powers is None and not (shares is None and speeds is None and local_speeds is None):
        raise bad_input("shares and speeds go with powers. Give those too, or none of them.")
    kept = None if plans.fractions is None else (1 - plans.fractions) * (plans.fractions > 0)
    if powers is None:
        places = places_of(problem, plans)
        return users.at_best_powers(problem, plans.orders, places, kept, splits=splits) + paid

    def amounts(given: Any, kind: units.Kind, key: str) -> Any:
        shape = (len(plans.orders), len(problem))
        return table(given, shape, f"{key}s", "iuf", lambda x: read_amounts(problem, x, kind, key))

    given = {"powers": amounts(powers, units.POWER, "power")}
    if speeds is not None:
        given["speeds"] = amounts(speeds, units.SPEED, "speed")
    if local_speeds is not None:
        given["local_speeds"] = amounts(local_speeds, units.SPEED, "local_speed")
    if shares is not None:
        shape = (len(plans.orders), len(problem.devices))
        given["shares"] = table(shares, shape, "shares", "iuf", lambda x: read_shares(problem, x))
    is_plain = servers is None and len(given) == 1 and not (_any(local) or _any(dropped))
    if problem.is_flow_shop and is_plain and kept is None:
        costs = users.in_flow_shop(problem, plans.orders, given["powers"])
    else:
        costs = users.as_given(problem, plans.orders, places_of(problem, plans), kept=kept, **given)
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
