"""The Lagrangian bound: Johnson's rule in each cell, an interval of the prices from 0 to 1.

An order's best objective is Σ g(0) + ∫ makespan(a(ν), b) dν. Within a cell, each task takes its
mean send time. The makespan is convex, so the sum over cells never exceeds the integral, and it
equals it once the order's own prices are edges.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.convex.closed_form import (
    FlowShop,
    efficiency,
    flow_shop_cost,
    lane_cost,
    offer_order,
    surplus,
)
from mecopt.solvers.engines.core.compiling import Records, inner, kernel, record
from mecopt.solvers.engines.core.incumbent import Incumbent

MOST_CELLS, MOST_SWEEPS = 128, 8
# Kernels return to Python after about this many steps, some tens of milliseconds.
STEPS_BETWEEN_CHECKS = 4_000_000
# An incumbent as a search in compiled code holds it, with its count of edges and the steps left.
SCORE = record("cost bound fixed gap", "nodes edges steps")


@kernel
def fill_paces(devices: Records, edges: Floats, paces: Floats) -> None:
    """Set paces[k, u], device u's mean seconds for a unit of load in cell k."""
    for u in range(len(devices)):
        below = 0.0
        for k in range(len(edges) - 1):
            above = surplus(devices[u], edges[k + 1], efficiency(devices[u], edges[k + 1]))
            paces[k, u] = (above - below) / (edges[k + 1] - edges[k])
            below = above


@kernel
def fixed_cost(shop: FlowShop) -> float:
    """What no order can avoid: Σ g(0), and the server's work."""
    cost = 0.0
    for task in shop.tasks:
        cost += shop.devices[task.device].cost * task.load + task.run
    return cost


@inner
def _cell_of(edges: Floats, count: int, price: float) -> int:
    low, high = 0, count - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if edges[middle] <= price else (low, middle)
    return low


@inner
def _costliest_block(shop: FlowShop, edges: Floats, count: int) -> tuple[float, float]:
    """The block that the cells underestimate most: its price, and roughly by how much."""
    worst_price = worst = time = 0.0
    for j in range(len(shop.slots)):
        slot = shop.slots[j]
        if slot.load > 0:
            time += slot.load / slot.efficiency
        if j + 1 == len(shop.slots) or shop.slots[j + 1].price != slot.price:
            cell = _cell_of(edges, count, slot.price)
            below, above = slot.price - edges[cell], edges[cell + 1] - slot.price
            loss = time * below * min(above / (2 * slot.price), 1.0)
            # Edges that nearly coincide would leave a cell's pace to rounding.
            if min(below, above) > 1e-8 * slot.price and loss > worst:
                worst_price, worst = slot.price, loss
            time = 0.0
    return worst_price, worst


@kernel
def add_edges(shop: FlowShop, order: Ints, edges: Floats, count: int, gap: float) -> int:
    """Add an order's prices to the first `count` edges, those that matter most first.

    Returns their new count.
    """
    negligible = 0.05 * gap * lane_cost(shop, order)
    # At most doubling keeps the first sweeps of a very large problem short.
    most = min(count + (count if len(order) > 1_000 else 32), len(edges))
    while count < most:
        price, loss = _costliest_block(shop, edges, count)
        if loss <= negligible:
            break
        place = count
        while edges[place - 1] > price:
            edges[place] = edges[place - 1]
            place -= 1
        edges[place] = price
        count += 1
    return count


_INDEX_BITS = 24


class Sorted(NamedTuple):
    """The tasks in the two sorts that every cell's order is made from, and space for that order.

    They are copies and not indices, so that a pass over a million reads memory in sequence.
    """

    by_device_and_load: Records
    by_falling_run: Records
    order: Records
    spare: Records


def _argsort(values: Floats) -> Ints:
    """`argsort` for values of zero or more, several times faster on a long array."""
    if not 2_000 < len(values) < 2**_INDEX_BITS:
        return values.argsort(kind="stable")
    # Such floats sort as their bits do. The index replaces the lowest, and a last pass mends that.
    keys: Ints = np.abs(values).view(np.int64) & -(2**_INDEX_BITS) | np.arange(len(values))
    keys.sort()
    keys &= 2**_INDEX_BITS - 1
    return keys.take(values.take(keys).argsort(kind="stable"))


def sort_tasks(shop: FlowShop) -> Sorted:
    """Sort once, so that a cell costs O(N log U)."""
    tasks, several = shop.tasks, len(shop.devices) > 1
    by_load = tasks.take(_argsort(tasks["load"].copy()))
    if several:
        owner = by_load["device"].astype(np.min_scalar_type(len(shop.devices)))
        by_load = by_load.take(owner.argsort(kind="stable"))
    by_run = tasks.take(_argsort(tasks["run"].copy())[::-1])
    spare = np.empty(len(tasks) * several, tasks.dtype)
    return Sorted(by_load, by_run, np.empty(len(tasks), tasks.dtype), spare)


