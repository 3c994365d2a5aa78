"""What the greedy plans go by: an order, a price of time for each task, and reserved links."""

from collections.abc import Iterator

import numpy as np

from mecopt.models.arrays import Ints
from mecopt.models.problem import Problem
from mecopt.solvers.engines.core.capacity import limited_servers, reserved_links
from mecopt.solvers.engines.core.orders import starting_orders
from mecopt.solvers.engines.exact.general_queues.local_search.annealer import (
    FULL_SPEED,
    Annealer,
    Rule,
)

_FEW = 10


def dispatching_rules(problem: Problem, annealer: Annealer) -> Iterator[Rule]:
    """A few that suit light and heavy loads. The first go at full pace, to be in time."""
    orders, weight, lanes = starting_orders(problem), problem.urgency, problem.hardware.lane_count
    if problem.delay == "makespan" and len(orders) == 1:
        # A mixed order loads several servers more evenly than Johnson's does.
        orders.append(problem.arrival.argsort(kind="stable"))
    usual = np.where(weight > 0, weight, usual_price(annealer))
    for order in orders:
        yield Rule(order, np.full(len(order), FULL_SPEED))
    for order in reversed(orders):
        yield Rule(order, usual)
        if len(order) <= _FEW:
            continue
        yield Rule(order, 1.3 * usual, 0.5)
        yield Rule(order, 3 * usual, 0.5)
        if "drops" in problem.features:
            # Under overload, the tasks that take up most time should be dropped first.
            yield from (Rule(order, 3 * usual, congestion) for congestion in (2.0, 6.0, 18.0))
        if problem.delay == "task-sum":
            # In a full queue, a task holds up its share of all that come later.
            behind = np.empty(len(order))
            behind[order[::-1]] = usual[order[::-1]].cumsum()
            yield Rule(order, usual + behind / lanes, 0.7)
            yield Rule(order, usual + 0.2 * behind / lanes, 1.0)
        else:
            yield Rule(order, usual, 0.7, 0.1)
            yield Rule(order, usual / lanes, 0.7, 0.02)


def usual_price(annealer: Annealer) -> float:
    """A typical worth of a second: the mean weight, or else a part of what full pace costs."""
    for prices in (annealer.instance.tasks["weight"], 0.1 * annealer.graph.modes["top_price"]):
        if prices.any():
            return float(prices[prices > 0].mean())
    return 1.0


def random_admissions(problem: Problem, random: np.random.Generator) -> Ints | None:
    """The links that some devices need, and others at random until the servers are full."""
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
    admitted: Ints = links[turn < problem.capacity.max_devices[server[links]]]
    return admitted
