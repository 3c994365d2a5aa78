"""A state-space relaxation: the cheapest path over (position, lag), with a multiplier on each task.

A task may come again, though not at once.

Beyond its cost at the position prices, a task pays for three kinds of slack: a send time other than
a(ν_j), W_j − ν_j for each second that the server idles, and ν_j − ν_{j+1} for each that it waits.
Lags lie in equal bins, of which the last has no end.

The values are tuned on coarse bins, which give only an estimate. Fine bins, rounded in the path's
favour, then give the bound.

Gain: it proves 100 tasks, where the assignment bound leaves a gap.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.core.compiling import Records, inner, kernel, record
from mecopt.solvers.engines.core.dual_ascent import Subgradient
from mecopt.solvers.engines.core.incumbent import Stage
from mecopt.solvers.engines.exact.total_completion.relaxation import Duals
from mecopt.solvers.engines.exact.total_completion.sequences import Sequences

# By position and task: its cost, g(ν_j) and a(ν_j); and a(W_j) with the slack of that send.
ARC = record("cost charge send urgent_send urgent_slack")
POSITION = record("price idle_price wait_price")
# By task and the bins that its send takes, plus one: the least and most time that this can mean,
# and η × the energy at each.
SEND_RANGE = record("short long short_energy long_energy")
# By position and bin: the cheapest way on, and the cheapest that starts with another task.
NODE = record("least second", "task second_task next second_next")
# By bin, for one task: the cost on from that wait, the slack of that send, and the best wait.
WORK = record("onward slack", "wait")


class Graph(NamedTuple):
    """`reach` is 1 for a bound, where a lag may be anywhere in its bin, and ½ for an estimate."""

    arcs: Records
    positions: Records
    ranges: Records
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
    arc, stop, work, width = graph.arcs[j, i], graph.positions[j], graph.work, graph.width
    here, there, ranges = graph.nodes[j], graph.nodes[j + 1], graph.ranges[i]
    last = len(here) - 1
    whole = int(min(graph.runs[i] / width, last))
    part = graph.runs[i] % width - (1 - graph.reach) * width
    quickest = 0
    for t in range(last + 1):
        node, times = there[min(t + whole, last)], ranges[t]
        work[t].onward = base + (node.second if node.task == i else node.least)
        work[t].onward += stop.wait_price * max(t * width - part, 0.0) if t else 0.0
        work[t].slack = 0.0
        if times.long < arc.send:
            work[t].slack = times.long_energy + stop.price * times.long - arc.charge
            quickest += times.long_energy == math.inf
        elif times.short > arc.send:
            work[t].slack = times.short_energy + stop.price * times.short - arc.charge
    # The slack is convex, so the best wait rises with the lag, and each bin lies between two known.
    gap = (last + 1) // 2
    while gap:
        for k in range(gap - 1, last, 2 * gap):
            wait = work[k - gap].wait if k >= gap else 0
            high = work[k + gap].wait if k + gap < last else last
            least = math.inf
            for t in range(wait, min(high, k + 1 - quickest) + 1):
                cost = work[t].onward + work[k + 1 - t].slack
                if cost < least:
                    least, wait = cost, t
            work[k].wait = wait
            if k * width <= arc.urgent_send:
                idle = max(arc.urgent_send - (k + graph.reach) * width, 0.0)
                cost = work[0].onward + arc.urgent_slack + stop.idle_price * idle
                if cost < least:
                    least, wait = cost, 0
            _record(here[k], least, i, min(wait + whole, last))
        gap //= 2
    least, wait = math.inf, 0
    for t in range(last + 1):
        d = min(last + 1 - t, last)
        cost = work[t].onward + (work[d].slack if ranges[d].short > arc.send else 0.0)
        if cost < least:
            least, wait = cost, t
    _record(here[last], least, i, min(wait + whole, last))


@kernel
def sweep(graph: Graph, values: Floats, first: int, stop: int, margin: float, path: Ints) -> None:
    """Cost the positions from `stop` back to `first`. At 0, write out the cheapest path too.

    A task that is costlier than the cheapest by the margin is left out, so a bound needs it
    infinite.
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


_BINS_A_TURN = 1_000_000
_COMPLETION_BINS = 256
_SLACK_FOLLOWED = 0.95
_LAG_FACTOR = 1.5
_MARGIN = 6.0


class CompletionBound(NamedTuple):
    """By position and bin of the lag, a bound on the rest, less the values of its tasks.

    `second` holds where `task` is no longer to be had.
    """

    least: Floats
    second: Floats
    task: Ints
    values: Floats
    width: float


def no_completion_bound(count: int) -> CompletionBound:
    """One that covers no position."""
    nothing = np.zeros((0, 1))
    return CompletionBound(nothing, nothing, np.zeros((0, 1), np.int64), np.zeros(count), 1.0)


