"""The load bound: the makespan is at least each resource's load, plus a head and a tail.

So it is at least any weighted mean of those. That is a Lagrangian relaxation with prices that sum
to 1, at which each task takes its cheapest mode alone. The resources are those of `Modes`, and last
the free band.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.core.best_response import (
    priced_cost,
    shared_pace,
    shared_scale,
    unlimited_pace,
)
from mecopt.solvers.engines.core.compiling import Records, inner, kernel, record
from mecopt.solvers.engines.core.dual_ascent import quasi_newton
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.core.modes import NONE, Modes

# By mode: its cost; its seconds on its lane, processor and band; and its part in a soft minimum.
_RESPONSE = record("cost send run band weight")
# As shares of a task's mean cost. Each stage starts where the smoother one ended.
_SMOOTHINGS = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5)
_MOST_TRIALS, _MOST_MODES_PRICED = 400, 20_000_000
# No price falls further than this below the largest, as a logarithm, so that none is 0.
_WIDEST_LOGIT = 40.0
_ROUNDING = 1 - 1e-12
_MOST_TILTED = 4


@inner
def _respond(mode: Records, prices: Floats, paces: Floats, response: Records) -> None:
    """`paces` remembers each link's, and from the end each CPU's, before the limits apply."""
    response.cost, response.send, response.run, response.band = mode.fixed, 0.0, 0.0, 0.0
    if mode.processor == NONE:
        return
    price = prices[mode.processor if mode.is_local else mode.lane]
    key = ~mode.processor if mode.is_local else mode.place
    needed = max(mode.low, mode.size / mode.window) if mode.size > 0 else mode.top
    if mode.is_shared:
        scale = shared_scale(mode, price)
        paces[key] = paces[key] if paces[key] >= 0 else shared_pace(scale, prices[-1])
        pace = max(paces[key], needed)
        response.band, snr = mode.size / pace, math.expm1(pace)
        response.cost += (prices[-1] + scale * snr) * response.band
        time = response.band * snr / mode.snr
    else:
        pace = mode.top
        if price < mode.top_price:
            paces[key] = paces[key] if paces[key] >= 0 else unlimited_pace(mode, price)
            pace = min(max(paces[key], needed), pace)
        response.cost, time = response.cost + priced_cost(mode, price, pace), mode.size / pace
    if mode.is_local:
        response.run = time
    else:
        response.send, response.run = time, mode.run
        response.cost += prices[mode.processor] * mode.run


@kernel
def _price(
    modes: Records,
    first: Ints,
    prices: Floats,
    smoothing: float,
    paces: Floats,
    responses: Records,
    loads: Floats,
) -> tuple[float, float]:
    """The sum of the tasks' least costs, and a smooth one below it. Its slope adds to `loads`."""
    total = loss = 0.0
    for i in range(len(first) - 1):
        least, weights = math.inf, 0.0
        for m in range(first[i], first[i + 1]):
            _respond(modes[m], prices, paces, responses[m])
            least = min(least, responses[m].cost)
        for response in responses[first[i] : first[i + 1]]:
            regret = (response.cost - least) / smoothing
            response.weight = 1.0 if not regret > 0 else math.exp(-regret) if regret < 40 else 0.0
            weights += response.weight
        for m in range(first[i], first[i + 1]):
            response = responses[m]
            response.weight /= weights
            loads[modes[m].lane] += response.weight * response.send
            loads[modes[m].processor] += response.weight * response.run
            loads[-1] += response.weight * response.band
        total, loss = total + least, loss + (smoothing * math.log(weights) if weights > 1 else 0.0)
    return total, total - loss


