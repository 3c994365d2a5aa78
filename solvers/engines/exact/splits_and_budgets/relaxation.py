"""The Lagrangian relaxation of every capacity and budget. docs/splitting.md has the proof.

A *row* says that some tasks' load on one resource fits: between their first arrival and their last
deadline, or before the finish that the measure of delay pays for. So must each task's own path.
The multipliers of one finish add up to its weight.
"""

import math
from collections.abc import Iterator
from itertools import islice, product

import numpy as np

from mecopt.models.arrays import Bools, Floats, Ints
from mecopt.models.problem.budgets import BUDGET_TOLERANCE
from mecopt.solvers.engines.core.dual_ascent import quasi_newton
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.core.instance import DROPPED, LOCAL
from mecopt.solvers.engines.core.modes import NONE, Modes
from mecopt.solvers.engines.exact.splits_and_budgets.pricing import (
    ANSWERED,
    COST,
    DELAY,
    JOULES,
    PRICED,
    respond,
)

# As shares of a task's mean cost. Each stage starts where the smoother one ended.
_SMOOTHINGS = (1e-1, 1e-2, 1e-3, 1e-4, 1e-6)
_MOST_TRIALS, _MODES_A_TURN, _MODES_A_CALL = 150, 5_000, 20_000
_ARRIVALS, _DEADLINES, _LONGEST_PATHS = 3, 6, 8
# A multiplier's logarithm counts from this far below its first value, and goes as far above.
_REACH = 30.0
_ROUNDING = 1e-12


def _some(values: Floats, count: int, method: str) -> list[float]:
    """At most so many, spread out, from the least up or from the greatest down."""
    distinct = np.unique(values)[:: 1 if method == "rising" else -1]
    return list(distinct[:: math.ceil(len(distinct) / count) or 1])


