"""The bound as a concave function of all prices, on one grid and one range of makespans."""

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from mecopt.models.arrays import Floats
from mecopt.solvers.engines.core.instance import DEVICE_SUM, MAKESPAN, TASK_SUM, Instance
from mecopt.solvers.engines.exact.general_queues.relaxation.grid import Grid
from mecopt.solvers.engines.exact.general_queues.relaxation.pricing import (
    CORNER,
    MEMO,
    NOWHERE,
    PIECE,
    RESPONSE,
    Prices,
    respond,
)

_TURN = 1_500_000
# What a pass costs outside the kernel, in the kernel's units of work.
_OVERHEAD = 8_000
_ROUNDING = 2e-15


class Interval(NamedTuple):
    """A range of makespans."""

    low: float
    high: float


class Dual:
    """A point has a price for each piece, one for each `max_devices`, and each task's weight.

    The weights are there only where the measure leaves them open.
    """

    def __init__(self, instance: Instance, grid: Grid, interval: Interval, due: Floats) -> None:
        self.instance, self.grid, self.interval, self.due = instance, grid, interval, due
        tasks, self.measure = instance.tasks, instance.rules[0]["measure"]
        self._owner = np.ascontiguousarray(tasks["device"])
        pieces, responses = np.zeros(len(grid.start), PIECE), np.zeros(len(tasks), RESPONSE)
        pieces["start"], pieces["stop"] = grid.start, grid.stop
        self.stop = np.where(np.isinf(grid.stop), grid.start, np.minimum(grid.stop, interval.high))
        self.width = np.maximum(self.stop - grid.start, 0.0)
        responses["place"], responses["due"] = NOWHERE, np.maximum(due, interval.low)
        responses["deadline"] = np.minimum(tasks["too_late"], interval.high * (1 + 1e-14))
        responses["weight"] = tasks["weight"] * (self.measure == TASK_SUM)
        responses["admission_share"] = 1 / np.bincount(self._owner)[self._owner]
        first = np.searchsorted(grid.resource, np.arange(grid.resource[-1] + 2))
        corners = np.zeros(9 * int(np.diff(first).max()) + 32, CORNER)
        memo = np.zeros(1 << min(len(pieces).bit_length() + 3, 18), MEMO)
        self.priced = Prices(
            pieces, first, np.zeros(len(instance.servers)), responses, corners, memo
        )
        self.admission = slice(len(pieces), len(pieces) + len(instance.servers))
        free = len(tasks) * (self.measure in (MAKESPAN, DEVICE_SUM))
        self.weights = slice(self.admission.stop, self.admission.stop + free)
        self.size = self.weights.stop
        reaching = np.bincount(instance.links["server"], minlength=len(instance.servers))
        self.capacity = np.minimum(instance.servers["max_devices"], reaching).astype(float)
        self.is_binding = self.capacity < reaching
        self.makespan, self.work = interval.high, 0
        if self.measure == MAKESPAN:
            times = np.concatenate((grid.start, self.stop, interval)).clip(*interval)
            self._times, self._slot = np.unique(times, return_inverse=True)

    def project(self, point: Floats) -> None:
        """Make a point one that gives a bound."""
        np.maximum(point, 0.0, out=point)
        if self.measure == DEVICE_SUM:
            weights = point[self.weights]
            weights += 1e-9 * self.instance.tasks["weight"] + 1e-200
            weights *= (
                self.instance.tasks["weight"] / np.bincount(self._owner, weights)[self._owner]
            )

    def evaluate(self, point: Floats, budget: int = _TURN) -> Generator[None, None, float]:
        """The bound at a point. Yields wherever that takes more than a turn."""
        priced, prices = self.priced, point[: self.admission.start]
        responses = priced.responses
        self.work, task = _OVERHEAD + 2 * self.size + 2 * len(priced.responses), 0
        priced.pieces["price"], priced.admission[:] = prices, point[self.admission]
        if self.size > self.weights.start:
            responses["weight"] = point[self.weights]
        while True:
            task, work = respond(self.instance, priced, task, budget)
            self.work += work
            if task == len(responses):
                break
            yield
        paid, worth = float(responses["cost"].sum()), float(prices @ self.width)
        if paid == math.inf:
            return paid
        # Sums of prices are rounded, and so are times on the clock.
        rounding = len(responses) * (worth + 4 * float((prices * self.stop).max()))
        rounding += float(responses["weight"] @ responses["due"]) + 30 * paid
        if self.measure == MAKESPAN:
            paid, rounding = paid + self._close(prices, worth), rounding + self.interval.high
        elif self.measure == DEVICE_SUM:
            paid += float(responses["weight"] @ responses["due"])
        return paid - worth - float(priced.admission @ self.capacity) - _ROUNDING * rounding

    def _close(self, prices: Floats, worth: float) -> float:
        """The least that a makespan costs, less the weights and the prices that it spares."""
        times, count = self._times, len(prices)
        change = np.bincount(self._slot[:count], prices, len(times))
        change -= np.bincount(self._slot[count : 2 * count], prices, len(times))
        spared = np.zeros(len(times))
        spared[:-1] = np.cumsum((np.cumsum(change[:-1]) * np.diff(times))[::-1])[::-1]
        weight = self.priced.responses["weight"].sum()
        costs = times - weight * (times - times[0]) + spared
        self.makespan = float(times[costs.argmin()])
        rounding = (
            len(prices) * (worth + prices.max() * (times[-1] - times[0])) + weight * times[-1]
        )
        return float(costs.min() - _ROUNDING * rounding)

    def slope(self) -> Floats:
        """A supergradient at the last point: what the modes use, less what there is."""
        priced, slope = self.priced, np.zeros(self.size)
        responses, width = priced.responses, self.width
        if self.measure == MAKESPAN:
            width = np.maximum(np.minimum(self.stop, self.makespan) - self.grid.start, 0.0)
            slope[self.weights] = np.maximum(responses["finish"], responses["due"]) - self.makespan
        elif self.measure == DEVICE_SUM:
            weight = responses["weight"]
            finish = np.where(weight > 0, np.maximum(responses["finish"], responses["due"]), 0.0)
            total = np.maximum(np.bincount(self._owner, weight), 1e-300)
            slope[self.weights] = (
                finish - (np.bincount(self._owner, weight * finish) / total)[self._owner]
            )
        slope[: len(width)] = (priced.pieces["used"] - width) * (self.width > 0)
        if self.is_binding.any():
            sent = responses[responses["place"] >= 0]
            taken = np.bincount(
                self.instance.links["server"][sent["place"]],
                sent["admission_share"],
                len(self.capacity),
            )
            slope[self.admission] = (taken - self.capacity) * self.is_binding
        return slope