class LoadBound:
    """Tunes the prices, and gives the incumbent their bound.

    Args:
        modes: Every task has one.
        floor: A bound on the makespan, if one is known beyond that of each task alone.

    Attributes:
        prices: The best so far, by resource. Those that no mode can use have none.
        value: Their bound.
        ends: Each resource's head and tail.
    """

    def __init__(self, best: Incumbent, modes: Modes, floor: float = 0.0) -> None:
        self._best, self.modes, instance = best, modes, best.instance
        size = 2 * len(instance.devices) + len(instance.servers) + 1
        self._responses = np.empty(len(modes), _RESPONSE)
        self._paces = np.empty(len(instance.links) + size)
        self.floor = max(floor, float(modes.least(modes["soonest"]).max()))
        arrival, after = modes["lead"] - modes["latency"], modes["latency"] + modes["run"]
        # Each mode's resources, with its least time before, on and after each.
        self._uses = (
            (modes["lane"].copy(), arrival, modes["send"], after),
            (
                modes["processor"].copy(),
                modes["lead"] + modes["send"],
                modes["run"],
                np.zeros(len(modes)),
            ),
            (np.where(modes["is_shared"], size - 1, NONE), arrival, modes["send"], after),
        )
        self._heads, self._tails = np.full((2, size), math.inf)
        counts, times = np.zeros((2, size))
        for resource, head, time, tail in self._uses:
            used = resource != NONE
            np.minimum.at(self._heads, resource[used], head[used])
            np.minimum.at(self._tails, resource[used], tail[used])
            counts += np.bincount(resource[used], minlength=size)
            times += np.bincount(resource[used], time[used], size)
        # A resource may stay unused, and then only the floor holds.
        self.ends: Floats = np.minimum(self._heads + self._tails, self.floor)
        self.used = np.flatnonzero(times)
        self.prices, self.value = np.zeros(size), 0.0
        # The quicker a resource is, the more a second of it is worth.
        self._logits = np.log(counts[self.used] / times[self.used])
        self._measure(self._logits, 1.0)

    def responses(self, prices: Floats, smoothing: float = 1e-300) -> Records:
        """By mode. The next call overwrites them."""
        self._evaluate(prices, smoothing)
        return self._responses

    def _evaluate(self, prices: Floats, smoothing: float) -> tuple[float, float, Floats]:
        modes, loads, base = self.modes, self.ends.copy(), float(prices @ self.ends)
        self._paces[:] = -1.0
        value, smooth = _price(
            modes.table, modes.first, prices, smoothing, self._paces, self._responses, loads
        )
        return base + value, base + smooth, loads

    def _measure(self, logits: Floats, smoothing: float) -> tuple[float, Floats]:
        """Take in the bound at these prices. Returns a smoothed one, and its slope."""
        prices = np.zeros(len(self.ends))
        odds = np.exp(np.maximum(logits - logits.max(initial=-math.inf), -_WIDEST_LOGIT))
        prices[self.used] = odds / odds.sum()
        value, smooth, loads = self._evaluate(prices, smoothing)
        if value >= self.value:
            self.prices, self.value = prices, value
            self._best.raise_bound(value * _ROUNDING)
        return smooth, (prices * (loads - prices @ loads))[self.used]

    def tune(self) -> Iterator[float]:
        """Ascend ever less smoothed bounds. Yields each smoothing once it is done with that."""
        tasks, scale = len(self.modes.first) - 1, self.value or 1.0
        for share in _SMOOTHINGS if len(self.modes) > tasks else _SMOOTHINGS[-1:]:
            if len(self.used) > 1 and not self._best.over:
                self._ascend(share * scale / tasks, scale / len(self.used))
            yield share * scale / tasks

    def _ascend(self, smoothing: float, unit: float) -> None:
        highest = -math.inf

        def height(logits: Floats) -> tuple[float, Floats]:
            nonlocal highest
            value, slope = self._measure(logits, smoothing)
            if value > highest:
                highest, self._logits = value, logits
            return value / unit, slope / unit

        start = np.maximum(self._logits - self._logits.max(), -_WIDEST_LOGIT) + _WIDEST_LOGIT
        trials = min(40 + 4 * len(start), _MOST_TRIALS, 10 + _MOST_MODES_PRICED // len(self.modes))
        for _ in islice(quasi_newton(height, start), trials):
            if self._best.over:
                break

    def sharpen(self) -> None:
        """Let each lane's last task, and each processor's first, pay for leaving its cheapest mode.

        A task may be both, so each resource claims half of that regret.
        """
        costs, ends = self.responses(self.prices)["cost"], self.prices * self.floor
        regret = (costs - self.modes.least(costs)[self.modes.task]) / 2
        (lane, _, _, tail), (processor, head, _, _), _ = self._uses
        for resource, end in ((lane, self._heads[lane] + tail), (processor, head)):
            used = resource != NONE
            np.minimum.at(
                ends, resource[used], self.prices[resource[used]] * end[used] + regret[used]
            )
        gain = (ends - self.prices * self.ends)[:-1].sum()
        self._best.raise_bound((self.value + gain) * _ROUNDING)

    def tilted(self, factors: Sequence[float]) -> Floats:
        """Rows of prices: the best, and those with each factor on each of the dearest resources.

        Once some tasks are placed, one of the others may give the better bound.
        """
        rows = [self.prices + 1e-12]
        for resource in (-self.prices).argsort(kind="stable")[:_MOST_TILTED].tolist():
            is_tilted = np.arange(len(self.prices)) == resource
            if self.prices[resource] > 1e-3:
                rows += [rows[0] * np.where(is_tilted, factor, 1.0) for factor in factors]
        prices: Floats = np.array(rows) / np.sum(rows, axis=1, keepdims=True)
        return prices

    def rounded(self, smoothing: float) -> Ints:
        """Each task's cheapest mode at the best prices, with those that nearly tie spread out."""
        noise = np.random.default_rng(0).gumbel(size=len(self.modes))
        return self.modes.cheapest(self.responses(self.prices)["cost"] - smoothing * noise)
