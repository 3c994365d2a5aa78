"""The cheapest path over (position, lag), in which a task may come again, though not at once.

Beyond its cost at the position prices, a task pays for three kinds of slack: a send time other than
a(ν_j), W_j − ν_j for each second that the server idles, and ν_j − ν_{j+1} for each that it waits.
Lags lie in equal bins, of which the last has no end.
"""

import math
from typing import Any, NamedTuple

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.jit import inner, kernel
from mecopt.solvers.engines.records import Records, record

# By position and task: its cost, g(ν_j) and a(ν_j); and a(W_j) with the slack of that send.
ARC = record("cost charge send hurried hurried_slack")
STOP = record("price idle_price wait_price")
# By task and the bins that its send takes, plus one: the least and most time that this can mean,
# and η × the energy at each.
SPAN = record("short long short_energy long_energy")
# By position and bin: the cheapest way on, and the cheapest that starts with another task.
NODE = record("least second", "task second_task next second_next")
# By bin, for one task: the cost on from that wait, the slack of that send, and the best wait.
WORK = record("onward slack", "choice")


class Graph(NamedTuple):
    """`reach` is 1 for a bound, where a lag may be anywhere in its bin, and ½ for an estimate."""

    arcs: Records
    stops: Records
    spans: Records
    nodes: Records
    work: Records
    runs: Floats
    width: float
    reach: float


@inner
def _record(node: Any, cost: float, task: int, onward: int) -> None:
    if cost < node.least:
        node.second, node.second_task, node.second_next = node.least, node.task, node.next
        node.least, node.task, node.next = cost, task, onward
    elif cost < node.second:
        node.second, node.second_task, node.second_next = cost, task, onward


@inner
def _relax(graph: Graph, j: int, i: int, base: float) -> None:
    """Offer task i to every bin of position j."""
    arc, stop, work, width = graph.arcs[j, i], graph.stops[j], graph.work, graph.width
    here, there, spans = graph.nodes[j], graph.nodes[j + 1], graph.spans[i]
    last = len(here) - 1
    whole = int(min(graph.runs[i] / width, last))
    part = graph.runs[i] % width - (1 - graph.reach) * width
    quickest = 0
    for t in range(last + 1):
        node, span = there[min(t + whole, last)], spans[t]
        work[t].onward = base + (node.second if node.task == i else node.least)
        work[t].onward += stop.wait_price * max(t * width - part, 0.0) if t else 0.0
        work[t].slack = 0.0
        if span.long < arc.send:
            work[t].slack = span.long_energy + stop.price * span.long - arc.charge
            quickest += span.long_energy == math.inf
        elif span.short > arc.send:
            work[t].slack = span.short_energy + stop.price * span.short - arc.charge
    # The slack is convex, so the best wait rises with the lag, and each bin lies between two known.
    gap = (last + 1) // 2
    while gap:
        for k in range(gap - 1, last, 2 * gap):
            choice = work[k - gap].choice if k >= gap else 0
            high = work[k + gap].choice if k + gap < last else last
            least = math.inf
            for t in range(choice, min(high, k + 1 - quickest) + 1):
                cost = work[t].onward + work[k + 1 - t].slack
                if cost < least:
                    least, choice = cost, t
            work[k].choice = choice
            if k * width <= arc.hurried:
                idle = max(arc.hurried - (k + graph.reach) * width, 0.0)
                cost = work[0].onward + arc.hurried_slack + stop.idle_price * idle
                if cost < least:
                    least, choice = cost, 0
            _record(here[k], least, i, min(choice + whole, last))
        gap //= 2
    least, choice = math.inf, 0
    for t in range(last + 1):
        d = min(last + 1 - t, last)
        cost = work[t].onward + (work[d].slack if spans[d].short > arc.send else 0.0)
        if cost < least:
            least, choice = cost, t
    _record(here[last], least, i, min(choice + whole, last))


@kernel
def sweep(graph: Graph, values: Floats, first: int, stop: int, margin: float, path: Ints) -> None:
    """Cost the positions from `stop` back to `first`. At 0, write out the cheapest path too.

    A task that is dearer than the cheapest by the margin is left out, so a bound needs it infinite.
    """
    for j in range(stop - 1, first - 1, -1):
        for node in graph.nodes[j]:
            node.least, node.second, node.task, node.next = math.inf, math.inf, 0, 0
        least = second = math.inf
        for i in range(len(values)):
            base = graph.arcs[j, i].cost - values[i]
            least, second = min(least, base), min(second, max(least, base))
        for i in range(len(values)):
            base = graph.arcs[j, i].cost - values[i]
            if base <= second + margin:
                _relax(graph, j, i, base)
    if first == 0:
        k, task = 0, -1
        for j in range(len(path)):
            node = graph.nodes[j, k]
            again = node.task == task
            task, k = (node.second_task, node.second_next) if again else (node.task, node.next)
            path[j] = task
