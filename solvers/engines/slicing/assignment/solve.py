"""The search for one task a device: prices, rounding, annealing and the tree, by turns."""

import math

import numpy as np

from mecopt.solvers.engines.core.incumbent import Best
from mecopt.solvers.engines.core.instance import Plan
from mecopt.solvers.engines.slicing.assignment import relaxation
from mecopt.solvers.engines.slicing.assignment.branch_and_bound import explore, new_tree, open_bound
from mecopt.solvers.engines.slicing.assignment.local_search import anneal, new_floor
from mecopt.solvers.engines.slicing.assignment.primal_recovery import strike
from mecopt.solvers.engines.slicing.assignment.workspace import (
    Market,
    new_market,
    without_dead_options,
)

# Work is counted in options costed, so that a result does not depend on the machine.
_WORK_BETWEEN_CHECKS = 150_000
_MANY_PASSES = 20
_SAMPLE_PER_POOL = 20
_PASSES_PER_NODE = 12
_MOST_WORK_PER_PASS_FOR_TREE = 20_000
_MOVES_BETWEEN_CHECKS = 400_000
_MOST_FRUITLESS_ROUNDS = 12


def search(best: Best) -> None:
    """Close the gap, or do the best that the time allows."""
    auction = Auction(best)
    if not best.proven:
        auction.search()


def prove_bound(best: Best) -> None:
    """The bound from prices alone."""
    auction = Auction(best)
    if not best.proven:
        auction.tune(max(0.2 * best.gap, 1e-8))


