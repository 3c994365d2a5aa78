"""The best fractions for a plan.

Under queues they are part of P3. Under slices they are not convex: the convex-concave procedure
finds good ones, and spatial branch and bound proves the best. docs/splitting.md has the proof.
"""

import heapq
import math
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mecopt.models.arrays import Bools, Floats
from mecopt.models.problem import Problem
from mecopt.models.schedule import Schedule
from mecopt.models.schedule.placement import Placement
from mecopt.solvers.contract.options import Options, nested
from mecopt.solvers.engines.convex import driver
from mecopt.solvers.engines.convex.subproblem import Subproblem, raise_unless_solved
from mecopt.solvers.engines.core.compiling import Records
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.core.instance import LOCAL, Plan, instance_of, plan_of, schedule_of

# A part this small is tried without, which may cost this share of the objective.
_SLIVER, _FOR_NEATNESS = 2e-4, 5e-9
# A descent ends if so many more rounds like its last could not beat the cutoff.
_MOST_ROUNDS, _HOPE, _LEAST_GAIN = 40, 10, 1e-9
_NARROWEST, _SHARE_OF_TIME = 1e-9, 0.1


class Solved(NamedTuple):
    """A schedule within every deadline and budget."""

    plan: Plan
    decisions: Records
    objective: float


def splittable(subproblem: Subproblem, plan: Plan) -> Bools:
    """The sent tasks that may keep a part."""
    split, order = np.zeros(len(plan.place), bool), plan.order
    split[order] = (subproblem.instance.tasks["may_split"][order] > 0) & (plan.place[order] >= 0)
    return split


def _solution(subproblem: Subproblem, plan: Plan, ending: int) -> Solved | None:
    if ending != driver.SOLVED:
        return None
    return Solved(plan, subproblem.workspace.decisions.copy(), subproblem.objective)


def _better(one: Solved | None, other: Solved | None) -> Solved | None:
    return one if other is None or (one is not None and one.objective <= other.objective) else other


def _must_stop(options: Options | None) -> bool:
    return options is not None and options.should_stop() is not None


def descend(
    subproblem: Subproblem,
    plan: Plan,
    kept: tuple[ArrayLike, ArrayLike],
    options: Options | None,
    cutoff: float = math.inf,
) -> Solved | None:
    """The convex-concave procedure, from the workspace's fractions and within these ranges."""
    found = None
    for _ in range(
        _MOST_ROUNDS if subproblem.instance.rules[0]["slices"] and np.any(kept[1]) else 1
    ):
        subproblem.keep(*kept, np.maximum(1 - subproblem.workspace.decisions["kept"], 1e-8))
        before = math.inf if found is None else found.objective
        found = _better(found, _solution(subproblem, plan, subproblem.solve(plan, options)))
        if found is None or _must_stop(options):
            break
        gain = before - found.objective
        if gain <= _LEAST_GAIN * found.objective or found.objective - _HOPE * gain > cutoff:
            break
    return found


def _without_slivers(
    subproblem: Subproblem, found: Solved, options: Options | None, cutoff: float
) -> Solved:
    """The interior-point method never quite sends all, or nothing. A step less can also gain."""
    while not _must_stop(options):
        order, place = found.plan
        kept = found.decisions["kept"] * splittable(subproblem, found.plan)
        split = (kept > _SLIVER) & (kept < 1 - _SLIVER)
        if (split == (kept > 0)).all():
            break
        plan = Plan(order, np.where(kept >= 1 - _SLIVER, LOCAL, place))
        subproblem.workspace.decisions["kept"] = kept
        neat = descend(subproblem, plan, (0.0, split), options, cutoff)
        if neat is None or neat.objective > found.objective * (1 + _FOR_NEATNESS):
            break
        found = neat
    return found


def _improved(
    subproblem: Subproblem,
    plan: Plan,
    split: Bools,
    ending: int,
    options: Options | None,
    cutoff: float,
) -> Solved | None:
    """Go on from a solve that has just ended, with the tasks of `split` free."""
    found = _solution(subproblem, plan, ending)
    is_open = subproblem.instance.rules[0]["slices"] and split.any()
    if (
        is_open
        and ending in (driver.SOLVED, driver.UNDECIDED)
        and not (found and _must_stop(options))
    ):
        found = _better(found, descend(subproblem, plan, (0.0, split), options, cutoff))
    return found and _without_slivers(subproblem, found, options, cutoff)


def best_split(
    subproblem: Subproblem,
    plan: Plan,
    splits: list[Bools],
    options: Options | None,
    cutoff: float = math.inf,
) -> Solved | None:
    """The best of several choices of which tasks to split. Under slices it proves nothing."""
    found = None
    for split in {split.tobytes(): split for split in splits}.values():
        subproblem.keep(0.0, split)
        ending = subproblem.solve(plan, options, cutoff)
        found = _better(found, _improved(subproblem, plan, split, ending, options, cutoff))
        cutoff = cutoff if found is None else min(cutoff, found.objective)
        if found is not None and _must_stop(options):
            break
    subproblem.keep(0.0, 0.0)
    return found


