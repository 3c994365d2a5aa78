"""Which tasks some optimal order keeps ahead of which.

If i sends no longer than j at every price, and runs no shorter, then putting i in the earlier of
their two places lengthens no path. That holds for the true objective, and not only on the cells.
"""

import math
from typing import Any

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.flow_shop.shop import Shop
from mecopt.solvers.engines.jit import inner, kernel
from mecopt.solvers.engines.price import efficiency
from mecopt.solvers.engines.records import Records

_MOST_DEVICES = 200


@inner
def _slowdown(one: Any, other: Any) -> float:
    """The most by which `one` is slower than `other`, at any price up to 1.

    Their ratio is monotone between the prices at which either reaches full power.
    """
    if other.cost == 0:
        most = math.inf if one.cost > 0 else other.top / one.top
    else:
        most = math.sqrt(one.cost / other.cost)
    for price in (min(one.top_price, 1.0), min(other.top_price, 1.0), 1.0):
        if price > 0:
            most = max(most, efficiency(other, price) / efficiency(one, price))
    return most


@kernel
def fill_slowdowns(devices: Records, table: Floats) -> None:
    """Fill in the table that `dominates` takes."""
    for u in range(len(table)):
        for v in range(len(table)):
            table[u, v] = _slowdown(devices[u], devices[v])


def slowdowns(shop: Shop) -> Floats:
    """The table that `dominates` takes. With very many devices it is empty."""
    size = len(shop.devices) if len(shop.devices) <= _MOST_DEVICES else 0
    table = np.empty((size, size))
    fill_slowdowns(shop.devices, table)
    return table


def ranking(shop: Shop) -> Ints:
    """All tasks, so that any comes before those it dominates. This also settles ties."""
    tasks = shop.tasks
    send = tasks["load"] / shop.devices["fastest"][tasks["device"]]
    return np.lexsort((send, -tasks["run"]))


@inner
def rank_few(shop: Shop, work: Records) -> None:
    """`ranking` in compiled code, into the field `ranked`."""
    for task in shop.tasks:
        rank, send = 0, task.load / shop.devices[task.device].fastest
        for other in shop.tasks:
            if other.run == task.run:
                own = other.load / shop.devices[other.device].fastest
                rank += own < send or (own == send and other.index < task.index)
            rank += other.run > task.run
        work[rank].ranked = task.index


@inner
def dominates(table: Floats, early: Any, late: Any) -> bool:
    """Whether a task should stay ahead of one that comes later in the ranking."""
    if early.device == late.device:
        return bool(early.load <= late.load)
    return len(table) > 0 and early.load * table[early.device, late.device] <= late.load
