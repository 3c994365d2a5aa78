"""Local search over places and order: first less lateness, then a lower objective."""

import math
from typing import Any

import numpy as np

from mecopt.solvers.engines.core.compiling import Records, inner, kernel, record
from mecopt.solvers.engines.core.instance import DROPPED, LOCAL, Instance
from mecopt.solvers.engines.core.orders import follow_arcs, shift
from mecopt.solvers.engines.heuristics.alternation.workspace import (
    ECONOMICAL,
    FULL,
    ORDER,
    PACE,
    PLACE,
    UNDECIDED,
    Workspace,
    copy_plan,
    score,
)

# A move acts on the task at one position, and on the one `offset` from it. SHIFT puts the first
# there, and SWAP exchanges their positions. TRADE exchanges their places. `option` is a new place:
# DROPPED, LOCAL or the device's nth link. With `whole`, the device's other tasks there go along.
SHIFT, SWAP, TRADE = range(3)
_MOVE = record("", "kind offset option pace whole")
_STAY = UNDECIDED
_LEAST_GAIN = 1e-9
_MOST_TASKS_FOR_PAIRED_MOVES = 40


def moves_for(instance: Instance) -> Records:
    """The moves that are tried at each position."""
    count, devices = len(instance.tasks), instance.devices
    steps = [1, 2, 3, 4, 5, 6, *(2**k for k in range(3, 40))]
    offsets = [sign * step for step in steps if step < count for sign in (1, -1)]
    options = [DROPPED] * bool(np.isfinite(instance.tasks["penalty"]).any())
    options += [LOCAL] * bool(devices["cpu_speed"].any())
    options += range(int((devices["stop_link"] - devices["first_link"]).max()))
    several = len(np.unique(instance.tasks["device"])) < count
    has_queues = several or not instance.rules[0]["slices"]
    shifts, wholes = (
        offsets * (has_queues and not instance.rules[0]["keep_order"]),
        range(1 + several),
    )
    moves = [(SHIFT, offset, _STAY, FULL, 0) for offset in shifts]
    moves += [(SWAP, offset, _STAY, FULL, 0) for offset in shifts if offset > 1]
    for pace in (ECONOMICAL, FULL) if len(options) > 1 else ():
        moves += [(SHIFT, 0, option, pace, whole) for option in options for whole in wholes]
        moves += [(TRADE, by, _STAY, pace, whole) for by in offsets if by > 0 for whole in wholes]
        if count <= _MOST_TASKS_FOR_PAIRED_MOVES:
            moves += [(SHIFT, offset, option, pace, 0) for option in options for offset in shifts]
    return np.array(moves, _MOVE)


@inner
def _place_like(instance: Instance, i: int, place: int) -> int:
    """A task's own place where another is, or UNDECIDED if it has none."""
    device = instance.devices[instance.tasks[i].device]
    if place == DROPPED:
        return place if instance.tasks[i].penalty < math.inf else UNDECIDED
    if place == LOCAL:
        return place if device.cpu_speed > 0 else UNDECIDED
    for link in range(device.first_link, device.stop_link):
        if instance.links[link].server == instance.links[place].server:
            return link
    return UNDECIDED


@inner
def _reassign(instance: Instance, workspace: Workspace, i: int, place: int, move: Any) -> None:
    """From one server to another, a task keeps its power. Elsewhere it has no decision yet."""
    old, device = workspace.plan[PLACE, i], instance.tasks[i].device
    for k in range(0 if move.whole else i, len(instance.tasks) if move.whole else i + 1):
        task = instance.tasks[k]
        may_go = place != DROPPED or task.penalty < math.inf
        if task.device == device and workspace.plan[PLACE, k] == old and may_go:
            workspace.trial[PLACE, k] = place
            if old < 0 or place < 0:
                workspace.trial[PACE, k] = move.pace


@inner
def _make(instance: Instance, workspace: Workspace, position: int, move: Any) -> bool:
    """Write a move into the trial plan, unless it is impossible or idle."""
    order, other = workspace.trial[ORDER], position + move.offset
    if not 0 <= other < len(order):
        return False
    i, j = workspace.plan[ORDER, position], workspace.plan[ORDER, other]
    old = place = workspace.plan[PLACE, i]
    traded = workspace.plan[PLACE, j]
    if move.kind == TRADE:
        place, traded = _place_like(instance, i, traded), _place_like(instance, j, old)
    elif move.option >= 0:
        device = instance.devices[instance.tasks[i].device]
        place = device.first_link + move.option
        place = place if place < device.stop_link else UNDECIDED
    elif move.option != _STAY:
        place = _place_like(instance, i, move.option)
    if place == UNDECIDED or traded == UNDECIDED:
        return False
    if move.kind == TRADE or move.option != _STAY:
        pace_counts = min(place, old) < 0 and (place != DROPPED or move.kind == TRADE)
        if place == old or (move.pace == ECONOMICAL and not pace_counts):
            return False
    if move.kind == SHIFT and move.offset != 0 and place == DROPPED:
        return False
    copy_plan(workspace.plan, workspace.trial)
    if place != old:
        _reassign(instance, workspace, i, place, move)
    if move.kind == TRADE:
        _reassign(instance, workspace, j, traded, move)
    elif move.kind == SWAP:
        order[position], order[other] = j, i
    else:
        shift(order, position, other)
    if len(instance.predecessors):
        follow_arcs(instance, order, workspace.trial[PLACE], workspace.scratch)
    return True


@kernel
def descend(instance: Instance, workspace: Workspace, moves: Records, steps: int) -> bool:
    """Score the plan, then go on for some steps. Says whether no move is left that helps."""
    state, count = workspace.state[0], len(instance.tasks)
    state.objective, state.late = score(instance, workspace, workspace.plan)
    if steps == 0:
        return False
    while steps > 0 and state.idle < count * len(moves):
        steps, state.idle = steps - 1, state.idle + 1
        if _make(instance, workspace, state.position, moves[state.move]):
            objective, late = score(instance, workspace, workspace.trial)
            steps -= count
            cheaper = late <= state.late and objective < state.objective * (1 - _LEAST_GAIN)
            if cheaper or late < state.late * (1 - _LEAST_GAIN):
                state.objective, state.late, state.idle = objective, late, 0
                copy_plan(workspace.trial, workspace.plan)
        state.move = (state.move + 1) % len(moves)
        state.position = (state.position + (state.move == 0)) % count
    score(instance, workspace, workspace.plan)
    return bool(state.idle >= count * len(moves))
