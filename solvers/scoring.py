"""Scoring a schedule that was made elsewhere."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mecopt.models import tasks, units
from mecopt.models.arrays import Floats
from mecopt.models.errors import bad_input, quoted
from mecopt.models.problem import Problem
from mecopt.models.schedule import Schedule
from mecopt.models.units import Quantity
from mecopt.solvers.options import Options
from mecopt.solvers.powers import task_indices
from mecopt.solvers.result import Result, Solution, build_result
from mecopt.solvers.run import check_problem


def evaluate(
    problem: Problem,
    order: Schedule | ArrayLike,
    powers: ArrayLike | Mapping[str, Quantity] | None = None,
    *,
    local: ArrayLike = (),
    frequencies: ArrayLike | None = None,
) -> Result:
    """Score anyone's schedule with the evaluator that scores ours.

    Args:
        problem: What the schedule is for.
        order: The offloaded tasks in server order, by index or by name; or a whole `Schedule`.
        powers: In W, by task index and not by position; or by task name; or one for all.
        local: The tasks that stay on their devices.
        frequencies: Each device's CPU frequency in Hz. By default the best for these powers.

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
    return build_result("given", problem, Solution(order, None, 0, "evaluated"), Options())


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
