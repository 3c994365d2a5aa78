"""The load bound at a node, with the time that each resource must idle at its two ends."""

import math

from mecopt.solvers.engines.core.compiling import inner
from mecopt.solvers.engines.core.modes import NONE
from mecopt.solvers.engines.exact.fixed_speeds.workspace import (
    CHANGED,
    FAILED,
    HEAD,
    SETTLED,
    Tree,
)


@inner
def _rank(tree: Tree, side: int) -> None:
    """An insertion sort, since little changes from one node to the next."""
    for k in range(1, 2 * len(tree.order)):
        operation = tree.ranked[side, k]
        reach = tree.reach[side, operation]
        while k > 0 and tree.reach[side, tree.ranked[side, k - 1]] > reach:
            tree.ranked[side, k], k = tree.ranked[side, k - 1], k - 1
        tree.ranked[side, k] = operation


@inner
def _find_idling(tree: Tree, side: int) -> None:
    """By resource: the head or tail that exceeds the load before it by most, and that load.

    It is no later than any undecided task's, so that those all add to the rest.
    """
    resources = tree.resources
    for resource in resources:
        resource.limit, resource.passed, resource.best, resource.start = math.inf, 0.0, -1.0, 0.0
    for task in tree.tasks:
        for m in range(task.first_mode, task.stop_mode if task.mode == NONE else 0):
            mode = tree.modes[m]
            if not mode.removed:
                reach = mode.first_head if side == HEAD else mode.first_tail
                resources[mode.first].limit = min(resources[mode.first].limit, reach)
                reach = mode.second_head if side == HEAD else mode.second_tail
                resources[mode.second].limit = min(resources[mode.second].limit, reach)
    for k in range(2 * len(tree.order)):
        operation, reach = (
            tree.operations[tree.ranked[side, k]],
            tree.reach[side, tree.ranked[side, k]],
        )
        resource = resources[operation.resource]
        if operation.resource != NONE and reach < resource.limit:
            if reach - resource.passed > resource.best:
                resource.best, resource.start = reach - resource.passed, reach
            resource.passed += operation.time
    for resource in resources:
        if math.inf > resource.limit - resource.passed > resource.best:
            resource.best, resource.start = resource.limit - resource.passed, resource.limit
        resource.busy += resource.start
        resource.skipped += resource.start - max(resource.best, 0.0)


@inner
def check_loads(tree: Tree, longest: float) -> int:
    """The load bound at each row of prices. A mode whose reduced cost passes the cutoff goes."""
    state, ending = tree.state[0], SETTLED
    for resource in tree.resources:
        resource.busy = resource.skipped = resource.load = 0.0
    for operation in tree.operations:
        tree.resources[operation.resource].load += operation.time
    for side in range(2):
        _rank(tree, side)
        _find_idling(tree, side)
    for row in range(len(tree.prices)):
        room = state.cutoff
        for r in range(len(tree.resources) - 1):
            resource = tree.resources[r]
            room -= tree.prices[row, r] * max(min(resource.busy, longest) - resource.skipped, 0.0)
        most_regret = 0.0
        for task in tree.tasks:
            least, most = math.inf, 0.0
            for m in range(task.first_mode, task.stop_mode):
                if not tree.modes[m].removed:
                    least, most = min(least, tree.priced[row, m]), max(most, tree.priced[row, m])
            room, most_regret = room - least, max(most_regret, most - least)
        if room <= 0:
            return FAILED
        if most_regret >= room:
            ending = CHANGED
            _remove_costly(tree, row, room)
    return ending


@inner
def _remove_costly(tree: Tree, row: int, room: float) -> None:
    for task in tree.tasks:
        least = math.inf
        for m in range(task.first_mode, task.stop_mode):
            least = least if tree.modes[m].removed else min(least, tree.priced[row, m])
        for m in range(task.first_mode, task.stop_mode):
            if not tree.modes[m].removed and tree.priced[row, m] - least >= room:
                tree.modes[m].removed = tree.state[0].depth
