"""The tree in runs that grow longer, in turns with annealing."""

import math
from collections.abc import Generator
from itertools import islice

import numpy as np

from mecopt.solvers.engines.core.incumbent import Incumbent, Stage, take_turns
from mecopt.solvers.engines.core.load_bound import LoadBound
from mecopt.solvers.engines.core.modes import Modes
from mecopt.solvers.engines.exact.fixed_speeds.branch_and_bound import EXHAUSTED, RUNNING, explore
from mecopt.solvers.engines.exact.fixed_speeds.workspace import Schedules, Tree, new_tree
from mecopt.solvers.engines.exact.task_graphs.local_search import improve
from mecopt.solvers.engines.heuristics.list_scheduling import offer_rounding

# A node's work is about the square of the tasks.
_WORK_A_TURN, _LEAST_WORK_A_NODE = 3_000_000, 1_000
_FIRST_NODES_A_TASK, _GROWTH = 10, 1.3
# Nodes try several rows of prices, so those need only the first rounds of tuning.
_ROUGH_PRICES = 2
_TURNS_ALONE, _TURNS_FOR_A_BOUND = 4, 10


def _run(
    best: Incumbent, tree: Tree, schedules: Schedules, target: float, nodes: int
) -> Generator[None, None, bool]:
    """Look for schedules below a target, from the root. Returns whether all were seen."""
    state, count = tree.state[0], len(best.problem)
    state["depth"], state["cutoff"], state["cost"] = 0, target, math.inf
    tree.failures[:] /= state["bump"] or 1.0
    state["bump"] = 1.0
    step, until = _WORK_A_TURN // (count**2 + _LEAST_WORK_A_NODE), state["nodes"] + nodes
    while True:
        state["cutoff"], before = min(state["cutoff"], best.cutoff), int(state["nodes"])
        ending = explore(tree, schedules, min(step, nodes))
        best.nodes += int(state["nodes"]) - before
        if state["cost"] < best.cost:
            best.offer_paces(schedules.best, np.zeros(count))
        if ending == EXHAUSTED:
            best.raise_bound(float(state["cutoff"]))
        yield
        if ending != RUNNING or state["nodes"] >= until:
            return ending == EXHAUSTED


def _branch(best: Incumbent) -> Stage:
    """Runs at the cutoff, and runs at lower targets, which raise the bound or find a schedule."""
    loads = LoadBound(best, Modes(best.instance))
    *_, smoothing = islice(loads.tune(), _ROUGH_PRICES)
    offer_rounding(best, loads, smoothing)
    tree, schedules = new_tree(best, loads)
    nodes, share = _FIRST_NODES_A_TASK * len(best.problem), 0.5
    while True:
        yield from _run(best, tree, schedules, best.cutoff, nodes)
        while True:
            target = best.bound + share * (best.cutoff - best.bound)
            if not (yield from _run(best, tree, schedules, target, nodes)):
                break
            share = min(2 * share, 0.6)
        share, nodes = max(share / 3, 0.02), int(nodes * _GROWTH) + 1


def search(best: Incumbent) -> None:
    """Close the gap, or do the best that the time allows."""
    tree = _branch(best)
    take_turns(best, islice(tree, _TURNS_ALONE))
    if not best.over:
        take_turns(best, improve(best), tree, tree)


def prove_bound(best: Incumbent) -> None:
    """A few turns of the tree."""
    take_turns(best, islice(_branch(best), _TURNS_FOR_A_BOUND))
