"""The relaxation and its rounding, the annealer and the tree, in turns."""

import math
from collections.abc import Callable
from functools import partial
from itertools import islice

import numpy as np

from mecopt.models.arrays import Bools
from mecopt.models.problem.budgets import BUDGET_TOLERANCE
from mecopt.models.schedule.johnson import johnson_orders
from mecopt.models.schedule.one_order import allowed_order
from mecopt.models.schedule.reach import pair_count
from mecopt.solvers.contract.infeasibility import part_of
from mecopt.solvers.engines.convex import driver
from mecopt.solvers.engines.convex.fractions import offer_best_split, splittable
from mecopt.solvers.engines.convex.subproblem import MOST_TASKS, Subproblem
from mecopt.solvers.engines.core.capacity import within_capacity
from mecopt.solvers.engines.core.incumbent import Incumbent, Stage, take_turns
from mecopt.solvers.engines.core.instance import DROPPED, LOCAL, Plan
from mecopt.solvers.engines.core.modes import Modes
from mecopt.solvers.engines.core.task_bound import least_energies, task_bound
from mecopt.solvers.engines.exact.splits_and_budgets import both_ends
from mecopt.solvers.engines.exact.splits_and_budgets.pricing import FRACTION, LANE, SERVER
from mecopt.solvers.engines.exact.splits_and_budgets.relaxation import Relaxation
from mecopt.solvers.engines.exact.task_graphs.branch_and_bound import branch
from mecopt.solvers.engines.exact.task_graphs.local_search import improve

_FEW, _MOST_DATED, _MOST_MODES, _TURNS_FOR_A_PROOF = 4, 30_000, 500_000, 10
_TURNS_FOR_A_SCHEDULE = 200
_LEAST_SENT, _TIE = 1e-3, 1e-11


def _offer_rounding(best: Incumbent, relaxation: Relaxation, subproblem: Subproblem) -> None:
    """A task goes over its likeliest link, if it sends enough. Johnson's rule breaks ties."""
    problem, modes, answers = best.problem, relaxation.modes, relaxation.answers
    sent, is_link = answers[:, FRACTION], modes["place"] >= 0
    enough = np.where(best.instance.tasks["may_split"], _LEAST_SENT, 0.5)
    is_sent = np.add.reduceat(sent, modes.first[:-1]) > enough
    chosen = modes.cheapest(
        -np.where(is_link == is_sent[modes.task], relaxation.chances + sent, -1)
    )
    place, (lane, server) = modes["place"][chosen], answers[chosen][:, [LANE, SERVER]].T
    for i in problem.workload.after.order.tolist() if problem.workload.after else ():
        place[i] = DROPPED if DROPPED in place[list(problem.after[i])] else place[i]
    if not within_capacity(problem, place):
        return
    if problem.delay.endswith("sum"):
        order = np.argsort(-problem.urgency / np.maximum(lane + server, 1e-30), kind="stable")
    else:
        order = johnson_orders(lane, server)
    keys = (problem.deadline, problem.arrival)
    if problem.delay == "task-sum" and relaxation.dates.any():
        keys = (relaxation.dates, problem.deadline)
    order = order[np.lexsort([key[order] for key in keys])]
    plan = Plan(allowed_order(problem, order.astype(np.int64)), place)
    offer_best_split(best, subproblem, plan, [splittable(subproblem, plan)])


def _raise_bound(best: Incumbent, relaxation: Relaxation) -> Stage:
    subproblem = (
        None if len(best.problem) > MOST_TASKS else Subproblem.for_local_search(best.instance)
    )
    for is_tuned in relaxation.tune():
        if is_tuned and subproblem is not None and not best.over:
            _offer_rounding(best, relaxation, subproblem)
        yield


