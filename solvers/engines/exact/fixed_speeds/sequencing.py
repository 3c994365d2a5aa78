"""Which decided tasks must go before which, on a resource that they share."""

import math

from mecopt.solvers.engines.core.compiling import inner
from mecopt.solvers.engines.core.modes import NONE
from mecopt.solvers.engines.exact.fixed_speeds.workspace import (
    CHANGED,
    FAILED,
    HEAD,
    SETTLED,
    TAIL,
    Tree,
)

# A resource with less than this share of the time to fill seldom has an edge to find.
_BUSY = 0.3


@inner
def slack(tree: Tree, i: int, j: int) -> float:
    """The time to spare if decided task i goes before j. It is infinite if they share nothing."""
    least = math.inf
    for stage in range(2):
        one, other = tree.operations[2 * i + stage], tree.operations[2 * j + stage]
        if one.resource == other.resource and one.resource != NONE:
            path = (
                tree.reach[HEAD, 2 * i + stage]
                + one.time
                + other.time
                + tree.reach[TAIL, 2 * j + stage]
            )
            least = min(least, tree.state[0].horizon - path)
    return least


@inner
def put_before(tree: Tree, i: int, j: int) -> None:
    """Order two tasks that are not yet ordered, and all that this implies."""
    before, state = tree.before, tree.state[0]
    state.has_pairs = state.depth
    for a in range(len(before)):
        if a == i or before[i, a] < 0:
            for b in range(len(before)):
                if before[a, b] == 0 and (b == j or before[j, b] > 0):
                    before[a, b], before[b, a] = state.depth, -state.depth
                    tree.tasks[b].earlier += 1


@inner
def order_pairs(tree: Tree) -> int:
    """Immediate selection: of two tasks that fit one way only, that one goes first."""
    ending = SETTLED
    for i in range(len(tree.order)):
        for j in range(i):
            if tree.before[i, j] == 0:
                ahead, behind = slack(tree, i, j), slack(tree, j, i)
                if ahead <= 0 and behind <= 0:
                    return FAILED
                if ahead <= 0 or behind <= 0:
                    put_before(tree, j if ahead <= 0 else i, i if ahead <= 0 else j)
                    ending = CHANGED
    return ending


@inner
def _put_beyond(tree: Tree, operation: int, side: int, least: float, first: int) -> int:
    """Put an operation beyond its resource's others from a rank on, and from `least` on."""
    ending, i = SETTLED, operation // 2
    for k in range(first, 2 * len(tree.order)):
        other = tree.ranked[1 - side, k]
        is_rival = tree.operations[other].resource == tree.operations[operation].resource
        if is_rival and tree.reach[side, other] >= least:
            pair = (other // 2, i) if side == HEAD else (i, other // 2)
            if tree.before[pair[0], pair[1]] < 0:
                return FAILED
            if tree.before[pair[0], pair[1]] == 0:
                put_before(tree, pair[0], pair[1])
                ending = CHANGED
    return ending


@inner
def find_edges(tree: Tree, side: int) -> int:
    """Edge finding. A set on one resource needs its least head, its load and its least tail.

    An operation that does not fit in with it, and can start no sooner, comes after all of it. On
    the other side, the same holds in reverse.
    """
    horizon, count, ending = tree.state[0].horizon, 2 * len(tree.order), SETTLED
    for first in range(count):
        r, least = tree.operations[first].resource, tree.reach[side, first]
        if r == NONE or tree.resources[r].load < _BUSY * horizon:
            continue
        end, spare, tightest = least, math.inf, count
        for k in range(count - 1, -1, -1):
            other = tree.ranked[1 - side, k]
            if tree.operations[other].resource != r or tree.reach[side, other] < least:
                continue
            if tree.operations[other].time >= spare:
                ending = min(ending, _put_beyond(tree, other, side, least, tightest))
            end += tree.operations[other].time
            if horizon - end - tree.reach[1 - side, other] < spare:
                spare, tightest = horizon - end - tree.reach[1 - side, other], k
            if spare <= 0 or ending == FAILED:
                return FAILED
    return ending
