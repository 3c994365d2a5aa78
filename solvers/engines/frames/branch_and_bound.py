"""The best modes, for one draw of the gains after another."""

import math
from typing import Any, NamedTuple

from mecopt.models.arrays import Floats
from mecopt.solvers.engines.core.compiling import Records, inner, kernel, record
from mecopt.solvers.engines.frames.convex import best_times, first_guess, write_times
from mecopt.solvers.engines.frames.interval_bound import (
    bound_at,
    fix_modes,
    in_doubt,
    stretch_above,
)
from mecopt.solvers.engines.frames.relaxation import clear
from mecopt.solvers.engines.frames.tree import Tree, branch_on, closes, pop, push
from mecopt.solvers.engines.frames.workspace import FREE, LOCAL, OFFLOAD, Workspace, load_gains

OUTCOME = record("value bound charging_time", "nodes work")

# A node's price need only tell on which side of the best value its bound is.
_LAXITY, _FIRST_LAXITY = 0.1, 1e-3
# Branch on a device if it accounts for this share of a bound's excess.
_FRACTIONAL_SHARE, _REGRET_SHARE = 0.3, 0.7
# A tree that passes this many nodes has devices that are nearly alike, and stand in for each other.
_BEFORE_COUNTING = 10


class Found(NamedTuple):
    """The best so far, with a row for each draw."""

    outcomes: Records
    offload: Any
    times: Floats


@kernel
def search(workspace: Workspace, tree: Tree, gains: Floats, found: Found, work: int) -> None:
    """Prove one draw after another, for about this much work. A later call goes on from there."""
    state, progress = workspace.state[0], tree.progress[0]
    state.work = 0
    while progress.draw < len(gains) and state.work < work:
        draw, before = progress.draw, state.work
        outcome = found.outcomes[draw]
        if progress.open == 0:
            _plant(workspace, tree, gains[draw])
            outcome.value = -1.0
        while progress.open > 0 and (state.work < work or outcome.value < 0):
            _expand(workspace, tree, outcome, found.offload[draw], found.times[draw])
            outcome.nodes += 1
        outcome.bound = max(outcome.value, progress.closed)
        for k in range(progress.open):
            outcome.bound = max(outcome.bound, tree.nodes[k].bound)
        outcome.work += state.work - before
        progress.draw += progress.open == 0


@inner
def _plant(workspace: Workspace, tree: Tree, gains: Floats) -> None:
    load_gains(workspace, gains)
    state, root = workspace.state[0], tree.nodes[0]
    for u in range(len(gains)):
        device = workspace.devices[u]
        mode = FREE if device.top_profit > 0 else LOCAL
        tree.modes[0, u] = mode if device.cpu_speed > 0 else OFFLOAD
    root.point, root.price = first_guess(workspace)
    root.left, root.right, root.bound = 0.0, 2 * root.point, math.inf
    root.fewest, root.most = 0, len(gains)
    tree.progress[0].open, tree.progress[0].closed = 1, 0.0
    state.work += 10 * len(gains)


