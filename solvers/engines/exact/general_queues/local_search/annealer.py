"""The graph from Python: building, holding and annealing plans, and turning them into schedules."""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.core.annealing import anneal
from mecopt.solvers.engines.core.best_response import price_at
from mecopt.solvers.engines.core.compiling import Records, kernel
from mecopt.solvers.engines.core.instance import DROPPED, LOCAL, Instance, Plan
from mecopt.solvers.engines.core.modes import NONE
from mecopt.solvers.engines.exact.general_queues.local_search.graph import (
    LANE,
    PROCESSOR,
    QUEUES_A_TASK,
    construct,
    new_graph,
)
from mecopt.solvers.engines.exact.general_queues.local_search.moves import try_moves

FULL_SPEED = 1e200
_WORK_OF_A_CALL, _WORK_TO_BUILD_A_TASK, _WORK_BETWEEN_CHECKS = 500, 6, 400_000
_AROUND, _WORK_TO_REPAIR_A_TASK = 16, 300
# Stages of cooling: how many times colder each starts and ends, and its share of the work. The last
# leaves no task late.
_COOLING = ((1.0, 20.0, 7 / 8), (1e3, 1e7, 1 / 8))


class Candidate(NamedTuple):
    """A plan with each task's prices. It is a schedule if `late` is 0."""

    late: float
    cost: float
    order: Ints
    mode: Ints
    high: Floats
    low: Floats

    @property
    def score(self) -> tuple[float, float]:
        """Lower is better."""
        return self.late, self.cost


class Rule(NamedTuple):
    """What a greedy plan goes by: an order, each task's price, and the graph's two weights."""

    order: Ints
    price: Floats
    congestion: float = 0.0
    delay_weight: float = 1.0


@kernel
def _implied_prices(instance: Instance, modes: Records, decisions: Records, prices: Floats) -> None:
    """By task, the price at which it would choose the pace that it has."""
    for i in range(len(modes)):
        mode, decision = modes[i], decisions[i]
        pace, stated = decision.speed, decision.run_price
        if mode.place >= 0:
            noise = instance.links[mode.place].noise * decision.share
            pace = math.log1p(decision.power / noise) if noise > 0 else 1.0
            stated = decision.send_price
        if mode.place != DROPPED:
            price = price_at(mode, pace)
            prices[i] = max(price, stated) if price >= mode.top_price * (1 - 1e-9) else price


