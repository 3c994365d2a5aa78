"""Prices, rounding, annealing and the tree, by turns."""

import math

import numpy as np

from mecopt.solvers.contract import clock
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.core.instance import Plan
from mecopt.solvers.engines.slicing.assignment import relaxation
from mecopt.solvers.engines.slicing.assignment.branch_and_bound import explore, new_tree, open_bound
from mecopt.solvers.engines.slicing.assignment.local_search import improve
from mecopt.solvers.engines.slicing.assignment.partial_modes import certified
from mecopt.solvers.engines.slicing.assignment.primal_recovery import recover
from mecopt.solvers.engines.slicing.assignment.relaxation import (
    WORK_BETWEEN_CHECKS,
    maximize,
    work_per_pass,
)
from mecopt.solvers.engines.slicing.assignment.workspace import new_dual, without_excluded

_SAMPLE_PER_POOL = 20
_PASSES_PER_NODE = 12
_MOST_WORK_PER_PASS_FOR_TREE = 20_000
_MOST_FRUITLESS_ROUNDS = 12


def search(best: Incumbent) -> None:
    """Close the gap, or do the best that the time allows."""
    run = Search(best)
    if not best.proven:
        run.search()
    if len(run.dual.responses) > 1 and not best.over:
        # A device may be torn between two fractions, and this tree cannot branch on that.
        with clock.paused():
            from mecopt.solvers.engines.exact.splits_and_budgets import solve
        solve.search(best)


def prove_bound(best: Incumbent) -> None:
    """The bound from prices alone."""
    run = Search(best)
    if not best.proven:
        run.tune(max(0.2 * best.gap, 1e-8))


