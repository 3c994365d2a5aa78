"""Random moves on the workspace of `alternation`. Each keeps to the arcs and to a kept order."""

import math
from typing import Any

from mecopt.models.arrays import Ints
from mecopt.solvers.engines.core.annealing import annealing_state, below, threshold, uniform
from mecopt.solvers.engines.core.compiling import Records, inner, kernel
from mecopt.solvers.engines.core.instance import DROPPED, LOCAL, Instance
from mecopt.solvers.engines.core.orders import shift
from mecopt.solvers.engines.core.simulation import follows_a_drop, is_arc
from mecopt.solvers.engines.heuristics.alternation.workspace import (
    HELD,
    ORDER,
    PLACE,
    UNDECIDED,
    Workspace,
    copy_plan,
    score,
)

# The shares of moves that change a fraction and a pace, and how far most others `reach`.
STATE = annealing_state("lateness_price divided paced", "reach may_drop")
# Work is counted in tasks simulated. Setting a move up takes as long as this many.
_WORK_OF_A_MOVE = 5


@inner
def _slide(instance: Instance, order: Ints, position: int, target: int) -> int:
    """Move a task towards a position, as far as the arcs allow. Returns where it is."""
    i, step, at = order[position], 1 if target > position else -1, position
    while at != target and not instance.rules[0].keep_order:
        other = order[at + step]
        if is_arc(instance, i, other) if step > 0 else is_arc(instance, other, i):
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
    instance: Instance, workspace: Workspace, i: int, every: bool, on_cpu: bool, factor: float
) -> None:
    """Speed up a task, or each that its device has at its place. The inverse factor undoes it."""
    place = workspace.plan[PLACE]
    for k in range(0 if every else i, len(place) if every else i + 1):
        if instance.tasks[k].device == instance.tasks[i].device and place[k] == place[i]:
            pace, workspace.claims[k].place = workspace.paces[k, HELD], UNDECIDED
            if on_cpu:
                pace.speed *= factor
            else:
                pace.power *= factor**3


@inner
def _change_fraction(workspace: Workspace, state: Any, i: int) -> None:
    """Mostly by a small step. A sent task keeps nothing about as often as a part."""
    pace, step, draw = workspace.paces[i, HELD], 2 * uniform(state) - 1, uniform(state)
    if pace.kept == 0 or draw < 0.15:
        pace.kept = uniform(state) * (draw > 0.1 or pace.kept == 0)
    else:
        pace.kept = min(max(pace.kept + 0.2 * step**3, 0.0), 0.999)
    workspace.claims[i].place = UNDECIDED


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
        i, every, on_cpu, factor, kept = 0, False, False, 1.0, -1.0
        if state.divided > 0 and uniform(state) < state.divided:
            i = below(state, count)
            if not instance.tasks[i].may_split or workspace.plan[PLACE, i] < 0:
                continue
            kept = workspace.paces[i, HELD].kept
            _change_fraction(workspace, state, i)
        elif uniform(state) < state.paced:
            i, every, step = below(state, count), uniform(state) < 0.1, 2 * uniform(state) - 1
            is_split = workspace.paces[i, HELD].kept > 0
            on_cpu = workspace.plan[PLACE, i] == LOCAL or (is_split and uniform(state) < 0.5)
            factor = math.exp((0.1 if every else 0.4) * step * abs(step))
            _clip_pace(instance, i, workspace.paces[i, HELD])
            _change_paces(instance, workspace, i, every, on_cpu, factor)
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
            _change_paces(instance, workspace, i, every, on_cpu, 1 / factor)
        elif kept >= 0:
            workspace.paces[i, HELD].kept, workspace.claims[i].place = kept, UNDECIDED
