"""Prices and a plan for long lists under `device-sum`, by dual ascent on the smoothed fluid bound.

At fixed finishes that bound is concave in the prices, but has no maximum if a finish is too early.
So each stage lets the finishes give way at a quadratic cost, as in a proximal method, and the next
one starts from where they went.
"""

import math
from itertools import islice

import numpy as np

from mecopt.models.arrays import Floats
from mecopt.solvers.engines.core.dual_ascent import quasi_newton
from mecopt.solvers.engines.core.instance import Plan
from mecopt.solvers.engines.slicing.device_schedules import fluid_bound
from mecopt.solvers.engines.slicing.device_schedules.fluid_dual import new_places, soft_charge
from mecopt.solvers.engines.slicing.device_schedules.relaxation import Relaxation

# Each stage's temperature, as a share of a task's cost.
_SOFTNESS = (0.1, 0.05, 0.03, 0.02, 0.01, 0.01, 0.005, 0.003, 0.002, 0.001, 0.001, 0.001)
_MOST_STEPS_A_STAGE, _PLACES_A_STAGE = 100, 5_000_000
# A price of 0 would make a send endless.
_LEAST_PRICE = 1e-5


class FluidAscent:
    """`prices` are for each whole resource, and then for each device's lane and CPU."""

    def __init__(self, relaxation: Relaxation) -> None:
        self._relaxation, pool, tasks = relaxation, relaxation.pool, relaxation.instance.tasks
        self._weights = relaxation.tasks["weight"][pool.owners["first"]]
        self._space = new_places(int(relaxation.links.max()))
        delays, speeds = self._weights * pool.owners["horizon"], pool.resources["size"][:-1]
        self._scale, self._spending = float(delays.sum()), delays / delays.sum()
        shares = (0.5 * speeds / speeds.sum(), [0.1], 0.2 * self._spending.repeat(2))
        # In these units, the dual bends about alike in every direction.
        self._point = np.sqrt(np.concatenate(shares))
        self._units = self._point * self._scale
        self._least = _LEAST_PRICE * self._point * self._units
        load, cycles = tasks["load"], tasks["cycles"]
        sizes: Floats = load / (load.sum() or 1.0) + cycles / (cycles.sum() or 1.0)
        self._task_costs = self._scale * (sizes + 0.01 / len(tasks)) / 2
        self._softness, self._value = _SOFTNESS[0], -math.inf

    def _prices(self, point: Floats) -> Floats:
        return point * self._units + self._least

    def _stretches(self, prices: Floats) -> Floats:
        """By what part of itself each finish gives way: as far as its prices exceed its delay."""
        pool, count = self._relaxation.pool, len(self._relaxation.pool.resources)
        paid = self._spending * prices[:count].sum() + prices[count::2] + prices[count + 1 :: 2]
        stretches: Floats = (paid / (self._weights * pool.owners["horizon"]) - 1) / 2
        return stretches

    def _measure(self, point: Floats) -> tuple[float, Floats]:
        relaxation, prices, uses = self._relaxation, self._prices(point), np.empty(len(point))
        pool, temperatures = relaxation.pool, self._softness * self._task_costs
        value = soft_charge(relaxation.instance, pool, self._space, temperatures, prices, uses)
        stretches, count = self._stretches(prices), len(pool.resources)
        value -= prices.sum() + (self._weights * pool.owners["horizon"] * stretches**2).sum()
        uses[:count] -= (self._spending * stretches).sum()
        uses[count:] -= stretches.repeat(2)
        if value > self._value:
            self._point, self._value = point, value
        return value / self._scale, (uses - 1) * self._units / self._scale

    def run(self) -> Plan | None:
        """Leave the prices and the fluid bound's parameters in the pool. None if it was stopped."""
        relaxation, owners = self._relaxation, self._relaxation.pool.owners
        places = int((relaxation.sizes * (relaxation.links + 2)).sum())
        steps = min(_PLACES_A_STAGE // places + 10, _MOST_STEPS_A_STAGE)
        for softness in _SOFTNESS:
            self._softness, self._value = softness, -math.inf
            for _ in islice(quasi_newton(self._measure, self._point), steps):
                if relaxation.options.should_stop():
                    return None
            self._measure(self._point)
            owners["horizon"] *= 1 + self._stretches(self._prices(self._point)).clip(max=1.0)
            self._spending = owners["spent"] / (owners["spent"].sum() or 1.0)
        prices, count = self._prices(self._point), len(relaxation.pool.resources)
        resources, parameters = relaxation.pool.resources, relaxation.pool.parameters["value"]
        resources["root"] = np.sqrt(prices[:count]) * (resources["size"] > 0)
        parameters[:, fluid_bound.LANE_PRICE] = prices[count::2]
        parameters[:, fluid_bound.CPU_RATIO] = prices[count + 1 :: 2] / prices[count::2]
        parameters[:, fluid_bound.HORIZON] = owners["horizon"]
        return self._interleaved()

    def _interleaved(self) -> Plan:
        """A slice takes its tasks by bits a cycle. The lane sends them as they are needed."""
        pool, tasks = self._relaxation.pool, self._relaxation.instance.tasks
        order = pool.members["by_ratio"][
            np.argsort(pool.place[pool.members["by_ratio"]], kind="stable")
        ]
        _, first, group = np.unique(pool.place[order], return_index=True, return_inverse=True)
        cycles = tasks["cycles"][order]
        before, totals = np.cumsum(cycles) - cycles, np.add.reduceat(cycles, first)
        needed = (before - before[first][group]) / np.where(totals > 0, totals, 1.0)[group]
        return Plan(order[np.lexsort((needed, tasks["device"][order]))], pool.place.copy())
