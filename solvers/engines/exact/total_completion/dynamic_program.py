"""Beam search over sets of tasks from the front, which keeps the prefixes with the least bounds.

A narrow pass finds good orders. The least bound that a pass lets go is a bound on all orders, so
one that is wide enough is a proof.
"""

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.core.compiling import Records, inner, kernel, record
from mecopt.solvers.engines.exact.total_completion.relaxation import Duals
from mecopt.solvers.engines.exact.total_completion.sequences import (
    Cells,
    Sequences,
    append,
    cost_range,
)
from mecopt.solvers.engines.exact.total_completion.state_space import CompletionBound

# `key` is a hash of its set, and `next` the label before it with the same hash slot. One that
# another has beaten gets an infinite bound.
LABEL = record("cost bound", "key parent task next")
# Labels are kept below `limit`. `parent` and `size` say how far the work has come.
PROGRESS = record("limit", "position parent size linked work")


class Layer(NamedTuple):
    """Prefixes of one length, with their lags by cell and their sets in words of 64 bits."""

    labels: Records
    lags: Floats
    sets: Ints


class Potentials(NamedTuple):
    """From position j on, a set of tasks costs at least `rest[j]` + its `worth[j]`."""

    prices: Floats
    costs: Floats
    worth: Floats
    rest: Floats
    keys: Ints


@inner
def _has(words: Ints, task: int) -> bool:
    return bool(words[task >> 6] >> (task & 63) & 1)


@inner
def _carried(cells: Cells, j: int, lags: Floats, price: float) -> tuple[float, float]:
    """The integral of the lags from the price up to W_j, and the lag at that price."""
    upper, total, c = cells.levels[j].weight, 0.0, cells.levels[j].cell
    while cells.edges[c] > price:
        total += lags[c] * (upper - cells.edges[c])
        upper, c = cells.edges[c], c - 1
    return total + lags[c] * (upper - price), lags[c]


@inner
def _completion_cost(
    cells: Cells,
    completion: CompletionBound,
    j: int,
    lags: Floats,
    words: Ints,
    price: float,
    ideal: float,
) -> float:
    """The least, over the lag that the prefix hands on, of its cost and the completion bound."""
    weight, top, last = cells.levels[j].weight, cells.levels[j].cell, completion.least.shape[1] - 1
    above, least, c = 0.0, math.inf, 0
    for cell in range(top + 1):
        above += lags[cell] * (min(cells.edges[cell + 1], weight) - cells.edges[cell])
    lowest, highest = min(lags[0], ideal), max(lags[top], ideal)
    for k in range(
        int(min(lowest / completion.width, last)), int(min(highest / completion.width, last)) + 1
    ):
        lag = max(
            ideal if k == last else min(ideal, (k + 1) * completion.width), k * completion.width
        )
        while c <= top and lags[c] <= lag:
            above -= lags[c] * (min(cells.edges[c + 1], weight) - cells.edges[c])
            c += 1
        cost = above + (min(cells.edges[c], weight) - price) * lag
        if cost + completion.least[j, k] < least:
            gone = _has(words, completion.task[j, k])
            least = min(least, cost + (completion.second[j, k] if gone else completion.least[j, k]))
    return least


@inner
def _is_beaten(cells: Cells, j: int, layer: Layer, new: int, other: int) -> bool:
    """Compare a label with those of its set in a chain, and strike out the ones that it beats."""
    label = layer.labels[new]
    while other >= 0:
        rival = layer.labels[other]
        same = rival.key == label.key and rival.bound < math.inf
        for word in range(layer.sets.shape[1] if same else 0):
            same &= layer.sets[new, word] == layer.sets[other, word]
        if same:
            least, most = cost_range(cells, j, layer.lags[new], layer.lags[other])
            if label.cost + least >= rival.cost:
                return True
            if label.cost + most <= rival.cost:
                rival.bound = math.inf
        other = rival.next
    return False


@kernel
def extend(
    cells: Cells,
    potentials: Potentials,
    completion: CompletionBound,
    old: Layer,
    new: Layer,
    chains: Ints,
    progress: Records,
    most_work: int,
) -> None:
    """Go on until all of `old` are done, `new` is nearly full, or the work reaches its most."""
    state, count, mask = progress[0], len(cells.jobs), len(chains) - 1
    j = state.position
    for k in range(state.linked, state.size):
        slot = new.labels[k].key & mask
        new.labels[k].next, chains[slot] = chains[slot], k
    while state.parent < len(old.labels) and state.size + count <= len(new.labels):
        if state.work >= most_work:
            break
        p = state.parent
        parent, lags, words = old.labels[p], old.lags[p], old.sets[p]
        state.parent, state.work = p + 1, state.work + 1 + count // 32
        rest, values = potentials.rest[j + 1], 0.0
        for i in range(count):
            if not _has(words, i):
                rest, values = rest + potentials.worth[j + 1, i], values + completion.values[i]
        so_far = parent.cost + _carried(cells, j, lags, potentials.prices[j])[0]
        for i in range(count):
            others, twin = rest - potentials.worth[j + 1, i], cells.jobs[i].twin
            if so_far + potentials.costs[j, i] + others >= state.limit or _has(words, i):
                continue
            if twin >= 0 and not _has(words, twin):
                continue
            state.work += 1
            label, after, taken = new.labels[state.size], new.lags[state.size], new.sets[state.size]
            label.cost = parent.cost + append(cells, j, i, lags, after)
            carried, ideal = _carried(cells, j + 1, after, potentials.prices[j + 1])
            label.bound = label.cost + carried + others
            if label.bound >= state.limit:
                continue
            for word in range(len(words)):
                taken[word] = words[word]
            taken[i >> 6] |= 1 << (i & 63)
            label.key, label.parent, label.task = parent.key ^ potentials.keys[i], p, i
            state.work += 2
            if _is_beaten(cells, j + 1, new, state.size, chains[label.key & mask]):
                continue
            if j + 1 < len(completion.least):
                state.work += 3
                ahead = _completion_cost(
                    cells, completion, j + 1, after, taken, potentials.prices[j + 1], ideal
                )
                label.bound = max(label.bound, label.cost + ahead + values - completion.values[i])
            if label.bound < state.limit:
                label.next, chains[label.key & mask] = chains[label.key & mask], state.size
                state.size += 1
    state.linked = state.size


