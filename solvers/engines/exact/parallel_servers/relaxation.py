"""The fluid bound: prices for the lane and the servers that sum to 1, at which tasks choose alone.

The makespan is at least the lane's sends plus the shortest tail, and at least each server's runs
plus its head. So it is at least any mean of these.
"""

import math
from collections.abc import Generator
from itertools import islice

import numpy as np
from scipy.special import softmax

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.core.dual_ascent import ascend
from mecopt.solvers.engines.exact.parallel_servers import pooled_makespan
from mecopt.solvers.engines.exact.parallel_servers.plans import Plans

_SMOOTHINGS = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5)
# No price falls further than this below the largest, as a logarithm, so that none is 0.
_WIDEST_LOGIT = 40.0


class Fluid:
    """`prices` are the best so far: the servers', then the lane's. `ends` go with them."""

    def __init__(self, plans: Plans) -> None:
        self._plans, modes, senders = plans, plans.modes, plans.lane.senders
        self._task, self._link, self._server, self._bits, self._run, self._waiting = (
            modes[key].copy() for key in ("task", "link", "server", "bits", "run", "waiting")
        )
        ready = self._bits * (senders["unit"] / senders["top"])[self._link] + modes["latency"]
        # A server may stay unused, so its head must be no more than the makespan in any case.
        floor = max(
            float(plans.least(ready + self._run).max()), pooled_makespan(plans.best.problem)
        )
        self.ends: Floats = np.full(len(plans.latencies) + 1, floor)
        np.minimum.at(self.ends, self._server, ready)
        self.ends[-1] = (modes["latency"] + self._run).min()
        speeds = plans.best.instance.servers["speed"]
        self.prices: Floats = np.append(speeds / speeds.sum(), 0.5) / 1.5
        self.value = 0.0
        self._measure(np.log(self.prices), 1.0)

    def costs(self, prices: Floats) -> tuple[Floats, Floats]:
        """What each mode costs at these prices, and how long it then sends."""
        charges, paces = self._plans.lane.answer(prices[-1:])
        costs = self._bits * charges[self._link, 0] + prices[self._server] * self._run
        return costs + self._waiting, self._bits * paces[self._link, 0]

    def _measure(self, logits: Floats, smoothing: float) -> tuple[float, Floats]:
        """Take in the bound at these prices. Returns a smoothed one, and its slope."""
        plans, prices, starts = self._plans, softmax(logits), self._plans.starts[:-1]
        costs, sends = self.costs(prices)
        least = plans.least(costs)
        value = float(least.sum() + prices @ self.ends)
        if value > self.value:
            self.prices, self.value = prices, value
            plans.best.raise_bound(value)
        odds = np.exp(np.maximum((least[self._task] - costs) / smoothing, -50.0))
        totals = np.add.reduceat(odds, starts)
        shares = odds / totals[self._task]
        busy = np.bincount(self._server, shares * self._run, len(prices)) + self.ends
        busy[-1] += shares @ sends
        return value - smoothing * float(np.log(totals).sum()), prices * (busy - prices @ busy)

    def tune(self) -> Generator[None, None, None]:
        """Climb ever less smoothed bounds, and offer the plan that each suggests."""
        logits, scale = np.log(self.prices), self.value or 1.0
        for smoothing in _SMOOTHINGS:
            blur = smoothing * scale / self._plans.count
            logits = self._climb(logits, blur, scale / len(logits))
            self.offer(blur)
            yield

    def _climb(self, logits: Floats, blur: float, unit: float) -> Floats:
        """The best point of one smoothed bound that the steps and the time allow."""
        highest, summit = -math.inf, logits

        def height(point: Floats) -> tuple[float, Floats]:
            nonlocal highest, summit
            point = np.maximum(point - point.max(), -_WIDEST_LOGIT)
            value, slope = self._measure(point, blur)
            if value > highest:
                highest, summit = value, point
            return value / unit, slope / unit

        for _ in islice(ascend(height, logits + _WIDEST_LOGIT), 40 + 4 * len(logits)):
            if self._plans.best.over:
                break
        return summit

    def offer(self, blur: float) -> None:
        """Offer the plan in which each task takes its cheapest mode, with ties spread out."""
        plans = self._plans
        noise = np.random.default_rng(0).gumbel(size=len(self._task))
        costs = self.costs(self.prices)[0] - blur * noise
        cheapest: Ints = np.flatnonzero(costs == plans.least(costs)[self._task])
        picks = cheapest[np.diff(self._task[cheapest], prepend=-1) > 0]
        plans.offer(plans.in_order(picks, float(self.prices[-1])))
