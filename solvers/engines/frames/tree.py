"""The open nodes. Each fixes some modes, and has ranges for the charging time and the senders."""

from typing import Any, NamedTuple

import numpy as np

from mecopt.solvers.engines.core.compiling import Records, inner, record
from mecopt.solvers.engines.frames.workspace import FREE, OFFLOAD, Workspace

NODE = record("left right point price bound", "fewest most")
# `closed` is the greatest bound of the nodes that are done with.
PROGRESS = record("gap closed", "draw open")

# With more nodes open than this, it dives.
_BEST_FIRST = 200
_MOST_DEPTH = 2_000


class Tree(NamedTuple):
    """The open nodes, each with a row of `modes`. The last node and two rows are spare."""

    progress: Records
    nodes: Records
    modes: Any


def new_tree(devices: int, gap: float) -> Tree:
    """Memory is touched only as the tree grows."""
    size = _BEST_FIRST + min(100 + 2 * devices, _MOST_DEPTH)
    progress = np.zeros(1, PROGRESS)
    progress["gap"] = gap
    return Tree(progress, np.empty(size, NODE), np.empty((size + 1, devices), np.int8))


@inner
def closes(progress: Any, bound: float, value: float) -> bool:
    """Whether a node with this bound is done with. If so, the bound is kept."""
    if bound * (1 - progress.gap) > value:
        return False
    progress.closed = max(progress.closed, bound)
    return True


@inner
def pop(tree: Tree) -> None:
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
def push(tree: Tree, modes: Any, node: Any) -> None:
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
def branch_on(workspace: Workspace, tree: Tree, node: Any, u: int, share: float) -> None:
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
        push(tree, child, node)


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