class Auction:
    """The market's prices and options, as a search leaves them."""

    def __init__(self, best: Best) -> None:
        self.best, self.options = best, best.options
        self.market, self._deal = new_market(best.plant, best.options.seed, best.options.time_limit)
        self._state, bidders = self.market.state[0], self.market.bidders
        self._prices = self.market.pools["price"].copy()
        self._softness = float(self._state["softness"])
        # No schedule at all costs as much as the market's own ceiling.
        self._dearest = float(self._state["ceiling"])
        self._state["best"], self._state["ceiling"] = best.cost, min(self._dearest, best.ceiling)
        if (bidders["stop"] == bidders["first"]).any():
            best.raise_bound(math.inf)
        else:
            self._rehearse()

    @property
    def _cutoff(self) -> float:
        return min(self.best.cutoff, self._dearest)

    @property
    def _gap_left(self) -> float:
        return min(1 - self.best.bound / self.best.cost, 0.01)

    def _keep(self) -> None:
        deal = self._deal
        plan = Plan(deal.order, deal.best_place)
        self.best.offer(plan, deal.best_choices, float(self._state["best"]))

    def _raise_bound(self, bound: float) -> None:
        """What was ruled out is no cheaper than the floor."""
        bound = min(bound, float(self._state["floor"]))
        self.best.raise_bound(bound if bound < self._dearest else math.inf)

    @property
    def _work_per_pass(self) -> int:
        return len(self.market.options) + self.market.matrix.size * len(self._prices) // 600

    def _climb(self, market: Market, cutoff: float) -> int:
        steps = _WORK_BETWEEN_CHECKS // self._work_per_pass + 1
        self._state["softness"], self._state["lazy"] = self._softness, steps < _MANY_PASSES
        ending = relaxation.climb(market, cutoff, steps, True)
        while ending == relaxation.CLIMBING and not self.options.should_stop():
            ending = relaxation.climb(market, cutoff, steps, False)
        self._state["lazy"] = False
        return ending

    def _rehearse(self) -> None:
        """Find rough prices on a sample of the devices, with pools to match."""
        market = self.market
        every = len(market.bidders) // (_SAMPLE_PER_POOL * len(market.pools))
        if every < 3 or len(market.options) < _WORK_BETWEEN_CHECKS:
            return
        sample = market._replace(bidders=market.bidders[::every].copy(), pools=market.pools.copy())
        sample.pools["size"] /= len(market.bidders) / len(sample.bidders)
        for _ in range(2):
            # A sample may be infeasible where the whole is not, and its prices then run away.
            if self._climb(sample, self._dearest / every) != relaxation.AT_TOP:
                return
            self._prices, self._softness = sample.pools["price"].copy(), self._softness / 4

    def tune(self, precision: float) -> None:
        """Sharpen the smoothing in stages, until it hides only this fraction of the bound."""
        state = self._state
        self.market.pools["price"], state["bound"] = self._prices, self.best.bound
        for _ in range(30):
            ending = self._climb(self.market, self._cutoff)
            self._raise_bound(float(state["bound"]))
            is_sharp = state["hidden"] <= precision * self.best.bound
            if ending != relaxation.AT_TOP or is_sharp or self.options.should_stop():
                break
            self._softness /= 6
        self._prices = self.market.pools["price"].copy()

    def _appraise(self) -> None:
        """Go back to the tuned prices, and drop the options that cannot be in a better schedule."""
        market, state = self.market, self._state
        market.pools["price"], state["softness"] = self._prices, self._softness
        relaxation.appraise(market)
        options = market.options
        excess = options["cost"] - market.bidders["least"][options["task"]]
        dead = (state["value"] + excess >= self._cutoff) & (excess > 0)
        if dead.any():
            state["floor"] = min(state["floor"], state["value"] + excess[dead].min())
            chosen = np.zeros(len(options), bool)
            chosen[market.bidders["chosen"]], options["alive"] = True, ~dead
            self.market = without_dead_options(market)
            market.bidders["chosen"] = np.flatnonzero(chosen[~dead])

    def _strike(self) -> None:
        deal = self._deal
        steps = _WORK_BETWEEN_CHECKS // (len(deal.order) + self._work_per_pass // 50) + 1
        done = strike(self.market, deal, steps, True)
        while not done:
            done = strike(self.market, deal, 0 if self.options.should_stop() else steps, False)
        self._keep()

    def _anneal(self, sweeps: float, heat: float) -> None:
        """From the rounding of the present prices, and then settle what it ends on."""
        floor = new_floor(self.market)
        moves = int(sweeps * len(floor.doubtful))
        hot = heat * self.best.bound / len(self.market.bidders) or 1e-300
        if self.best.cost < math.inf:
            hot = heat * (self.best.cost - self.best.bound) / len(self._prices)
        parts = moves // _MOVES_BETWEEN_CHECKS + 1
        heats = hot * 0.02 ** (np.arange(parts + 1) / parts)
        for part in range(parts):
            if self.options.should_stop():
                break
            anneal(self.market, floor, heats[part], heats[part + 1], moves // parts)
        quench = min(10 * len(floor.doubtful), _MOVES_BETWEEN_CHECKS)
        anneal(self.market, floor, 1e-6 * hot, 1e-6 * hot, quench)
        self._strike()

    def search(self) -> None:
        """Round the prices; then branch and anneal by turns, each time for longer."""
        best, bidders = self.best, self.market.bidders
        self.tune(0.05 / len(bidders))
        if best.bound < self._cutoff:
            if not self.options.should_stop():
                self._appraise()
            self._anneal(0, 1e-3)
        if not best.done():
            self.tune(max(0.03 * self._gap_left, 0.2 * best.gap))
        sweeps, fruitless = 20.0, 0
        while not best.done() and fruitless < _MOST_FRUITLESS_ROUNDS:
            before = best.cost
            self._appraise()
            if self._search_tree(sweeps * len(self.market.options) * 20):
                return
            if not best.done():
                self.tune(max(0.003 * self._gap_left, 0.2 * best.gap))
            for heat in (0.3, 1.5):
                if not best.done():
                    self._appraise()
                    self._anneal(sweeps, heat)
            sweeps, fruitless = 2 * sweeps, (fruitless + 1) * (best.cost >= before)
        if not best.done():
            self._appraise()
            self._search_tree(math.inf)

    def _search_tree(self, work: float) -> bool:
        """Branch for a while, from the root. Returns whether the tree was finished."""
        node_work, market = _PASSES_PER_NODE * self._work_per_pass, self.market
        if self._work_per_pass > _MOST_WORK_PER_PASS_FOR_TREE:
            return False
        tree, finished = new_tree(market, self.best.bound), False
        work, floor = max(work, 4 * _WORK_BETWEEN_CHECKS), float(self._state["floor"])
        nodes = _WORK_BETWEEN_CHECKS // node_work + 1
        while work > 0 and not finished:
            finished = explore(market, self._deal, tree, self.best.gap, nodes)
            self._keep()
            self._raise_bound(open_bound(tree))
            self.best.nodes = int(self._state["nodes"])
            work -= nodes * node_work
            if self.best.done():
                break
        market.options["alive"], self._state["floor"] = 1, floor
        return finished
