"""Simulated annealing on places, order and paces, with the convex subproblem after each run."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np

from mecopt.models.arrays import Ints
from mecopt.solvers.engines.convex import driver
from mecopt.solvers.engines.convex.subproblem import MOST_TASKS, Subproblem
from mecopt.solvers.engines.core.annealing import anneal, annealing_state, below, threshold, uniform
from mecopt.solvers.engines.core.compiling import Records, inner, kernel
from mecopt.solvers.engines.core.incumbent import Incumbent, Stage
from mecopt.solvers.engines.core.instance import DROPPED, LOCAL, Instance
from mecopt.solvers.engines.core.orders import shift
from mecopt.solvers.engines.core.simulation import follows_a_drop
from mecopt.solvers.engines.heuristics.alternation.solve import Candidate, PlanSearch
from mecopt.solvers.engines.heuristics.alternation.workspace import (
    ECONOMICAL,
    FULL,
    HELD,
    ORDER,
    PACE,
    PLACE,
    UNDECIDED,
    Workspace,
    copy_plan,
    score,
)
from mecopt.solvers.engines.heuristics.heft import heft_plan

# `paced` is the share of moves that change a pace, and `reach` how far most others look.
_STATE = annealing_state("lateness_price paced", "reach may_drop")
# Work is counted in tasks simulated.
_WORK_OF_A_MOVE, _WORK_A_TURN = 5, 500_000
_FEWEST_MOVES_A_TASK, _MOVES_A_TASK_TO_RECOVER, _MOST_MOVES_A_TASK = 20, 1_000, 3_000
_MOST_WORK_A_FIRST_RUN, _MOST_WORK_A_RUN = 5_000_000, 50_000_000
_HEATS, _LAST_HEAT = (0.1, 0.02, 0.25, 0.05), 0.001
_MOST_FACTOR_A_TASK, _TASK_STEPS_A_TURN = 300, 10_000
_FRUITLESS_RUNS = 30


@inner
def _is_arc(instance: Instance, earlier: int, later: int) -> bool:
    found = False
    for arc in range(instance.tasks[later].first_arc, instance.tasks[later].stop_arc):
        found = found or instance.predecessors[arc] == earlier
    return found


@inner
def _slide(instance: Instance, order: Ints, position: int, target: int) -> int:
    """Move a task towards a position, as far as the arcs allow. Returns where it is."""
    i, step, at = order[position], 1 if target > position else -1, position
    while at != target and not instance.rules[0].keep_order:
        other = order[at + step]
        if _is_arc(instance, i, other) if step > 0 else _is_arc(instance, other, i):
            break
        at += step
    shift(order, position, at)
    return at


@inner
def _near(state: Any, position: int, count: int) -> int:
    reach = count if uniform(state) < 0.2 else state.reach
    low, high = max(position - reach, 0), min(position + reach + 1, count)
    return int(low + below(state, high - low))


@inner
def _other_place(instance: Instance, state: Any, i: int, place: int) -> int:
    task = instance.tasks[i]
    device = instance.devices[task.device]
    links = device.stop_link - device.first_link
    kept = links + (device.cpu_speed > 0)
    count = max(kept + (task.penalty < math.inf), 1)
    own = place - device.first_link if place >= 0 else links if place == LOCAL else kept
    pick = (own + 1 + below(state, count - 1)) % count
    return int(device.first_link + pick if pick < links else LOCAL if pick < kept else DROPPED)


@inner
def _change_plan(instance: Instance, trial: Ints, state: Any) -> bool:
    """Shift a task, place it anew, or do so with two of one device. Says if that is worth a try."""
    order, place, count = trial[ORDER], trial[PLACE], trial.shape[1]
    position, draw = below(state, count), uniform(state)
    i, target = order[position], _near(state, position, count)
    if draw < 0.4:
        return _slide(instance, order, position, target) != position
    old = place[i]
    place[i] = _other_place(instance, state, i, old)
    if draw > 0.7:
        other = _near(state, position, count)
        for _ in range(2 * state.reach):
            j = order[other]
            if j != i and instance.tasks[j].device == instance.tasks[i].device and place[j] != old:
                place[j], target = _other_place(instance, state, j, place[j]), other
                break
            other = (other + 1) % count
        may_trade = target != position and uniform(state) < 0.5
        if may_trade and _slide(instance, order, position, target) == target:
            _slide(instance, order, target - 1 if target > position else target + 1, position)
    elif uniform(state) < 0.6:
        _slide(instance, order, position, target)
    for k in order[: count * state.may_drop]:
        place[k] = DROPPED if follows_a_drop(instance, k, place) else place[k]
    return bool(place[i] != old)


@inner
def _change_paces(
    instance: Instance, workspace: Workspace, i: int, every: bool, factor: float
) -> None:
    """Speed up a task, or each that its device has at its place. The inverse factor undoes it."""
    place = workspace.plan[PLACE]
    for k in range(0 if every else i, len(place) if every else i + 1):
        if instance.tasks[k].device == instance.tasks[i].device and place[k] == place[i]:
            pace, workspace.claims[k].place = workspace.paces[k, HELD], UNDECIDED
            if place[k] == LOCAL:
                pace.speed *= factor
            else:
                pace.power *= factor**3


@inner
def _clip_pace(instance: Instance, i: int, pace: Any) -> None:
    task = instance.tasks[i]
    device = instance.devices[task.device]
    pace.power = min(max(pace.power, task.min_power), task.max_power)
    pace.speed = min(max(pace.speed, device.min_cpu_speed), device.cpu_speed)


@kernel
def try_moves(instance: Instance, workspace: Workspace, states: Records, until: int) -> None:
    """Anneal the workspace's plan, whose tasks all have their held pace."""
    state, held, count = states[0], workspace.state[0], len(instance.tasks)
    while state.work < until:
        state.work += _WORK_OF_A_MOVE
        copy_plan(workspace.plan, workspace.trial)
        i, every, factor = 0, False, 1.0
        if uniform(state) < state.paced:
            i, every, step = below(state, count), uniform(state) < 0.1, 2 * uniform(state) - 1
            factor = math.exp((0.1 if every else 0.4) * step * abs(step))
            _clip_pace(instance, i, workspace.paces[i, HELD])
            _change_paces(instance, workspace, i, every, factor)
        elif not _change_plan(instance, workspace.trial, state):
            continue
        state.work += count
        objective, late = score(instance, workspace, workspace.trial)
        if objective - held.objective + state.lateness_price * (late - held.late) < threshold(
            state
        ):
            held.objective, held.late = objective, late
            copy_plan(workspace.trial, workspace.plan)
        elif factor != 1.0:
            _change_paces(instance, workspace, i, every, 1 / factor)


class _Annealer:
    """Holds the workspace, and what it has learnt about the price of lateness."""

    def __init__(self, best: Incumbent) -> None:
        problem, count = best.problem, len(best.problem)
        self.best, self.search = best, PlanSearch(problem, best.instance)
        self._states, self._lateness_factor = np.zeros(1, _STATE), 3.0
        self._states["seed"] = best.options.seed % 2**62
        self._states["reach"] = 4 + 2 * min(len(np.unique(problem.device)), 10)
        self._states["may_drop"] = not problem.must_run.all()
        self._states["paced"] = 0.0 if problem.hardware.has_fixed_speeds else 0.35
        is_rigid = problem.hardware.has_fixed_speeds and problem.sharing == "queue"
        most = min(_MOST_FACTOR_A_TASK * count, driver.MOST_FACTOR_ENTRIES // 2)
        self._subproblem = (
            None if is_rigid or count > MOST_TASKS else Subproblem(best.instance, most)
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
        for key, is_used in (("power", place >= 0), ("speed", place == LOCAL)):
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
