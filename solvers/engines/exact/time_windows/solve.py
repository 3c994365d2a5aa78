"""The tree and a local search take turns, on cells that are cut at the prices of good orders."""

import math
from itertools import islice

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.models.schedule.johnson import johnson_orders
from mecopt.solvers.contract import clock
from mecopt.solvers.engines.core.incumbent import Incumbent, Stage, take_turns
from mecopt.solvers.engines.exact.time_windows import branch_and_bound
from mecopt.solvers.engines.exact.time_windows.completion_bound import new_completion_bound
from mecopt.solvers.engines.exact.time_windows.labels import new_label, score
from mecopt.solvers.engines.exact.time_windows.relaxation import Relaxation

# A turn's work, in tasks times cells.
_TREE_TURN = 600_000
_TURNS_FOR_THE_TREE_ALONE, _TREE_TURNS_TO_ONE = 4, 4
_TURNS_FOR_A_BOUND = 15
_MOST_FOR_GENERAL_TREE = 20


def search(best: Incumbent) -> None:
    """Close the gap, or do the best that the time allows."""
    relaxation = Relaxation(best)
    start = _first_order(relaxation)
    take_turns(best, _prove(relaxation, start), _improve(relaxation))
    if len(start) <= _MOST_FOR_GENERAL_TREE and not best.over:
        # Our tree has run out of memory or of finer cells.
        with clock.paused():
            if "downlink" in best.problem.features:
                from mecopt.solvers.engines.exact.task_graphs import branch_and_bound

                tree = branch_and_bound.branch(best)
            else:
                from mecopt.solvers.engines.exact.general_queues.branch_and_bound import (
                    search as general,
                )

                tree = general.branch(best)
        take_turns(best, tree)


def prove_bound(best: Incumbent) -> None:
    """The first turns of the search."""
    relaxation = Relaxation(best)
    start = _first_order(relaxation)
    stages = _prove(relaxation, start), _improve(relaxation)
    take_turns(best, *(islice(stage, _TURNS_FOR_A_BOUND) for stage in stages))


def _first_order(relaxation: Relaxation) -> Ints:
    """Offer the best of Johnson's orders, as they are and sorted by deadline or arrival."""
    cells = relaxation.cells(relaxation.prices)
    relaxation.best.raise_bound(cells.base)
    label, orders = new_label(cells, 1), list(johnson_orders(cells.first.T, cells.second.T).copy())
    tasks = relaxation.best.instance.tasks
    urgency = -tasks["arrival"] if tasks["arrival"].any() else tasks["deadline"]
    orders += [order[urgency[order].argsort(kind="stable")] for order in orders]
    start: Ints = min(orders, key=lambda order: score(cells, order, label))
    relaxation.offer(start)
    return start


def _improve(relaxation: Relaxation) -> Stage:
    """The general local search, once the tree has had the time to prove a small problem alone."""
    best = relaxation.best
    yield from [None] * _TURNS_FOR_THE_TREE_ALONE
    with clock.paused():
        if "downlink" in best.problem.features:
            from mecopt.solvers.engines.exact.task_graphs.local_search import improve
        else:
            from mecopt.solvers.engines.exact.general_queues.local_search.search import improve

    known = best.cost
    for _ in improve(best):
        if best.cost < known * (1 - 1e-9):
            relaxation.offer(relaxation.order)
        yield from [None] * _TREE_TURNS_TO_ONE
        known = best.cost


def _prove(relaxation: Relaxation, start: Ints) -> Stage:
    """Grow a tree, and start afresh on finer cells when these make some order look too cheap."""
    best, prices, restarts = relaxation.best, relaxation.prices, 0
    while True:
        cells, paths = relaxation.cells(prices), relaxation.paths
        completion = new_completion_bound(cells)
        scale = best.cost if best.cost < math.inf else cells.base
        tree = branch_and_bound.new_tree(
            cells, paths, min(best.gap, 1e-6) * scale / (10 * len(start))
        )
        state, ending = tree.state[0], branch_and_bound.RUNNING
        cheap: Floats = np.empty(0)
        while ending != branch_and_bound.EXHAUSTED:
            tree.guides[:] = start, relaxation.order if best.cost < math.inf else start
            cutoff, nodes = min(best.cutoff, cells.base + state["least"]), int(state["nodes"])
            ending = branch_and_bound.explore(
                cells, completion, tree, cutoff - cells.base, _TREE_TURN
            )
            best.nodes += int(state["nodes"]) - nodes
            if ending == branch_and_bound.FOUND:
                cheap = relaxation.offer(tree.order)
            least = cells.base + state["least"]
            waiting = cells.base + tree.heap[0]["key"] if state["waiting"] else math.inf
            bound = float(min(cutoff, least, waiting))
            best.raise_bound(bound)
            yield
            if ending == branch_and_bound.FULL:
                return
            if least < best.cutoff < math.inf and best.cutoff - least > (best.cutoff - bound) / 4:
                break
        finer = np.concatenate((prices, cheap, relaxation.prices))
        stuck = relaxation.paths == paths and len(relaxation.cells(finer).width) == len(cells.width)
        restarts += stuck
        if restarts > 3:
            return
        prices = finer
        del tree
