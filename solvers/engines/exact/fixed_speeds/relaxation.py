"""What follows at a node, for a schedule that is to cost less than the cutoff."""

import math

from mecopt.solvers.engines.core.compiling import inner
from mecopt.solvers.engines.core.modes import NONE
from mecopt.solvers.engines.exact.fixed_speeds.heads_and_tails import set_heads, set_tails
from mecopt.solvers.engines.exact.fixed_speeds.loads import check_loads
from mecopt.solvers.engines.exact.fixed_speeds.sequencing import find_edges, order_pairs
from mecopt.solvers.engines.exact.fixed_speeds.workspace import (
    CHANGED,
    FAILED,
    SETTLED,
    Tree,
)


@inner
def _survey(tree: Tree) -> bool:
    """Note what is decided, and the time that the costs leave. Says if each task has a mode."""
    state = tree.state[0]
    state.horizon, state.undecided = state.cutoff, 0
    for i in range(len(tree.tasks)):
        task, count = tree.tasks[i], 0
        task.cost = task.pooled = math.inf
        for m in range(task.first_mode, task.stop_mode):
            if not tree.modes[m].removed:
                count, task.mode = count + 1, m
                task.cost = min(task.cost, tree.modes[m].cost)
                task.pooled = min(task.pooled, tree.modes[m].pooled)
        if count == 0:
            return False
        mode, first, second = (
            tree.modes[task.mode],
            tree.operations[2 * i],
            tree.operations[2 * i + 1],
        )
        first.resource, first.time = mode.first, mode.first_time
        second.resource, second.time = mode.second, mode.second_time
        if count > 1:
            task.mode = first.resource = second.resource = NONE
            state.undecided += 1
        state.horizon -= task.cost
    return True


@inner
def propagate(tree: Tree) -> bool:
    """Draw every conclusion. Says whether a schedule below the cutoff may still exist."""
    ending, order = CHANGED, tree.order
    while ending == CHANGED:
        if not _survey(tree):
            return False
        tree.state[0].nodes += 1
        # A task has more tasks before it than any of those has.
        for k in range(1, len(order)):
            i = order[k]
            while k > 0 and tree.tasks[order[k - 1]].earlier > tree.tasks[i].earlier:
                order[k], k = order[k - 1], k - 1
            order[k] = i
        set_heads(tree)
        longest, changed = set_tails(tree)
        if longest == math.inf:
            return False
        ending = check_loads(tree, longest)
        ending = min(ending, CHANGED if changed else SETTLED)
        if ending == SETTLED:
            ending = order_pairs(tree)
            for side in range(2):
                ending = ending if ending == FAILED else min(ending, find_edges(tree, side))
    return ending == SETTLED
