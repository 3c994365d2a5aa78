"""The Lagrangian dual when all finish by a horizon T, and its costs' tangents in T."""

import math

import numpy as np
from numpy.typing import NDArray

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.contract.options import Options
from mecopt.solvers.engines.core.instance import DEVICE_SUM, DROPPED, LOCAL, Instance
from mecopt.solvers.engines.core.modes import Modes
from mecopt.solvers.engines.slicing.assignment import relaxation
from mecopt.solvers.engines.slicing.assignment.local_search import improve
from mecopt.solvers.engines.slicing.assignment.workspace import (
    NONE,
    Dual,
    new_dual,
    without_excluded,
)

Mask = NDArray[np.bool_]

_SAMPLE, _SAMPLE_PER_POOL = 500, 12


class Relaxation:
    """Its modes are the core's. Until the first `set_horizon`, it prices the mean finish.

    Attributes:
        ceiling: If any schedule exists, one costs less.
        soonest: The least makespan with each mode.
    """

    def __init__(self, instance: Instance, modes: Modes, options: Options) -> None:
        self._options, self._modes, count = options, modes, len(instance.tasks)
        own = instance._replace(tasks=instance.tasks.copy(), rules=instance.rules.copy())
        own.tasks["weight"], own.rules["measure"] = 1 / count, DEVICE_SUM
        dual = new_dual(own, options.seed, options.time_limit)[0]
        self.state, self.pools = dual.state[0], dual.pools
        self.ceiling = count * float(self.state["ceiling"])
        limits = np.full(len(instance.servers) + 1, NONE)
        limits[dual.modes["pool"].clip(0)] = dual.modes["limit"]
        rows = self.rows = np.zeros(len(modes), dual.modes.dtype)
        rows["task"], rows["place"], rows["efficiency"] = modes.task, modes["place"], 1.0
        rows["pool"] = np.where(modes["server"] < 0, NONE, 1 + modes["server"])
        rows["limit"], rows["active"] = limits[1 + modes["server"]], 1
        rows["response"] = NONE
        dual.jobs["first"], dual.jobs["stop"] = modes.first[:-1], modes.first[1:]
        self.dual = dual._replace(modes=rows)
        size = max(_SAMPLE, _SAMPLE_PER_POOL * len(self.pools))
        self._sample = np.sort(np.random.default_rng(options.seed).permutation(count)[:size])
        self.soonest, self._busy = modes["soonest"].copy(), modes["send"] + modes["run"]
        self._deadline = instance.tasks["deadline"][modes.task]
        self._local = np.flatnonzero(modes["place"] == LOCAL)
        tasks = instance.tasks[modes.task[self._local]]
        devices = instance.devices[tasks["device"]]
        self._cycles, self._slowest = tasks["cycles"], devices["min_cpu_speed"]
        self._cpu_cost = devices["eta"] * devices["capacitance"]
        dropped = modes["place"] == DROPPED
        rows["allowed"] = np.maximum(self._deadline - modes["lead"], self._busy)
        rows["fixed"][dropped] = instance.tasks["penalty"][modes.task[dropped]]
        time = self._cycles * np.cbrt(2 * count * self._cpu_cost)
        time = time.clip(self._busy[self._local], rows["allowed"][self._local])
        self._run_locally(time)
        rows["fixed"][self._local] += time / count

    def _run_locally(self, time: Floats) -> None:
        needed = self._cycles / np.maximum(time, 1e-300)
        speed = np.maximum(needed, self._slowest)
        self.rows["fixed"][self._local] = self._cpu_cost * speed**2 * self._cycles
        self.rows["deadline_price"][self._local] = (
            2 * self._cpu_cost * speed**3 * (needed > self._slowest)
        )

    def set_horizon(self, horizon: float, active: Mask) -> None:
        """Let modes cost only energy and penalties, and finish by the horizon."""
        modes, rows = self._modes, self.rows
        self.dual.instance.tasks["weight"], rows["active"] = 0.0, active
        rows["allowed"] = np.maximum(
            np.minimum(self._deadline, horizon) - modes["lead"], self._busy
        )
        self._run_locally(rows["allowed"][self._local])

    def ascend(self, cutoff: float, smoothing: float, precision: float, *, roughly: bool) -> bool:
        """Tune the prices, ever more sharply. False if their bound reaches the cutoff.

        A large problem is tuned `roughly` on a sample of its devices, and then costed once in full.
        """
        dual, part = self.dual, len(self._sample) / len(self.dual.jobs)
        if roughly and part < 0.5:
            pools, start = self.pools.copy(), self.pools["price"].copy()
            pools["size"] *= part
            sample = dual._replace(jobs=dual.jobs[self._sample], pools=pools)
            fits = self._ascend(sample, part * cutoff, smoothing, part * precision)
            self.pools["price"], self.state["bound"] = pools["price"], -math.inf
            relaxation.evaluate(dual)
            if fits or self.state["bound"] >= cutoff or self._options.should_stop():
                return bool(self.state["bound"] < cutoff)
            self.pools["price"] = start
        return self._ascend(dual, cutoff, smoothing, precision)

    def _ascend(self, dual: Dual, cutoff: float, smoothing: float, precision: float) -> bool:
        self.state["bound"] = -math.inf
        for _ in range(8):
            ending = relaxation.maximize(dual, self._options, cutoff, smoothing, lazy=False)
            is_sharp = self.state["smoothing_gap"] <= precision
            if ending != relaxation.CONVERGED or is_sharp or self._options.should_stop():
                break
            smoothing /= 6
        return ending != relaxation.CUT_OFF

    def tangents(self, horizon: float, active: Mask) -> tuple[Floats, Floats, float]:
        """From the last pass: each mode's cost, its rise as T falls, and the pools' worth."""
        rows = self.rows
        cost = np.where(active, rows["cost"], math.inf)
        worth = self.dual.jobs["least"].sum() - self.state["value"]
        return (
            cost,
            np.where(active & (self._deadline >= horizon), rows["deadline_price"], 0.0),
            worth,
        )

    def rounded(self, sweeps: float, temperature: float) -> Ints:
        """Each task's place, by annealing from the cheapest at the last prices."""
        active, jobs = self.rows["active"] > 0, self.dual.jobs.copy()
        jobs["chosen"] = (active.cumsum() - 1)[jobs["chosen"]]
        dual = without_excluded(self.dual._replace(jobs=jobs))
        improve(dual, self._options, sweeps, max(temperature, 1e-290))
        return np.array(dual.modes["place"][jobs["chosen"]])
