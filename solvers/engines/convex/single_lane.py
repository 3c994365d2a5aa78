"""The best powers on one lane with no deadlines, by isotonic regression on its prices.

Gain: over the interior-point method, 6 times the speed at 100 tasks and 25 times at 1,000.
"""

import math
from typing import Any

import numpy as np

from mecopt.models.arrays import Floats
from mecopt.solvers.engines.core.best_response import cell_means, pace_at, priced_cost, responses
from mecopt.solvers.engines.core.compiling import Records, inner, kernel, record
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.core.instance import Plan
from mecopt.solvers.engines.core.modes import unit_modes

# By position: the send time that is free of charge, the highest price, a bracket on the best, and
# the pace there.
_SLOT = record("bits free cap low high pace", "link")
# By link: its last response.
_MEMO = record("price pace")
_LEAST_PRICE, _HALVINGS = 1e-30, 50
_DISTINCT = 1 + 1e-7


@inner
def _pace(curve: Any, memo: Any, price: float) -> float:
    if price != memo.price:
        memo.price, memo.pace = price, pace_at(curve, price)
    return float(memo.pace)


@kernel
def _best_prices(curves: Records, memos: Records, slots: Records) -> float:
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
                slot, curve = slots[stop], curves[slots[stop].link]
                stop += 1
                if slot.cap >= middle:
                    overrun += (
                        slot.bits * curve.size / _pace(curve, memos[slot.link], middle) - slot.free
                    )
                    if overrun > most:
                        split, most = stop, overrun
            for j in range(first, split):
                slots[j].low = middle
            for j in range(split, stop):
                slots[j].high = middle
            first = stop
    value = 0.0
    for slot in slots:
        curve = curves[slot.link]
        slot.pace = _pace(curve, memos[slot.link], slot.low)
        value += slot.bits * priced_cost(curve, slot.low, slot.pace) - slot.low * slot.free
    return value


class Lane:
    """`curves` are by link, for one bit. `prices` are those of the best schedule, by position."""

    def __init__(self, best: Incumbent) -> None:
        modes, count = unit_modes(best.instance), len(best.problem)
        self.best, self.curves = best, modes.table[modes["place"] >= 0]
        self.prices: Floats = np.ones(count)
        self._slots, self._memos = np.zeros(count, _SLOT), np.full(len(self.curves), -1, _MEMO)

    def answer(self, prices: Floats) -> tuple[Floats, Floats]:
        """g(ν) and a(ν) for one bit, by link and price."""
        return responses(self.curves, prices)

    def cells(self, edges: Floats) -> tuple[Floats, Floats]:
        """g(ν) for one bit at each edge, and the mean of a(ν) from each edge to the next."""
        return cell_means(self.curves, edges)

    def edges(self, most: float, count: int, exact: Floats) -> Floats:
        """From 0 to `most`: about `count` around the best schedule's prices, and `exact`."""
        # Once all send at full power, g is straight and needs no edges.
        high = min(most, float(self.curves["top_price"].max()))
        if high <= 0:
            return np.array([0.0, most])
        low = min(max(float(self.prices[-1]) / 2, 1e-5 * high), high / 4)
        inside = np.sort(np.concatenate((np.geomspace(low, high, count), exact[exact < high])))
        edges = np.concatenate(([0.0], inside[inside * _DISTINCT < most], [most]))
        distinct: Floats = edges[np.append(True, edges[1:] > edges[:-1] * _DISTINCT)]
        return distinct

    def offer(self, plan: Plan, free: Floats, caps: Floats | float) -> tuple[float, Floats]:
        """Offer a plan at its best powers. Returns the value and the prices of `_best_prices`."""
        slots, paces = self._slots, np.empty(len(self._slots))
        slots["bits"], slots["link"] = self.best.problem.bits[plan.order], plan.place[plan.order]
        slots["free"], slots["cap"] = free, caps
        value, prices = _best_prices(self.curves, self._memos, slots), slots["low"].copy()
        paces[plan.order] = slots["pace"]
        if self.best.offer_paces(plan, paces):
            self.prices = prices
        return value, prices
