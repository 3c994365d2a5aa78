"""One task a device: the market in which all finish by a horizon T, and its costs' tangents."""

import math

import numpy as np
from numpy.typing import NDArray

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.contract.options import Options
from mecopt.solvers.engines.core.instance import DEVICE_SUM, DROPPED, LOCAL, Plant
from mecopt.solvers.engines.core.modes import Places
from mecopt.solvers.engines.slicing.assignment import relaxation
from mecopt.solvers.engines.slicing.assignment.local_search import anneal, new_floor
from mecopt.solvers.engines.slicing.assignment.workspace import (
    NONE,
    Market,
    new_market,
    without_dead_options,
)

Mask = NDArray[np.bool_]

_WORK_BETWEEN_CHECKS = 100_000
_MOVES_BETWEEN_CHECKS = 400_000
_SAMPLE, _SAMPLE_PER_POOL = 500, 12


class TimedMarket:
    """Its options are the `places`. Until the first `set_horizon`, it prices the mean finish.

    Attributes:
        dearest: If any schedule exists, one costs less.
        soonest: The least makespan with each option.
    """

    def __init__(self, plant: Plant, places: Places, options: Options) -> None:
        self._options, self._places, count = options, places, len(plant.tasks)
        own = plant._replace(tasks=plant.tasks.copy(), rules=plant.rules.copy())
        own.tasks["weight"], own.rules["measure"] = 1 / count, DEVICE_SUM
        market = new_market(own, options.seed, options.time_limit)[0]
        self.state, self.pools = market.state[0], market.pools
        self.dearest = count * float(self.state["ceiling"])
        seats = np.full(len(plant.servers) + 1, NONE)
        seats[market.options["pool"].clip(0)] = market.options["seat"]
        rows = self.rows = np.zeros(len(places.task), market.options.dtype)
        rows["task"], rows["place"], rows["efficiency"] = places.task, places.place, 1.0
        rows["pool"] = np.where(places.server < 0, NONE, 1 + places.server)
        rows["seat"], rows["alive"] = seats[1 + places.server], 1
        market.bidders["first"], market.bidders["stop"] = places.first[:-1], places.first[1:]
        self.market = market._replace(options=rows)
        size = max(_SAMPLE, _SAMPLE_PER_POOL * len(self.pools))
        self._sample = np.sort(np.random.default_rng(options.seed).permutation(count)[:size])
        self.soonest = places.lead + places.busy
        self._deadline = plant.tasks["deadline"][places.task]
        self._local = np.flatnonzero(places.place == LOCAL)
        tasks = plant.tasks[places.task[self._local]]
        devices = plant.devices[tasks["device"]]
        self._cycles, self._slowest = tasks["cycles"], devices["min_cpu_speed"]
        self._thrift = devices["eta"] * devices["capacitance"]
        dropped = places.place == DROPPED
        rows["allowed"] = np.maximum(self._deadline - places.lead, places.busy)
        rows["fixed"][dropped] = plant.tasks["penalty"][places.task[dropped]]
        time = self._cycles * np.cbrt(2 * count * self._thrift)
        time = time.clip(places.busy[self._local], rows["allowed"][self._local])
        self._run_locally(time)
        rows["fixed"][self._local] += time / count

    @property
    def work_per_pass(self) -> int:
        """In options costed."""
        return len(self.rows) + self.market.matrix.size * len(self.pools) // 600

    def _run_locally(self, time: Floats) -> None:
        needed = self._cycles / np.maximum(time, 1e-300)
        speed = np.maximum(needed, self._slowest)
        self.rows["fixed"][self._local] = self._thrift * speed**2 * self._cycles
        self.rows["haste"][self._local] = 2 * self._thrift * speed**3 * (needed > self._slowest)

    def set_horizon(self, horizon: float, alive: Mask) -> None:
        """Let options cost only energy and penalties, and finish by the horizon."""
        places, rows = self._places, self.rows
        self.market.plant.tasks["weight"], rows["alive"] = 0.0, alive
        rows["allowed"] = np.maximum(np.minimum(self._deadline, horizon) - places.lead, places.busy)
        self._run_locally(rows["allowed"][self._local])

    def climb(self, cutoff: float, softness: float, precision: float, *, roughly: bool) -> bool:
        """Tune the prices, ever more sharply. False if their bound reaches the cutoff.

        A large market is tuned `roughly` on a sample of its devices, and then costed once in full.
        """
        market, part = self.market, len(self._sample) / len(self.market.bidders)
        if roughly and part < 0.5:
            pools, start = self.pools.copy(), self.pools["price"].copy()
            pools["size"] *= part
            sample = market._replace(bidders=market.bidders[self._sample], pools=pools)
            fits = self._climb(sample, part * cutoff, softness, part * precision)
            self.pools["price"], self.state["bound"] = pools["price"], -math.inf
            relaxation.appraise(market)
            if fits or self.state["bound"] >= cutoff or self._options.should_stop():
                return bool(self.state["bound"] < cutoff)
            self.pools["price"] = start
        return self._climb(market, cutoff, softness, precision)

    def _climb(self, market: Market, cutoff: float, softness: float, precision: float) -> bool:
        state, steps = self.state, _WORK_BETWEEN_CHECKS // self.work_per_pass + 1
        state["bound"] = -math.inf
        for _ in range(8):
            state["softness"] = softness
            ending = relaxation.climb(market, cutoff, steps, True)
            while ending == relaxation.CLIMBING and not self._options.should_stop():
                ending = relaxation.climb(market, cutoff, steps, False)
            if (
                ending != relaxation.AT_TOP
                or state["hidden"] <= precision
                or self._options.should_stop()
            ):
                break
            softness /= 6
        return ending != relaxation.CUT_OFF

    def tangents(self, horizon: float, alive: Mask) -> tuple[Floats, Floats, float]:
        """From the last pass: each option's cost, its rise as T falls, and the pools' worth."""
        rows = self.rows
        cost = np.where(alive, rows["cost"], math.inf)
        worth = self.market.bidders["least"].sum() - self.state["value"]
        return cost, np.where(alive & (self._deadline >= horizon), rows["haste"], 0.0), worth

    def rounded(self, sweeps: float, heat: float) -> Ints:
        """Each task's place, by annealing from the cheapest at the last prices."""
        alive, bidders = self.rows["alive"] > 0, self.market.bidders.copy()
        bidders["chosen"] = (alive.cumsum() - 1)[bidders["chosen"]]
        market = without_dead_options(self.market._replace(bidders=bidders))
        floor, hot = new_floor(market), max(heat, 1e-290)
        moves = int(sweeps * len(floor.doubtful))
        parts = moves // _MOVES_BETWEEN_CHECKS + 1
        heats = hot * 0.02 ** (np.arange(parts + 1) / parts)
        for part in range(parts):
            if not self._options.should_stop():
                anneal(market, floor, heats[part], heats[part + 1], moves // parts)
        quench = min(10 * len(floor.doubtful), _MOVES_BETWEEN_CHECKS)
        anneal(market, floor, 1e-6 * hot, 1e-6 * hot, quench)
        return np.array(market.options["place"][bidders["chosen"]])
