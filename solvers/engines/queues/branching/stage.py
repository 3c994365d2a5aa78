"""The tree's turns."""

import math
from itertools import chain, islice

import numpy as np

from mecopt.solvers.engines.best import Best
from mecopt.solvers.engines.convex import settling
from mecopt.solvers.engines.convex.decisions import Settler
from mecopt.solvers.engines.queues.branching.clashes import look_for_clash, look_for_schedule
from mecopt.solvers.engines.queues.branching.tree import MOST_TASKS, TURN, Tree
from mecopt.solvers.engines.queues.branching.walk import AT_LEAF, FINISHED
from mecopt.solvers.engines.queues.turns import Stage

# With more tasks a proof is unlikely, so the tree lets some turns pass after each that it takes.
_MOST_HOPEFUL_TASKS = 60
_TURNS_PASSED = 5


def branch(best: Best) -> Stage:
    """Close the gap, or prove that there is no schedule. With many tasks, only try the latter."""
    proof = _prove(best)
    # One turn is enough for a small problem.
    yield from islice(proof, 1)
    rescue = chain(look_for_clash(best), look_for_schedule(best))
    while best.cost == math.inf and not best.proven and list(islice(rescue, 1)):
        yield
        # Under a ceiling, it is the costs that may rule every schedule out.
        if best.ceiling < math.inf:
            yield from islice(proof, 1)
    yield from proof


def _prove(best: Best) -> Stage:
    """The tree of all tasks. Its leaves are settled exactly."""
    count = len(best.plant.tasks)
    if count > MOST_TASKS:
        return
    tree, settler = Tree(best.plant, np.arange(count)), Settler(best.plant)
    while True:
        until, nodes = tree.work + TURN, int(tree.state["nodes"])
        while (ending := tree.walk(best.cutoff, until)) == AT_LEAF:
            plan = tree.leaf()
            settled = settler.settle(plan, cutoff=best.cutoff) == settling.SETTLED
            better = settled and best.offer(plan, settler.room.choices, settler.objective)
            tree.close_leaf(settler.bound, liked=better)
        best.nodes += int(tree.state["nodes"]) - nodes
        best.raise_bound(tree.bound())
        if ending == FINISHED:
            return
        yield from [None] * (1 + _TURNS_PASSED * (count > _MOST_HOPEFUL_TASKS))
