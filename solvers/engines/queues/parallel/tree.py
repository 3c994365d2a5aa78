"""The proof: passes of a depth-first tree, each ruling out all plans below a higher limit."""

import math

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.queues.parallel import nodes
from mecopt.solvers.engines.queues.parallel.fan import Fan
from mecopt.solvers.engines.queues.parallel.fluid import Fluid
from mecopt.solvers.engines.queues.turns import Stage

_PRICE_SETS = 96
_CELLS = 10
_WORK_A_TURN = 200_000
_WORK_A_LEAF = 5_000


def branch(fan: Fan, fluid: Fluid) -> Stage:
    """Raise the limit by steps that make each pass a few times the work of the last."""
    tree, best = _Tree(fan, fluid), fan.best
    step, last = (best.cost - best.bound) / 8, 1
    while True:
        limit = best.bound + step if best.bound + 1.5 * step < best.cutoff else math.inf
        work = 0
        for _ in tree.search(limit):
            work += 1
            yield
        if limit == math.inf:
            return
        step *= 2.0 if work < 2 * last else 0.6 if work > 5 * last else 1.0
        last = work


class _Tree:
    def __init__(self, fan: Fan, fluid: Fluid) -> None:
        self._fan, count, options = fan, fan.count, fan.options
        spreads = np.linspace(0.0, 1.0, _PRICE_SETS)[:, None] ** 1.5 * 2
        random = np.random.default_rng(0)
        sets = fluid.prices + 0.02 * spreads / len(fluid.prices)
        sets *= np.exp(spreads * random.normal(size=sets.shape))
        sets /= sets.sum(axis=1, keepdims=True)
        costs = np.stack([fluid.costs(prices)[0] for prices in sets], axis=1)
        least = fan.least(costs)
        self._regrets = costs - least[options["task"]]
        self._tasks = np.argsort(-least[:, 0], kind="stable")
        self._twins = self._find_twins()
        self._stack = nodes.Stack(
            np.zeros(2 * count, nodes.LEVEL),
            np.tile(least.sum(axis=0) + sets @ fluid.ends, (count + 1, 1)),
            np.zeros(len(options), np.int64),
            np.zeros((0, count), np.int64),
            np.zeros(2 * count),
            np.zeros(len(fan.latencies), nodes.SERVER),
            np.zeros(1, nodes.STATE),
        )
        self._stack.servers["latency"] = fan.latencies
        self._leads = self._find_leads()

    def _traits(self) -> Floats:
        options = self._fan.options
        senders = self._fan.lane.senders[options["link"]]
        keys = [senders[key] for key in ("unit", "cost", "circuit", "low", "top")]
        return np.column_stack(
            [*keys, *(options[key] for key in ("bits", "run", "waiting", "server"))]
        )

    def _find_twins(self) -> Ints:
        """For each level, the last before it whose task is just the same, or −1."""
        traits, starts, twins = self._traits(), self._fan.starts, []
        seen: dict[bytes, int] = {}
        for depth, task in enumerate(self._tasks):
            key = traits[starts[task] : starts[task + 1]].tobytes()
            twins.append(seen.get(key, -1))
            seen[key] = depth
        return np.array(twins, np.int64)

    def _find_leads(self) -> Ints:
        """Where an option sends no longer than another of its server, and runs no less."""
        options = self._fan.options
        senders = self._fan.lane.senders[options["link"]]
        # Each of these, if smaller, makes the send shorter or leaves it alone.
        keys = [senders["cost"], -senders["circuit"], -senders["low"], -senders["top"]]
        traits = np.array([*keys, senders["unit"] * options["bits"], -options["run"]])
        leads = (traits[:, :, None] <= traits[:, None, :]).all(axis=0)
        leads &= options["server"][:, None] == options["server"]
        leads &= ~leads.T | ~np.tri(len(options), dtype=bool)
        return np.ascontiguousarray(leads, np.int64)

    def _tables(self, exact: Floats) -> nodes.Tables:
        fan, options = self._fan, self._fan.options
        edges = fan.lane.edges(1.0, _CELLS, np.append(exact, fan.lane.prices))
        edges[-1] = 1.0
        charges, paces = fan.lane.cells(edges)
        sends = np.ascontiguousarray(paces[options["link"]].T * options["bits"])
        early = sends < options["run"]
        johnson = np.lexsort((np.where(early, sends, -options["run"]), ~early))
        floors = charges[options["link"], 0] * options["bits"] + options["waiting"]
        self._stack = self._stack._replace(queues=np.zeros((len(sends), fan.count), np.int64))
        return nodes.Tables(
            options,
            fan.starts,
            self._tasks,
            self._twins,
            self._regrets,
            floors,
            sends,
            np.ascontiguousarray(johnson),
            self._leads,
            np.diff(edges),
        )

    def search(self, limit: float) -> Stage:
        """One pass. Its last turn raises the bound."""
        fan, best, tables = self._fan, self._fan.best, self._tables(np.empty(0))
        state, levels = self._stack.state[0], self._stack.levels
        state["depth"], state["least"], levels["cursor"], ending = 0, math.inf, 0, nodes.PAUSED
        while ending != nodes.FINISHED:
            state["limit"] = min(limit, best.cutoff)
            ending = nodes.descend(tables, self._stack, _WORK_A_TURN)
            if ending == nodes.LEAF:
                bound, prices = fan.offer(levels["pick"][fan.count :])
                state["least"], state["work"] = (
                    min(state["least"], bound),
                    state["work"] + _WORK_A_LEAF,
                )
                tables = self._tables(prices)
            elif ending == nodes.FINISHED:
                best.raise_bound(float(state["least"]))
            if ending != nodes.LEAF:
                best.nodes += int(state["nodes"])
                state["work"] = state["nodes"] = 0
                yield
