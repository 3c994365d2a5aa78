"""Branching on the listed columns.

Every set of prices gives each column an excess over its device's cheapest, and a limit on their
sum. So does every server's `max_devices`. A choice within all limits is solved exactly, and
its own prices then become one more limit, which rules out the choices like it.
"""

import math

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.convex import driver
from mecopt.solvers.engines.core.compiling import Records, kernel
from mecopt.solvers.engines.slicing.device_schedules.pricing import REPRICE
from mecopt.solvers.engines.slicing.device_schedules.relaxation import Relaxation, plan_from

_RUNNING, _AT_LEAF, _FINISHED = range(3)
_STEPS_BETWEEN_CHECKS = 300_000
_STEPS_PER_TASK_SOLVED = 600
_MOST_CUTS = 200
_MOST_CELLS = 20_000_000


@kernel
def _descend(table: Floats, limits: Floats, sums: Floats, starts: Ints, picks: Ints) -> int:
    """Go on to the next choice within all limits. The last of `picks` is the depth."""
    depth, levels, ending, reason = picks[-1], len(starts) - 1, _RUNNING, 0
    for _ in range(_STEPS_BETWEEN_CHECKS):
        picks[depth] += 1
        row = picks[depth]
        # A device's columns stand by their first excess.
        if row == starts[depth + 1] or sums[depth, 0] + table[row, 0] >= limits[0]:
            depth -= 1
            if depth < 0:
                return _FINISHED
            continue
        if sums[depth, reason] + table[row, reason] >= limits[reason]:
            continue
        for k in range(len(limits)):
            sums[depth + 1, k] = sums[depth, k] + table[row, k]
            if sums[depth + 1, k] >= limits[k]:
                reason = k
                break
        else:
            if depth == levels - 1:
                ending = _AT_LEAF
                break
            depth += 1
            picks[depth] = starts[depth] - 1
    picks[-1] = depth
    return ending


class Tree:
    """All choices of these columns, one for each device. Each device must have one."""

    def __init__(self, relaxation: Relaxation, columns: Records, target: float) -> None:
        self._relaxation, self._target, pool = relaxation, target, relaxation.pool
        counts = np.bincount(columns["owner"])
        # Devices with no choice come first, and then those whose choice matters most.
        size = np.add.reduceat(relaxation.tasks["cycles"], pool.owners["first"])
        owners = np.lexsort((-size, counts > 1))
        self._columns = columns[np.lexsort((columns["bound"], owners.argsort()[columns["owner"]]))]
        self._starts = np.append(0, np.cumsum(counts[owners]))
        self._levels = np.arange(len(owners)).repeat(counts[owners])
        self._sizes = relaxation.sizes[owners]
        self._picks = np.zeros(len(owners) + 1, np.int64)
        self._picks[0] = -1
        self._table, self._offsets = np.empty((len(columns), 0)), np.empty(0)
        self._is_cost = np.empty(0, bool)
        self._add(self._columns["bound"], relaxation.worth(pool.resources), is_cost=True)
        sizes = self._sizes[self._levels]
        servers = self._entries(self._columns["first"], sizes)["server"]
        rows = np.arange(len(columns)).repeat(sizes)
        for s in np.flatnonzero(pool.resources["capacity"][:-1] < len(owners)):
            admitted = np.bincount(rows, servers == s, len(columns)).astype(float)
            self._add(admitted, pool.resources["capacity"][s] + 0.5, is_cost=False)

    def _entries(self, first: Ints, sizes: Ints) -> Records:
        shift = (first - np.cumsum(sizes) + sizes).repeat(sizes)
        return self._relaxation.pool.listed[shift + np.arange(len(shift))]

    def _add(self, values: Floats, allowance: float, *, is_cost: bool) -> None:
        """One more limit: the values must sum to less than the allowance, plus a cost's target."""
        least = np.minimum.reduceat(values, self._starts[:-1]).clip(max=1e300 / len(values))
        self._table = np.column_stack((self._table, values - least[self._levels]))
        self._offsets = np.append(self._offsets, allowance - least.sum())
        self._is_cost = np.append(self._is_cost, is_cost)
        self._sums = np.zeros((len(self._starts), len(self._offsets)))
        depth = self._picks[-1]
        self._sums[1 : depth + 1] = self._table[self._picks[:depth]].cumsum(axis=0)

    def _cut(self, prices: Floats) -> None:
        relaxation = self._relaxation
        pool = relaxation.pool._replace(
            columns=self._columns.copy(), resources=relaxation.pool.resources.copy()
        )
        pool.resources["root"], pool.columns["cutoff"] = np.sqrt(prices), math.inf
        relaxation.state["step"] = 0
        if relaxation.run(pool, REPRICE):
            self._add(pool.columns["bound"], relaxation.worth(pool.resources), is_cost=True)

    def search(self, work: float) -> float | None:
        """A bound on every choice, at most the target; or None if the work or the time ran out."""
        relaxation, best, floor = self._relaxation, self._relaxation.best, math.inf
        state, count = relaxation.state, len(relaxation.tasks)
        stop, credit = state["solved"] + work, 0
        cut_work = int(self._sizes[self._levels].sum())
        while state["solved"] < stop and not best.done():
            target = min(self._target, best.cutoff)
            limits = self._offsets + np.where(self._is_cost, target, 0.0)
            ending = _descend(self._table, limits, self._sums, self._starts, self._picks)
            if ending == _FINISHED:
                return min(floor, target)
            if ending == _RUNNING:
                state["solved"] += _STEPS_BETWEEN_CHECKS // _STEPS_PER_TASK_SOLVED
                continue
            # Pricing every column is costly, so leaves have to earn a cut.
            best.nodes, state["solved"] = best.nodes + 1, state["solved"] + count
            credit = credit + count
            has_space = len(limits) < min(_MOST_CUTS, _MOST_CELLS / len(self._columns))
            cuts = has_space and len(self._sizes) > 1 and 3 * credit > cut_work + 60
            entries = self._entries(self._columns["first"][self._picks[:-1]], self._sizes)
            ending = relaxation.subproblem.offer(
                best, plan_from(entries), math.inf if cuts else best.cutoff
            )
            floor = min(floor, relaxation.subproblem.bound)
            if cuts and (prices := relaxation.subproblem_prices()).sum() > 0:
                # A late plan's prices only give a direction.
                most = 30 * relaxation.scale / prices.sum()
                self._cut(prices * (most if ending == driver.LATE else min(most, 1.0)))
                credit = 0
        return None
