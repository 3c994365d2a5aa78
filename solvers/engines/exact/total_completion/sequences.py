"""The cost of an order, exactly and on cells of prices.

The lag is the time from the end of a send to the end of its run. With W_j the weight from position
j on, an order costs Σ g(W_j), plus each position's lag at the sends a(ν), integrated from W_{j+1}
to W_j. Cells put chords in place of g, which can only lower that.
"""

from typing import NamedTuple

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.convex.single_lane import Lane
from mecopt.solvers.engines.core.compiling import Records, inner, record
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.core.instance import Plan
from mecopt.solvers.engines.core.orders import twins

# `twin` is the last task before it that is just the same, or −1.
_JOB = record("bits run", "link twin")
# W_j, and the cell that holds it.
_LEVEL = record("weight", "cell")


class Cells(NamedTuple):
    """`charges` and `paces` are for one bit, by link and cell."""

    jobs: Records
    levels: Records
    edges: Floats
    charges: Floats
    paces: Floats


class Sequences:
    """The problem's data. `fixed` is what every order pays, and other costs here leave it out."""

    def __init__(self, best: Incumbent) -> None:
        tasks, server = best.instance.tasks, best.instance.servers[0]
        devices = best.instance.devices[tasks["device"]]
        self.best, self.lane, self.count = best, Lane(best), len(tasks)
        self.bits, self.runs = tasks["bits"].copy(), tasks["cycles"] / server["speed"]
        self.links: Ints = devices["first_link"].copy()
        self.weights: Floats = tasks["weight"][0] * np.arange(self.count, -1.0, -1.0)
        waiting = (devices["eta"] * devices["idle_power"]) @ self.runs
        self.fixed = float(self.weights[0] * server["latency"] + waiting)
        self._jobs = np.zeros(self.count, _JOB)
        self._jobs["bits"], self._jobs["run"], self._jobs["link"] = self.bits, self.runs, self.links
        curves = self.lane.curves[self.links]
        keys = [curves[key] * (self.bits > 0) for key in ("size", "scale", "offset", "low", "top")]
        self._jobs["twin"] = twins(map(bytes, np.column_stack((*keys, self.bits, self.runs))))

    def offer(self, order: Ints) -> Floats:
        """Offer an order at its best powers, and return its prices."""
        free = np.append(0.0, self.runs[order[:-1]])
        return self.lane.offer(Plan(order, self.links), free, self.weights[:-1])[1]

    def answer(self, prices: Floats) -> tuple[Floats, Floats]:
        """g(ν) and a(ν), by price and task. Prices are above 0."""
        charges, paces = self.lane.answer(prices)
        return charges.T[:, self.links] * self.bits, paces.T[:, self.links] * self.bits

    def cells(self, count: int, exact: Floats) -> Cells:
        """About that many cells, and more for an edge at each of the `exact` prices."""
        edges = self.lane.edges(float(self.weights[0]), count, exact)
        edges[-1] = self.weights[0]
        levels = np.zeros(self.count + 1, _LEVEL)
        levels["weight"] = self.weights
        levels["cell"] = np.maximum(np.searchsorted(edges, self.weights) - 1, 0)
        return Cells(self._jobs, levels, edges, *self.lane.cells(edges))


@inner
def append(cells: Cells, j: int, i: int, before: Floats, after: Floats) -> float:
    """Put task i at position j: fill in its lags from those before, and return what it adds."""
    job, level, below, edges = cells.jobs[i], cells.levels[j], cells.levels[j + 1], cells.edges
    bits, run, paces = job.bits, job.run, cells.paces[job.link]
    for c in range(level.cell + 1):
        wait = before[c] - bits * paces[c]
        after[c] = (wait if wait > 0 else 0.0) + run
    beyond = level.weight - edges[level.cell]
    cost = bits * (cells.charges[job.link, level.cell] + paces[level.cell] * beyond)
    for c in range(below.cell, level.cell + 1):
        cost += after[c] * (min(edges[c + 1], level.weight) - max(edges[c], below.weight))
    return float(cost)


@inner
def cost_range(cells: Cells, j: int, these: Floats, those: Floats) -> tuple[float, float]:
    """The least and the most that positions from j on can cost more after these lags than those."""
    upper, total, least, most = cells.levels[j].weight, 0.0, 0.0, 0.0
    for c in range(cells.levels[j].cell, -1, -1):
        total += (these[c] - those[c]) * (upper - cells.edges[c])
        upper, least, most = cells.edges[c], min(least, total), max(most, total)
    return least, most
