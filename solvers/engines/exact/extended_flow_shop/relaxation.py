"""The fluid bound, for FDMA and local execution.

The delay is at least the busy time of the server, of each lane and of each CPU. So it is at least
any weighted mean of those, and with the weights as prices each task chooses for itself.
Prices are laid out as the server's, then each lane's, then each device's CPU's.

Lower bounds for FDMA and local execution, and the schedules that they suggest.
"""

import math
from functools import partial

import numpy as np
from scipy.optimize import minimize

from mecopt.models.arrays import Floats
from mecopt.models.schedule.johnson import johnson_order
from mecopt.solvers.engines.convex.closed_form import FlowShop, new_shop, offer_order
from mecopt.solvers.engines.core.best_response import efficiency, surplus
from mecopt.solvers.engines.core.compiling import Records, inner, kernel, record
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.exact.flow_shop.relaxation import Relaxation

# By device: what a unit of load costs to send, and how much more as the server's first task;
# what a unit of work costs to keep; and the time that each takes.
RATES = record("send first keep send_pace keep_pace")
# By task: its cost if offloaded and if kept, its send time, and its extra cost if it goes first.
COSTS = record("offloaded kept send first")


@inner
def _fill_rates(shop: FlowShop, prices: Floats, rates: Records) -> None:
    for u in range(len(rates)):
        device, rate = shop.devices[u], rates[u]
        price = prices[1 + device.lane]
        z, raised = efficiency(device, price), price + prices[0]
        rate.send, rate.send_pace = device.cost + surplus(device, price, z), 1 / z
        rate.first = surplus(device, raised, efficiency(device, raised)) - surplus(device, price, z)
        if device.cpu_speed > 0:
            price, speed = prices[1 + len(shop.lane_end) + u], device.cpu_speed
            if device.cpu_cost > 0:
                speed = min(speed, math.pow(price / (2 * device.cpu_cost), 1 / 3))
            rate.keep, rate.keep_pace = device.cpu_cost * speed**2 + price / speed, 1 / speed


@kernel
def fluid_value(
    shop: FlowShop,
    prices: Floats,
    softness: float,
    rates: Records,
    costs_by_task: Records,
    busy: Floats,
) -> tuple[float, float]:
    """The bound at these prices, and a smooth function below it whose gradient is `busy`."""
    _fill_rates(shop, prices, rates)
    for k in range(len(busy)):
        busy[k] = 0.0
    bound = smoothing = 0.0
    for i in range(len(costs_by_task)):
        task, own = shop.tasks[i], costs_by_task[i]
        device, rate = shop.devices[task.device], rates[task.device]
        own.offloaded, own.kept = task.load * rate.send + prices[0] * task.run, math.inf
        own.send, own.first = task.load * rate.send_pace, task.load * rate.first
        share = 1.0
        if device.cpu_speed > 0:
            own.kept = task.run * rate.keep
            odds = math.exp(-abs(own.kept - own.offloaded) / softness)
            smoothing += softness * math.log1p(odds)
            share = (1.0 if own.offloaded <= own.kept else odds) / (1 + odds)
            busy[1 + len(shop.lane_end) + task.device] += (1 - share) * task.run * rate.keep_pace
        bound += min(own.offloaded, own.kept)
        busy[0] += share * task.run
        busy[1 + device.lane] += share * own.send
    return bound, bound - smoothing


# As fractions of a task's mean cost. Each stage starts where the smoother one ended.
_SOFTNESS = (0.1, 0.01, 0.001)
_LEAST_LOG_PRICE = -60.0


class _OutOfTimeError(Exception):
    pass


