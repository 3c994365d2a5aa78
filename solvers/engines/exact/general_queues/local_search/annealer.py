"""The web from Python: building, holding and annealing plans, and turning them into schedules."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.core.compiling import Records
from mecopt.solvers.engines.core.instance import CHOICE, DROPPED, LOCAL, Plan, Plant
from mecopt.solvers.engines.exact.general_queues.local_search.graph import (
    LANE,
    NONE,
    PROCESSOR,
    QUEUES_A_TASK,
    lay,
    new_web,
    send_price,
)
from mecopt.solvers.engines.exact.general_queues.local_search.moves import anneal

HURRIED = 1e200
_WORK_OF_A_CALL, _WORK_TO_LAY_A_TASK, _WORK_BETWEEN_CHECKS = 500, 6, 400_000
_AROUND, _WORK_TO_MEND_A_TASK = 16, 300
# How many times colder each step is than the first. The last two leave no task late.
_COOLING = (*np.geomspace(1.0, 20.0, 14), 1e3, 1e7)


class Draft(NamedTuple):
    """A plan with each task's prices. It is a schedule if `late` is 0."""

    late: float
    cost: float
    order: Ints
    way: Ints
    high: Floats
    low: Floats

    @property
    def score(self) -> tuple[float, float]:
        """Lower is better."""
        return self.late, self.cost


class Recipe(NamedTuple):
    """What a greedy plan goes by: an order, each task's price, and the web's two weights."""

    order: Ints
    price: Floats
    crowding: float = 0.0
    haste: float = 1.0


