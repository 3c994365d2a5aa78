"""The exact cost of a plan.

A task's tail is its server's latency plus that server's runs from it on. The makespan is the most,
over tasks, of the end of its send plus its tail, so the lane does best to send by falling tails.
"""

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.convex.single_lane import Lane
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.core.instance import Plan
from mecopt.solvers.engines.core.load_bound import LoadBound
from mecopt.solvers.engines.core.modes import Modes
from mecopt.solvers.engines.exact.parallel_servers import pooled_makespan


class Plans:
    """A plan here is a list of `modes`, one for each task. `loads` is their load bound."""

    def __init__(self, best: Incumbent) -> None:
        self.best, self.lane, self.count = best, Lane(best), len(best.problem)
        self.latencies: Floats = best.problem.capacity.latency
        modes = Modes(best.instance)
        self.modes, self.starts = modes.table, modes.first
        self.loads = LoadBound(best, modes, pooled_makespan(best.problem))
        self._offsets = self.starts[:-1] - self.modes["place"][self.starts[:-1]]

    @property
    def price(self) -> float:
        """The lane's, in the load bound."""
        return float(self.loads.prices[0])

    def regrets(self, prices: Floats) -> tuple[float, Floats, Floats]:
        """At any prices: the load bound, each task's least cost, and each mode's above that."""
        costs = self.loads.responses(prices)["cost"]
        least = self.loads.modes.least(costs)
        return least.sum() + prices @ self.loads.ends, least, costs - least[self.modes["task"]]

    def best_picks(self) -> Ints:
        """The best schedule's modes, in its order."""
        plan = self.best.plan
        picks: Ints = (plan.place + self._offsets)[plan.order]
        return picks

    def sums_from(self, picks: Ints, values: Floats) -> Floats:
        """For each of the picks, the sum of values from it on at its server."""
        servers = self.modes["server"][picks]
        grouped = np.argsort(servers, kind="stable")
        sums = np.empty(len(picks))
        for group in np.split(grouped, np.flatnonzero(np.diff(servers[grouped])) + 1):
            sums[group[::-1]] = values[group[::-1]].cumsum()
        return sums

    def offer(self, picks: Ints) -> tuple[float, Floats]:
        """Offer the best plan with these orders at the servers. Returns its bound and prices."""
        modes = self.modes[picks]
        tails = self.sums_from(picks, modes["run"]) + modes["latency"]
        merged = np.argsort(-tails, kind="stable")
        place = np.empty(self.count, np.int64)
        place[modes["task"]] = modes["place"]
        plan = Plan(modes["task"][merged], place)
        value, prices = self.lane.offer(plan, -np.diff(tails[merged], prepend=0.0), 1.0)
        return value + float(modes["fixed"].sum()), prices

    def in_order(self, picks: Ints) -> Ints:
        """By Johnson's rule, with each server's sends stretched to last as long as its runs."""
        modes = self.modes[picks]
        sends = self.loads.responses(self.loads.prices)["send"][picks]
        runs, server = modes["run"], modes["server"]
        early = (
            sends * np.bincount(server, runs)[server] < runs * np.bincount(server, sends)[server]
        )
        return picks[np.lexsort((np.where(early, sends, -runs), ~early))]