class Annealer:
    """Holds one plan at a time, and counts its work."""

    def __init__(self, instance: Instance, seed: int) -> None:
        self.instance, self.graph = instance, new_graph(instance, seed)
        self.nodes, self.state = self.graph.nodes[:-2], self.graph.state[0]
        self.link_modes = np.flatnonzero(self.graph.modes["place"] >= 0)

    @property
    def work(self) -> int:
        """All work so far, in tasks simulated."""
        return int(self.state["work"])

    def charge(self, work: int) -> None:
        """Count work that was done elsewhere."""
        self.state["work"] += work

    def build(self, rule: Rule, reserved: Ints) -> Candidate:
        """A greedy plan, in which the `reserved` links are admitted first."""
        nodes = self.nodes
        self.graph.order[:], nodes["mode"] = rule.order, NONE
        nodes["high"] = nodes["low"] = rule.price
        self.state["congestion"], self.state["delay_weight"] = rule.congestion, rule.delay_weight
        self._construct(reserved)
        self.charge(
            _WORK_TO_BUILD_A_TASK * len(self.graph.modes) * len(nodes) // len(self.instance.devices)
        )
        return self._candidate()

    def hold(self, candidate: Candidate) -> None:
        """Take up a plan."""
        self.nodes["late_weight"] *= not self.state["optimizing"]
        self.graph.order[:], self.nodes["mode"] = candidate.order, candidate.mode
        self.nodes["high"], self.nodes["low"] = candidate.high, candidate.low
        self._construct()

    def _construct(self, reserved: Ints | None = None) -> None:
        graph = self.graph
        graph.counts[:] = 0
        free = graph.counts[: len(graph.modes) - 1 : -1]
        free[:] = self.instance.servers["max_devices"]
        if reserved is not None and len(reserved):
            graph.counts[self.link_modes[reserved]] = 1
            np.subtract.at(free, self.instance.links["server"][reserved], 1)
        construct(graph)
        self.charge(_WORK_OF_A_CALL + _WORK_TO_BUILD_A_TASK * len(self.nodes))

    def _candidate(self) -> Candidate:
        order, nodes = self.graph.order, self.nodes
        by_time = order[nodes["rank"][order].argsort(kind="stable")]
        mode, high, low = (nodes[key].copy() for key in ("mode", "high", "low"))
        return Candidate(
            float(self.state["late"]), float(self.state["cost"]), by_time, mode, high, low
        )

    def cool(
        self, window: range, work: int, temperature: float, lateness_price: float
    ) -> Iterator[None]:
        """Anneal a window of the held plan, with pauses."""
        state = self.state
        state["first"], state["stop"] = window.start, window.stop
        for first, last, share in _COOLING:
            state["lateness_price"] = lateness_price * (first if state["optimizing"] else 1.0)
            yield from self._anneal(temperature / first, first / last, int(share * work) + 1)
        if state["optimizing"] and self.nodes["late"].any():
            yield from self._repair()

    def _anneal(self, hot: float, fall: float, work: int) -> Iterator[None]:
        moves = partial(try_moves, self.graph)
        yield from anneal(moves, self.state, hot, fall, work, _WORK_BETWEEN_CHECKS)
        self.charge(_WORK_OF_A_CALL)

    def _repair(self) -> Iterator[None]:
        """Go on around the first tasks that are still late. Then drop those that may go."""
        self.result()
        self.state["lateness_price"] *= 1e4
        late, stop = np.flatnonzero(self.nodes["late"][self.graph.order]), 0
        for position in late[: int(self.state["stop"] - self.state["first"]) // 10 + 1].tolist():
            if position >= stop:
                first, stop = max(position - _AROUND, stop), min(position + 4, len(self.nodes))
                self.state["first"], self.state["stop"] = first, stop
                yield from self._anneal(0.0, 1.0, _WORK_TO_REPAIR_A_TASK * (stop - first))
        nodes = self.nodes
        goes = (nodes["late"] > 0) & np.isfinite(nodes["penalty"])
        nodes["mode"][goes] = nodes["stop_mode"][goes] - 1

    def result(self) -> Candidate:
        """The plan as annealing has left it, simulated afresh."""
        self.graph.order[:] = self.nodes["key"].argsort(kind="stable")
        self._construct()
        return self._candidate()

    def plan(self, candidate: Candidate) -> Plan:
        """Its order and places."""
        return Plan(candidate.order, self.graph.modes["place"][candidate.mode])

    def paces(self) -> Floats:
        """The held plan's efficiencies and local speeds."""
        nodes = self.nodes
        self.charge(4_000 + 10 * len(nodes))
        size: Floats = nodes["least"] * self.graph.modes["top"][nodes["mode"]]
        return size / np.where(nodes["time"] > 0, nodes["time"], np.inf)

    def adopt(self, plan: Plan, decisions: Records) -> Candidate:
        """Hold a schedule from elsewhere, at prices under which its tasks keep their times."""
        nodes, place, count = self.nodes, plan.place, len(self.nodes)
        last = nodes["stop_mode"] - 1
        mode = last - ((place == LOCAL) & (self.graph.modes["place"][last] == DROPPED))
        mode[place >= 0] = self.link_modes[place[place >= 0]]
        modes, time, price = self.graph.modes[mode], decisions["send_time"], nodes["high"].copy()
        _implied_prices(self.instance, modes, decisions, price)
        self.hold(Candidate(0.0, 0.0, plan.order, mode, price, price))
        # A send that ends just as its server is free would follow that moment, within limits.
        behind = self.graph.arcs["next"][LANE::QUEUES_A_TASK][:count]
        follower = np.minimum(behind, count - 1)
        waits = (behind < count) & (
            nodes["arrival"][follower] < decisions["send_end"] + 1e-6 * time
        )
        lane_price = np.minimum(waits * decisions["send_price"][follower], price)
        previous = self.graph.arcs["previous"][PROCESSOR::QUEUES_A_TASK][:count]
        free = self.graph.nodes["end"][previous]
        slack = free - modes["latency"] - nodes["sent"]
        high = np.maximum(price, lane_price + decisions["run_price"])
        nodes["high"] = np.where((place >= 0) & (slack > -1e-6 * time), high, price)
        nodes["low"] = np.where((place >= 0) & (slack < 1e-6 * time), lane_price, price)
        self.charge(6_000 + 10 * count)
        self._construct()
        return self._candidate()
