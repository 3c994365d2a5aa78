"""Scoring a schedule that was made elsewhere."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mecopt.models import tasks, units
from mecopt.models.arrays import Floats
from mecopt.models.errors import bad_input, quoted
from mecopt.models.problem import Problem
from mecopt.models.schedule import Schedule, task_indices
from mecopt.models.units import Quantity
from mecopt.solvers.options import Options
from mecopt.solvers.result import Result, Solution, build_result
from mecopt.solvers.run import check_problem, solve


def evaluate(
    problem: Problem,
    order: Schedule | ArrayLike,
    powers: ArrayLike | Mapping[str, Quantity] | None = None,
    *,
    local: ArrayLike = (),
    frequencies: ArrayLike | None = None,
    certify: bool = False,
    time_limit: Quantity = 5.0,
) -> Result:
    """Score anyone's schedule with the evaluator that scores ours.

    Args:
        problem: What the schedule is for.
        order: The offloaded tasks in server order, by index or by name; or a whole `Schedule`.
        powers: In W, by task index and not by position; or by task name; or one for all.
        local: The tasks that stay on their devices.
        frequencies: Each device's CPU frequency in Hz. By default the best for these powers.
        certify: Also prove a lower bound, so that the result has a gap.
        time_limit: Seconds to spend on that bound.

    Raises:
        InputError: A task is missing or repeated, or a power is outside its limits.
    """
    check_problem(problem)
    if isinstance(order, Schedule) != (powers is None):
        raise bad_input("give an order and its powers, or a Schedule alone.")
    if not isinstance(order, Schedule):
        order = Schedule(
            task_indices(problem, order, "order"),
            _watts(problem, powers),
            task_indices(problem, local, "local"),
            frequencies,
        )
    result = build_result("given", problem, Solution(order, None, 0, "evaluated"), Options())
    if not certify:
        return result
    # Far inside the usual tolerance, so that a schedule within that is recognized as optimal.
    options = Options(time_limit)
    bound = solve(problem, time_limit=time_limit, gap=3e-8).lower_bound
    return build_result("given", problem, Solution(order, bound, 0, "evaluated"), options)


def _watts(problem: Problem, powers: Any) -> Floats:
    if isinstance(powers, Mapping):
        by_task: list[Any] = [0.0] * len(problem)
        named = task_indices(problem, list(powers), "powers")
        for task, power in zip(named, powers.values(), strict=True):
            by_task[task] = power
        powers = by_task
    column = tasks.as_column(powers, "powers", len(problem))
    watts = tasks.amounts(
        column, units.POWER, "power", lambda i: f"task {quoted(problem.names[i])}"
    )
    return np.nan_to_num(watts)
