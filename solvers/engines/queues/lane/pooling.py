"""Kernels for one lane: how a link answers a price, and the best prices along an order."""

import math
from typing import Any

from mecopt.models.arrays import Floats
from mecopt.solvers.engines.jit import inner, kernel
from mecopt.solvers.engines.plant import Plan, Plant
from mecopt.solvers.engines.playing import decide_run, decide_send, play
from mecopt.solvers.engines.price import unlimited_efficiency
from mecopt.solvers.engines.records import Records, record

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
    plant: Plant, plan: Plan, senders: Records, slots: Records, choices: Records, clocks: Floats
) -> float:
    """Send at the pooled prices, and return the objective."""
    for j in range(len(slots)):
        i, place = plan.order[j], slots[j].link
        task, link, choice = plant.tasks[i], plant.links[place], choices[i]
        choice.share = plant.devices[task.device].share
        power = link.noise * choice.share * math.expm1(_efficiency(senders[place], slots[j].high))
        decide_send(plant, task, place, power, choice)
        decide_run(plant, task, place, plant.servers[link.server].speed, choice)
    return play(plant, plan.order, plan.place, choices, clocks)[0]
