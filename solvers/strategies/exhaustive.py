"""Brute force: the independent check on everything else."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from mecopt.models.arrays import Ints
from mecopt.models.frame import Frame
from mecopt.models.kinds import by_kind
from mecopt.models.problem import Problem
from mecopt.models.problem.features import FRAME
from mecopt.models.schedule.evaluator import simulate
from mecopt.solvers.contract import clock
from mecopt.solvers.contract.options import Options
from mecopt.solvers.contract.registry import built_in
from mecopt.solvers.contract.result import Solution
from mecopt.solvers.engines.convex.leniency import lenient_under_slices
from mecopt.solvers.engines.convex.powers import PowerSolver, best_powers, power_solver_refusal
from mecopt.solvers.engines.exact import enumeration

_ORDERS_BETWEEN_CHECKS = 5_000
_FINISHED = "every order visited"
_SECONDS_A_DEVICE = 4e-7


def _order_count(problem: Problem) -> int:
    """Orders of the offloaded tasks, over every choice of local ones."""
    free = int(np.count_nonzero(problem.hardware.cpu_speed[problem.device]))
    return sum(math.comb(free, k) * math.factorial(len(problem) - k) for k in range(free + 1))


def _seconds_per_order(problem: Problem, power_solver: str) -> float:
    """Fixed estimates, so that a refusal does not depend on the machine's load."""
    if power_solver == "ipopt":
        return 2e-2
    devices = min(len(problem.devices), len(problem))
    shared_lane = devices > problem.hardware.lane_count
    return (8e-7 * devices if shared_lane else 4e-7) * (1 if problem.is_flow_shop else 5)


def _frame_refusal(frame: Frame, options: Options, power_solver: PowerSolver) -> str | None:
    if power_solver != "closed-form":
        return "a frame has no P3 for Ipopt. Leave power_solver out."
    free = int(np.count_nonzero(frame.cpu_speed))
    if free < 2 or (free < 60 and 2**free * len(frame) * _SECONDS_A_DEVICE <= options.time_limit):
        return None
    return (
        f"{free:,} devices with a CPU have 2^{free} choices, too many for "
        f"{options.time_limit:g} s. Use branch-and-bound, which need not visit each."
    )


@by_kind(frame=_frame_refusal)
def _refusal(problem: Problem, options: Options, power_solver: PowerSolver) -> str | None:
    if not problem.is_classic:
        return _general_refusal(problem, options, power_solver)
    if len(problem) > 25:
        orders = f"over 1e{int(math.lgamma(len(problem) + 1) / math.log(10))}"
    else:
        count = _order_count(problem)
        if count <= 2 or count * _seconds_per_order(problem, power_solver) <= options.time_limit:
            return power_solver_refusal(problem, options, power_solver)
        orders = f"{count:,}"
    return (
        f"{len(problem):,} tasks have {orders} orders, too many for {options.time_limit:g} s. "
        "Use branch-and-bound or minlp, which prove the optimum without visiting each."
    )


def _general_refusal(problem: Problem, options: Options, power_solver: PowerSolver) -> str | None:
    with clock.paused():
        from mecopt.solvers.engines.exact.enumeration.solve import fits_in

    if power_solver == "ipopt" and "divisible" in problem.features:
        return "Ipopt's P3 takes the fractions as given. Use the option power_solver=closed-form."
    if fits_in(problem, options.time_limit, by_ipopt=power_solver == "ipopt"):
        return power_solver_refusal(problem, options, power_solver)
    return (
        f"{len(problem):,} tasks have too many places and orders for {options.time_limit:g} s. "
        "Use branch-and-bound or minlp, which prove the optimum without visiting each."
    )


def _of_frame(frame: Frame, options: Options, power_solver: PowerSolver) -> Solution:
    with clock.paused():
        from mecopt.solvers.engines.frames.solve import visit_all_modes

    with options.interruptible():
        return visit_all_modes(frame, options)


@built_in(
    "exhaustive",
    enumeration.SUPPORTS | FRAME,
    engine="enumeration",
    refuses=_refusal,
    bound="proven",
)
@by_kind(frame=_of_frame)
def exhaustive(
    problem: Problem, options: Options, power_solver: PowerSolver = "closed-form"
) -> Solution:
    """P3 for every choice of places and every order."""
    with options.interruptible():
        if not problem.is_classic:
            from mecopt.solvers.engines.exact.enumeration.solve import (
                visit_by_ipopt,
                visit_every_plan,
            )

            visit = visit_by_ipopt if power_solver == "ipopt" else visit_every_plan
            return lenient_under_slices(visit, problem, options)
        return (_with_ipopt if power_solver == "ipopt" else _compiled)(problem, options)


def _choices(problem: Problem) -> Iterator[tuple[Ints, int]]:
    """Each choice of local tasks: the offloaded ones, then those, and how many are offloaded."""
    free = np.flatnonzero(problem.hardware.cpu_speed[problem.device]).tolist()
    for size in range(len(free) + 1):
        for kept in itertools.combinations(free, size):
            sent = [task for task in range(len(problem)) if task not in kept]
            yield np.array([*sent, *kept], dtype=np.int64), len(sent)


def _compiled(problem: Problem, options: Options) -> Solution:
    with clock.paused():
        from mecopt.solvers.engines.convex.closed_form import flow_shop_of
        from mecopt.solvers.engines.exact.enumeration.orders import scan_orders

    shop = flow_shop_of(problem)
    best_order = np.arange(len(problem), dtype=np.int64)
    least, best_sent, visited, stopped = math.inf, len(problem), 0, None
    for order, sent in _choices(problem):
        done = False
        while not done and not (stopped := visited and options.should_stop()):
            cost, count, done = scan_orders(
                shop, order, sent, best_order, least, _ORDERS_BETWEEN_CHECKS
            )
            visited += count
            if cost < least:
                least, best_sent = cost, sent
                options.report(least)
        if stopped:
            break
    schedule = best_powers(problem, best_order[:best_sent], best_order[best_sent:])
    return Solution(schedule, None if stopped else least, visited, stopped or _FINISHED)


def _with_ipopt(problem: Problem, options: Options) -> Solution:
    least, visited = math.inf, 0
    for tasks, sent in _choices(problem):
        for order in itertools.permutations(tasks[:sent]):
            trial = best_powers(problem, order, tasks[sent:], power_solver="ipopt", options=options)
            visited += 1
            if (objective := simulate(problem, trial).objective) < least:
                best, least = trial, objective
                options.report(least)
            if stopped := options.should_stop():
                return Solution(best, None, visited, stopped)
    # Ipopt solves each order only to its tolerance, which the bound allows for.
    return Solution(best, least * (1 - 1e-8), visited, _FINISHED)
