"""Dynamic programming over the sets of tasks that run last, pruned by the prices.

A set fixes the time at which its runs begin, so only its cheapest order matters. Each layer has
one task more, and keeps only so many sets. The least bound of the others limits the proof.

Gain: it closes the last of the gap at 20 tasks, which prices alone leave open.
"""

import math
from typing import NamedTuple

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.core.compiling import Records, inner, kernel, record
from mecopt.solvers.engines.core.incumbent import Stage
from mecopt.solvers.engines.core.orders import twins
from mecopt.solvers.engines.exact.rejection.jobs import FIXED, sending
from mecopt.solvers.engines.exact.rejection.relaxation import Relaxation, paid

_LABEL = record("work cost bound", "parent task")
# `found` is the parent that ends the cheapest plan so far, which costs `ceiling`.
_STATE = record("top width step ceiling", "next filled found")
_BITS = 63
_MOST_TASKS = 16 * _BITS
_STEPS = 4_000_000


class _Layer(NamedTuple):
    labels: Records
    sets: Ints


class _Table(NamedTuple):
    """`least` is by cell, then by task; its last row is for not being sent."""

    jobs: Records
    twin: Ints
    knots: Records
    least: Floats
    sums: Floats
    free: Ints


@inner
def _has(layer: _Layer, row: int, task: int) -> bool:
    return bool(layer.sets[row, task // _BITS] >> (task % _BITS) & 1)


@inner
def _rest(table: _Table, count: int, k: int) -> float:
    """The sum of a row over the free tasks."""
    if table.sums[k] < 0:
        total = 0.0
        for j in range(count):
            total += table.least[k, table.free[j]]
        table.sums[k] = total
    return float(table.sums[k])


@kernel
def _expand(table: _Table, old: _Layer, new: _Layer, states: Records) -> None:
    """Add each free task to each old set, until the space or the turn runs out."""
    state, tasks, last = states[0], len(table.jobs), len(table.knots) - 2
    for _ in range(_STEPS // (tasks * (tasks + 20) + 1) + 1):
        if state.next == len(old.labels) or state.filled + tasks > len(new.labels):
            return
        row, label, count = state.next, old.labels[state.next], 0
        state.next += 1
        for task in range(tasks):
            if not _has(old, row, task):
                table.free[count] = task
                count += 1
        for k in range(len(table.sums)):
            table.sums[k] = -1.0
        if label.cost + _rest(table, count, last + 1) < state.ceiling:
            state.ceiling, state.found = label.cost + table.sums[last + 1], row
        for j in range(count):
            task = table.free[j]
            if table.twin[task] >= 0 and not _has(old, row, table.twin[task]):
                continue
            work = label.work + table.jobs[task].run
            k = int(min(work / state.step, float(last)))
            cost = label.cost + sending(table.jobs[task], state.top - work, state.width)[0]
            unused = table.knots[last].paid - paid(table.knots[k], work - k * state.step)
            bound = cost + (_rest(table, count, k) - table.least[k, task]) - unused
            if bound < state.ceiling:
                child = new.labels[state.filled]
                child.work, child.cost, child.bound = work, cost, max(bound, label.bound)
                child.parent, child.task = row, task
                for word in range(old.sets.shape[1]):
                    new.sets[state.filled, word] = old.sets[row, word]
                new.sets[state.filled, task // _BITS] |= 1 << (task % _BITS)
                state.filled += 1


class DynamicProgram:
    """Looks for the interval's cheapest plan under a ceiling, with `beam` sets a layer.

    Once `search` has ended, `floor` is a bound, and `sent` is the best plan found, if any.
    """

    def __init__(self, relaxation: Relaxation, ceiling: float, beam: int) -> None:
        least, jobs = relaxation.least_by_cell(), relaxation.jobs
        regret = least[:, 0] - np.minimum(least[:, 0], jobs["rejected"])
        undecided = relaxation.bound + regret < ceiling
        self._index, self._beam, self._relaxation = relaxation.index[undecided], beam, relaxation
        self._base = relaxation.base + float(jobs["rejected"][~undecided].sum())
        jobs, self._least = jobs[undecided], least[undecided]
        self._jobs, self.cost, self.floor, self.steps = jobs, ceiling, math.inf, 0
        self.sent: Ints | None = None

    @property
    def fits(self) -> bool:
        """Whether few enough tasks are undecided."""
        return len(self._jobs) <= _MOST_TASKS

    def _table(self) -> _Table:
        jobs, knots = self._jobs, self._relaxation.knots
        least = np.vstack((np.minimum(self._least.T, jobs["rejected"]), jobs["rejected"]))
        # A finite stand-in for "impossible" can be taken out of a sum again, and is still a bound.
        least[:-1] = least[:-1].clip(0.0, self.cost + knots["paid"][-2])
        spare = np.empty(len(least)), np.empty(len(jobs), np.int64)
        return _Table(
            jobs,
            twins(map(bytes, np.column_stack([jobs[key] for key in FIXED]))),
            knots,
            np.ascontiguousarray(least),
            *spare,
        )

    def _thin(self, layer: _Layer, filled: int) -> int:
        """Keep each set's cheapest label, and of those the most promising."""
        labels, sets = layer.labels[:filled], layer.sets[:filled]
        kept = np.lexsort((labels["cost"], *sets.T))
        ranked, first = sets[kept], np.ones(filled, bool)
        first[1:] = (ranked[1:] != ranked[:-1]).any(axis=1)
        kept = kept[first]
        if len(kept) > self._beam:
            kept = kept[np.argpartition(labels["bound"][kept], self._beam)]
            self.floor = min(self.floor, float(labels["bound"][kept[self._beam]]))
            kept = kept[: self._beam]
        labels[: len(kept)], sets[: len(kept)] = labels[kept], sets[kept]
        self.steps += 20 * filled + 2000
        return len(kept)

    def search(self) -> Stage:
        """Layer by layer, until none is left."""
        relaxation, table, words = self._relaxation, self._table(), len(self._jobs) // _BITS + 1
        states = np.array(
            [(relaxation.top, relaxation.width, relaxation.step, self.cost, 0, 0, -1)], _STATE
        )
        old = _Layer(np.array([(0, self._base, 0, -1, -1)], _LABEL), np.zeros((1, words), np.int64))
        spare, state = 3 * self._beam + 2 * len(self._jobs), states[0]
        new = _Layer(np.empty(spare, _LABEL), np.empty((spare, words), np.int64))
        trail: list[tuple[Ints, Ints]] = []
        while len(old.labels):
            trail.append((old.labels["parent"].astype("i4"), old.labels["task"].astype("i2")))
            state["next"], state["filled"], state["found"] = 0, 0, -1
            while state["next"] < len(old.labels):
                if state["filled"] + len(self._jobs) > spare:
                    state["filled"] = self._thin(new, int(state["filled"]))
                _expand(table, old, new, states)
                yield
            if state["found"] >= 0:
                self.cost, self.sent = float(state["ceiling"]), self._trace(trail, state["found"])
            count = self._thin(new, int(state["filled"]))
            old = _Layer(new.labels[:count].copy(), new.sets[:count].copy())
        self.floor = min(self.floor, self.cost)

    def _trace(self, trail: list[tuple[Ints, Ints]], row: int) -> Ints:
        tasks = []
        for parents, added in trail[:0:-1]:
            tasks.append(added[row])
            row = parents[row]
        sent: Ints = self._index[np.array(tasks[::-1], np.int64)]
        return sent
