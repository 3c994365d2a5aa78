"""One task a device: best-first search over spans of the makespan T and the devices in doubt.

At fixed prices an option's cost is convex in T, so it lies above its tangent at the span's end.
T plus each device's least tangent is concave, so it is least at an end of any piece of the span.
"""

import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.convex import driver
from mecopt.solvers.engines.convex.subproblem import Settler
from mecopt.solvers.engines.core.incumbent import Best
from mecopt.solvers.engines.core.instance import Plan
from mecopt.solvers.engines.core.modes import places_of
from mecopt.solvers.engines.slicing.makespan_assignment.relaxation import Mask, TimedMarket

_PIECES = 8
_FIRST_MOVES = 500_000
_MOST_BYTES = 300_000_000
_SPANS_FOR_BOUND = 40
_GAP_FOR_ROUGH_PRICES = 0.01
_MOST_DEVICES_TO_BRANCH_EARLY = 100


class Span(NamedTuple):
    """The schedules with low ≤ T < high that take only the options in `alive`, a packed mask."""

    bound: float
    number: int
    low: float
    high: float
    alive: bytes
    prices: Floats


class Spans:
    """The open spans. All else is proven to cost at least the cutoff, or `_floor`."""

    def __init__(self, best: Best) -> None:
        self.best, self.places = best, places_of(best.plant)
        self._open: list[Span] = []
        self._numbers, self._floor = itertools.count(), math.inf
        self._settled: dict[bytes, float] = {}
        self._settler, self._order = Settler(best.plant), np.arange(len(best.plant.tasks))

    @property
    def _cutoff(self) -> float:
        return min(self.best.cutoff, self.market.dearest)

    def prove_bound(self) -> None:
        """Search only the first few spans."""
        self.search(_SPANS_FOR_BOUND)

    def search(self, most_spans: float = math.inf) -> None:
        """Start from the plan that suits the mean finish, then always take the lowest bound."""
        best, places = self.best, self.places
        if places.strands_a_task:
            best.raise_bound(math.inf)
            return
        market = self.market = TimedMarket(best.plant, places, best.options)
        low, softness = float(places.least(market.soonest).max()), float(market.state["softness"])
        best.raise_bound(low)
        prices = market.pools["price"].copy()
        if market.climb(market.dearest, softness, math.inf, roughly=True):
            prices = market.pools["price"].copy()
            self._settle(market.rounded(0, 0))
        self._push(low, low, math.inf, np.ones(len(places.task), bool), prices)
        room = _MOST_BYTES // (len(places.task) // 8 + 8 * (len(prices) + len(self._order)) + 600)
        while self._open and not best.done() and most_spans > 0 and len(self._open) < room:
            span = heapq.heappop(self._open)
            if span.bound < self._cutoff:
                best.nodes, most_spans = best.nodes + 1, most_spans - 1
                self._visit(span)
            if len(self._settled) > room:
                self._settled.clear()
            bound = min(self._open[0].bound if self._open else math.inf, self._floor, best.cutoff)
            best.raise_bound(bound if bound < market.dearest else math.inf)

    def _push(self, bound: float, low: float, high: float, alive: Mask, prices: Floats) -> None:
        packed = np.packbits(alive).tobytes()
        heapq.heappush(self._open, Span(bound, -next(self._numbers), low, high, packed, prices))

    def _settle(self, place: Ints) -> float:
        """Offer the best schedule with these places, at any T. Returns a bound on its cost."""
        best, key = self.best, place.tobytes()
        servers = best.plant.servers
        users = np.bincount(best.plant.links["server"][place[place >= 0]], minlength=len(servers))
        if (users > servers["max_devices"]).any():
            return math.inf
        if key not in self._settled:
            plan, settler = Plan(self._order, place), self._settler
            if settler.settle(plan, best.options, best.cutoff) == driver.SETTLED:
                best.offer(plan, settler.room.choices, settler.objective)
            self._settled[key] = settler.bound
        return self._settled[key]

    def _visit(self, span: Span) -> None:
        best, market, places, count = self.best, self.market, self.places, len(self._order)
        high = min(span.high, self._cutoff)
        alive = np.unpackbits(np.frombuffer(span.alive, np.uint8), count=len(places.task)) > 0
        alive &= market.soonest < high
        low = max(span.low, places.least(np.where(alive, market.soonest, math.inf)).max())
        if low >= high:
            return
        if alive.sum() == count:
            self._floor = min(self._floor, max(self._settle(places.place[alive]), span.bound))
            return
        market.set_horizon(high, alive)
        market.pools["price"] = span.prices
        scale = best.cost if best.cost < math.inf else span.bound or self._cutoff
        room = min(self._cutoff - span.bound, 0.1 * scale)
        softness = min(0.3 * room / len(span.prices), 0.1 * scale / count)
        roughly = room > _GAP_FOR_ROUGH_PRICES * scale and best.nodes < _SPANS_FOR_BOUND
        if not market.climb(self._cutoff - low, softness, 0.25 * room, roughly=roughly):
            return
        bounds, ends, survive = self._pieces(low, high, high, alive)
        bound, at_high = max(span.bound, bounds.min()), high + market.state["value"]
        if at_high < best.cost and not best.options.should_stop():
            self._round(at_high)
        left = np.flatnonzero(bounds < self._cutoff)
        if len(left) and bound < self._cutoff:
            span = span._replace(bound=bound, low=ends[left[0]], high=ends[left[-1] + 1])
            self._branch(span, survive, at_high, high)

    def _pieces(
        self, low: float, high: float, horizon: float, alive: Mask
    ) -> tuple[Floats, Floats, Mask]:
        """Each piece's bound, the pieces' ends, and the options that may yet beat the cutoff."""
        market, places = self.market, self.places
        cost, haste, worth = market.tangents(horizon, alive)
        ends = np.linspace(low, high, _PIECES + 1)
        bounds, survive = np.empty(_PIECES), np.zeros(len(alive), bool)
        step = _PIECES if len(alive) < 20_000 else 1
        for k in range(0, _PIECES, step):
            times = np.stack((ends[k : k + step], ends[k + 1 : k + step + 1]))[..., None]
            lines = np.where(market.soonest < times[1], cost + haste * (horizon - times), math.inf)
            least = places.least(lines)
            totals = times + least.sum(axis=-1, keepdims=True) - worth
            bounds[k : k + step] = totals.min(axis=(0, 2))
            with np.errstate(invalid="ignore"):
                survive |= (lines + (totals - least)[..., places.task] < self._cutoff).any((0, 1))
        return bounds, ends, survive

    def _round(self, at_high: float) -> None:
        """Take each device's cheapest option. Now and then anneal, each time for longer."""
        market, best = self.market, self.best
        if len(self._order) <= _MOST_DEVICES_TO_BRANCH_EARLY:
            self._settle(self.places.place[market.market.bidders["chosen"]])
            if best.nodes > 16 and best.nodes % 16:
                return
        gap = best.cost - at_high if best.cost < math.inf else 0.0
        heat = min(gap / len(market.pools), 0.02 * at_high / len(self._order))
        sweeps = min(20, _FIRST_MOVES / len(market.rows)) * min(best.nodes & -best.nodes, 64)
        self._settle(market.rounded(sweeps, 0.5 * heat))

    def _branch(self, span: Span, alive: Mask, at_high: float, horizon: float) -> None:
        """Halve the span if its width is what holds the bound down, or else decide a device."""
        market, (bound, _, low, high, _, _) = self.market, span
        prices, task = market.pools["price"].copy(), self.places.task
        part = 0.4 if len(self._order) <= _MOST_DEVICES_TO_BRANCH_EARLY else 0.1
        has_choice = alive & (np.bincount(task, alive)[task] > 1)
        is_wide = at_high - bound > part * (self._cutoff - bound) or high > 2 * low > 0
        is_wide = is_wide and high - low > 1e-9 * high
        if not has_choice.any() or (is_wide and horizon - high > high - low):
            self._push(bound, low, high, alive, prices)
        elif is_wide:
            middle = math.sqrt(max(low, 1e-4 * high) * high)
            steps = market.soonest[alive & (market.soonest > low) & (market.soonest < high)]
            if 0 < len(steps) <= 2:
                middle = steps[0]
            for start, stop in ((low, middle), (middle, high)):
                bounds, _, survive = self._pieces(start, stop, horizon, alive)
                self._push(max(bound, bounds.min()), start, stop, survive, prices)
        else:
            rows = market.rows
            stake = rows["share"] * prices[0] + rows["speed"] * prices[rows["pool"]]
            stake = np.maximum.reduceat(stake * alive, self.places.first[:-1])[task] + 1e-300
            doubt = (rows["odds"] + 1e-6) * (1.001 - rows["odds"]) * stake
            option = np.where(has_choice, doubt, -1.0).argmax()
            taken, refused = alive & (task != task[option]), alive.copy()
            taken[option], refused[option] = True, False
            self._push(bound, low, high, refused, prices)
            self._push(bound, low, high, taken, prices)