@inner
def sort_few(tasks: Records, presorted: Sorted) -> None:
    """`sort_tasks` in compiled code. Counting has no branches, so it is quick on a short list."""
    for task in tasks:
        by_load = by_run = 0
        for other in tasks:
            earlier = other.index < task.index
            lighter = (other.load < task.load) | ((other.load == task.load) & earlier)
            by_load += (other.device < task.device) | ((other.device == task.device) & lighter)
            by_run += (other.run < task.run) | ((other.run == task.run) & earlier)
        presorted.by_device_and_load[by_load] = task
        presorted.by_falling_run[len(tasks) - 1 - by_run] = task


@inner
def send_time(task: Any, pace: Floats) -> float:
    """A task's send time in a cell."""
    return float(task.load * pace[task.device])


@inner
def _rising_run_end(pace: Floats, order: Records, first: int, stop: int) -> int:
    end = min(first + 1, stop)
    while end < stop and send_time(order[end - 1], pace) <= send_time(order[end], pace):
        end += 1
    return end


@inner
def _merge_devices(pace: Floats, order: Records, count: int, spare: Records) -> None:
    """Sort by send time, by merging the devices' runs, which are sorted already."""
    is_sorted = count == 0
    while not is_sorted:
        first = 0
        while first < count:
            middle = _rising_run_end(pace, order, first, count)
            stop = _rising_run_end(pace, order, middle, count)
            left, right = first, middle
            for j in range(first, stop):
                if right == stop or (
                    left < middle and send_time(order[left], pace) <= send_time(order[right], pace)
                ):
                    spare[j], left = order[left], left + 1
                else:
                    spare[j], right = order[right], right + 1
            is_sorted, first = first == 0, stop
        for j in range(count):
            order[j] = spare[j]


@inner
def johnson(presorted: Sorted, pace: Floats) -> None:
    """Put a cell's best order in `presorted.order`. Each task is written, and kept if it counts."""
    count, order = 0, presorted.order
    for task in presorted.by_device_and_load:
        order[count] = task
        count += send_time(task, pace) < task.run
    if len(pace) > 1:
        _merge_devices(pace, order, count, presorted.spare)
    for task in presorted.by_falling_run:
        if count < len(order):
            order[count] = task
            count += not send_time(task, pace) < task.run


@kernel
def sweep_cells(
    shop: FlowShop, presorted: Sorted, edges: Floats, paces: Floats, best_order: Ints, best: float
) -> tuple[float, float]:
    """Returns these cells' share of the price bound, and the best cost among their orders."""
    share, order, slots = 0.0, presorted.order, shop.slots
    shop.lane_end[0] = len(order)
    for k in range(len(paces)):
        pace = paces[k]
        johnson(presorted, pace)
        idle = lag = work = 0.0
        for j in range(len(order)):
            task, slot = order[j], slots[j]
            slot.device, slot.load, slot.due = task.device, task.load, work
            lag += send_time(task, pace)
            idle, lag, work = max(idle, lag), lag - task.run, work + task.run
        share += (edges[k + 1] - edges[k]) * idle
        cost = flow_shop_cost(shop, work)
        if cost < best:
            best = cost
            for j in range(len(order)):
                best_order[j] = order[j].index
    return share, best


def batches(count: int, steps_each: int) -> Iterator[slice]:
    """Cut `count` items into runs that a kernel finishes between two looks at the clock."""
    size = max(STEPS_BETWEEN_CHECKS // steps_each, 1)
    return (slice(first, min(first + size, count)) for first in range(0, count, size))


class Relaxation:
    """The cells of one flow shop, refined as better orders turn up."""

    def __init__(self, best: Incumbent, shop: FlowShop) -> None:
        self.best, self.shop = best, shop
        self.fixed, self.presorted = fixed_cost(shop), sort_tasks(shop)
        self.all_edges = np.empty(MOST_CELLS + 1)
        self.all_edges[:2] = 0.0, 1.0
        self._use_edges(2)

    def _use_edges(self, count: int) -> None:
        self.edges = self.all_edges[:count]
        self.paces = np.empty((count - 1, len(self.shop.devices)))
        fill_paces(self.shop.devices, self.edges, self.paces)

    def offer(self, order: Ints) -> None:
        """Keep an order if it is the best so far."""
        offer_order(self.best, self.shop, order, len(order))

    def refine(self, order: Ints) -> bool:
        """Add an order's prices as edges. Returns whether any of them mattered."""
        count = len(self.edges)
        more = add_edges(self.shop, order, self.all_edges, count, self.best.gap)
        if more > count:
            self._use_edges(more)
        return more > count

    def sweep(self) -> None:
        """Take the price bound, and the best of the cells' orders."""
        best, bound, order = self.best, self.fixed, self.best.plan.order
        for cells in batches(len(self.paces), 30 * len(order)):
            if cells.start and best.options.should_stop():
                break
            edges, paces = self.edges[cells.start :], self.paces[cells]
            share, cost = sweep_cells(self.shop, self.presorted, edges, paces, order, best.cost)
            best.lower_cost(cost)
            bound += share
        best.raise_bound(bound)

    def tighten(self) -> None:
        """Sweep and refine in turn, until the best order's prices are all edges."""
        for _ in range(MOST_SWEEPS):
            self.sweep()
            if self.best.done() or not self.refine(self.best.plan.order):
                return