class StateSpace:
    """Follows the lag as far as the best schedule has slack. `completion` is the best so far."""

    def __init__(self, sequences: Sequences, duals: Duals) -> None:
        self._sequences, self._costs, self._values = sequences, duals.costs, duals.values
        self.completion, self._bound = no_completion_bound(sequences.count), -math.inf
        self._stride = 0.1
        prices, weights = duals.prices, sequences.weights[:-1]
        arcs = self._arcs = np.zeros(duals.costs.shape, ARC)
        positions = self._positions = np.zeros(sequences.count, POSITION)
        positions["price"], positions["idle_price"] = prices, weights - prices
        positions["wait_price"] = prices - np.append(prices[1:], 0.0)
        arcs["cost"], (arcs["charge"], arcs["send"]) = duals.costs, sequences.answer(prices)
        charges, arcs["urgent_send"] = sequences.answer(weights)
        slack = charges - positions["idle_price"][:, None] * arcs["urgent_send"] - arcs["charge"]
        arcs["urgent_slack"] = np.maximum(slack, 0.0)
        self._depth, self._most_lag = self._extent()

    def _extent(self) -> tuple[int, float]:
        """How many positions to follow, and up to what lag."""
        sequences, positions = self._sequences, self._positions
        order = self._sequences.best.plan.order
        decisions = sequences.best.decisions[order]
        arcs = self._arcs[np.arange(sequences.count), order]
        runs = sequences.runs[order]
        ends = decisions["run_end"] - sequences.best.instance.servers[0]["latency"]
        lags = ends - decisions["send_end"]
        energy = self._energies(sequences.best.decisions["send_time"][:, None] * (1 + 1e-9))[
            order, 0
        ]
        slack = energy + positions["price"] * decisions["send_time"] - arcs["charge"]
        slack += positions["idle_price"] * (np.diff(ends, prepend=0.0) - runs)
        slack = np.maximum(slack + positions["wait_price"] * (lags - runs), 0.0).cumsum()
        depth = min(int(np.searchsorted(slack, _SLACK_FOLLOWED * slack[-1])) + 1, sequences.count)
        usual = np.average(lags, weights=np.diff(slack, prepend=0.0)) if slack[-1] > 0 else 0.0
        return depth, _LAG_FACTOR * 2 * float(usual) or 1.0

    def _energies(self, times: Floats) -> Floats:
        """η × the least energy with which each task is sent within the times in its row."""
        sequences = self._sequences
        curves, bits = sequences.lane.curves[sequences.links, None], sequences.bits[:, None]
        slowest = sequences.lane.answer(np.zeros(1))[1][sequences.links]
        with np.errstate(all="ignore"):
            pace = np.minimum(times / bits, slowest)
            rate = curves["scale"] * np.expm1(curves["size"] / pace) + curves["offset"]
            energies = np.where(bits > 0, bits * pace * rate, 0.0)
        return np.where(times < bits * curves["size"] / curves["top"], math.inf, energies)

    def _graph(self, bins: int, reach: float) -> Graph:
        sequences, width = self._sequences, self._most_lag / bins
        ranges = np.zeros((sequences.count, bins), SEND_RANGE)
        middles = np.arange(-1, bins - 1) * width + (sequences.runs % width)[:, None]
        for end, sign in (("short", -1), ("long", 1)):
            ranges[end] = middles + sign * (reach + 1e-9) * width
            ranges[f"{end}_energy"] = self._energies(ranges[end])
        nodes, work = np.zeros((self._depth + 1, bins), NODE), np.zeros(bins, WORK)
        return Graph(self._arcs, self._positions, ranges, nodes, work, sequences.runs, width, reach)

    def _close(self, graph: Graph, values: Floats) -> Ints:
        """Let each position that is not followed take its cheapest task, and return those."""
        reduced = self._costs[self._depth :] - values
        graph.nodes[-1]["least"] = graph.nodes[-1]["second"] = reduced.min(axis=1).sum()
        cheapest: Ints = reduced.argmin(axis=1)
        return cheapest

    def _total(self, graph: Graph, values: Floats) -> float:
        return self._sequences.fixed + float(graph.nodes[0, 0]["least"] + values.sum())

    def tune(self, bins: int, rounds: int) -> Stage:
        """Improve the values. The bins are a power of two."""
        sequences, graph = self._sequences, self._graph(bins, 0.5)
        path = np.zeros(self._depth, np.int64)
        margin = _MARGIN * (sequences.best.cost - self._plain_bound()) / self._depth

        def measure(values: Floats) -> tuple[float, Floats]:
            tasks = np.append(path, self._close(graph, values))
            sweep(graph, values, 0, self._depth, margin, tasks[: self._depth])
            uses = np.bincount(tasks, minlength=sequences.count).astype(np.float64)
            return self._total(graph, values), 1.0 - uses

        ascent = Subgradient(self._values, *measure(self._values), self._stride)
        for k in range(rounds):
            if (trial := ascent.trial(sequences.best.cost)) is not None:
                ascent.take(trial, *measure(trial))
            if k % (_BINS_A_TURN // (20 * bins * self._depth) + 1) == 0:
                yield
        self._values, self._stride = ascent.point, max(ascent.stride, 0.02)

    def _plain_bound(self) -> float:
        rest = (self._costs - self._values).min(axis=1).sum()
        return self._sequences.fixed + float(self._values.sum() + rest)

    def prove(self, bins: int) -> Stage:
        """Raise the bound with the present values."""
        graph, values, path = self._graph(bins, 1.0), self._values, np.zeros(0, np.int64)
        self._close(graph, values)
        stride = _BINS_A_TURN // (bins * self._sequences.count) + 1
        for stop in range(self._depth, 0, -stride):
            sweep(graph, values, max(stop - stride, 0), stop, math.inf, path)
            yield
        bound = self._total(graph, values)
        self._sequences.best.raise_bound(bound)
        if bound > self._bound:
            self._bound, self.completion = bound, _merged(graph, values)


def _merged(graph: Graph, values: Floats) -> CompletionBound:
    """Fewer bins, so that a search reads them quickly."""
    nodes = graph.nodes.reshape(len(graph.nodes), min(_COMPLETION_BINS, graph.nodes.shape[1]), -1)
    task = np.take_along_axis(nodes["task"], nodes["least"].argmin(axis=2)[..., None], axis=2)
    second = np.where(nodes["task"] == task, nodes["second"], nodes["least"]).min(axis=2)
    least, width = nodes["least"].min(axis=2), graph.width * nodes.shape[2]
    return CompletionBound(least, second, np.ascontiguousarray(task[..., 0]), values, width)
