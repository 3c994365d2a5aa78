"""Simulated annealing on places, order and paces, with the convex subproblem after each run."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import cycle

import numpy as np

from mecopt.solvers.engines.convex import driver
from mecopt.solvers.engines.convex.fractions import offer_best_split, splittable
from mecopt.solvers.engines.convex.subproblem import MOST_TASKS, Subproblem
from mecopt.solvers.engines.core.annealing import anneal
from mecopt.solvers.engines.core.incumbent import Incumbent, Stage
from mecopt.solvers.engines.core.instance import LOCAL, Plan
from mecopt.solvers.engines.exact.task_graphs.moves import STATE, try_moves
from mecopt.solvers.engines.heuristics.alternation.solve import Candidate, PlanSearch
from mecopt.solvers.engines.heuristics.alternation.workspace import (
    ECONOMICAL,
    FULL,
    HELD,
    ORDER,
    PACE,
    PLACE,
)
from mecopt.solvers.engines.heuristics.heft import heft_plan

# Work is counted in tasks simulated.
_WORK_A_TURN = 500_000
_FEWEST_MOVES_A_TASK, _MOVES_A_TASK_TO_RECOVER, _MOST_MOVES_A_TASK = 20, 1_000, 3_000
_MOST_WORK_A_FIRST_RUN, _MOST_WORK_A_RUN = 5_000_000, 50_000_000
_HEATS, _LAST_HEAT = (0.1, 0.02, 0.25, 0.05), 0.001
_TASK_STEPS_A_TURN = 10_000
_FRUITLESS_RUNS = 30


class _Annealer:
    """Holds the workspace, and what it has learnt about the price of lateness."""

    def __init__(self, best: Incumbent) -> None:
        problem, count = best.problem, len(best.problem)
        self.best, self.search = best, PlanSearch(problem, best.instance)
        self._states, self._lateness_factor = np.zeros(1, STATE), 3.0
        self._states["seed"] = best.options.seed % 2**62
        self._states["reach"] = 4 + 2 * min(len(np.unique(problem.device)), 10)
        self._states["may_drop"] = not problem.must_run.all()
        self._states["paced"] = 0.0 if problem.hardware.has_fixed_speeds else 0.35
        self._states["divided"] = 0.3 * (divides := "divisible" in problem.features)
        is_rigid = problem.hardware.has_fixed_speeds and problem.sharing == "queue" and not divides
        self._subproblem = (
            None if is_rigid or count > MOST_TASKS else Subproblem.for_local_search(best.instance)
        )

    def polish(self, found: Candidate) -> Stage:
        """Offer a plan as it is, and at its best decisions."""
        best, subproblem = self.best, self._subproblem
        if found.late == 0:
            best.offer(found.plan, found.decisions, found.objective)
        if (
            subproblem is None
            or found.objective == math.inf
            or (best.over and best.cost < math.inf)
        ):
            return
        if (split := splittable(subproblem, found.plan)).any():
            splits = [split & (found.decisions["kept"] > 0), split]
            offer_best_split(best, subproblem, found.plan, splits)
            return
        steps = _TASK_STEPS_A_TURN // len(best.problem) + 1
        for ending in subproblem.endings(found.plan, best.options, best.cost, steps):
            if ending == driver.RUNNING and not best.options.should_stop():
                yield
        if ending == driver.SOLVED:
            best.offer(found.plan, subproblem.workspace.decisions, subproblem.objective)
        elif ending == driver.NEEDS_SPACE:
            self._subproblem = None

    def cool(self, start: Candidate, heat: float, work: int) -> Stage:
        """Anneal from a plan. The first temperature is `heat` times the mean cost of a task."""
        search, state, workspace = self.search, self._states[0], self.search.workspace
        search.hold(start.plan, start.decisions)
        paces, place = workspace.paces, start.plan.place
        on_cpu = (place == LOCAL) | (paces["kept"][:, HELD] > 0)
        paces["kept"][place < 0, HELD] = paces["kept"][place < 0, FULL]
        for key, is_used in (("power", place >= 0), ("speed", on_cpu)):
            unset = ~is_used | (paces[key][:, HELD] == 0)
            paces[key][unset, HELD] = paces[key][unset, ECONOMICAL]
        time = float((start.decisions["send_time"] + start.decisions["run_time"]).mean()) or 1.0
        cost = start.objective / len(place) or time
        state["lateness_price"] = self._lateness_factor * cost / time
        moves = partial(try_moves, self.best.instance, workspace, self._states)
        yield from anneal(moves, state, heat * cost, _LAST_HEAT / heat, work, _WORK_A_TURN)
        factor = self._lateness_factor * (4 if search.score()[0] else 0.8)
        self._lateness_factor = min(max(factor, 1.0), 1e9)


def _starts(best: Incumbent, search: PlanSearch) -> Iterator[Candidate]:
    """The greedy plan of `alternating`, and that of HEFT. There are none if no plan exists."""
    if not search.start(best.options):
        return
    yield search.found()
    if not best.options.should_stop():
        plan, workspace = heft_plan(best.problem, best.instance), search.workspace
        workspace.plan[ORDER], workspace.plan[PLACE], workspace.plan[PACE] = *plan, FULL
        if search.score()[0] < math.inf:
            search.drop_late()
            yield search.found()


def improve(best: Incumbent) -> Stage:
    """Ever longer runs from the best plan. It ends once many of the longest have gained nothing."""
    annealer, count = _Annealer(best), len(best.problem)
    if not (starts := list(_starts(best, annealer.search))):
        best.raise_bound(math.inf)
        return
    if "divisible" in best.problem.features and best.cost < math.inf:
        starts.append(
            Candidate(Plan(*map(np.copy, best.plan)), best.decisions.copy(), best.cost, 0.0)
        )
    starts.sort(key=lambda start: (start.late, start.objective))
    for start in starts:
        yield from annealer.polish(start)
    yield
    start, fruitless = starts[0], 0
    longest = min(_MOST_MOVES_A_TASK * count**2, _MOST_WORK_A_RUN)
    work = min(_FEWEST_MOVES_A_TASK * count**2, _MOST_WORK_A_FIRST_RUN)
    # A run that is short for its size cannot find its way back from a high temperature.
    for heat in cycle(_HEATS):
        before, heat = best.cost, heat * min(work / (_MOVES_A_TASK_TO_RECOVER * count**2), 1.0)
        if best.cost < math.inf:
            start = Candidate(best.plan, best.decisions, best.cost, 0.0)
        yield from annealer.cool(start, max(heat, 2 * _LAST_HEAT), work)
        found = annealer.search.found()
        start = found if found.late < start.late else start
        yield from annealer.polish(found)
        fruitless = 0 if best.cost < before * (1 - 1e-7) else fruitless + (work == longest)
        if fruitless == _FRUITLESS_RUNS:
            return
        work = min(work + work // 3, longest)
