"""The makespan is no less than the work of any resource, and so than any mean of those works.

The resources are the band, each server, and each device's radio and CPU. With the mean's weights
as prices, each task takes its cheapest place alone. Any weights give a bound.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import lambertw

from mecopt.models.arrays import Floats
from mecopt.solvers.contract.options import Options
from mecopt.solvers.engines.core.instance import DROPPED, LOCAL, Instance
from mecopt.solvers.engines.core.modes import Places

_ROUNDING = 1 - 1e-9
_MOST_TIMES = 500
_BAND, _FLOOR, _SERVERS = range(3)


class Pricing(NamedTuple):
    """A schedule costs at least `base` plus its places' `costs`."""

    base: float
    costs: Floats
    weights_by_mode: Floats


def _efficiency(price: Floats, joule: Floats) -> Floats:
    """The z that minimizes (price + joule × (e^z − 1)) / z."""
    ratio = price / np.maximum(joule, 1e-200 * price + 1e-300)
    z = 1 + lambertw((ratio.clip(1e-8) - 1) / math.e).real
    return np.where(ratio < 1e-8, np.sqrt(2 * ratio) + 1e-100, z)


class Fluid:
    """`floor` is the least makespan that the tasks allow, each alone."""

    def __init__(self, instance: Instance, places: Places) -> None:
        self._places, self._band = places, instance.rules[0]["free_band"] or 1.0
        self.floor = float(places.least(places.lead + places.busy).max())
        tasks = self._tasks = instance.tasks[places.task]
        devices = self._devices = instance.devices[tasks["device"]]
        sent, self._local = places.place >= 0, np.flatnonzero(places.place == LOCAL)
        tuned = np.flatnonzero(sent & (tasks["bits"] > 0))
        tuned = self._tuned = tuned[instance.links["rate"][places.place[tuned]] == 0]
        self._noise = instance.links["noise"][places.place[tuned]]
        self._lane = _SERVERS + len(instance.servers) + tasks["device"]
        self._processor = np.where(
            sent, _SERVERS + places.server, self._lane + len(instance.devices)
        )
        self._spans = (tasks["too_late"] - places.lead).clip(1e-300)
        power = tasks["max_power"].copy()
        power[tuned] = 0.0
        run = places.busy - places.send
        joules = (power + devices["circuit_power"]) * places.send + devices["idle_power"] * run
        joules[tuned] -= (devices["circuit_power"] * places.send * (devices["share"] > 0))[tuned]
        self._fixed = np.where(places.place == DROPPED, tasks["penalty"], 0.0)
        self._fixed[sent] = (devices["eta"] * joules)[sent]
        # When each resource can start. One that stays unused still lasts until the floor.
        self._starts = np.full(
            _SERVERS + len(instance.servers) + 2 * len(instance.devices), self.floor
        )
        self._starts[_BAND] = tasks["arrival"][sent].min(initial=self.floor)
        np.minimum.at(self._starts, self._lane[sent], tasks["arrival"][sent])
        ready = (places.lead + places.send)[places.place != DROPPED]
        np.minimum.at(self._starts, self._processor[places.place != DROPPED], ready)

    def least_costs(self) -> Floats:
        """What each place costs in energy or penalty at the very least."""
        return self._respond(np.zeros(len(self._starts)))[0] * _ROUNDING

    def without_queues(self) -> float:
        """The least, over T, of T and each task's cheapest place that could finish by T."""
        places, costs = self._places, self.least_costs()
        soonest = places.lead + places.busy
        times = np.unique(soonest[soonest >= self.floor])
        most = min(_MOST_TIMES, 20_000_000 // len(costs) + 1)
        starts = times[:: len(times) // most + 1]
        return min(
            float(start + places.least(np.where(soonest < stop, costs, math.inf)).sum())
            for start, stop in zip(starts, [*starts[1:], math.inf], strict=True)
        )

    def _respond(self, weights: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Each place's cost, and the seconds that it takes of the band, its radio and processor."""
        places, cost = self._places, self._fixed.copy()
        band, lane, run = np.zeros(len(cost)), places.send.copy(), places.busy - places.send
        task, device, noise = self._tasks[self._tuned], self._devices[self._tuned], self._noise
        decides, radio = device["share"] == 0, weights[self._lane[self._tuned]]
        share = np.where(decides, self._band, device["share"])
        # On a share that is a decision, a send lasts at least its energy over the power's limit.
        circuit = device["eta"] * device["circuit_power"]
        z = _efficiency(
            np.where(decides, weights[_BAND], radio + circuit) / share,
            noise * (device["eta"] + decides * radio / task["max_power"]),
        )
        bottom, top = (np.log1p(task[key] / (noise * share)) for key in ("min_power", "max_power"))
        bottom = np.maximum(bottom, task["load"] / (share * self._spans[self._tuned]))
        z = np.maximum(np.where(decides, z, np.minimum(z, top)), bottom)
        time, joules = task["load"] / (share * z), noise * task["load"] * np.expm1(z) / z
        cost[self._tuned] += device["eta"] * joules + np.where(decides, 0.0, circuit * time)
        band[self._tuned] = decides * time
        lane[self._tuned] = np.where(decides, joules / task["max_power"], time)
        cycles, device = self._tasks["cycles"][self._local], self._devices[self._local]
        thrift = device["eta"] * device["capacitance"]
        speed = np.cbrt(weights[self._processor[self._local]] / (2 * thrift + 1e-300))
        needed = np.maximum(cycles / self._spans[self._local], 1e-100)
        speed = speed.clip(np.maximum(device["min_cpu_speed"], needed), device["cpu_speed"])
        cost[self._local], run[self._local] = thrift * speed**2 * cycles, cycles / speed
        cost += weights[_BAND] * band + weights[self._lane] * lane + weights[self._processor] * run
        return cost, band, lane, run

    def tune(self, steps: int, options: Options) -> Pricing:
        """Shift weight to the resources that take longest, in ever smaller steps."""
        size, weights_by_mode = len(self._starts), np.zeros(len(self._fixed))
        weights, most, best = (
            np.full(size, 1 / size),
            -math.inf,
            Pricing(0.0, weights_by_mode, weights_by_mode),
        )
        for step in range(steps):
            cost, band, lane, run = self._respond(weights)
            chosen, base = self._places.cheapest(cost), float(weights @ self._starts)
            weights_by_mode[chosen] += step + 1
            if base + cost[chosen].sum() > most:
                most = base + cost[chosen].sum()
                best = Pricing(base * _ROUNDING, cost * _ROUNDING, weights_by_mode)
            work = self._starts + np.bincount(self._lane[chosen], lane[chosen], size)
            work += np.bincount(self._processor[chosen], run[chosen], size)
            work[_BAND] += band[chosen].sum()
            if options.should_stop() or not weights @ work > 0:
                break
            excess = (work / (weights @ work) - 1).clip(max=1.0)
            weights = (weights * np.exp(excess * 2 * 0.01 ** (step / steps))).clip(1e-30)
            weights /= weights.sum()
        return best
