"""The options of each task, and the exact cost of a plan.

A task's tail is its server's latency plus that server's runs from it on. The makespan is the most,
over tasks, of the end of its send plus its tail, so the lane does best to send by falling tails.
"""

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.convex.single_lane import Lane
from mecopt.solvers.engines.core.compiling import Records, record
from mecopt.solvers.engines.core.incumbent import Best
from mecopt.solvers.engines.core.instance import Plan

# A task at a server in reach. `waiting` is η × the energy that its device idles away meanwhile.
_OPTION = record("bits run latency waiting", "task link server")


class Fan:
    """Task i has the options from `starts[i]` to `starts[i + 1]`. Plans here are lists of them."""

    def __init__(self, best: Best) -> None:
        plant = best.plant
        self.best, self.lane, self.count = best, Lane(best), len(plant.tasks)
        self.latencies: Floats = plant.servers["latency"].copy()
        devices = plant.devices[plant.tasks["device"]]
        reach = devices["stop_link"] - devices["first_link"]
        self.starts: Ints = np.append(0, reach.cumsum())
        self._offsets = self.starts[:-1] - devices["first_link"]
        task = np.repeat(np.arange(self.count), reach)
        options: Records = np.zeros(len(task), _OPTION)
        options["task"], options["bits"] = task, plant.tasks["bits"][task]
        options["link"] = np.arange(len(task)) - self._offsets[task]
        server = options["server"] = plant.links["server"][options["link"]]
        options["run"] = plant.tasks["cycles"][task] / plant.servers["speed"][server]
        options["latency"] = self.latencies[server]
        options["waiting"] = (devices["eta"] * devices["idle_power"])[task] * options["run"]
        self.options = options

    def least(self, values: Floats) -> Floats:
        """Each task's least, of values by option."""
        return np.minimum.reduceat(values, self.starts[:-1])

    def best_picks(self) -> Ints:
        """The best schedule's options, in its order."""
        plan = self.best.plan
        picks: Ints = (plan.place + self._offsets)[plan.order]
        return picks

    def sums_from(self, picks: Ints, values: Floats) -> Floats:
        """For each of the picks, the sum of values from it on at its server."""
        servers = self.options["server"][picks]
        grouped = np.argsort(servers, kind="stable")
        sums = np.empty(len(picks))
        for group in np.split(grouped, np.flatnonzero(np.diff(servers[grouped])) + 1):
            sums[group[::-1]] = values[group[::-1]].cumsum()
        return sums

    def offer(self, picks: Ints) -> tuple[float, Floats]:
        """Offer the best plan with these orders at the servers. Returns its bound and prices."""
        options = self.options[picks]
        tails = self.sums_from(picks, options["run"]) + options["latency"]
        merged = np.argsort(-tails, kind="stable")
        place = np.empty(self.count, np.int64)
        place[options["task"]] = options["link"]
        plan = Plan(options["task"][merged], place)
        value, prices = self.lane.offer(plan, -np.diff(tails[merged], prepend=0.0), 1.0)
        return value + float(options["waiting"].sum()), prices

    def in_order(self, picks: Ints, price: float) -> Ints:
        """By Johnson's rule, with each server's sends stretched to last as long as its runs."""
        options = self.options[picks]
        sends = self.lane.answer(np.array([price]))[1][options["link"], 0] * options["bits"]
        runs, server = options["run"], options["server"]
        early = (
            sends * np.bincount(server, runs)[server] < runs * np.bincount(server, sends)[server]
        )
        return picks[np.lexsort((np.where(early, sends, -runs), ~early))]