class Search:
    """The dual's prices and modes, as a search leaves them."""

    def __init__(self, best: Incumbent) -> None:
        self.best, self.options = best, best.options
        self.dual, self._primal = new_dual(
            best.instance, best.options.seed, best.options.time_limit
        )
        self._state, jobs = self.dual.state[0], self.dual.jobs
        self._prices = self.dual.pools["price"].copy()
        self._smoothing = float(self._state["smoothing"])
        # No schedule at all costs as much as this.
        self._ceiling = float(self._state["ceiling"])
        self._state["best"] = best.cost
        if (jobs["stop"] == jobs["first"]).any():
            best.raise_bound(math.inf)
        else:
            self._start_from_a_sample()

    @property
    def _cutoff(self) -> float:
        return min(self.best.cutoff, self._ceiling)

    @property
    def _gap_left(self) -> float:
        return min(1 - self.best.bound / self.best.cost, 0.01)

    def _keep(self) -> None:
        primal = self._primal
        plan = Plan(primal.order, primal.best_place)
        self.best.offer(plan, primal.best_decisions, float(self._state["best"]))

    def _raise_bound(self, bound: float) -> None:
        """What was ruled out is no cheaper than the floor."""
        bound = min(bound, float(self._state["floor"]))
        self.best.raise_bound(bound if bound < self._ceiling else math.inf)

    def _start_from_a_sample(self) -> None:
        """Find rough prices on a sample of the devices, with pools to match."""
        dual = self.dual
        every = len(dual.jobs) // (_SAMPLE_PER_POOL * len(dual.pools))
        if every < 3 or len(dual.modes) < WORK_BETWEEN_CHECKS:
            return
        sample = dual._replace(jobs=dual.jobs[::every].copy(), pools=dual.pools.copy())
        sample.pools["size"] /= len(dual.jobs) / len(sample.jobs)
        for _ in range(2):
            # A sample may be infeasible where the whole is not, and its prices then run away.
            if (
                maximize(sample, self.options, self._ceiling / every, self._smoothing)
                != relaxation.CONVERGED
            ):
                return
            self._prices, self._smoothing = sample.pools["price"].copy(), self._smoothing / 4

    def tune(self, precision: float) -> None:
        """Sharpen the smoothing in stages, until it hides only this fraction of the bound."""
        state = self._state
        self.dual.pools["price"], state["bound"] = self._prices, self.best.bound
        for _ in range(30):
            ending = maximize(self.dual, self.options, self._cutoff, self._smoothing)
            self._raise_bound(float(state["bound"]))
            is_sharp = state["smoothing_gap"] <= precision * self.best.bound
            if ending != relaxation.CONVERGED or is_sharp or self.options.should_stop():
                break
            self._smoothing /= 6
        self._prices = self.dual.pools["price"].copy()

    def _fix_by_reduced_cost(self) -> None:
        """Go back to the tuned prices, and drop the modes that cannot be in a better schedule."""
        dual, state = self.dual, self._state
        dual.pools["price"], state["smoothing"] = self._prices, self._smoothing
        relaxation.evaluate(dual)
        if not certified(dual, self.options, self._cutoff):
            return
        modes = dual.modes
        excess = modes["cost"] - dual.jobs["least"][modes["task"]]
        excluded = (state["value"] + excess >= self._cutoff) & (excess > 0)
        if excluded.any():
            state["floor"] = min(state["floor"], state["value"] + excess[excluded].min())
            chosen = np.zeros(len(modes), bool)
            chosen[dual.jobs["chosen"]], modes["active"] = True, ~excluded
            self.dual = without_excluded(dual)
            dual.jobs["chosen"] = np.flatnonzero(chosen[~excluded])

    def _recover(self) -> None:
        primal = self._primal
        steps = WORK_BETWEEN_CHECKS // (len(primal.order) + work_per_pass(self.dual) // 50) + 1
        done = recover(self.dual, primal, steps, True)
        while not done:
            done = recover(self.dual, primal, 0 if self.options.should_stop() else steps, False)
        self._keep()

    def _anneal(self, sweeps: float, temperature: float) -> None:
        """From the rounding of the present prices, and then solve what it ends on."""
        hot = temperature * self.best.bound / len(self.dual.jobs) or 1e-300
        if self.best.cost < math.inf:
            hot = temperature * (self.best.cost - self.best.bound) / len(self._prices)
        improve(self.dual, self.options, sweeps, hot)
        self._recover()

    def search(self) -> None:
        """Round the prices; then branch and anneal by turns, each time for longer."""
        best, jobs = self.best, self.dual.jobs
        self.tune(0.05 / len(jobs))
        if best.bound < self._cutoff:
            if not self.options.should_stop():
                self._fix_by_reduced_cost()
            self._anneal(0, 1e-3)
        if not best.done():
            self.tune(max(0.03 * self._gap_left, 0.2 * best.gap))
        sweeps, fruitless = 20.0, 0
        while not best.done() and fruitless < _MOST_FRUITLESS_ROUNDS:
            before = best.cost
            self._fix_by_reduced_cost()
            if self._search_tree(sweeps * len(self.dual.modes) * 20):
                return
            if not best.done():
                self.tune(max(0.003 * self._gap_left, 0.2 * best.gap))
            for temperature in (0.3, 1.5):
                if not best.done():
                    self._fix_by_reduced_cost()
                    self._anneal(sweeps, temperature)
            sweeps, fruitless = 2 * sweeps, (fruitless + 1) * (best.cost >= before)
        if not best.done():
            self._fix_by_reduced_cost()
            self._search_tree(math.inf)

    def _search_tree(self, work: float) -> bool:
        """Branch for a while, from the root. Returns whether the tree was finished."""
        node_work, dual = _PASSES_PER_NODE * work_per_pass(self.dual), self.dual
        if work_per_pass(self.dual) > _MOST_WORK_PER_PASS_FOR_TREE:
            return False
        tree, finished = new_tree(dual, self.best.bound), False
        work, floor = max(work, 4 * WORK_BETWEEN_CHECKS), float(self._state["floor"])
        nodes = WORK_BETWEEN_CHECKS // node_work + 1
        while work > 0 and not finished:
            finished = explore(dual, self._primal, tree, self.best.gap, nodes)
            self._keep()
            self._raise_bound(open_bound(tree))
            self.best.nodes = int(self._state["nodes"])
            work -= nodes * node_work
            if self.best.done():
                break
        dual.modes["active"], self._state["floor"] = 1, floor
        return finished
