"""The repairs that every baseline's plans get. They change the plans where they stand."""

import math

from mecopt.models.arrays import Ints
from mecopt.solvers.engines.batch.violations import Usage, admit, at_equal_shares, clear
from mecopt.solvers.engines.core.compiling import inner, kernel
from mecopt.solvers.engines.core.instance import DROPPED, LOCAL, Instance
from mecopt.solvers.engines.core.orders import follow_arcs
from mecopt.solvers.engines.core.simulation import drop_late


@inner
def _place_with_capacity(instance: Instance, usage: Usage, i: int, wanted: int) -> int:
    """The link that is wanted, the device's next with room, its CPU, or else a drop."""
    task = instance.tasks[i]
    device = instance.devices[task.device]
    count = device.stop_link - device.first_link
    for k in range(count):
        link: int = device.first_link + (wanted - device.first_link + k) % count
        s = instance.links[link].server
        if usage.linked[link] or usage.users[s] < instance.servers[s].max_devices:
            return link
    if device.cpu_speed > 0:
        return LOCAL
    return DROPPED if task.penalty < math.inf else wanted


@kernel
def keep_to_capacity(instance: Instance, orders: Ints, places: Ints, usage: Usage) -> None:
    """Admit tasks in their order, those that must be sent first, and move on those left out."""
    for row in range(len(orders)):
        clear(usage)
        place = places[row]
        for turn in range(2):
            for i in orders[row]:
                task = instance.tasks[i]
                can_wait = instance.devices[task.device].cpu_speed > 0 or task.penalty < math.inf
                if place[i] >= 0 and can_wait == (turn == 1):
                    place[i] = _place_with_capacity(instance, usage, i, place[i])
                    if place[i] >= 0:
                        admit(instance, usage, place[i])


@kernel
def keep_to_arcs(instance: Instance, orders: Ints, places: Ints, scratch: Ints) -> None:
    """`follow_arcs`, in each plan."""
    for row in range(len(orders)):
        follow_arcs(instance, orders[row], places[row], scratch)


@kernel
def drop_late_each(instance: Instance, orders: Ints, places: Ints, usage: Usage) -> None:
    """In each plan, drop the tasks that would be late even at full speed, and have a penalty."""
    for row in range(len(orders)):
        at_equal_shares(instance, orders[row], places[row], usage)
        drop_late(instance, orders[row], places[row], usage.decisions, usage.clocks)
