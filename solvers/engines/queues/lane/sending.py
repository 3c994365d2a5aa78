"""The lane from Python: what sends cost at given prices, and the best powers for a plan."""

import math

import numpy as np

from mecopt.models.arrays import Floats
from mecopt.solvers.engines.best import Best
from mecopt.solvers.engines.plant import CHOICE, Plan
from mecopt.solvers.engines.playing import new_clocks
from mecopt.solvers.engines.queues.lane.pooling import SENDER, SLOT, pool, realize, tabulate
from mecopt.solvers.engines.records import Records

_DISTINCT = 1 + 1e-7


class Lane:
    """`prices` are those of the best schedule, by position."""

    def __init__(self, best: Best) -> None:
        self.best, self.senders = best, _senders(best)
        count = len(best.plant.tasks)
        self.prices: Floats = np.ones(count)
        self._slots, self._choices = np.zeros(count, SLOT), np.zeros(count, CHOICE)
        self._clocks = new_clocks(best.plant)

    def answer(self, prices: Floats) -> tuple[Floats, Floats]:
        """g(ν) and a(ν) for one bit, by link and price."""
        charges, paces = np.empty((2, len(self.senders), len(prices)))
        tabulate(self.senders, np.ascontiguousarray(prices), charges, paces)
        return charges, paces

    def cells(self, edges: Floats) -> tuple[Floats, Floats]:
        """g(ν) for one bit at each edge, and the mean of a(ν) from each edge to the next."""
        charges = self.answer(edges)[0]
        return charges, np.maximum(np.diff(charges) / np.diff(edges), 0.0)

    def edges(self, most: float, count: int, exact: Floats) -> Floats:
        """From 0 to `most`: about `count` around the best schedule's prices, and `exact`."""
        # Once all send at full power, g is straight and needs no edges.
        high = min(most, float(self.senders["top_price"].max()))
        if high <= 0:
            return np.array([0.0, most])
        low = min(max(float(self.prices[-1]) / 2, 1e-5 * high), high / 4)
        inside = np.sort(np.concatenate((np.geomspace(low, high, count), exact[exact < high])))
        edges = np.concatenate(([0.0], inside[inside * _DISTINCT < most], [most]))
        distinct: Floats = edges[np.append(True, edges[1:] > edges[:-1] * _DISTINCT)]
        return distinct

    def offer(self, plan: Plan, free: Floats, caps: Floats | float) -> tuple[float, Floats]:
        """Offer a plan at its best powers. Returns `pool`'s value and prices."""
        best, slots = self.best, self._slots
        slots["bits"], slots["link"] = best.plant.tasks["bits"][plan.order], plan.place[plan.order]
        slots["free"], slots["cap"] = free, caps
        value, prices = pool(self.senders, slots), slots["low"].copy()
        cost = realize(best.plant, plan, self.senders, slots, self._choices, self._clocks)
        if best.offer(plan, self._choices, cost):
            self.prices = prices
        return value, prices


def _senders(best: Best) -> Records:
    links, hardware = best.plant.links, best.problem.hardware
    devices, senders = best.plant.devices[links["device"]], np.zeros(len(links), SENDER)
    least, most = hardware.min_power[links["device"]], hardware.max_power[links["device"]]
    # A fixed rate is written as the one efficiency 1.
    fixed = links["rate"] > 0
    noise = np.where(fixed, most / math.expm1(1), links["noise"] * devices["share"])
    band = best.problem.channel.bandwidth * devices["share"] / math.log(2)
    noise[noise == 0] = math.inf
    top = senders["top"] = np.where(fixed, 1.0, np.log1p(most / noise))
    senders["low"] = np.where(fixed, 1.0, np.log1p(least / noise))
    senders["unit"] = 1 / np.where(fixed, links["rate"], np.where(band > 0, band, 1.0))
    senders["cost"] = devices["eta"] * np.where(noise < math.inf, noise, 0.0)
    senders["circuit"] = devices["eta"] * devices["circuit_power"]
    ratio = np.where(top < 1e-4, top**2 * (0.5 + top / 3), top * np.exp(top) - np.expm1(top))
    top_price = senders["cost"] * ratio - senders["circuit"]
    senders["top_price"] = np.where(senders["low"] < top, top_price, 0.0)
    senders["top"][top == 0] = 1.0
    senders["last_price"] = -1.0
    return senders
