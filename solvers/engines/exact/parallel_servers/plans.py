"""The modes of each task, and the exact cost of a plan.

A task's tail is its server's latency plus that server's runs from it on. The makespan is the most,
over tasks, of the end of its send plus its tail, so the lane does best to send by falling tails.
"""

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.convex.single_lane import Lane
from mecopt.solvers.engines.core.compiling import Records, record
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.core.instance import Plan

# A task at a server in reach. `waiting` is η × the energy that its device idles away meanwhile.
_MODE = record("bits run latency waiting", "task link server")


class Plans:
    """Task i has the modes from `starts[i]` to `starts[i + 1]`. Plans here are lists of them."""

    def __init__(self, best: Incumbent) -> None:
        instance = best.instance
        self.best, self.lane, self.count = best, Lane(best), len(instance.tasks)
        self.latencies: Floats = instance.servers["latency"].copy()
        devices = instance.devices[instance.tasks["device"]]
        reach = devices["stop_link"] - devices["first_link"]
        self.starts: Ints = np.append(0, reach.cumsum())
        self._offsets = self.starts[:-1] - devices["first_link"]
        task = np.repeat(np.arange(self.count), reach)
        modes: Records = np.zeros(len(task), _MODE)
        modes["task"], modes["bits"] = task, instance.tasks["bits"][task]
        modes["link"] = np.arange(len(task)) - self._offsets[task]
        server = modes["server"] = instance.links["server"][modes["link"]]
        modes["run"] = instance.tasks["cycles"][task] / instance.servers["speed"][server]
        modes["latency"] = self.latencies[server]
        modes["waiting"] = (devices["eta"] * devices["idle_power"])[task] * modes["run"]
        self.modes = modes

    def least(self, values: Floats) -> Floats:
        """Each task's least, of values by mode."""
        return np.minimum.reduceat(values, self.starts[:-1])

    def best_picks(self) -> Ints:
        """The best schedule's modes, in its order."""
        plan = self.best.plan
        picks: Ints = (plan.place + self._offsets)[plan.order]
        return picks

    def sums_from(self, picks: Ints, values: Floats) -> Floats:
        """For each of the picks, the sum of values from it on at its server."""
        servers = self.modes["server"][picks]
        grouped = np.argsort(servers, kind="stable")
        sums = np.empty(len(picks))
        for group in np.split(grouped, np.flatnonzero(np.diff(servers[grouped])) + 1):
            sums[group[::-1]] = values[group[::-1]].cumsum()
        return sums

    def offer(self, picks: Ints) -> tuple[float, Floats]:
        """Offer the best plan with these orders at the servers. Returns its bound and prices."""
        modes = self.modes[picks]
        tails = self.sums_from(picks, modes["run"]) + modes["latency"]
        merged = np.argsort(-tails, kind="stable")
        place = np.empty(self.count, np.int64)
        place[modes["task"]] = modes["link"]
        plan = Plan(modes["task"][merged], place)
        value, prices = self.lane.offer(plan, -np.diff(tails[merged], prepend=0.0), 1.0)
        return value + float(modes["waiting"].sum()), prices

    def in_order(self, picks: Ints, price: float) -> Ints:
        """By Johnson's rule, with each server's sends stretched to last as long as its runs."""
        modes = self.modes[picks]
        sends = self.lane.answer(np.array([price]))[1][modes["link"], 0] * modes["bits"]
        runs, server = modes["run"], modes["server"]
        early = (
            sends * np.bincount(server, runs)[server] < runs * np.bincount(server, sends)[server]
        )
        return picks[np.lexsort((np.where(early, sends, -runs), ~early))]
