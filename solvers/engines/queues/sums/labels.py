"""Kernels that lengthen prefixes by one task, and keep the ones that may still be best."""

import math
from typing import NamedTuple

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.jit import inner, kernel
from mecopt.solvers.engines.queues.sums.line import Cells, append, handicap
from mecopt.solvers.engines.queues.sums.network import Outlook
from mecopt.solvers.engines.records import Records, record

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


class Guide(NamedTuple):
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
def _foreseen(
    cells: Cells, outlook: Outlook, j: int, lags: Floats, words: Ints, price: float, ideal: float
) -> float:
    """The least, over the lag that the prefix hands on, of its cost for that and the outlook."""
    weight, top, last = cells.levels[j].weight, cells.levels[j].cell, outlook.least.shape[1] - 1
    above, least, c = 0.0, math.inf, 0
    for cell in range(top + 1):
        above += lags[cell] * (min(cells.edges[cell + 1], weight) - cells.edges[cell])
    lowest, highest = min(lags[0], ideal), max(lags[top], ideal)
    for k in range(
        int(min(lowest / outlook.width, last)), int(min(highest / outlook.width, last)) + 1
    ):
        lag = max(ideal if k == last else min(ideal, (k + 1) * outlook.width), k * outlook.width)
        while c <= top and lags[c] <= lag:
            above -= lags[c] * (min(cells.edges[c + 1], weight) - cells.edges[c])
            c += 1
        cost = above + (min(cells.edges[c], weight) - price) * lag
        if cost + outlook.least[j, k] < least:
            gone = _has(words, outlook.task[j, k])
            least = min(least, cost + (outlook.second[j, k] if gone else outlook.least[j, k]))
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
            least, most = handicap(cells, j, layer.lags[new], layer.lags[other])
            if label.cost + least >= rival.cost:
                return True
            if label.cost + most <= rival.cost:
                rival.bound = math.inf
        other = rival.next
    return False


@kernel
def lengthen(
    cells: Cells,
    guide: Guide,
    outlook: Outlook,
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
        rest, values = guide.rest[j + 1], 0.0
        for i in range(count):
            if not _has(words, i):
                rest, values = rest + guide.worth[j + 1, i], values + outlook.values[i]
        so_far = parent.cost + _carried(cells, j, lags, guide.prices[j])[0]
        for i in range(count):
            others, twin = rest - guide.worth[j + 1, i], cells.jobs[i].twin
            if so_far + guide.costs[j, i] + others >= state.limit or _has(words, i):
                continue
            if twin >= 0 and not _has(words, twin):
                continue
            state.work += 1
            label, after, taken = new.labels[state.size], new.lags[state.size], new.sets[state.size]
            label.cost = parent.cost + append(cells, j, i, lags, after)
            carried, ideal = _carried(cells, j + 1, after, guide.prices[j + 1])
            label.bound = label.cost + carried + others
            if label.bound >= state.limit:
                continue
            for word in range(len(words)):
                taken[word] = words[word]
            taken[i >> 6] |= 1 << (i & 63)
            label.key, label.parent, label.task = parent.key ^ guide.keys[i], p, i
            state.work += 2
            if _is_beaten(cells, j + 1, new, state.size, chains[label.key & mask]):
                continue
            if j + 1 < len(outlook.least):
                state.work += 3
                ahead = _foreseen(cells, outlook, j + 1, after, taken, guide.prices[j + 1], ideal)
                label.bound = max(label.bound, label.cost + ahead + values - outlook.values[i])
            if label.bound < state.limit:
                label.next, chains[label.key & mask] = chains[label.key & mask], state.size
                state.size += 1
    state.linked = state.size
