"""The tree's turns."""

import math
from itertools import chain, islice

import numpy as np

from mecopt.solvers.engines.convex.subproblem import Subproblem
from mecopt.solvers.engines.core.incumbent import Incumbent, Stage
from mecopt.solvers.engines.exact.general_queues.branch_and_bound.feasibility import (
    find_feasible,
    prove_conflict,
)
from mecopt.solvers.engines.exact.general_queues.branch_and_bound.tree import (
    AT_LEAF,
    FINISHED,
    MOST_TASKS,
    TURN,
    Tree,
)

# With more tasks a proof is unlikely, so the tree lets some turns pass after each that it takes.
_MOST_TASKS_FOR_A_PROOF = 60
_TURNS_PASSED = 5


def branch(best: Incumbent) -> Stage:
    """Close the gap, or prove that there is no schedule. With many tasks, only try the latter."""
    proof = _prove(best)
    # One turn is enough for a small problem.
    yield from islice(proof, 1)
    feasibility = chain(prove_conflict(best), find_feasible(best))
    while best.cost == math.inf and not best.proven and list(islice(feasibility, 1)):
        yield
    yield from proof


def _prove(best: Incumbent) -> Stage:
    """The tree of all tasks. Its leaves are solved exactly."""
    count = len(best.instance.tasks)
    if count > MOST_TASKS:
        return
    tree, subproblem = Tree(best.instance, np.arange(count)), Subproblem(best.instance)
    while True:
        until, nodes = tree.work + TURN, int(tree.state["nodes"])
        while (ending := tree.search(best.cutoff, until)) == AT_LEAF:
            before = best.cost
            subproblem.offer(best, tree.leaf(), best.cutoff)
            tree.close_leaf(subproblem.bound, preferred=best.cost < before)
        best.nodes += int(tree.state["nodes"]) - nodes
        best.raise_bound(tree.bound())
        if ending == FINISHED:
            return
        yield from [None] * (1 + _TURNS_PASSED * (count > _MOST_TASKS_FOR_A_PROOF))
