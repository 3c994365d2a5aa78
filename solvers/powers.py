"""The best powers for a fixed order: P3, in closed form or by Ipopt."""

from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from mecopt.models.arrays import Ints
from mecopt.models.errors import unknown
from mecopt.models.problem import Problem
from mecopt.models.schedule import Schedule, placement
from mecopt.solvers import clock
from mecopt.solvers.backends.availability import missing
from mecopt.solvers.options import Options

if TYPE_CHECKING:
    from mecopt.solvers.prices.shop import Shop

PowerSolver = Literal["ipopt", "closed-form"]

# Building and reading P3 cannot be stopped half way, so they must fit in the time limit.
_IPOPT_SECONDS_PER_TASK = 3e-4
_IPOPT_MOST_TASKS = 20_000


def best_powers(
    problem: Problem,
    order: ArrayLike,
    local: ArrayLike = (),
    *,
    power_solver: PowerSolver = "closed-form",
    options: Options | None = None,
) -> Schedule:
    """The schedule with the best powers for a fixed order: the solution of P3.

    Args:
        problem: What to solve.
        order: The offloaded tasks in server order, by index or by name.
        local: The tasks that stay on their devices.
        power_solver: "closed-form" or "ipopt".
        options: A strategy's options. At their time limit Ipopt returns the powers that it has.
    """
    sent, kept = placement(problem, order, local)
    if power_solver == "ipopt":
        return _by_ipopt(problem, sent, kept, options or Options())
    if power_solver != "closed-form":
        raise unknown("power_solver", power_solver, ["closed-form", "ipopt"])
    with clock.paused():
        from mecopt.solvers.prices.shop import shop_of

    return closed_form_schedule(problem, shop_of(problem), np.concatenate((sent, kept)), len(sent))


def closed_form_schedule(problem: Problem, shop: "Shop", order: Ints, sent: int) -> Schedule:
    """The best schedule that sends the first `sent` tasks in this order and keeps the rest."""
    with clock.paused():
        from mecopt.solvers.prices.closed_form import best_efficiencies

    powers = problem.hardware.power(best_efficiencies(shop, order, sent), problem.device)
    return Schedule(order[:sent], powers, order[sent:])


def _by_ipopt(problem: Problem, order: Ints, local: Ints, options: Options) -> Schedule:
    with clock.paused():
        from mecopt.models.power import p3_model, read_powers
        from mecopt.solvers.backends.ipopt import solve_with_ipopt

    model = p3_model(problem, order, local)
    solve_with_ipopt(model, time_limit=options.remaining())
    return read_powers(model, problem, order, local)


def power_solver_refusal(problem: Problem, options: Options, power_solver: str) -> str | None:
    """Why this power solver cannot take the problem, if it cannot."""
    if power_solver != "ipopt":
        return None
    most = min(_IPOPT_MOST_TASKS, (options.time_limit + 1) / _IPOPT_SECONDS_PER_TASK)
    if len(problem) > most:
        return (
            f"Ipopt's model of {len(problem):,} tasks is too large to build (the limit is "
            f"{int(most):,} here). Use the option power_solver=closed-form."
        )
    return missing("cyipopt")
