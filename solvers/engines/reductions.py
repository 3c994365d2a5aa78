"""Task graphs, downlinks and kept orders, relaxed to problems that a stronger engine takes.

The parts' bounds add up to a bound on the whole. Their plans, put into one order, are a start.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.models.errors import InputError
from mecopt.models.problem import Problem
from mecopt.models.problem.features import GENERAL
from mecopt.models.problem.soundness import check_optimum_exists
from mecopt.models.problem.tasks import DEADLINE_TOLERANCE, by_number
from mecopt.models.schedule.one_order import allowed_order
from mecopt.solvers.contract.options import nested
from mecopt.solvers.engines.convex.subproblem import MOST_FACTOR_A_TASK, MOST_TASKS, Subproblem
from mecopt.solvers.engines.core.capacity import within_capacity
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.core.instance import DECISION, DROPPED, LOCAL, Plan
from mecopt.solvers.engines.core.modes import unit_modes

Method = Callable[[Incumbent], None]
_MOST_PARTS = 200
# Shares of the time that is left, and the most seconds that each stands for.
_FOR_DEVICES, _WITHOUT_ARCS, _MOST_SECONDS = 0.5, 0.25, 30.0
# With this gap left, the devices hardly meet, and a bound without arcs would be weaker.
_CLOSE = 0.05


class _Part(NamedTuple):
    """Some of the tasks, as a problem whose objective counts `weight` times."""

    problem: Problem
    tasks: Ints
    weight: float = 1.0


def relax(best: Incumbent, search: Method, prove_bound: Method) -> None:
    """Raise the bound and offer a plan. The two methods take any problem."""
    problem = best.problem
    if parts := list(_by_device(problem)):
        _solve(best, parts, 0.0, search, 1.0 if len(parts) == 1 else _FOR_DEVICES)
    is_close = bool(parts) and best.bound > (1 - _CLOSE) * best.cost
    if not (best.over or is_close) and (relaxed := _general(best)) is not None:
        part, constant, is_exact = relaxed
        method, share = (search, 0.9) if is_exact else (prove_bound, _WITHOUT_ARCS)
        _solve(best, [part], constant, method, share)


def _by_device(problem: Problem) -> Iterator[_Part]:
    """Under "device-sum", a device that has its lane to itself is a makespan problem."""
    owners, hardware = np.unique(problem.device), problem.hardware
    is_apart = len(owners) == 1 or (hardware.lane_count > 1 and problem.sharing == "queue")
    if problem.delay != "device-sum" or not is_apart or not problem.workload.after:
        return
    if len(owners) > _MOST_PARTS or not hardware.weight[owners].all():
        return
    devices = [
        device.unchecked(weight=1.0, eta=eta / (device.weight or 1.0))
        for device, eta in zip(problem.devices, hardware.eta.tolist(), strict=True)
    ]
    setting = problem.setting.changed(delay="makespan", devices=devices)
    for u in owners.tolist():
        tasks, weight = np.flatnonzero(problem.device == u), float(hardware.weight[u])
        work = problem.workload.only(tasks)
        if work.drop_penalty is not None:
            work = replace(work, drop_penalty=work.drop_penalty / weight)
        yield _Part(Problem._of(work, setting), tasks, weight)


def _general(best: Incumbent) -> tuple[_Part, float, bool] | None:
    """Without the three: that problem, what it leaves out at the least, and whether that is all."""
    problem, work = best.problem, best.problem.workload
    returns, longest = _return_times(problem)
    arrival, deadline = _windows(best, problem.deadline - returns * (1 - 2 * DEADLINE_TOLERANCE))
    is_alone = np.bincount(problem.device).max() == 1
    is_summed = problem.delay == "task-sum" or (problem.delay == "device-sum" and is_alone)
    price = (problem.hardware.eta * problem.hardware.receive_power)[problem.device]
    costs = (price + problem.urgency * is_summed) * returns
    if problem.delay == "task-sum":
        costs += problem.urgency * (arrival - problem.arrival)
    constant = float(costs[problem.must_run].sum())
    if problem.delay == "makespan":
        # Arrivals would call for a slower engine, and add little to the path's bound.
        arrival, constant = problem.arrival, constant + returns.min() * problem.must_run.any()
    work = replace(
        work.with_columns({"result_bits": None}),
        after=None,
        arrival=arrival if arrival.any() else None,
        deadline=None if work.deadline is None else np.maximum(deadline, arrival),
        max_delay=None,
        drop_penalty=None if problem.must_run.all() else best.instance.tasks["penalty"].copy(),
    )
    setting = problem.setting.changed(keep_order=False)
    relaxed = Problem._of(work, setting)
    if not relaxed.features <= GENERAL:
        return None
    try:
        check_optimum_exists(work, setting, relaxed.urgency, by_number)
    except InputError:
        return None
    is_constant = (returns == longest).all() and problem.must_run[longest > 0].all()
    is_exact = (
        not problem.workload.after
        and (not problem.keep_order or (is_alone and problem.sharing == "slices"))
        and (not longest.any() or (is_constant and (is_summed or problem.delay == "none")))
    )
    return _Part(relaxed, np.arange(len(problem))), constant, bool(is_exact)


def _return_times(problem: Problem) -> tuple[Floats, Floats]:
    """Each task's shortest and longest, over its places."""
    links, fastest = problem.links, np.zeros(len(problem.devices))
    slowest = np.full(len(problem.devices), math.inf)
    np.maximum.at(fastest, links.device, links.down_rate)
    np.minimum.at(slowest, links.device, links.down_rate)
    fastest[problem.hardware.cpu_speed > 0] = math.inf
    shortest, longest = (
        problem.result_bits / np.where(rate > 0, rate, math.inf)[problem.device]
        for rate in (fastest, slowest)
    )
    return shortest, longest


