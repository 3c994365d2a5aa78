"""From a problem to its cell model, and from an order on that model back to a schedule.

With arrivals, time runs backwards: the server is the first machine, and arrivals are the tails.
"""

import math

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.convex import driver
from mecopt.solvers.engines.convex.subproblem import Subproblem
from mecopt.solvers.engines.core.best_response import unlimited_efficiency
from mecopt.solvers.engines.core.compiling import Records, kernel, record
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.core.instance import MAKESPAN, Instance, Plan
from mecopt.solvers.engines.exact.time_windows.labels import Cells, new_label, score

# At the efficiency z, a send takes load / z and costs `extra` + `cost` (e^z − 1) a second.
_RADIO = record("load cost extra bottom top")
_SPARE_EDGES = 14
_MOST_ENTRIES = 600_000
_SAME_PRICE = 1e-5
_LATENESS_PRICE = 10.0


@kernel
def _tabulate(radios: Records, edges: Floats, sends: Floats) -> float:
    """Fill in the mean send times, and the least in the last column. Returns Σ g(0)."""
    base = 0.0
    for i in range(len(radios)):
        radio, paid, slowest = radios[i], 0.0, 0.0
        for e in range(len(edges)):
            price, z = edges[e] + radio.extra, radio.top
            if radio.cost > 0 and radio.bottom < z:
                z = min(max(unlimited_efficiency(price / radio.cost), radio.bottom), z)
            time, pays = math.inf, radio.cost * radio.load
            if z > 0:
                time = radio.load / z
                pays = time * (price + radio.cost * math.expm1(z))
            if e == 0:
                base += pays
            else:
                mean = (pays - paid) / (edges[e] - edges[e - 1])
                sends[i, e - 1] = min(max(mean, time), slowest)
            paid, slowest = pays, time
        sends[i, len(edges) - 1] = radio.load / radio.top
    return base


def _radios(instance: Instance, place: Ints) -> Records:
    tasks, links = instance.tasks, instance.links[place]
    devices, radios = instance.devices[tasks["device"]], np.zeros(len(tasks), _RADIO)
    fixed = (links["rate"] > 0) | (tasks["bits"] == 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        noise = links["noise"] * devices["share"]
        load = np.where(fixed, tasks["bits"] / links["rate"], tasks["load"] / devices["share"])
        radios["bottom"] = np.where(fixed, 1.0, np.log1p(tasks["min_power"] / noise))
        radios["top"] = np.where(fixed, 1.0, np.log1p(tasks["max_power"] / noise))
    radios["load"] = np.where(tasks["bits"] > 0, load, 0.0)
    radios["cost"] = np.where(fixed, 0.0, devices["eta"] * noise)
    radios["extra"] = devices["eta"] * (devices["circuit_power"] + fixed * tasks["max_power"])
    return radios


def _distinct(prices: Floats) -> Floats:
    prices = np.sort(prices[prices > 0])
    return prices[np.diff(prices, prepend=0.0) > _SAME_PRICE * prices]


class Relaxation:
    """Builds cell models, and solves their orders.

    Attributes:
        prices: Those of the best schedule's sends.
        paths: How many paths a cell has needed so far.
    """

    def __init__(self, best: Incumbent) -> None:
        instance, self.best = best.instance, best
        tasks, devices = instance.tasks, instance.devices[instance.tasks["device"]]
        self._place = devices["first_link"].copy()
        self._radios, self._subproblem = _radios(instance, self._place), Subproblem(instance)
        self._runs = tasks["cycles"] / instance.servers[0]["speed"]
        self._idling = float((devices["eta"] * devices["idle_power"] * self._runs).sum())
        self._timed = bool(instance.rules[0]["measure"] == MAKESPAN)
        self._backwards = self._timed and bool(tasks["arrival"].any())
        top = self._radios["top"]
        self._top_price = float((self._radios["cost"] * top * np.expm1(top)).max()) or 1.0
        if (tasks["deadline"] == math.inf).all():
            self._top_price = 1.0
        self.prices: Floats = np.empty(0)
        self.paths = 1

    @property
    def order(self) -> Ints:
        """The best schedule's order, as the cell model reads it."""
        return self.best.plan.order[:: -1 if self._backwards else 1].copy()

    def cells(self, prices: Floats) -> Cells:
        """A model that is exact for orders with these prices, if there is room for them all."""
        tasks, latency = self.best.instance.tasks, float(self.best.instance.servers[0]["latency"])
        edges = self._edges(prices)
        sends = np.empty((len(tasks), len(edges)))
        base = _tabulate(self._radios, edges, sends) + self._idling + latency * self._timed
        runs = np.repeat(self._runs[:, None], len(edges), axis=1)
        # Above the known prices, the deadlines' tolerance could add up to more than rounding.
        lenient = edges >= prices.max(initial=0.0) * (1 - _SAME_PRICE)
        lenient[-1] = True
        tail = latency - np.where(lenient, tasks["in_time"][:, None], tasks["deadline"][:, None])
        if self._timed:
            tail[:, edges < 1] = tasks["arrival"][:, None]
        width = np.append(np.diff(edges), _LATENESS_PRICE * edges[-1])
        first, second = (runs, sends) if self._backwards else (sends, runs)
        return Cells(first, second, tail, width, np.zeros(len(edges), np.int64), base)

    def _edges(self, prices: Floats) -> Floats:
        most_edges = max(_MOST_ENTRIES // len(self._runs), 6)
        prices = _distinct(prices)
        low, high = (prices[0] / 2, 8 * prices[-1]) if len(prices) else (0.0, self._top_price)
        high = max(min(high, self._top_price), float(self._timed))
        spare = np.geomspace(
            np.clip(low, 1e-4 * high, high / 4), high, min(_SPARE_EDGES, most_edges // 2)
        )
        if len(prices) > (most := min(most_edges // 2, 200)):
            prices = prices[np.linspace(0, len(prices) - 1, most).astype(np.int64)]
        edges = np.concatenate((prices, spare))
        if self._timed:
            edges = edges[
                (abs(edges - 1) > 2 * _SAME_PRICE) & ((edges < 1) | (self._top_price > 1))
            ]
            edges = np.append(edges, 1.0)
        return np.append(0.0, _distinct(edges))

    def offer(self, order: Ints) -> Floats:
        """Offer an order with its best powers. Returns its prices."""
        best, subproblem = self.best, self._subproblem
        plan = Plan(order[:: -1 if self._backwards else 1].copy(), self._place)
        if subproblem.solve(plan, best.options) != driver.SOLVED:
            return np.empty(0)
        decisions, radios = subproblem.workspace.decisions, self._radios
        yields = (radios["cost"] > 0) & (radios["bottom"] < radios["top"])
        found = _distinct(decisions["send_price"][yields])
        prices: Floats = found[found > 1e-9 * found.max(initial=0.0)]
        if best.offer(plan, decisions, subproblem.objective):
            self.prices = prices
        if self._backwards and not best.over:
            self._count_paths(order, self.cells(prices))
        return prices

    def _count_paths(self, order: Ints, cells: Cells) -> None:
        def with_paths(paths: int) -> float:
            return cells.base + score(cells, order, new_label(cells, paths))

        enough = with_paths(min(len(order), 4 * self.paths + 4, 32)) * (1 - self.best.gap / 10)
        while with_paths(self.paths) < enough:
            self.paths += 1
