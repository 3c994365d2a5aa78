"""Format 1 under FDMA, with about one task a device: the engine for crowds.

Giving each task a lane and a CPU of its own can only lower the cost. So the crowd's bound always
holds, and with one task a device it is the problem itself.
"""

import math

import numpy as np

from mecopt.models.arrays import Ints
from mecopt.models.problem import Problem
from mecopt.solvers.engines.core.instance import instance_of
from mecopt.solvers.engines.exact.flow_shop.incumbent import Incumbent
from mecopt.solvers.engines.exact.rejection.branch_and_bound import IntervalSearch
from mecopt.solvers.engines.exact.rejection.jobs import jobs_of


def search_crowd(problem: Problem, best: Incumbent, *, brief: bool) -> None:
    """Give the incumbent the crowd's bound and plans."""
    # A little inside the gap, because the closed form rounds in its own way.
    jobs, stopped = jobs_of(instance_of(problem)), best.options.should_stop
    tree = IntervalSearch(jobs, 0.99 * best.gap, stopped, brief=brief)
    if best.cost < math.inf:
        tree.offer(_turned(best.order, best.sent), best.sent)
    stage, offered = tree.search(), math.inf
    while True:
        ended = next(stage, True)
        if tree.cost < offered:
            offered = tree.cost
            best.offer(_turned(tree.order, tree.sent), tree.sent)
        best.raise_bound(tree.bound)
        best.nodes = tree.visits
        if best.done() or ended:
            return


def _turned(order: Ints, sent: int) -> Ints:
    return np.concatenate((order[:sent][::-1], order[sent:]))