def offer_best_split(
    best: Incumbent, subproblem: Subproblem, plan: Plan, splits: list[Bools]
) -> None:
    """As one step of a search. With many tasks it could take all the time, so it gets a share."""
    options = nested(best.options, _SHARE_OF_TIME * best.options.remaining())
    if found := best_split(subproblem, plan, splits, options, best.cost):
        best.offer(*found)


def all_or_none(subproblem: Subproblem, plan: Plan) -> list[Bools]:
    """The two plainest choices. A part of no size still waits its turn, so neither covers both."""
    return [split := splittable(subproblem, plan), np.zeros_like(split)]


def with_best_fractions(problem: Problem, placed: Placement, options: Options | None) -> Schedule:
    """The schedule by `best_split`, where each sent task that is divisible may keep a part."""
    subproblem, plan = Subproblem(instance_of(problem)), plan_of(problem, placed)
    found = best_split(subproblem, plan, choices := all_or_none(subproblem, plan), options)
    if found is None:
        # The widest choice says why. It is proven late only if the sent tasks' parts must be.
        subproblem.keep(0.0, choices[0])
        ending = subproblem.solve(plan, options)
        raise_unless_solved(problem, plan, subproblem, ending)
        found = Solved(plan, subproblem.workspace.decisions, subproblem.objective)
    return schedule_of(problem, found.plan, found.decisions)


class FractionTree:
    """Best-first search on the fractions of any number of whole plans, which it offers."""

    def __init__(self, best: Incumbent) -> None:
        self._best, self._subproblem = best, Subproblem(best.instance)
        self._open: list[tuple[float, int, Plan, Floats, int, float]] = []
        self._floor, self._ties = math.inf, count()

    @property
    def bound(self) -> float:
        """No schedule of the plans so far costs less."""
        return min(self._floor, self.next_bound)

    @property
    def next_bound(self) -> float:
        """That of the range which `refine` would take, if any is worth it."""
        return self._open[0][0] if self._open else math.inf

    def add(self, plan: Plan, split: Bools, bound: float = 0.0) -> None:
        """Take in a plan within `max_devices`, where each task of `split` has two parts."""
        self._visit(plan, np.array([np.zeros(len(split)), split]), bound, is_root=True)

    def refine(self) -> None:
        """Cut the range of one fraction in two."""
        bound, _, plan, ranges, task, cut = heapq.heappop(self._open)
        for side in (0, 1):
            part = ranges.copy()
            part[side, task] = cut
            self._visit(plan, part, bound, is_root=False)

    def _visit(self, plan: Plan, ranges: Floats, bound: float, *, is_root: bool) -> None:
        best, subproblem = self._best, self._subproblem
        subproblem.keep(*ranges)
        ending = subproblem.solve(plan, best.options, best.cutoff)
        bound, best.nodes = max(bound, subproblem.bound), best.nodes + 1
        kept, width = subproblem.workspace.decisions["kept"].copy(), ranges[1] - ranges[0]
        relief = np.where(width > _NARROWEST, self._relief(), 0.0)
        task = int(relief.argmax())
        is_better = ending == driver.SOLVED and subproblem.objective < best.cost * (
            1 - best.gap / 20
        )
        # Where the relaxation's point is late, its neighbourhood is searched now and then.
        is_due = ending == driver.UNDECIDED and (
            is_root or best.cost == math.inf or best.nodes % 16 == 0
        )
        if (is_better or is_due) and (
            found := _improved(subproblem, plan, ranges[1] > 0, ending, best.options, best.cost)
        ):
            best.offer(*found)
        if bound < best.cutoff and best.instance.rules[0]["slices"] and relief[task] > 0:
            low, high = ranges[:, task]
            cut = min(max(kept[task], low + 0.2 * width[task]), high - 0.2 * width[task])
            heapq.heappush(self._open, (bound, next(self._ties), plan, ranges, task, cut))
        else:
            self._floor = min(self._floor, bound)

    def _relief(self) -> Floats:
        """By task, about what the last solve has gained by the chord."""
        instance, (found, stated, *_) = self._best.instance, self._subproblem.workspace
        sent, devices = 1 - found["kept"], instance.devices[instance.tasks["device"]]
        let_off = 1 - (stated["root_base"] + stated["root_rise"] * sent) ** 2 / sent.clip(1e-300)
        eta = devices["eta"] + found["energy_price"]
        sending = (found["send_price"] + eta * found["power"]) * found["send_time"]
        running = (found["run_price"] + eta * devices["idle_power"]) * found["run_time"]
        # Where only a limit is at stake, nothing need have a price.
        worth = np.nan_to_num(sending * (devices["share"] == 0) + running)
        relief: Floats = let_off * (worth + (1e-3 * worth.max() + 1e-100) * sent)
        return relief
