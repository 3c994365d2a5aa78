"""Johnson's rule in each cell: the price bound, and good orders along the way."""

from typing import NamedTuple

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.prices.closed_form import flow_shop_cost, lay_out
from mecopt.solvers.prices.jit import FIRST, inner, kernel
from mecopt.solvers.prices.shop import Shop


class Sorted(NamedTuple):
    """The two sorts that every cell's order is made from, and room to merge in."""

    by_device_and_load: Ints
    by_falling_run: Ints
    spare: Ints


def sort_tasks(shop: Shop) -> Sorted:
    """Sort once, so that a cell costs O(N log U)."""
    tasks = shop.tasks
    by_load = tasks["load"].argsort()
    if len(shop.devices) > 1:
        owner = tasks["device"].astype(np.min_scalar_type(len(shop.devices)))
        by_load = by_load[owner[by_load].argsort(kind="stable")]
    return Sorted(by_load, (-tasks["run"]).argsort(), np.empty(len(tasks), np.int64))


@inner
def send_time(shop: Shop, pace: Floats, task: int) -> float:
    """A task's send time in a cell."""
    return float(shop.tasks[task].load * pace[shop.tasks[task].device])


@inner
def _rising_run_end(shop: Shop, pace: Floats, order: Ints, first: int, stop: int) -> int:
    end = min(first + 1, stop)
    while end < stop and send_time(shop, pace, order[end - 1]) <= send_time(shop, pace, order[end]):
        end += 1
    return end


@inner
def _merge_devices(shop: Shop, pace: Floats, order: Ints, count: int, spare: Ints) -> None:
    """Sort by send time, by merging the devices' runs, which are sorted already."""
    while _rising_run_end(shop, pace, order, FIRST, count) < count:
        first = FIRST
        while first < count:
            middle = _rising_run_end(shop, pace, order, first, count)
            stop = _rising_run_end(shop, pace, order, middle, count)
            left, right = first, middle
            for j in range(first, stop):
                if right == stop or (
                    left < middle
                    and send_time(shop, pace, order[left]) <= send_time(shop, pace, order[right])
                ):
                    spare[j], left = order[left], left + 1
                else:
                    spare[j], right = order[right], right + 1
            first = stop
        for j in range(count):
            order[j] = spare[j]


@inner
def johnson(shop: Shop, presorted: Sorted, pace: Floats, order: Ints) -> float:
    """Fill in a cell's best order, and return how long the server idles under it."""
    count = FIRST
    for task in presorted.by_device_and_load:
        order[count] = task
        count += send_time(shop, pace, task) < shop.tasks[task].run
    if len(shop.devices) > 1:
        _merge_devices(shop, pace, order, count, presorted.spare)
    for task in presorted.by_falling_run:
        if count < len(order):
            order[count] = task
            count += not send_time(shop, pace, task) < shop.tasks[task].run
    idle = lag = 0.0
    for task in order:
        lag += send_time(shop, pace, task)
        idle = max(idle, lag)
        lag -= shop.tasks[task].run
    return idle


@kernel
def sweep_cells(
    shop: Shop,
    presorted: Sorted,
    edges: Floats,
    paces: Floats,
    order: Ints,
    best_order: Ints,
    best: float,
) -> tuple[float, float]:
    """Returns these cells' share of the price bound, and the best cost among their orders."""
    share = 0.0
    for k in range(len(paces)):
        share += (edges[k + 1] - edges[k]) * johnson(shop, presorted, paces[k], order)
        cost = flow_shop_cost(shop, lay_out(shop, order, len(order)))
        if cost < best:
            best = cost
            for j in range(len(order)):
                best_order[j] = order[j]
    return share, best
