"""Annealing and the tree take turns, each on cells that are cut at the prices of good orders."""

import math
from itertools import islice

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.contract import clock
from mecopt.solvers.engines.core.incumbent import Incumbent, Stage, take_turns
from mecopt.solvers.engines.core.orders import johnson_orders
from mecopt.solvers.engines.exact.time_windows import branch_and_bound
from mecopt.solvers.engines.exact.time_windows.completion_bound import (
    new_completion_bound,
)
from mecopt.solvers.engines.exact.time_windows.labels import new_label, score
from mecopt.solvers.engines.exact.time_windows.local_search import anneal, new_annealer
from mecopt.solvers.engines.exact.time_windows.relaxation import Relaxation

# A turn's work, in tasks times cells.
_ANNEALING_TURN, _TREE_TURN = 8_000_000, 600_000
_TEMPERATURES = (3e-3, 3e-2, 3e-4)
_FRUITLESS_ROUNDS = 15
_TURNS_FOR_A_BOUND = 15
_MOST_FOR_GENERAL_TREE = 20


def search(best: Incumbent) -> None:
    """Close the gap, or do the best that the time allows."""
    relaxation = Relaxation(best)
    start = _first_order(relaxation)
    take_turns(best, _prove(relaxation, start), _improve(relaxation, start))
    if len(start) <= _MOST_FOR_GENERAL_TREE and not best.over:
        # Our tree has run out of memory or of finer cells.
        with clock.paused():
            from mecopt.solvers.engines.exact.general_queues.branch_and_bound.search import branch

        take_turns(best, branch(best))


def prove_bound(best: Incumbent) -> None:
    """The first turns of the search."""
    relaxation = Relaxation(best)
    start = _first_order(relaxation)
    stages = _prove(relaxation, start), _improve(relaxation, start)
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


def _improve(relaxation: Relaxation, start: Ints) -> Stage:
    """Ever longer rounds of annealing from the best order, which give way while they fail."""
    best, fruitless, rounds = relaxation.best, 0, 0
    while fruitless < _FRUITLESS_ROUNDS and not best.over:
        cells, before = relaxation.cells(relaxation.prices), best.cutoff
        order = relaxation.order if best.cost < math.inf else start
        annealer = new_annealer(
            cells, order, relaxation.paths, (best.options.seed + rounds) % 2**62
        )
        state, turn = annealer.state[0], _ANNEALING_TURN // cells.first.size + 1
        moves = min(len(order), 200) * 10 * 2 ** min(rounds, 7)
        state["temperature"] = (
            _TEMPERATURES[rounds % len(_TEMPERATURES)] * state["value"] / len(order)
        )
        state["cooling"] = 1e-3 ** (1 / moves)
        for done in range(0, moves, turn):
            least = float(state["least"])
            anneal(cells, annealer, min(turn, moves - done))
            if state["least"] < least and cells.base + state["least"] < best.cost * (1 - 1e-9):
                relaxation.offer(annealer.found)
            for _ in range(1 + min(fruitless, 3)):
                yield
        fruitless, rounds = 0 if best.cost < before else fruitless + 1, rounds + 1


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
