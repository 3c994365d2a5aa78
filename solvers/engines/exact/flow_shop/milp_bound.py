"""A stronger bound for hard cases: a small MILP on which tasks precede a few pivots, by HiGHS.

The price bound lets every cell choose its own order. Here the cells must agree on which tasks
come before a few pivots, and that is where most of the conflict lies: small tasks cannot be both
first and last, and two giants have only one order.

Each round adds the pivots, cuts and edges that the last answer shows to be missing.

Gain: of 100 draws with 50 heavy-tailed tasks, 2 stay unproven in 2 s, and not 13.
"""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from mecopt.models.arrays import Bools, Floats, Ints
from mecopt.models.schedule.johnson import johnson_order
from mecopt.solvers.engines.convex.closed_form import order_cost
from mecopt.solvers.engines.core.highs import bound_of, new_highs
from mecopt.solvers.engines.exact.flow_shop.local_search import descend
from mecopt.solvers.engines.exact.flow_shop.relaxation import Relaxation

Cut = tuple[int, float, Floats]
"""(pivot, constant, weights): idle time ≥ constant + Σ_i weights_i × [i precedes the pivot]."""


def path_cut(pivot: int, send: Floats, run: Floats) -> Cut:
    """The idle time on the path through the pivot, exactly."""
    excess = send - run
    excess[pivot] = 0.0
    return pivot, float(send[pivot]), excess


def end_cuts(peak: int, send: Floats, run: Floats) -> Iterator[Cut]:
    """Johnson's rule on either side of the peak, stated for each size as a threshold.

    Take the first task that sends at least as long as the threshold, or the peak if that comes
    sooner. Only shorter tasks precede it, and they precede the peak too, so at best those that
    feed the server more than they take have done so. The back is the mirror image.
    """
    excess = send - run
    feeds, drains = excess < 0, excess >= 0
    for threshold in np.unique(send[feeds & (send <= send[peak])]):
        yield peak, float(threshold), excess * (feeds & (send < threshold))
    for threshold in np.unique(run[drains & (run <= run[peak])]):
        weights = excess * (drains & (run < threshold))
        yield peak, float(excess.sum() - weights.sum() + threshold), weights


def triples(pivots: list[int], tasks: int) -> Iterator[tuple[int, int, int]]:
    """Each set of three tasks with two pivots or more, as (task, pivot, pivot)."""
    for first, second in itertools.combinations(range(len(pivots)), 2):
        earlier = set(pivots[: second + 1])
        for task in range(tasks):
            if task not in earlier:
                yield task, pivots[first], pivots[second]


def idle_times(order: Ints, send: Floats, run: Floats) -> Floats:
    """By cell and position, the idle time on the path through that position."""
    sends = send[:, order]
    lags: Floats = (sends - run[order]).cumsum(axis=1) + run[order]
    return lags


def orders_around(pivots: list[int], before: Bools, send: Floats, run: Floats) -> list[Ints]:
    """Orders that respect `before[p, task]`, with each stretch in some cell's Johnson order."""
    chain = np.array(pivots)[np.argsort(before[:, pivots].sum(axis=1))]
    stretch = 2 * (len(pivots) - before.sum(axis=0))
    stretch[chain] = 2 * np.arange(len(pivots)) + 1
    ahead_of_peak = stretch < stretch[pivots[0]]
    lateness = [*(send >= run), ~ahead_of_peak]
    return [
        np.lexsort((np.where(late, -run, sends), late, stretch))
        for late, sends in zip(lateness, (*send, send[-1]), strict=True)
    ]


_MOST_PIVOTS = 12
_MOST_ROUNDS = 40
_CUTS_PER_WITNESS = 16
_STEPS_AN_ITERATION = 80_000
# HiGHS works in thousandths of the objective, so its tolerances add up to less than this.
_UNIT, _MARGIN = 1e-3, 2e-8