class Walker:
    """Holds one plan at a time, and counts its work."""

    def __init__(self, plant: Plant, seed: int) -> None:
        self.plant, self.web = plant, new_web(plant, seed)
        self.nodes, self.state = self.web.nodes[:-2], self.web.state[0]
        self.link_ways = np.flatnonzero(self.web.ways["place"] >= 0)

    @property
    def work(self) -> int:
        """All work so far, in tasks played."""
        return int(self.state["work"])

    def charge(self, work: int) -> None:
        """Count work that was done elsewhere."""
        self.state["work"] += work

    def build(self, recipe: Recipe, reserved: Ints) -> Draft:
        """A greedy plan, in which the `reserved` links keep their seats."""
        nodes = self.nodes
        self.web.order[:], nodes["way"] = recipe.order, NONE
        nodes["high"] = nodes["low"] = recipe.price
        self.state["crowding"], self.state["haste"] = recipe.crowding, recipe.haste
        self._lay(reserved)
        self.charge(
            _WORK_TO_LAY_A_TASK * len(self.web.ways) * len(nodes) // len(self.plant.devices)
        )
        return self._draft()

    def hold(self, draft: Draft) -> None:
        """Take up a plan."""
        self.nodes["blame"] *= not self.state["care"]
        self.web.order[:], self.nodes["way"] = draft.order, draft.way
        self.nodes["high"], self.nodes["low"] = draft.high, draft.low
        self._lay()

    def _lay(self, reserved: Ints | None = None) -> None:
        web = self.web
        web.ways["count"], web.seats["free"] = 0, self.plant.servers["max_devices"]
        if reserved is not None and len(reserved):
            web.ways["count"][self.link_ways[reserved]] = 1
            np.subtract.at(web.seats["free"], self.plant.links["server"][reserved], 1)
        lay(web)
        self.charge(_WORK_OF_A_CALL + _WORK_TO_LAY_A_TASK * len(self.nodes))

    def _draft(self) -> Draft:
        order, nodes = self.web.order, self.nodes
        by_time = order[nodes["rank"][order].argsort(kind="stable")]
        way, high, low = (nodes[key].copy() for key in ("way", "high", "low"))
        return Draft(float(self.state["late"]), float(self.state["cost"]), by_time, way, high, low)

    def cool(self, stretch: range, work: int, heat: float, toll: float) -> Iterator[None]:
        """Anneal a stretch of the held plan, with pauses. Lateness grows dearer as it cools."""
        state = self.state
        state["first"], state["stop"] = stretch.start, stretch.stop
        for cooled in _COOLING:
            state["heat"], state["toll"] = heat / cooled, toll * (cooled if state["care"] else 1.0)
            share = work // len(_COOLING) + 1
            for done in range(0, share, _WORK_BETWEEN_CHECKS):
                anneal(self.web, self.work + min(share - done, _WORK_BETWEEN_CHECKS))
                self.charge(_WORK_OF_A_CALL)
                yield
        if state["care"] and self.nodes["late"].any():
            yield from self._mend()

    def _mend(self) -> Iterator[None]:
        """Go on around the first tasks that are still late. Then drop those that may go."""
        self.result()
        late, stop = np.flatnonzero(self.nodes["late"][self.web.order]), 0
        for position in late[: int(self.state["stop"] - self.state["first"]) // 10 + 1].tolist():
            if position >= stop:
                first, stop = max(position - _AROUND, stop), min(position + 4, len(self.nodes))
                self.state["first"], self.state["stop"] = first, stop
                anneal(self.web, self.work + _WORK_TO_MEND_A_TASK * (stop - first))
                yield
        nodes = self.nodes
        goes = (nodes["late"] > 0) & np.isfinite(nodes["penalty"])
        nodes["way"][goes] = nodes["stop_way"][goes] - 1

    def result(self) -> Draft:
        """The plan as annealing has left it, played afresh."""
        self.web.order[:] = self.nodes["key"].argsort(kind="stable")
        self._lay()
        return self._draft()

    def plan(self, draft: Draft) -> Plan:
        """Its order and places."""
        return Plan(draft.order, self.web.ways["place"][draft.way])

    def choices(self) -> Records:
        """The held plan's decisions."""
        nodes, choices = self.nodes, np.zeros(len(self.nodes), CHOICE)
        ways, tasks = self.web.ways[nodes["way"]], self.plant.tasks
        sent, local, time = ways["place"] >= 0, ways["place"] == LOCAL, nodes["time"]
        with np.errstate(all="ignore"):
            power = ways["noise"] * np.expm1(nodes["load"] / (ways["share"] * time))
            power = np.where(ways["rate"] > 0, math.inf, power)
            power = np.clip(power, tasks["min_power"], tasks["max_power"])
            speed = np.fmax(np.fmin(nodes["cycles"] / time, ways["top"]), ways["bottom"])
        choices["power"] = power = np.where(sent & (time > 0), power, 0.0)
        choices["speed"] = speed = np.where(local, speed, ways["speed"])
        choices["share"], choices["send_time"] = sent * ways["share"], sent * time
        choices["run_time"] = local * time + sent * nodes["run_time"]
        joules = sent * (power + ways["circuit_power"]) * time
        joules += local * ways["capacitance"] * speed**2 * nodes["cycles"]
        choices["cost"] = ways["eta"] * joules + sent * nodes["idle_cost"]
        choices["send_end"] = np.where(sent, nodes["sent"], nodes["arrival"])
        choices["run_end"] = nodes["end"]
        self.charge(4_000 + 10 * len(nodes))
        return choices

    def adopt(self, plan: Plan, choices: Records) -> Draft:
        """Hold a schedule from elsewhere, at prices under which its tasks keep their times."""
        nodes, place, count = self.nodes, plan.place, len(self.nodes)
        last = nodes["stop_way"] - 1
        way = last - ((place == LOCAL) & (self.web.ways["place"][last] == DROPPED))
        way[place >= 0] = self.link_ways[place[place >= 0]]
        ways, time = self.web.ways[way], choices["send_time"]
        z = np.log1p(choices["power"] / np.where(place >= 0, ways["noise"], math.inf))
        running = 2 * ways["eta"] * ways["capacitance"] * choices["speed"] ** 3
        price = np.where(place >= 0, send_price(ways, z), running)
        stated = np.where(place >= 0, choices["send_price"], choices["run_price"])
        price = np.where(price >= ways["top_price"] * (1 - 1e-9), np.maximum(price, stated), price)
        price = np.where(place == DROPPED, nodes["high"], price)
        self.hold(Draft(0.0, 0.0, plan.order, way, price, price))
        # A send that ends just as its server is free would follow that moment, within limits.
        behind = self.web.hooks["next"][LANE::QUEUES_A_TASK][:count]
        follower = np.minimum(behind, count - 1)
        waits = (behind < count) & (nodes["arrival"][follower] < choices["send_end"] + 1e-6 * time)
        lane_price = np.minimum(waits * choices["send_price"][follower], price)
        previous = self.web.hooks["previous"][PROCESSOR::QUEUES_A_TASK][:count]
        free = self.web.nodes["end"][previous]
        slack = free - ways["latency"] - nodes["sent"]
        high = np.maximum(price, lane_price + choices["run_price"])
        nodes["high"] = np.where((place >= 0) & (slack > -1e-6 * time), high, price)
        nodes["low"] = np.where((place >= 0) & (slack < 1e-6 * time), lane_price, price)
        self.charge(6_000 + 10 * count)
        self._lay()
        return self._draft()
