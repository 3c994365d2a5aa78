"""The engine for any mix: schedules, bounds and a tree, in turns."""

from itertools import islice

import numpy as np

from mecopt.solvers.engines.core.incumbent import Incumbent, Stage, take_turns
from mecopt.solvers.engines.core.load_bound import LoadBound
from mecopt.solvers.engines.core.modes import Modes
from mecopt.solvers.engines.core.task_bound import task_bound
from mecopt.solvers.engines.exact.task_graphs.branch_and_bound import branch
from mecopt.solvers.engines.exact.task_graphs.local_search import improve
from mecopt.solvers.engines.exact.task_graphs.relaxation import path_bound

_MOST_MODES, _TURNS_FOR_A_PROOF = 2_000_000, 10


def _raise_bound(best: Incumbent) -> Stage:
    problem = best.problem
    pairs = np.diff(problem.links.start)[problem.device].sum()
    if pairs + len(problem) > _MOST_MODES or best.options.should_stop():
        return
    best.raise_bound(task_bound(best.instance))
    if problem.delay == "makespan" and not best.over:
        modes = Modes(best.instance)
        best.raise_bound(path_bound(best, modes))
        if not best.over:
            loads = LoadBound(best, modes)
            list(loads.tune())
            loads.sharpen()
    yield


def search(best: Incumbent) -> None:
    """Close the gap, or do the best that the time allows."""
    take_turns(best, improve(best), _raise_bound(best), branch(best))


def prove_bound(best: Incumbent) -> None:
    """The bounds, and a few turns of the tree."""
    take_turns(best, _raise_bound(best), islice(branch(best), _TURNS_FOR_A_PROOF))