_CELLS = 40
_WORK_A_TURN = 300_000
_MOST_BYTES = 400e6


class BeamSearch:
    """Makes passes. The prices of each order found become edges of the next pass's cells."""

    def __init__(self, sequences: Sequences, duals: Duals) -> None:
        self._sequences, self._potentials, self._exact = sequences, _potentials(duals), np.empty(0)

    def search(self, width: int, completion: CompletionBound) -> Generator[None, None, bool]:
        """Make passes at this width while they need only finer cells. Says if a wider may help."""
        sequences, best = self._sequences, self._sequences.best
        while True:
            cells = sequences.cells(_CELLS, np.append(self._exact, sequences.lane.prices))
            most = int(_MOST_BYTES / (32 * len(cells.edges) + 9 * sequences.count + 250))
            found, discarded, order = yield from self._pass(cells, completion, min(width, most))
            best.raise_bound(sequences.fixed + min(found, discarded))
            known = len(self._exact)
            if order is not None:
                prices = sequences.offer(order)
                if found < discarded:
                    self._exact = np.union1d(self._exact, prices)
            yield
            if sequences.fixed + discarded < best.cutoff or len(self._exact) == known:
                return width < most

    def _pass(
        self, cells: Cells, completion: CompletionBound, width: int
    ) -> Generator[None, None, tuple[float, float, Ints | None]]:
        """The cost on the cells of the best order found, a bound on all others, and that order."""
        sequences, progress = self._sequences, np.zeros(1, PROGRESS)
        state, discarded = progress[0], math.inf
        old, new = (_layer(size, cells) for size in (1, 2 * width + sequences.count))
        chains = np.empty(1 << (2 * width).bit_length(), np.int64)
        history = []
        for j in range(sequences.count):
            # A little over, so that rounding cannot leave the bound just short of the cutoff.
            state["limit"] = sequences.best.cutoff * (1 + 1e-14) - sequences.fixed
            state["position"], state["parent"], state["size"] = j, 0, 0
            while state["parent"] < len(old.labels):
                chains[:], state["linked"] = -1, 0
                while state["parent"] < len(old.labels) and state["size"] <= 2 * width:
                    extend(
                        cells,
                        self._potentials,
                        completion,
                        old,
                        new,
                        chains,
                        progress,
                        _WORK_A_TURN,
                    )
                    if state["work"] >= _WORK_A_TURN:
                        state["work"] = 0
                        yield
                bounds = new.labels["bound"][: state["size"]]
                kept = np.flatnonzero(bounds < math.inf)
                kept = kept[np.argsort(bounds[kept], kind="stable")]
                if len(kept) > width:
                    state["limit"], kept = bounds[kept[width]], kept[:width]
                for column in new:
                    column[: len(kept)] = column[kept]
                state["size"], state["work"] = len(kept), state["work"] + len(kept) + 200
            discarded = min(discarded, float(state["limit"]))
            if not state["size"]:
                return math.inf, discarded, None
            old = Layer._make(column[: state["size"]].copy() for column in new)
            history.append([old.labels[key].astype(np.int32) for key in ("task", "parent")])
        order, k = np.empty(sequences.count, np.int64), 0
        for j, (tasks, parents) in reversed(list(enumerate(history))):
            order[j], k = tasks[k], parents[k]
        return float(old.labels["cost"].min()), discarded, order


def _layer(size: int, cells: Cells) -> Layer:
    sets = np.zeros((size, len(cells.jobs) // 64 + 1), np.int64)
    return Layer(np.zeros(size, LABEL), np.zeros((size, len(cells.edges) - 1)), sets)


def _potentials(duals: Duals) -> Potentials:
    count = len(duals.prices)
    by_position: Floats = (duals.costs - duals.values).min(axis=1)
    worth = np.zeros((count + 1, count))
    worth[:-1] = np.minimum.accumulate((duals.costs - by_position[:, None])[::-1])[::-1]
    rest = np.append(by_position[::-1].cumsum()[::-1], 0.0)
    keys = np.random.default_rng(0).integers(2**62, size=count)
    costs = np.ascontiguousarray(duals.costs)
    return Potentials(np.append(duals.prices, 0.0), costs, worth, rest, keys)