def _raise_bound_by_dates(best: Incumbent, modes: Modes) -> Stage:
    """Dates count the waiting that a sum of delays pays for. They need a schedule to go by."""
    problem = best.problem
    if not problem.delay.endswith("sum") or not _FEW < len(modes) <= _MOST_DATED:
        return
    for _ in range(_TURNS_FOR_A_SCHEDULE):
        if best.cost == math.inf:
            yield
    finishes = best.decisions["finish"] * (best.plan.place != DROPPED)
    if problem.delay == "device-sum":
        finishes, by_task = np.zeros(len(problem.devices)), finishes
        np.maximum.at(finishes, problem.device, by_task)
    if np.count_nonzero(finishes) > 1:
        yield from _raise_bound(best, Relaxation(best, modes, finishes[finishes > 0]))


def _relaxation(best: Incumbent) -> Relaxation | None:
    """None if the problem is too large for it, or plainly infeasible."""
    problem = best.problem
    if (
        least_energies(best.instance) > problem.hardware.energy_budget * (1 + BUDGET_TOLERANCE)
    ).any():
        best.raise_bound(math.inf)
    if best.over or pair_count(problem) + len(problem) > _MOST_MODES:
        return None
    best.raise_bound(task_bound(best.instance))
    relaxation = None if best.over else Relaxation(best, Modes(best.instance))
    return None if best.bound == math.inf else relaxation


def _best_kept_local(best: Incumbent, relaxation: Relaxation) -> Bools:
    """The tasks that meet no other on their CPU, and would not leave it even for idle servers."""
    problem, modes = best.problem, relaxation.modes
    is_apart: Bools = (np.bincount(problem.device) == 1)[problem.device] & (
        problem.delay != "makespan"
    )
    is_apart &= np.isinf(problem.hardware.energy_budget)[problem.device]
    if not is_apart.any() or len(problem) > MOST_TASKS:
        return np.zeros_like(is_apart)
    costs = relaxation.alone(problem.urgency)
    if_local = modes.least(np.where(modes["place"] == LOCAL, costs, math.inf))
    is_best: Bools = (if_local < math.inf) & (if_local <= modes.least(costs) * (1 + _TIE))
    return is_apart & is_best & (best.options.should_stop() is None)


def _is_settled_in_parts(
    best: Incumbent, local: Bools, method: Callable[[Incumbent], None]
) -> bool:
    """Solve the other tasks as a problem of their own, which may be small enough for the tree."""
    problem, rest, subproblem = best.problem, np.flatnonzero(~local), Subproblem(best.instance)
    place = np.full(len(local), LOCAL)
    if subproblem.solve(Plan(np.flatnonzero(local), place), best.options) != driver.SOLVED:
        return False
    cost, bound, order = subproblem.objective, subproblem.bound * (1 - _TIE), np.arange(len(local))
    decisions = subproblem.workspace.decisions
    if len(rest):
        own = best.for_part(part_of(problem, rest), cost)
        method(own)
        cost, bound, best.nodes = cost + own.cost, bound + own.bound, best.nodes + own.nodes
        place[rest], decisions[rest], order[rest] = (
            own.plan.place,
            own.decisions,
            rest[own.plan.order],
        )
    best.offer(Plan(allowed_order(problem, order), place), decisions, cost)
    best.raise_bound(bound)
    return True


def _solve(best: Incumbent, turns: int | None) -> None:
    relaxation, least_alone, bounds = _relaxation(best), None, []
    if best.proven:
        return
    if relaxation is not None:
        local = _best_kept_local(best, relaxation)
        if local.any() and _is_settled_in_parts(best, local, partial(_solve, turns=turns)):
            return
        weights = best.problem.urgency * (best.problem.delay == "task-sum")
        least_alone = relaxation.modes.least(relaxation.alone(weights))
        bounds = [_raise_bound_by_dates(best, relaxation.modes)] * 3 + [
            _raise_bound(best, relaxation)
        ] * 2
    if both_ends.is_small_flow_shop(best.problem):
        trees = [islice(both_ends.branch_at_both_ends(best), turns)] * 4
    else:
        trees = [islice(branch(best, least_alone), turns)]
    take_turns(best, islice(improve(best), turns), *bounds, *trees)


def search(best: Incumbent) -> None:
    """Close the gap, or do the best that the time allows."""
    _solve(best, None)


def prove_bound(best: Incumbent) -> None:
    """The relaxation, and a few turns of the others."""
    _solve(best, _TURNS_FOR_A_PROOF)