def _windows(best: Incumbent, deadline: Floats) -> tuple[Floats, Floats]:
    """Each task's earliest start, and the latest end of its run, as far as the arcs tell."""
    problem = best.problem
    if (arcs := problem.workload.after) is None:
        return problem.arrival, deadline
    unit, owner = unit_modes(best.instance), problem.device
    per_bit, on_cpu, per_cycle = (
        unit.least(np.where(allowed, unit[key], math.inf))[owner]
        for key, allowed in (
            ("send", unit["place"] >= 0),
            ("run", unit["is_local"] > 0),
            ("run", unit["place"] != DROPPED),
        )
    )
    with np.errstate(invalid="ignore"):
        first = np.fmin(problem.bits * per_bit, problem.cycles * on_cpu)
        lengths = np.nan_to_num([first, problem.cycles * per_cycle], posinf=0.0)
    firsts, runs = (lengths * (1 - 2 * DEADLINE_TOLERANCE)).tolist()
    starts, ends = problem.arrival.tolist(), deadline.tolist()
    for i in arcs.order.tolist():
        starts[i] = max([starts[i], *(starts[p] + firsts[p] for p in arcs.lists[i])])
    for i in arcs.order[problem.must_run[arcs.order]][::-1].tolist():
        for p in arcs.lists[i]:
            ends[p] = min(ends[p], ends[i] - runs[i])
    return np.array(starts), np.array(ends)


def _solve(best: Incumbent, parts: list[_Part], bound: float, method: Method, share: float) -> None:
    options, solved = best.options, list[Incumbent]()
    left = options.remaining() if share > _FOR_DEVICES else min(options.remaining(), _MOST_SECONDS)
    end = options.elapsed() + share * left
    for part in parts:
        seconds = (end - options.elapsed()) / (len(parts) - len(solved))
        solved.append(own := Incumbent(part.problem, nested(options, seconds), quiet=True))
        own.gap = best.gap / 2
        method(own)
        bound, best.nodes = bound + part.weight * own.bound, best.nodes + own.nodes
    best.raise_bound(bound)
    if not best.proven and all(own.cost < math.inf for own in solved):
        _offer(best, parts, solved)


def _offer(best: Incumbent, parts: list[_Part], solved: list[Incumbent]) -> None:
    """The parts' plans, merged by when their sends end: at their own paces, and at the best."""
    problem, count = best.problem, len(best.problem)
    place, decisions = np.zeros(count, np.int64), np.zeros(count, DECISION)
    times, positions = np.zeros((2, count))
    for part, own in zip(parts, solved, strict=True):
        place[part.tasks], decisions[part.tasks] = own.plan.place, own.decisions
        order = part.tasks[own.plan.order]
        positions[order] = np.arange(len(order))
        times[order] = np.maximum.accumulate(decisions["send_end"][order]) * (len(parts) > 1)
    if (arcs := problem.workload.after) is not None:
        for i in arcs.order.tolist() if DROPPED in place else ():
            place[i] = DROPPED if DROPPED in place[list(arcs.lists[i])] else place[i]
    plan = Plan(allowed_order(problem, np.lexsort((positions, times))), place)
    if problem.sharing == "queue" and within_capacity(problem, place):
        spent = decisions["share"] * decisions["send_time"]
        sends = np.divide(best.instance.tasks["load"], spent, out=np.zeros(count), where=spent > 0)
        best.offer_paces(plan, np.where(place == LOCAL, decisions["speed"], sends))
    if count <= MOST_TASKS and not best.done():
        Subproblem(best.instance, MOST_FACTOR_A_TASK * count).offer(best, plan, best.cost)
