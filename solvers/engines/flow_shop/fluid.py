"""The fluid bound, for FDMA and local execution.

The delay is at least the busy time of the server, of each lane and of each CPU. So it is at least
any weighted mean of those, and with the weights as prices each task chooses for itself.
Prices are laid out as the server's, then each lane's, then each device's CPU's.
"""

import math

from mecopt.models.arrays import Floats
from mecopt.solvers.engines.flow_shop.shop import Shop
from mecopt.solvers.engines.jit import inner, kernel
from mecopt.solvers.engines.price import efficiency, surplus
from mecopt.solvers.engines.records import Records, record

# By device: what a unit of load costs to send, and how much more as the server's first task;
# what a unit of work costs to keep; and the time that each takes.
RATES = record("send first keep send_pace keep_pace")
# By task: its cost if offloaded and if kept, its send time, and its extra cost if it goes first.
CHOICE = record("offloaded kept send first")


@inner
def _fill_rates(shop: Shop, prices: Floats, rates: Records) -> None:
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
    shop: Shop, prices: Floats, softness: float, rates: Records, choices: Records, busy: Floats
) -> tuple[float, float]:
    """The bound at these prices, and a smooth function below it whose gradient is `busy`."""
    _fill_rates(shop, prices, rates)
    for k in range(len(busy)):
        busy[k] = 0.0
    bound = smoothing = 0.0
    for i in range(len(choices)):
        task, choice = shop.tasks[i], choices[i]
        device, rate = shop.devices[task.device], rates[task.device]
        choice.offloaded, choice.kept = task.load * rate.send + prices[0] * task.run, math.inf
        choice.send, choice.first = task.load * rate.send_pace, task.load * rate.first
        share = 1.0
        if device.cpu_speed > 0:
            choice.kept = task.run * rate.keep
            odds = math.exp(-abs(choice.kept - choice.offloaded) / softness)
            smoothing += softness * math.log1p(odds)
            share = (1.0 if choice.offloaded <= choice.kept else odds) / (1 + odds)
            busy[1 + len(shop.lane_end) + task.device] += (1 - share) * task.run * rate.keep_pace
        bound += min(choice.offloaded, choice.kept)
        busy[0] += share * task.run
        busy[1 + device.lane] += share * choice.send
    return bound, bound - smoothing
