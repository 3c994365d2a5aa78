"""The constraints that `relaxation` prices. Each says that a load on one resource fits.

A *slot* is one mode's price for one resource, and a *group* has the tasks whose last finish the
measure of delay pays for.
"""

import math
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from mecopt.models.arrays import Bools, Floats, Ints
from mecopt.models.problem import Problem
from mecopt.solvers.engines.core.instance import DROPPED, LOCAL, Instance
from mecopt.solvers.engines.core.modes import NONE, Modes
from mecopt.solvers.engines.exact.splits_and_budgets.pricing import DELAY, PRICED

_ARRIVALS, _DEADLINES, _LONGEST_PATHS, _FEW_MODES = 3, 6, 8, 20_000
_DATES, _EARLIEST_DATE = 14, 1 / 40


class Rows(NamedTuple):
    """Entry e puts the use of `slots[e]` into `rows[e]`. Each row has one of the `values`."""

    slots: Ints
    rows: Ints
    values: Floats


def _joined(parts: list[Rows]) -> Rows:
    parts = [Rows(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0)), *parts]
    first = np.cumsum([0, *(len(part.values) for part in parts)])
    return Rows(
        np.concatenate([part.slots for part in parts]),
        np.concatenate([part.rows + start for part, start in zip(parts, first, strict=False)]),
        np.concatenate([part.values for part in parts]),
    )


def _some(values: Floats, count: int) -> list[float]:
    """The least, and others spread out above it."""
    distinct = np.unique(values)
    return list(distinct[:: math.ceil(len(distinct) / count) or 1])


def _holds_shares(problem: Problem) -> bool:
    return problem.sharing == "slices" and problem.delay == "device-sum"


class Loads:
    """Who uses what. `group` is by mode."""

    def __init__(self, problem: Problem, instance: Instance, modes: Modes) -> None:
        self._problem, self._modes, self._tasks = problem, modes, instance.tasks[modes.task]
        owner, place = self._tasks["device"], modes["place"]
        has_cpu = (place == LOCAL) | ((place >= 0) & (self._tasks["may_split"] > 0))
        band, cpu = np.where(modes["is_shared"], 0, NONE), np.where(has_cpu, owner, NONE)
        self._resources = np.column_stack((modes["lane"], band, modes["server"], cpu))
        group = {"device-sum": owner, "task-sum": modes.task}.get(problem.delay, 0 * owner)
        self.group: Ints = np.unique(group, return_inverse=True)[1]
        self._is_paid = (place != DROPPED) & (self._tasks["weight"] > 0)

    def _by_resource(self, is_in: Bools, apart: Ints, several: Ints | None) -> Rows:
        """A row for each resource and value of `apart`, if it has different values of `several`."""
        mode, kind = np.nonzero((self._resources != NONE) & is_in[:, None])
        key = apart[mode] * (self._resources.max() + 1) + self._resources[mode, kind]
        _, first, row = np.unique(key * PRICED + kind, return_index=True, return_inverse=True)
        is_kept = np.ones(len(first), bool)
        if several is not None:
            is_kept = np.bincount(row, several[mode] != several[mode[first]][row], len(first)) > 0
        slots, rows = (
            (mode * PRICED + kind)[is_kept[row]],
            (is_kept.cumsum() - 1)[row[is_kept[row]]],
        )
        return Rows(slots, rows, apart[mode[first]][is_kept].astype(float))

    def _windows(self) -> Iterator[Rows]:
        arrival, due = self._tasks["arrival"], self._tasks["too_late"]
        starts = _some(arrival[due < math.inf], _ARRIVALS if len(due) < _FEW_MODES else 1)
        for start, end in product(starts, _some(-due[due < math.inf], _DEADLINES)):
            found = self._by_resource(
                (arrival >= start) & (due <= -end), 0 * self.group, self._modes.task
            )
            first, last = np.full(len(found.values), math.inf), np.zeros(len(found.values))
            np.minimum.at(first, found.rows, arrival[found.slots // PRICED])
            np.maximum.at(last, found.rows, due[found.slots // PRICED])
            yield found._replace(values=np.maximum(last - first, 1e-30))

    def in_windows(self) -> Rows:
        """Some tasks fit between their first arrival and last deadline. The value is that time."""
        return _joined(list(self._windows()))

    def before_finishes(self, *, paths: bool) -> Rows:
        """A group's tasks fit before its finish, and so may each one's path. The value is it."""
        modes, is_paid = self._modes, self._is_paid
        loads = self._by_resource(is_paid, self.group, modes.task if paths else None)
        if not paths:
            return loads
        # In one long queue, only the longest paths can matter.
        if not self.group.any() and self._problem.sharing == "queue":
            longest = (-modes.least(modes["soonest"])).argsort()[:_LONGEST_PATHS]
            is_paid = is_paid & np.isin(modes.task, longest)
        paid = np.flatnonzero(is_paid)
        _, first, rows = np.unique(modes.task[paid], return_index=True, return_inverse=True)
        return _joined(
            [loads, Rows(paid * PRICED + DELAY, rows, self.group[paid[first]].astype(float))]
        )

    def among_groups(self) -> Rows:
        """The resources that groups compete for, and under slices a device's own too."""
        # At a fixed price for its CPU, a device could keep everything and claim the first date.
        several = None if _holds_shares(self._problem) else self.group
        return self._by_resource(self._is_paid, 0 * self.group, several)


def price_shapes(problem: Problem, finishes: Floats) -> tuple[Floats, Floats]:
    """Dates, and by shape and date a price that is linear in between, and 0 after the last.

    A group pays a shape's price at its finish for each second that it uses. In all, they pay at
    most 1: in a queue since those who finish by t use at most t, and under slices since a device
    that finishes at t holds at least its use over t.
    """
    first, last = finishes.min(), finishes.max()
    if _holds_shares(problem):
        dates = np.geomspace(max(first / 1.5, last * _EARLIEST_DATE), 1.5 * last, _DATES)
        # Its chords stay under 1 / t.
        ratio = dates[1] / dates[0]
        prices = 4 * ratio / (1 + ratio) ** 2 / dates
        return np.array([0, *dates, 2 * dates[-1]]), np.array([[2 / dates[0], *prices, 0]])
    dates = np.array([0, *(1.3 * last * np.linspace(1 / _DATES, 1, _DATES) ** 1.7)])
    ends = dates[1:, None]
    return dates, 2 / ends * np.maximum(1 - dates / ends, 0.0)