def pivot_rounds(cells: Relaxation) -> Iterator[int]:
    """Raise the bound and improve the order while there is more to add.

    Between rounds it yields the work of the last, as about so many steps of the tree.
    """
    best, tasks = cells.best, cells.shop.tasks
    size = np.minimum(tasks["load"] / cells.shop.devices["fastest"][tasks["device"]], tasks["run"])
    pivots = [int(size.argmax())]
    witnesses: list[Ints] = []
    cells.refine(best.plan.order)
    for _ in range(_MOST_ROUNDS):
        program = _Program(cells, pivots, [best.plan.order, *witnesses])
        order = program.solve()
        if order is None or best.done():
            return
        missing = program.missing_pivots(order)[: _MOST_PIVOTS - len(pivots)]
        is_new = not any(np.array_equal(order, witness) for witness in witnesses)
        pivots, witnesses = pivots + missing, [*witnesses, order]
        refined = cells.refine(order) | cells.refine(best.plan.order)
        descend(cells, order)
        if best.done() or not (missing or refined or is_new):
            return
        iterations = program.highs.getInfo().simplex_iteration_count
        yield _STEPS_AN_ITERATION * (program.highs.getNumRow() // 2 + max(iterations, 0))


def _precedes(order: Ints, pivot: int) -> Bools:
    position = order.argsort()
    ahead: Bools = position < position[pivot]
    return ahead


class _Program:
    """Columns: each cell's weighted idle time, then whether each task precedes each pivot."""

    def __init__(self, cells: Relaxation, pivots: list[int], witnesses: list[Ints]) -> None:
        self.cells, self.best, self.pivots = cells, cells.best, pivots
        tasks = cells.shop.tasks
        self.send, self.run = tasks["load"] * cells.paces[:, tasks["device"]], tasks["run"].copy()
        self.unit = _UNIT * self.best.cost
        self.weights = np.diff(cells.edges) / self.unit
        self.first = {p: len(self.send) + k * len(tasks) for k, p in enumerate(pivots)}
        self.end_cuts = [list(end_cuts(pivots[0], s, self.run)) for s in self.send]
        self.floors = np.array(
            [
                idle_times(johnson_order(send, self.run), send[None], self.run).max()
                for send in self.send
            ]
        )
        self.highs = new_highs()
        self._add_columns()
        self._add_cuts(witnesses)
        self._add_consistency()

    def _add_columns(self) -> None:
        cells, binaries = len(self.send), len(self.pivots) * len(self.run)
        lower = np.concatenate((self.weights * self.floors, np.zeros(binaries)))
        upper = np.concatenate((np.full(cells, math.inf), np.ones(binaries)))
        upper[[first + pivot for pivot, first in self.first.items()]] = 0
        self.highs.addVars(len(lower), lower, upper)
        self.highs.changeColsCost(cells, np.arange(cells), np.ones(cells))
        self.highs.changeColsIntegrality(
            binaries, cells + np.arange(binaries), np.ones(binaries, np.uint8)
        )

    def _add_row(self, lower: float, upper: float, columns: Any, values: Any) -> None:
        self.highs.addRow(
            lower, upper, len(columns), np.asarray(columns), np.asarray(values, float)
        )

    def _add_cuts(self, witnesses: list[Ints]) -> None:
        ahead = np.array([_precedes(order, self.pivots[0]) for order in witnesses])
        for k, (send, ends) in enumerate(zip(self.send, self.end_cuts, strict=True)):
            cuts = [path_cut(pivot, send, self.run) for pivot in self.pivots]
            # Cuts that are far from tight at every order met so far only slow HiGHS down.
            values = np.array([constant + ahead @ weights for _, constant, weights in ends])
            cuts += [ends[c] for c in np.unique(np.argsort(-values, axis=0)[:_CUTS_PER_WITNESS])]
            for pivot, constant, weights in cuts:
                if constant + weights.clip(0).sum() > self.floors[k]:
                    used = np.flatnonzero(weights)
                    self._add_row(
                        self.weights[k] * constant,
                        math.inf,
                        [k, *(self.first[pivot] + used)],
                        [1, *(-self.weights[k] * weights[used])],
                    )

    def _add_consistency(self) -> None:
        first = self.first
        for p, q in itertools.combinations(self.pivots, 2):
            self._add_row(1, 1, [first[p] + q, first[q] + p], [1, 1])
        for i, p, q in triples(self.pivots, len(self.run)):
            # No cycle i → p → q → i, in either direction.
            self._add_row(0, 1, [first[p] + i, first[q] + p, first[q] + i], [1, 1, -1])

    def solve(self) -> Ints | None:
        """The best order that the program's answer suggests. Its bound goes to the incumbent."""
        best, highs = self.best, self.highs
        start = np.concatenate([_precedes(best.plan.order, pivot) for pivot in self.pivots])
        idle = idle_times(best.plan.order, self.send, self.run).max(axis=1)
        point = np.concatenate((self.weights * idle, start))
        highs.setSolution(len(point), np.arange(len(point)), point)
        highs.setOptionValue("mip_rel_gap", 0.0)
        highs.setOptionValue("mip_abs_gap", 0.5 * best.gap / _UNIT)
        highs.cbMipInterrupt += self._on_progress
        highs.cbMipImprovingSolution += lambda event: self._read(event.data_out.mip_solution)
        if (bound := bound_of(highs, best.options, best.options.remaining())) is None:
            return None
        self._take_bound(bound)
        solution = highs.getSolution()
        return self._read(solution.col_value) if solution.value_valid else None

    def _take_bound(self, bound: float) -> None:
        if math.isfinite(bound):
            self.best.raise_bound((self.cells.fixed + bound * self.unit) * (1 - _MARGIN))

    def _on_progress(self, event: Any) -> None:
        self._take_bound(event.data_out.mip_dual_bound)
        if self.best.done():
            event.interrupt()

    def _read(self, values: Any) -> Ints:
        before = np.array(values)[len(self.send) :].reshape(len(self.pivots), -1) > 0.5
        orders = orders_around(self.pivots, before, self.send, self.run)
        order = min(orders, key=lambda order: order_cost(self.cells.shop, order, len(order)))
        self.cells.offer(order)
        return order

    def missing_pivots(self, order: Ints) -> list[int]:
        """The tasks whose paths in this order no cut accounts for, the worst first."""
        idle = idle_times(order, self.send, self.run)
        ahead = _precedes(order, self.pivots[0])
        by_ends = np.array(
            [max((c + ahead @ w for _, c, w in ends), default=0) for ends in self.end_cuts]
        )
        by_paths = idle[:, np.isin(order, self.pivots)].max(axis=1)
        shortfall = self.weights * (
            idle.max(axis=1) - np.max([by_ends, by_paths, self.floors], axis=0)
        )
        by_task = np.bincount(order[idle.argmax(axis=1)], shortfall.clip(0), len(order))
        by_task[self.pivots] = 0
        worst = np.argsort(-by_task)[:2].tolist()
        return [task for task in worst if by_task[task] > 0.05 * self.best.gap / _UNIT]
