"""Kernels for one lane: how a link answers a price, and the best prices along an order.

The lane from Python: what sends cost at given prices, and the best powers for a plan.
"""

import math
from typing import Any

import numpy as np

from mecopt.models.arrays import Floats
from mecopt.solvers.engines.core.best_response import unlimited_efficiency
from mecopt.solvers.engines.core.compiling import Records, inner, kernel, record
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.core.instance import DECISION, Instance, Plan
from mecopt.solvers.engines.core.simulation import decide_run, decide_send, new_clocks, simulate

SENDER = record(
    # At the efficiency z, from `low` to `top`, a bit takes `unit` / z seconds, each of which costs
    # `cost` (e^z − 1) + `circuit`. The last answer is remembered.
    "unit cost circuit low top top_price last_price last_efficiency"
)
# By position: the send time that is free of charge, the highest price, and a bracket on the best.
SLOT = record("bits free cap low high", "link")

_LEAST_PRICE = 1e-30
_HALVINGS = 50


@inner
def _efficiency(sender: Any, price: float) -> float:
    if price != sender.last_price:
        z = sender.top
        if price < sender.top_price:
            z = min(
                max(unlimited_efficiency((price + sender.circuit) / sender.cost), sender.low), z
            )
        sender.last_price, sender.last_efficiency = price, z
    return float(sender.last_efficiency)


@inner
def _charge(sender: Any, price: float) -> float:
    """g(ν) for one bit."""
    z = _efficiency(sender, price)
    if z == 0:
        return float(sender.unit * sender.cost)
    return float(sender.unit * (price + sender.circuit + sender.cost * math.expm1(z)) / z)


@kernel
def tabulate(senders: Records, prices: Floats, charges: Floats, paces: Floats) -> None:
    """g(ν) and a(ν) for one bit, by sender and price."""
    for k in range(len(senders)):
        for c in range(len(prices)):
            charges[k, c] = _charge(senders[k], prices[c])
            paces[k, c] = senders[k].unit / _efficiency(senders[k], prices[c])


@kernel
def pool(senders: Records, slots: Records) -> float:
    """The most of Σ g(ν) − ν × free, over prices that never rise and keep to their caps.

    All positions bisect at once. Of those with one bracket, the ones above its middle are the
    front part that overruns its free time the most at that price.
    """
    for slot in slots:
        slot.low, slot.high = _LEAST_PRICE * slots[0].cap, slots[0].cap
    for _ in range(_HALVINGS):
        first = 0
        while first < len(slots):
            low, high = slots[first].low, slots[first].high
            middle = low * math.sqrt(high / low)
            stop, split, overrun, most = first, first, 0.0, 0.0
            while stop < len(slots) and slots[stop].low == low:
                slot, sender = slots[stop], senders[slots[stop].link]
                stop += 1
                if slot.cap >= middle:
                    overrun += slot.bits * sender.unit / _efficiency(sender, middle) - slot.free
                    if overrun > most:
                        split, most = stop, overrun
            for j in range(first, split):
                slots[j].low = middle
            for j in range(split, stop):
                slots[j].high = middle
            first = stop
    value = 0.0
    for slot in slots:
        value += slot.bits * _charge(senders[slot.link], slot.low) - slot.low * slot.free
    return value


@kernel
def realize(
    instance: Instance,
    plan: Plan,
    senders: Records,
    slots: Records,
    decisions: Records,
    clocks: Floats,
) -> float:
    """Send at the pooled prices, and return the objective."""
    for j in range(len(slots)):
        i, place = plan.order[j], slots[j].link
        task, link, decision = instance.tasks[i], instance.links[place], decisions[i]
        decision.share = instance.devices[task.device].share
        power = link.noise * decision.share * math.expm1(_efficiency(senders[place], slots[j].high))
        decide_send(instance, task, place, power, decision)
        decide_run(instance, task, place, instance.servers[link.server].speed, decision)
    return simulate(instance, plan.order, plan.place, decisions, clocks)[0]


_DISTINCT = 1 + 1e-7


class Lane:
    """`prices` are those of the best schedule, by position."""

    def __init__(self, best: Incumbent) -> None:
        self.best, self.senders = best, _senders(best)
        count = len(best.instance.tasks)
        self.prices: Floats = np.ones(count)
        self._slots, self._choices = np.zeros(count, SLOT), np.zeros(count, DECISION)
        self._clocks = new_clocks(best.instance)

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
        slots["bits"], slots["link"] = (
            best.instance.tasks["bits"][plan.order],
            plan.place[plan.order],
        )
        slots["free"], slots["cap"] = free, caps
        value, prices = pool(self.senders, slots), slots["low"].copy()
        cost = realize(best.instance, plan, self.senders, slots, self._choices, self._clocks)
        if best.offer(plan, self._choices, cost):
            self.prices = prices
        return value, prices


def _senders(best: Incumbent) -> Records:
    links, hardware = best.instance.links, best.problem.hardware
    devices, senders = best.instance.devices[links["device"]], np.zeros(len(links), SENDER)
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
