"""The bound as a concave function of all prices, on one grid and one range of makespans."""

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from mecopt.models.arrays import Floats
from mecopt.solvers.engines.core.instance import DEVICE_SUM, MAKESPAN, TASK_SUM, Plant
from mecopt.solvers.engines.exact.general_queues.relaxation.grid import Grid
from mecopt.solvers.engines.exact.general_queues.relaxation.pricing import (
    CORNER,
    MEMO,
    NOWHERE,
    PIECE,
    WAY,
    Market,
    respond,
)

_TURN = 1_500_000
# What a pass costs outside the kernel, in the kernel's units of work.
_OVERHEAD = 8_000
_ROUNDING = 2e-15


class Span(NamedTuple):
    """A range of makespans."""

    low: float
    high: float


class Dual:
    """A point has a price for each piece, then for each server's seat, then each task's weight.

    The weights are there only where the measure leaves them open.
    """

    def __init__(self, plant: Plant, grid: Grid, span: Span, due: Floats) -> None:
        self.plant, self.grid, self.span, self.due = plant, grid, span, due
        tasks, self.measure = plant.tasks, plant.rules[0]["measure"]
        self._owner = np.ascontiguousarray(tasks["device"])
        pieces, ways = np.zeros(len(grid.start), PIECE), np.zeros(len(tasks), WAY)
        pieces["start"], pieces["stop"] = grid.start, grid.stop
        self.stop = np.where(np.isinf(grid.stop), grid.start, np.minimum(grid.stop, span.high))
        self.width = np.maximum(self.stop - grid.start, 0.0)
        ways["place"], ways["due"] = NOWHERE, np.maximum(due, span.low)
        ways["deadline"] = np.minimum(tasks["too_late"], span.high * (1 + 1e-14))
        ways["weight"] = tasks["weight"] * (self.measure == TASK_SUM)
        ways["seat"] = 1 / np.bincount(self._owner)[self._owner]
        first = np.searchsorted(grid.resource, np.arange(grid.resource[-1] + 2))
        corners = np.zeros(9 * int(np.diff(first).max()) + 32, CORNER)
        memo = np.zeros(1 << min(len(pieces).bit_length() + 3, 18), MEMO)
        self.market = Market(pieces, first, np.zeros(len(plant.servers)), ways, corners, memo)
        self.seats = slice(len(pieces), len(pieces) + len(plant.servers))
        free = len(tasks) * (self.measure in (MAKESPAN, DEVICE_SUM))
        self.weights = slice(self.seats.stop, self.seats.stop + free)
        self.size = self.weights.stop
        callers = np.bincount(plant.links["server"], minlength=len(plant.servers))
        self.room = np.minimum(plant.servers["max_devices"], callers).astype(float)
        self.scarce = self.room < callers
        self.makespan, self.work = span.high, 0
        if self.measure == MAKESPAN:
            times = np.concatenate((grid.start, self.stop, span)).clip(*span)
            self._times, self._slot = np.unique(times, return_inverse=True)

    def project(self, point: Floats) -> None:
        """Make a point one that gives a bound."""
        np.maximum(point, 0.0, out=point)
        if self.measure == DEVICE_SUM:
            weights = point[self.weights]
            weights += 1e-9 * self.plant.tasks["weight"] + 1e-200
            weights *= self.plant.tasks["weight"] / np.bincount(self._owner, weights)[self._owner]

    def evaluate(self, point: Floats, budget: int = _TURN) -> Generator[None, None, float]:
        """The bound at a point. Yields wherever that takes more than a turn."""
        market, prices = self.market, point[: self.seats.start]
        ways, self.work, task = market.ways, _OVERHEAD + 2 * self.size + 2 * len(market.ways), 0
        market.pieces["price"], market.seats[:] = prices, point[self.seats]
        if self.size > self.weights.start:
            ways["weight"] = point[self.weights]
        while True:
            task, work = respond(self.plant, market, task, budget)
            self.work += work
            if task == len(ways):
                break
            yield
        paid, rent = float(ways["cost"].sum()), float(prices @ self.width)
        if paid == math.inf:
            return paid
        # Sums of prices are rounded, and so are times on the clock.
        blur = len(ways) * (rent + 4 * float((prices * self.stop).max()))
        blur += float(ways["weight"] @ ways["due"]) + 30 * paid
        if self.measure == MAKESPAN:
            paid, blur = paid + self._close(prices, rent), blur + self.span.high
        elif self.measure == DEVICE_SUM:
            paid += float(ways["weight"] @ ways["due"])
        return paid - rent - float(market.seats @ self.room) - _ROUNDING * blur

    def _close(self, prices: Floats, rent: float) -> float:
        """The least that a makespan costs, less the weights and the rent that it spares."""
        times, count = self._times, len(prices)
        change = np.bincount(self._slot[:count], prices, len(times))
        change -= np.bincount(self._slot[count : 2 * count], prices, len(times))
        spared = np.zeros(len(times))
        spared[:-1] = np.cumsum((np.cumsum(change[:-1]) * np.diff(times))[::-1])[::-1]
        weight = self.market.ways["weight"].sum()
        costs = times - weight * (times - times[0]) + spared
        self.makespan = float(times[costs.argmin()])
        blur = len(prices) * (rent + prices.max() * (times[-1] - times[0])) + weight * times[-1]
        return float(costs.min() - _ROUNDING * blur)

    def slope(self) -> Floats:
        """A supergradient at the last point: what the ways use, less what there is."""
        market, slope = self.market, np.zeros(self.size)
        ways, width = market.ways, self.width
        if self.measure == MAKESPAN:
            width = np.maximum(np.minimum(self.stop, self.makespan) - self.grid.start, 0.0)
            slope[self.weights] = np.maximum(ways["finish"], ways["due"]) - self.makespan
        elif self.measure == DEVICE_SUM:
            weight = ways["weight"]
            finish = np.where(weight > 0, np.maximum(ways["finish"], ways["due"]), 0.0)
            total = np.maximum(np.bincount(self._owner, weight), 1e-300)
            slope[self.weights] = (
                finish - (np.bincount(self._owner, weight * finish) / total)[self._owner]
            )
        slope[: len(width)] = (market.pieces["used"] - width) * (self.width > 0)
        if self.scarce.any():
            sent = ways[ways["place"] >= 0]
            taken = np.bincount(
                self.plant.links["server"][sent["place"]], sent["seat"], len(self.room)
            )
            slope[self.seats] = (taken - self.room) * self.scarce
        return slope
