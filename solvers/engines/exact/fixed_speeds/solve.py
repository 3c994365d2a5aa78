"""The tree in runs that grow longer, in turns with large neighbourhood search (Shaw, 1998)."""

import math
from collections.abc import Generator
from itertools import islice

import numpy as np

from mecopt.models.arrays import Bools
from mecopt.solvers.engines.core.incumbent import Incumbent, Stage, take_turns
from mecopt.solvers.engines.core.load_bound import LoadBound
from mecopt.solvers.engines.core.modes import Modes
from mecopt.solvers.engines.exact.fixed_speeds.branch_and_bound import (
    EXHAUSTED,
    RUNNING,
    explore,
    restart,
)
from mecopt.solvers.engines.exact.fixed_speeds.workspace import new_tree
from mecopt.solvers.engines.heuristics.list_scheduling import offer_rounding

# A node's work is about the square of the tasks.
_WORK_A_TURN, _LEAST_WORK_A_NODE = 3_000_000, 1_000
_FIRST_NODES_A_TASK, _GROWTH = 10, 1.3
_FIRST_FREED, _NODES_A_NEIGHBOURHOOD = 15.0, 150
# Nodes try several rows of prices, so those need only the first rounds of tuning.
_ROUGH_PRICES = 2
_TURNS_FOR_A_BOUND = 10


class _Runs:
    """One tree, which starts afresh for each run."""

    def __init__(self, best: Incumbent) -> None:
        loads = LoadBound(best, Modes(best.instance))
        *_, smoothing = islice(loads.tune(), _ROUGH_PRICES)
        offer_rounding(best, loads, smoothing)
        self.best, self.count, self._freed = best, len(best.problem), _FIRST_FREED
        self._tree, self._schedules = new_tree(best, loads)

    def below(
        self, target: float, nodes: int, held: Bools | None = None
    ) -> Generator[None, None, bool]:
        """Look for schedules below a target. Returns whether all were seen."""
        best, tree, state = self.best, self._tree, self._tree.state[0]
        restart(tree, best.plan, np.zeros(self.count, np.int64) + (0 if held is None else held))
        tree.failures[:] /= state["bump"] or 1.0
        state["cutoff"], state["cost"], state["bump"] = min(target, best.cutoff), math.inf, 1.0
        step, ending = _WORK_A_TURN // (self.count**2 + _LEAST_WORK_A_NODE), RUNNING
        until = best.nodes + nodes
        while ending == RUNNING and best.nodes < until:
            state["nodes"] = best.nodes
            ending = explore(tree, self._schedules, min(step, until - best.nodes))
            best.nodes = int(state["nodes"])
            if state["cost"] < best.cost:
                best.offer_paces(self._schedules.best, np.zeros(self.count))
            if ending == EXHAUSTED and held is None:
                best.raise_bound(float(state["cutoff"]))
            yield
        return ending == EXHAUSTED

    def improve(self, nodes: int, random: np.random.Generator) -> Stage:
        """Free a stretch of the best order and a few other tasks: more, while that goes quickly."""
        best, until = self.best, self.best.nodes + nodes
        while best.nodes < until:
            held, size = random.random(self.count) > self._freed / 3 / self.count, int(self._freed)
            first = max(int(random.integers(-size // 2, self.count - size // 2)), 0)
            held[best.plan.order[first : first + size]] = False
            is_done = yield from self.below(math.inf, _NODES_A_NEIGHBOURHOOD, held)
            self._freed = min(max(self._freed * (1.05 if is_done else 0.9), 4), self.count)


def _branch(best: Incumbent) -> Stage:
    """Runs at the cutoff, and runs at lower targets, which raise the bound or find a schedule."""
    runs, nodes, share = _Runs(best), _FIRST_NODES_A_TASK * len(best.problem), 0.5
    yield from runs.below(math.inf, nodes)
    random = np.random.default_rng(best.options.seed)
    while True:
        yield from runs.improve(2 * nodes, random)
        yield from runs.below(math.inf, nodes)
        while (yield from runs.below(best.bound + share * (best.cutoff - best.bound), nodes)):
            share = min(2 * share, 0.6)
        share, nodes = max(share / 3, 0.02), int(nodes * _GROWTH) + 1


def search(best: Incumbent) -> None:
    """Close the gap, or do the best that the time allows."""
    take_turns(best, _branch(best))


def prove_bound(best: Incumbent) -> None:
    """A few turns of the tree."""
    take_turns(best, islice(_branch(best), _TURNS_FOR_A_BOUND))
