"""The best modes. A node fixes some, and has ranges for the charging time and the senders' count.

Its bound comes from one point of the interval. At that point's price, a device's two values lie
below their tangents. The greater of two tangents is convex, so the sum is greatest at an end.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mecopt.models.arrays import Floats
from mecopt.solvers.engines.core.compiling import Records, inner, kernel, record
from mecopt.solvers.engines.frames.convex import best_times, first_guess, write_times
from mecopt.solvers.engines.frames.relaxation import clear, entry_fee
from mecopt.solvers.engines.frames.workspace import FREE, LOCAL, OFFLOAD, Workspace, load_gains

NODE = record("left right point price bound", "fewest most")
# `closed` is the greatest bound of the nodes that are done with.
PROGRESS = record("gap closed", "draw open")
OUTCOME = record("value bound charging_time", "nodes work")

# With more nodes open than this, it dives.
_BEST_FIRST = 200
_MOST_DEPTH = 2_000
# A node's price need only tell on which side of the best value its bound is.
_LAXITY = 0.1
# Branch on a device if it accounts for this share of a bound's excess.
_FRACTIONAL_SHARE, _REGRET_SHARE = 0.3, 0.7
# A tree that passes this many nodes has devices that are nearly alike, and stand in for each other.
_BEFORE_COUNTING = 10


class Tree(NamedTuple):
    """The open nodes, each with a row of `modes`. The last node and two rows are spare."""

    progress: Records
    nodes: Records
    modes: Any


class Found(NamedTuple):
    """The best so far, with a row for each draw."""

    outcomes: Records
    offload: Any
    times: Floats


def new_tree(devices: int, gap: float) -> Tree:
    """Memory is touched only as the tree grows."""
    size = _BEST_FIRST + min(100 + 2 * devices, _MOST_DEPTH)
    progress = np.zeros(1, PROGRESS)
    progress["gap"] = gap
    return Tree(progress, np.empty(size, NODE), np.empty((size + 1, devices), np.int8))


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
    _pop(tree)
    fixed = _limit_senders(state, node, modes)
    if fixed < 0 or _closes(progress, node.bound, best.value):
        return
    clear(
        workspace, modes, node.point, node.price, best.value, _LAXITY if best.value >= 0 else 1e-3
    )
    node.price, at_point, share, count = state.price, state.dual, state.low_share, state.mixed_count
    at_left, left_regret = _bound_at(workspace, modes, node.left - node.point, 0)
    at_right, right_regret = _bound_at(workspace, modes, node.right - node.point, 1)
    node.bound = min(node.bound, max(at_left, at_right))
    if _closes(progress, node.bound, best.value):
        return
    fractional, regretful, regret = _in_doubt(workspace, modes, at_left > at_right)
    is_better = False
    if at_point > best.value:
        _round(workspace, modes, rounded, state.length - node.point)
        if best.value < 0 or _differ(rounded, offload):
            best_times(workspace, rounded, node.point, node.price, best.value)
            is_better = _offer(workspace, rounded, best, offload, times)
        if _closes(progress, node.bound, best.value):
            return
    level = best.value
    free = _fix(workspace, modes, at_left - level, at_right - level)
    if free < 0:
        bound = best_times(workspace, modes, node.point, node.price, level)
        _offer(workspace, modes, best, offload, times)
        progress.closed = max(progress.closed, min(bound, node.bound))
        return
    # A convex bound lies below its chords, so only these two stretches can hold a better value.
    has_left, has_right = max(at_left, at_point) > level, max(at_point, at_right) > level
    start, gap_start = _above(node.left, at_left, node.point, at_point, level)
    gap_end, end = _above(node.point, at_point, node.right, at_right, level)
    is_wide = node.right - node.left > 1e-12 * node.right
    node.left, node.right = start if has_left else gap_end, end if has_right else gap_start
    if is_better and node.left < best.charging_time < node.right:
        node.point, node.price = best.charging_time, state.best_price
        _push(tree, modes, node)
        return
    # What makes up the excess decides the branch: the price's gap, changes of mode, or the width.
    excess, all_regrets = max(at_left, at_right) - level, max(left_regret, right_regret)
    is_fractional = at_point - level > _FRACTIONAL_SHARE * excess
    is_split = 1e-6 < count - int(count) < 1 - 1e-6 and best.nodes >= _BEFORE_COUNTING
    if is_split and (is_fractional or all_regrets > _REGRET_SHARE * excess):
        most, node.most = node.most, fixed + int(count)
        _push(tree, modes, node)
        node.fewest, node.most = node.most + 1, most
        _push(tree, modes, node)
    elif is_fractional and fractional >= 0 and modes[fractional] != FREE:
        _push(tree, modes, node)
    elif is_fractional:
        _branch(workspace, tree, node, fractional if fractional >= 0 else free, share)
    elif regret > _REGRET_SHARE * excess and modes[regretful] == FREE:
        _branch(workspace, tree, node, regretful, 0.5)
    elif is_wide:
        node.point = -1.0
        if has_left:
            node.left, node.right = start, gap_start
            _push(tree, modes, node)
        if has_right:
            node.left, node.right = gap_end, end
            _push(tree, modes, node)
    else:
        _branch(workspace, tree, node, free, 0.5)


@inner
def _limit_senders(state: Any, node: Any, modes: Any) -> int:
    """Say how many of the free devices may send. Returns how many others do, or −1 if none fits."""
    fixed = free = 0
    for u in range(len(modes)):
        fixed, free = fixed + (modes[u] == OFFLOAD), free + (modes[u] == FREE)
    state.fewest, state.most = node.fewest - fixed, node.most - fixed
    return fixed if state.most >= 0 and state.fewest <= free else -1


@inner
def _closes(progress: Any, bound: float, value: float) -> bool:
    """Whether a node with this bound is done with. If so, the bound is kept."""
    if bound * (1 - progress.gap) > value:
        return False
    progress.closed = max(progress.closed, bound)
    return True


@inner
def _pop(tree: Tree) -> None:
    """Move an open node to the spare place."""
    progress, nodes, modes, spare = tree.progress[0], tree.nodes, tree.modes, len(tree.nodes) - 1
    chosen = last = progress.open = progress.open - 1
    for k in range(last if last < _BEST_FIRST else 0):
        chosen = k if nodes[k].bound > nodes[chosen].bound else chosen
    nodes[spare] = nodes[chosen]
    nodes[chosen] = nodes[last]
    for u in range(len(modes[spare])):
        modes[spare, u], modes[chosen, u] = modes[chosen, u], modes[last, u]


@inner
def _push(tree: Tree, modes: Any, node: Any) -> None:
    """A point outside the interval gives way to its middle. A full tree keeps only the bound."""
    progress = tree.progress[0]
    if progress.open == len(tree.nodes) - 1:
        progress.closed = max(progress.closed, node.bound)
        return
    tree.nodes[progress.open] = node
    if not node.left < node.point < node.right:
        tree.nodes[progress.open].point = 0.5 * (node.left + node.right)
    for u in range(len(modes)):
        tree.modes[progress.open, u] = modes[u]
    progress.open += 1


@inner
def _bound_at(workspace: Workspace, modes: Any, shift: float, is_right: int) -> tuple[float, float]:
    """The bound so far from the point, and how much of it comes from changes of mode.

    Each free device is left with its reduced cost there.
    """
    devices, state, free = workspace.devices, workspace.state[0], 0
    for k in range(state.senders):
        if modes[workspace.senders[k]] == FREE:
            workspace.scratch[free], free = (
                _advantage(devices[workspace.senders[k]], shift),
                free + 1,
            )
    fee, count, _ = entry_fee(workspace.scratch, free, state.fewest, state.most)
    regrets = fee * (count - state.count)
    for k in range(state.senders):
        device = devices[workspace.senders[k]]
        if modes[workspace.senders[k]] == FREE:
            advantage = _advantage(device, shift) - fee
            regrets += max(-advantage if device.sends else advantage, 0.0)
            device.advantage_left = device.advantage_left if is_right else advantage
            device.advantage_right = advantage
    return state.dual + (state.slope - state.price) * shift + regrets, regrets


@inner
def _advantage(device: Any, shift: float) -> float:
    return float(device.advantage + (device.sending_slope - device.computing_slope) * shift)


@inner
def _in_doubt(workspace: Workspace, modes: Any, at_left: bool) -> tuple[int, int, float]:
    """The longest sender that the price leaves fractional, or −1. Then the device that gains most
    by changing its mode at one end of the interval, and that gain."""
    fractional, regretful, longest, regret = -1, -1, 0.0, 0.0
    for k in range(workspace.state[0].senders):
        u = workspace.senders[k]
        device = workspace.devices[u]
        if modes[u] == FREE:
            if device.time_high == 0 and device.time_low > longest:
                fractional, longest = u, device.time_low
            advantage = device.advantage_left if at_left else device.advantage_right
            if (-advantage if device.sends else advantage) > regret:
                regretful, regret = u, abs(advantage)
    return fractional, regretful, regret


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


@inner
def _fix(workspace: Workspace, modes: Any, left_excess: float, right_excess: float) -> int:
    """Fix each device whose other mode would use up the excess. Returns a free one, or −1."""
    free = -1
    for u in range(len(modes)):
        if modes[u] == FREE:
            device = workspace.devices[u]
            left, right = device.advantage_left, device.advantage_right
            if max(left, 0.0) >= left_excess and max(right, 0.0) >= right_excess:
                modes[u] = OFFLOAD
            elif max(-left, 0.0) >= left_excess and max(-right, 0.0) >= right_excess:
                modes[u] = LOCAL
            else:
                free = u
    return free


@inner
def _above(x0: float, y0: float, x1: float, y1: float, level: float) -> tuple[float, float]:
    """The stretch on which a chord is above the level, if it is anywhere."""
    if (y0 > level) == (y1 > level):
        return x0, x1
    crossing = x0 + (x1 - x0) * (y0 - level) / (y0 - y1)
    return (x0, crossing) if y0 > level else (crossing, x1)


@inner
def _branch(workspace: Workspace, tree: Tree, node: Any, u: int, share: float) -> None:
    """Among the free devices that are the same as u, at most this share sends, or else more."""
    devices, twins = workspace.devices, 0
    modes, child = tree.modes[len(tree.nodes) - 1], tree.modes[len(tree.nodes)]
    for other in range(len(modes)):
        twins += modes[other] == FREE and _are_twins(devices[other], devices[u])
    most = min(int(share * twins), twins - 1)
    for mode in range(2):
        count = most + 1 if mode == OFFLOAD else twins - most
        for other in range(len(modes)):
            child[other] = modes[other]
            if count > 0 and modes[other] == FREE and _are_twins(devices[other], devices[u]):
                child[other], count = mode, count - 1
        _push(tree, child, node)


@inner
def _are_twins(one: Any, other: Any) -> bool:
    return bool(
        one.gain == other.gain
        and one.weight == other.weight
        and one.eta == other.eta
        and one.backlog == other.backlog
        and one.energy_budget == other.energy_budget
        and one.max_power == other.max_power
        and one.cpu_speed == other.cpu_speed
        and one.capacitance == other.capacitance
        and one.cycles_per_bit == other.cycles_per_bit
    )