class Relaxation:
    """Tunes the multipliers, and gives the incumbent their bound.

    Attributes:
        answers: By mode, at the best multipliers of the last smoothing.
        chances: Likewise, each mode's part in its task's soft minimum.
    """

    def __init__(self, best: Incumbent) -> None:
        self._best, self.modes, problem = best, Modes(best.instance), best.problem
        modes, tasks = self.modes, best.instance.tasks[self.modes.task]
        self._instance = best.instance._replace(devices=best.instance.devices.copy())
        self._owner, self._budgets = (
            tasks["device"],
            problem.hardware.energy_budget * (1 + BUDGET_TOLERANCE),
        )
        self._budgeted = np.flatnonzero(self._budgets < math.inf)
        is_local, self._runs = modes["place"] == LOCAL, modes["place"] != DROPPED
        has_cpu = is_local | ((modes["place"] >= 0) & (tasks["may_split"] > 0))
        self._resources = np.column_stack(
            (
                modes["lane"],
                np.where(modes["is_shared"], 0, NONE),
                modes["server"],
                np.where(has_cpu, self._owner, NONE),
            )
        )
        # Entries tie a row to a mode's price. A row has a length, or else a finish's group.
        self._entries, self._lengths, self._groups = (
            np.empty((2, 0), np.int64),
            np.empty(0),
            np.empty(0, np.int64),
        )
        self._add_windows(tasks["arrival"], tasks["too_late"])
        self._weights = np.zeros(len(modes))
        self._waits = tasks["arrival"] * self._runs * (problem.delay != "task-sum")
        if problem.delay == "task-sum":
            self._weights = tasks["weight"]
        elif problem.delay != "none":
            self._add_finishes(self._owner * (problem.delay == "device-sum"), tasks["weight"])
        self._point = np.full(len(self._lengths) + len(self._groups) + len(self._budgeted), _REACH)
        self._unit, self._height = 0.0, -math.inf
        self.answers, self.chances = np.empty((0, ANSWERED)), np.empty(0)
        self._value = self._measure(self._point, 1e-300)[0]
        busy = float(
            modes.least(np.where(self._runs, modes["soonest"] - modes["lead"], math.inf))
            .clip(max=1e9)
            .mean()
        )
        self._unit = max(self._value, 0.0) / len(problem) or busy or 1.0

    def _rows_for(self, is_in: Bools, group: Ints | int) -> tuple[Ints, Ints, int]:
        """A row for each resource and group that several of these tasks use, and their count."""
        mode, kind = np.nonzero((self._resources != NONE) & is_in[:, None])
        size = int(self._resources.max()) + 1
        key = (
            np.broadcast_to(group, is_in.shape)[mode] * size + self._resources[mode, kind]
        ) * 4 + kind
        row, task = np.unique(key, return_inverse=True)[1], self.modes.task[mode]
        first = np.full(row.max(initial=0) + 1, len(self.modes))
        np.minimum.at(first, row, task)
        is_shared = np.bincount(row, task > first[row], len(first)) > 0
        kept = is_shared[row]
        return (
            (mode * PRICED + kind)[kept],
            (is_shared.cumsum() - 1)[row[kept]],
            int(is_shared.sum()),
        )

    def _add_entries(self, slots: Ints, rows: Ints) -> None:
        before = len(self._lengths) + len(self._groups)
        self._entries = np.hstack((self._entries, [slots, before + rows]))

    def _add_windows(self, arrival: Floats, due: Floats) -> None:
        is_few = len(self.modes) < _MODES_A_CALL
        starts = _some(arrival[due < math.inf], _ARRIVALS if is_few else 1, "rising")
        for start, end in product(starts, _some(due[due < math.inf], _DEADLINES, "falling")):
            slots, rows, count = self._rows_for((arrival >= start) & (due <= end), 0)
            first, last = np.full(count, math.inf), np.zeros(count)
            np.minimum.at(first, rows, arrival[slots // PRICED])
            np.maximum.at(last, rows, due[slots // PRICED])
            self._add_entries(slots, rows)
            self._lengths = np.concatenate((self._lengths, np.maximum(last - first, 1e-30)))

    def _add_finishes(self, group: Ints, weight: Floats) -> None:
        modes, is_paid = self.modes, self._runs & (weight > 0)
        slots, rows, count = self._rows_for(is_paid, group)
        self._add_entries(slots, rows)
        self._groups = np.zeros(count, np.int64)
        self._groups[rows] = group[slots // PRICED]
        # In one long queue, only the longest paths can matter.
        if not group.any() and self._best.problem.sharing == "queue":
            longest = (-modes.least(modes["soonest"])).argsort()[:_LONGEST_PATHS]
            is_paid = is_paid & np.isin(modes.task, longest)
        paid = np.flatnonzero(is_paid)
        _, first, rows = np.unique(modes.task[paid], return_index=True, return_inverse=True)
        self._add_entries(paid * PRICED + DELAY, rows)
        self._groups = np.concatenate((self._groups, group[paid[first]]))
        self._group_weights = np.zeros(group.max() + 1)
        self._group_weights[group] = weight

    def _answer(self, prices: Floats, eta: Floats) -> Floats:
        self._instance.devices["eta"] = eta
        answers, scratch = np.zeros((len(self.modes), ANSWERED)), np.zeros((2, ANSWERED))
        for first in range(0, len(answers), _MODES_A_CALL):
            part = slice(first, first + _MODES_A_CALL)
            if not (first and self._best.options.should_stop()):
                respond(
                    self._instance, self.modes.table[part], prices[part], answers[part], scratch
                )
        return answers

    def alone(self, weights: Floats) -> Floats:
        """Each mode's least cost with no other task there, at these weights on its own delay."""
        prices = np.zeros((len(self.modes), PRICED))
        prices[:, DELAY] = weights[self.modes.task]
        return self._answer(prices, self._best.problem.hardware.eta)[:, COST] * (1 - _ROUNDING)

    def _measure(self, point: Floats, smoothing: float) -> tuple[float, Floats]:
        """Take in the bound at these multipliers. Returns a smoothed one, and its slope."""
        modes, groups, (slots, rows) = self.modes, self._groups, self._entries
        odds = np.exp(np.minimum(point, 2 * _REACH) - _REACH)
        timed, shares, spent = np.split(odds, np.cumsum([len(self._lengths), len(groups)]))
        # What each row and each budget is worth in all.
        timed, spent = timed * self._unit, spent * self._unit
        shares = shares / np.bincount(groups, shares)[groups]
        paid = shares * self._group_weights[groups] if len(groups) else shares
        multipliers = np.concatenate((timed / self._lengths, paid))
        prices = (
            np.bincount(slots, multipliers[rows], len(modes) * PRICED)
            .reshape(-1, PRICED)
            .astype(float)
        )
        prices[:, DELAY] += self._weights
        eta = self._best.problem.hardware.eta.copy()
        eta[self._budgeted] += spent / self._budgets[self._budgeted]
        answers = self._answer(prices, eta)
        costs = answers[:, COST] + prices[:, DELAY] * self._waits
        least, owed = modes.least(costs), timed.sum() + spent.sum()
        self._best.raise_bound(float(least.sum() * (1 - _ROUNDING) - owed * (1 + _ROUNDING)))
        if not np.isfinite(least).all():
            return -math.inf, np.zeros(len(point))
        chances = np.exp(-np.minimum(costs - least[modes.task], 700 * smoothing) / smoothing)
        totals = np.add.reduceat(chances, modes.first[:-1])
        chances /= totals[modes.task]
        value = float(least.sum() - owed - smoothing * np.log(totals).sum())
        if value > self._height:
            self._height, self._point, self.answers, self.chances = value, point, answers, chances
        uses = answers[:, :PRICED].copy()
        uses[:, DELAY] += self._waits
        worth = multipliers * np.bincount(
            rows, (uses * chances[:, None]).ravel()[slots], len(multipliers)
        )
        in_time, finishing = np.split(worth, [len(timed)])
        joules = np.bincount(self._owner, chances * answers[:, JOULES], len(eta)) / self._budgets
        finishing = finishing - shares * np.bincount(groups, finishing)[groups]
        return value, np.concatenate(
            (in_time - timed, finishing, spent * (joules[self._budgeted] - 1))
        )

    def tune(self) -> Iterator[bool]:
        """Ascend ever less smoothed bounds. Yields now and then, and True after each smoothing."""
        for share in _SMOOTHINGS if len(self._point) else ():
            unit = max(self._unit, self._best.bound / len(self._best.problem))

            def height(
                point: Floats, unit: float = unit, share: float = share
            ) -> tuple[float, Floats]:
                value, slope = self._measure(point, share * unit)
                return value / unit, slope / unit

            self._height = -math.inf
            for trial, _ in enumerate(islice(quasi_newton(height, self._point), _MOST_TRIALS)):
                if self._best.over or trial % (_MODES_A_TURN // len(self.modes) + 1) == 0:
                    yield False
            yield True