class FluidBound:
    """Tunes the prices of `fluid`. Any prices give a valid bound, so none is trusted."""

    def __init__(self, best: Incumbent, shop: FlowShop) -> None:
        self.best, self.shop = best, shop
        tasks, devices = self.shop.tasks, self.shop.devices
        self.lane = devices["lane"][tasks["device"]]
        self.lanes = len(self.shop.lane_end)
        self.has_cpus = bool(devices["cpu_speed"].any())
        self._used = np.concatenate((np.ones(1 + self.lanes, bool), devices["cpu_speed"] > 0))
        self._rates = np.zeros(len(devices), RATES)
        self.costs_by_task: Records = np.zeros(len(tasks), COSTS)
        self.prices = self._used / self._used.sum()
        self._value = 0.0
        self._tune()

    def _at(self, prices: Floats, softness: float) -> tuple[float, float, Floats]:
        busy = np.empty(len(prices))
        return *fluid_value(
            self.shop, prices, softness, self._rates, self.costs_by_task, busy
        ), busy

    def _tune(self) -> None:
        scale = self._value = self._at(self.prices, 1.0)[0]

        def loss(logs: Floats, softness: float) -> tuple[float, Floats]:
            if self.best.options.should_stop():
                raise _OutOfTimeError
            prices = np.zeros(len(self._used))
            prices[self._used] = np.exp(logs)
            prices /= prices.sum()
            bound, smooth, busy = self._at(prices, softness * scale / len(self.costs_by_task))
            if bound > self._value:
                self._value, self.prices = bound, prices
            return -smooth / scale, -(prices * (busy - prices @ busy))[self._used] / scale

        logs: Floats = np.full(int(self._used.sum()), _LEAST_LOG_PRICE / 2)
        box = [(_LEAST_LOG_PRICE, 0.0)] * len(logs)
        try:
            for softness in _SOFTNESS[: 3 if self.has_cpus else 1] if scale > 0 else ():
                logs = minimize(
                    partial(loss, softness=softness),
                    logs,
                    method="L-BFGS-B",
                    jac=True,
                    bounds=box,
                    options={"maxfun": 300, "ftol": 1e-12, "gtol": 1e-9},
                ).x
        except _OutOfTimeError:
            pass
        self._at(self.prices, 1.0)

    def bound(self) -> float:
        """The fluid bound, plus the wait for the first task and the run of each lane's last.

        A task may be both first and last, so each term may claim only half of what it costs to
        overrule a task's own choice.
        """
        costs_by_task, run = self.costs_by_task, self.shop.tasks["run"]
        regret = (costs_by_task["offloaded"] - costs_by_task["kept"]) / 2
        to_offload, to_keep = regret.clip(0), (-regret).clip(0)
        first = min((costs_by_task["first"] + to_offload).min(), to_keep.sum())
        last = np.bincount(self.lane, to_keep, self.lanes)
        np.minimum.at(last, self.lane, self.prices[1 + self.lane] * run + to_offload)
        return float(self._value + first + last.sum())

    @property
    def lane_weights(self) -> Floats:
        """The lanes' prices, as shares above zero that sum to 1."""
        weights = self.prices[1 : 1 + self.lanes]
        weights = np.maximum(weights, 1e-9 * weights.max())
        shares: Floats = weights / weights.sum()
        return shares

    def offer_rounding(self) -> None:
        """Keep what is cheaper to keep, and order the rest as one weighted lane."""
        stays = self.costs_by_task["kept"] < self.costs_by_task["offloaded"]
        sent, send = (
            np.flatnonzero(~stays),
            self.costs_by_task["send"] * self.lane_weights[self.lane],
        )
        order = sent[johnson_order(send[sent], self.shop.tasks["run"][sent])]
        offer_order(self.best, self.shop, np.concatenate((order, np.flatnonzero(stays))), len(sent))

    def weighted_lane_bound(self) -> float:
        """Without CPUs: the price bound of one lane whose send times are a weighted mean of all."""
        tasks, devices, weights = (
            self.shop.tasks.copy(),
            self.shop.devices.copy(),
            self.lane_weights,
        )
        tasks["load"] *= weights[self.lane]
        devices["cost"] /= weights[devices["lane"]]
        devices["lane"] = 0
        relaxed = Incumbent(self.best.problem, self.best.options, quiet=True)
        Relaxation(relaxed, new_shop(tasks, devices, 1)).tighten()
        offer_order(self.best, self.shop, relaxed.plan.order, len(tasks))
        return relaxed.bound


def bound_by_fluid(best: Incumbent, shop: FlowShop) -> FluidBound:
    """Give the incumbent the best of these bounds, and their schedules."""
    fluid = FluidBound(best, shop)
    fluid.offer_rounding()
    best.raise_bound(fluid.bound())
    if not fluid.has_cpus and not best.over:
        best.raise_bound(fluid.weighted_lane_bound())
    return fluid