@inner
def _expand(workspace: Workspace, tree: Tree, best: Any, offload: Any, times: Floats) -> None:
    """Bound a node, round it, fix what is not in doubt, and branch."""
    state, progress, spare = workspace.state[0], tree.progress[0], len(tree.nodes) - 1
    node, modes, rounded = tree.nodes[spare], tree.modes[spare], tree.modes[spare + 1]
    pop(tree)
    fixed = _limit_senders(state, node, modes)
    if fixed < 0 or closes(progress, node.bound, best.value):
        return
    laxity = _LAXITY if best.value >= 0 else _FIRST_LAXITY
    clear(workspace, modes, node.point, node.price, best.value, laxity)
    node.price, at_point, share, count = state.price, state.dual, state.low_share, state.mixed_count
    at_left, left_regret = bound_at(workspace, modes, node.left - node.point, 0)
    at_right, right_regret = bound_at(workspace, modes, node.right - node.point, 1)
    node.bound = min(node.bound, max(at_left, at_right))
    if closes(progress, node.bound, best.value):
        return
    fractional, regretful, regret = in_doubt(workspace, modes, at_left > at_right)
    is_better = False
    if at_point > best.value:
        _round(workspace, modes, rounded, state.length - node.point)
        if best.value < 0 or _differ(rounded, offload):
            best_times(workspace, rounded, node.point, node.price, best.value)
            is_better = _offer(workspace, rounded, best, offload, times)
        if closes(progress, node.bound, best.value):
            return
    level = best.value
    free = fix_modes(workspace, modes, at_left - level, at_right - level)
    if free < 0:
        bound = best_times(workspace, modes, node.point, node.price, level)
        _offer(workspace, modes, best, offload, times)
        progress.closed = max(progress.closed, min(bound, node.bound))
        return
    # A convex bound lies below its chords, so only these two stretches can hold a better value.
    has_left, has_right = max(at_left, at_point) > level, max(at_point, at_right) > level
    start, gap_start = stretch_above(node.left, at_left, node.point, at_point, level)
    gap_end, end = stretch_above(node.point, at_point, node.right, at_right, level)
    is_wide = node.right - node.left > 1e-12 * node.right
    node.left, node.right = start if has_left else gap_end, end if has_right else gap_start
    if is_better and node.left < best.charging_time < node.right:
        node.point, node.price = best.charging_time, state.best_price
        push(tree, modes, node)
        return
    # What makes up the excess decides the branch: the price's gap, changes of mode, or the width.
    excess, all_regrets = max(at_left, at_right) - level, max(left_regret, right_regret)
    is_fractional = at_point - level > _FRACTIONAL_SHARE * excess
    is_split = 1e-6 < count - int(count) < 1 - 1e-6 and best.nodes >= _BEFORE_COUNTING
    if is_split and (is_fractional or all_regrets > _REGRET_SHARE * excess):
        most, node.most = node.most, fixed + int(count)
        push(tree, modes, node)
        node.fewest, node.most = node.most + 1, most
        push(tree, modes, node)
    elif is_fractional and fractional >= 0 and modes[fractional] != FREE:
        push(tree, modes, node)
    elif is_fractional:
        branch_on(workspace, tree, node, fractional if fractional >= 0 else free, share)
    elif regret > _REGRET_SHARE * excess and modes[regretful] == FREE:
        branch_on(workspace, tree, node, regretful, 0.5)
    elif is_wide:
        node.point = -1.0
        if has_left:
            node.left, node.right = start, gap_start
            push(tree, modes, node)
        if has_right:
            node.left, node.right = gap_end, end
            push(tree, modes, node)
    else:
        branch_on(workspace, tree, node, free, 0.5)


@inner
def _limit_senders(state: Any, node: Any, modes: Any) -> int:
    """Say how many of the free devices may send. Returns how many others do, or −1 if none fits."""
    fixed = free = 0
    for u in range(len(modes)):
        fixed, free = fixed + (modes[u] == OFFLOAD), free + (modes[u] == FREE)
    state.fewest, state.most = node.fewest - fixed, node.most - fixed
    return fixed if state.most >= 0 and state.fewest <= free else -1


@inner
def _round(workspace: Workspace, modes: Any, rounded: Any, room: float) -> None:
    """Those that send at the high price, and each other of the low price's that half fits."""
    state = workspace.state[0]
    for u in range(len(modes)):
        rounded[u] = LOCAL if modes[u] == LOCAL else OFFLOAD
    for k in range(state.senders):
        room -= workspace.devices[workspace.senders[k]].time_high
    for k in range(state.senders):
        u = workspace.senders[k]
        device = workspace.devices[u]
        if modes[u] == FREE and device.time_high == 0:
            if 0 < device.time_low < 2 * room:
                room -= device.time_low
            else:
                rounded[u] = LOCAL


@inner
def _differ(modes: Any, others: Any) -> bool:
    count = 0
    for u in range(len(modes)):
        count += modes[u] != others[u]
    return count > 0


@inner
def _offer(workspace: Workspace, modes: Any, best: Any, offload: Any, times: Floats) -> bool:
    """Keep what `best_times` found, if it is the best so far."""
    state = workspace.state[0]
    if not state.best_value > best.value:
        return False
    best.value, best.charging_time = state.best_value, state.best_charging
    write_times(workspace, modes, times)
    for u in range(len(modes)):
        offload[u] = modes[u]
    return True
