"""What the greedy plans go by: an order, a price of time for each task, and reserved seats."""

import math
from collections.abc import Iterator

import numpy as np

from mecopt.models.arrays import Ints
from mecopt.models.problem import Problem
from mecopt.models.schedule.johnson import johnson_order
from mecopt.solvers.engines.core.capacity import limited_servers, reserved_links
from mecopt.solvers.engines.core.instance import DEVICE_SUM, MAKESPAN, TASK_SUM, Plant
from mecopt.solvers.engines.exact.general_queues.local_search.annealer import (
    HURRIED,
    Recipe,
    Walker,
)

_FEW = 10


def recipes(walker: Walker) -> Iterator[Recipe]:
    """A few that suit light and heavy loads. The first go at full pace, to be in time."""
    orders, weight = _orders(walker), walker.plant.tasks["weight"]
    usual = np.where(weight > 0, weight, usual_price(walker))
    for order in orders:
        yield Recipe(order, np.full(len(order), HURRIED))
    for order in reversed(orders):
        yield Recipe(order, usual)
        if len(order) <= _FEW:
            continue
        yield Recipe(order, 1.3 * usual, 0.5)
        yield Recipe(order, 3 * usual, 0.5)
        if np.isfinite(walker.plant.tasks["penalty"]).any():
            # Under overload, the tasks that take up most time should be dropped first.
            yield from (Recipe(order, 3 * usual, crowding) for crowding in (2.0, 6.0, 18.0))
        if walker.plant.rules[0]["measure"] == TASK_SUM:
            # In a full queue, a task holds up its share of all that come later.
            behind = np.empty(len(order))
            behind[order[::-1]] = usual[order[::-1]].cumsum()
            yield Recipe(order, usual + behind / _lanes(walker.plant), 0.7)
            yield Recipe(order, usual + 0.2 * behind / _lanes(walker.plant), 1.0)
        else:
            yield Recipe(order, usual, 0.7, 0.1)
            yield Recipe(order, usual / _lanes(walker.plant), 0.7, 0.02)


def usual_price(walker: Walker) -> float:
    """A typical worth of a second: the mean weight, or else a part of what full pace costs."""
    for prices in (walker.plant.tasks["weight"], 0.1 * walker.web.ways["top_price"]):
        if prices.any():
            return float(prices[prices > 0].mean())
    return 1.0


def random_seats(problem: Problem, random: np.random.Generator) -> Ints | None:
    """The seats that some devices need, and the other scarce seats dealt out at random."""
    needed = reserved_links(problem, random)
    if needed is None:
        return None
    server = problem.links.server
    others = random.permutation(
        np.setdiff1d(np.flatnonzero(limited_servers(problem)[server]), needed)
    )
    links = np.concatenate((needed, others))
    links = links[server[links].argsort(kind="stable")]
    turn = np.arange(len(links)) - np.searchsorted(server[links], server[links])
    seated: Ints = links[turn < problem.capacity.max_devices[server[links]]]
    return seated


def _lanes(plant: Plant) -> int:
    return int(plant.devices["lane"].max()) + 1


def _orders(walker: Walker) -> list[Ints]:
    """By deadline and by arrival, with ties broken by the rule that suits the measure."""
    plant = walker.plant
    tasks, ways, measure = plant.tasks, walker.web.ways[walker.link_ways], plant.rules[0]["measure"]
    rate = np.zeros(len(plant.devices))
    shannon = ways["share"] * ways["top"] * tasks["bits"].sum() / max(tasks["load"].sum(), 1e-300)
    np.maximum.at(rate, plant.links["device"], np.where(ways["rate"] > 0, ways["rate"], shannon))
    send = tasks["bits"] / np.where(rate > 0, rate, math.inf)[tasks["device"]] / _lanes(plant)
    run = tasks["cycles"] / plant.servers["speed"].sum()
    if measure in (DEVICE_SUM, TASK_SUM):
        size = send + run
        size = (
            np.bincount(tasks["device"], size)[tasks["device"]] if measure == DEVICE_SUM else size
        )
        rule = -tasks["weight"] / np.maximum(size, 1e-100)
    else:
        rule = johnson_order(send, run).argsort().astype(np.float64)
    by_arrival = np.lexsort((rule, tasks["arrival"]))
    if np.isinf(tasks["deadline"]).all():
        # A mixed order loads several servers more evenly than Johnson's does.
        mixed = [tasks["arrival"].argsort(kind="stable")] if measure == MAKESPAN else []
        return [by_arrival, *mixed]
    return [np.lexsort((rule, tasks["arrival"], tasks["deadline"])), by_arrival]
