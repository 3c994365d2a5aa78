"""The Lagrangian relaxation of every capacity and budget. docs/splitting.md has the proof.

The multipliers of the `rows` before one finish add up to its weight. With dates, a group also
chooses when to finish, and pays less for what it shares with others the later that is.
"""

import math
from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.models.problem.budgets import BUDGET_TOLERANCE
from mecopt.solvers.engines.core.dual_ascent import quasi_newton
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.core.instance import DROPPED
from mecopt.solvers.engines.core.modes import Modes
from mecopt.solvers.engines.exact.splits_and_budgets.pricing import (
    ANSWERED,
    COST,
    DELAY,
    JOULES,
    PRICED,
    respond,
)
from mecopt.solvers.engines.exact.splits_and_budgets.rows import Loads, Rows, price_shapes

# As shares of a task's mean cost. Each stage starts where the smoother one ended.
_SMOOTHINGS = (1e-1, 1e-2, 1e-3, 1e-4, 1e-6)
_MOST_TRIALS, _MODES_A_TURN, _MODES_A_CALL = 150, 10_000, 20_000
# A multiplier's logarithm counts from this far below its first value, and goes as far above.
_REACH = 30.0
_HOPELESS, _ROUNDING = 0.9, 1e-12


def _sums(index: Ints, values: Floats, count: int) -> Floats:
    """`bincount` on each row."""
    return np.array([np.bincount(index, row, count) for row in values], float).reshape(
        len(values), count
    )


def _soft_minimum(costs: Floats, first: Ints, owner: Ints, smoothing: float) -> tuple[Floats, ...]:
    """Over runs of each row: the least, a smooth value below it, and each entry's part in that."""
    least = np.minimum.reduceat(costs, first, axis=1)
    odds = np.exp(-np.minimum(costs - least[:, owner], 700 * smoothing) / smoothing)
    totals = np.add.reduceat(odds, first, axis=1)
    return least, least - smoothing * np.log(totals), odds / totals[:, owner]


class Relaxation:
    """Tunes the multipliers, and gives the incumbent their bound.

    Args:
        finishes: Those of a good schedule, to set dates by. Without them, paths count instead.

    Attributes:
        answers: By mode, at the best multipliers of the last smoothing, times its part in that.
        chances: Each mode's part.
        dates: Each task's mean date.
    """

    def __init__(self, best: Incumbent, modes: Modes, finishes: Floats | None = None) -> None:
        self._best, self.modes, problem = best, modes, best.problem
        self._instance = best.instance._replace(devices=best.instance.devices.copy())
        self._budgets = problem.hardware.energy_budget * (1 + BUDGET_TOLERANCE)
        self._budgeted = np.flatnonzero(self._budgets < math.inf)
        loads, runs = Loads(problem, best.instance, modes), modes["place"] != DROPPED
        self._group = loads.group[modes.first[:-1]]
        self._weights = np.zeros(self._group.max() + 1)
        self._weights[self._group] = problem.urgency
        self._arrival = problem.arrival[modes.task] * runs
        self._credit = self._arrival * problem.urgency[modes.task] * (problem.delay == "task-sum")
        self._windows, self._own = loads.in_windows(), loads.before_finishes(paths=finishes is None)
        self._dates, self._shapes, self._shared = (
            np.zeros(1),
            np.empty((0, 1)),
            loads.among_groups(),
        )
        # A group's share of its weight for each of its own rows, and then for its date.
        self._payers = self._own.values.astype(np.int64)
        if finishes is not None:
            self._dates, self._shapes = price_shapes(problem, finishes)
            self._payers = np.concatenate((self._payers, np.arange(len(self._weights))))
        sizes = (self._windows.values, self._payers, self._budgeted)
        self._cuts = np.cumsum([len(each) for each in sizes])
        self._point = np.full(self._cuts[-1] + len(self._shared.values) * len(self._shapes), _REACH)
        self._point[self._cuts[0] + len(self._own.values) : self._cuts[1]] += 2
        self.answers, self.chances, self.dates = np.empty((3, 0))
        self._unit, self._height = 0.0, -math.inf
        least = max(self._measure(self._point, 1e-300)[0], best.bound)
        busy = modes.least(np.where(runs, modes["soonest"] - modes["lead"], 1e9)).min()
        self._unit = least / len(problem) or float(busy) or 1.0
        if (shaped := len(self._point) - self._cuts[-1]) and 0 < best.cost < math.inf:
            # The shared resources are worth about what the schedule costs.
            self._unit = best.cost / len(problem)
            self._point[self._cuts[-1] :] += math.log(len(problem) / shaped)

    def _answer(self, prices: Floats, eta: Floats) -> Floats:
        """By date and mode. Once the time is up, the rest cost 0."""
        self._instance.devices["eta"], table = eta, self.modes.table
        answers, scratch = np.zeros((*prices.shape[:2], ANSWERED)), np.zeros((2, ANSWERED))
        for date in range(len(prices)):
            for first in range(0, len(table), _MODES_A_CALL):
                part = slice(first, first + _MODES_A_CALL)
                if (
                    len(table) * len(prices) <= _MODES_A_CALL
                    or not self._best.options.should_stop()
                ):
                    respond(
                        self._instance,
                        table[part],
                        prices[date, part],
                        answers[date, part],
                        scratch,
                    )
        return answers

    def alone(self, weights: Floats) -> Floats:
        """Each mode's least cost with no other task there, at these weights on its own delay."""
        prices = np.zeros((1, len(self.modes), PRICED))
        prices[0, :, DELAY] = weights[self.modes.task]
        problem = self._best.problem
        costs = self._answer(prices, problem.hardware.eta)[0, :, COST]
        if problem.delay != "task-sum":
            # The delay then counts from time 0, unless the task is dropped.
            costs += prices[0, :, DELAY] * self._arrival
        return costs * (1 - _ROUNDING)

    def _prices(self, rows: Rows, multipliers: Floats) -> Floats:
        prices = _sums(rows.slots, multipliers[:, rows.rows], len(self.modes) * PRICED)
        return prices.reshape(len(prices), -1, PRICED)

    def _measure(self, point: Floats, smoothing: float) -> tuple[float, Floats]:
        """Take in the bound at these multipliers. Returns a smoothed one, and its slope."""
        problem, modes, payers, dates = self._best.problem, self.modes, self._payers, self._dates
        odds = np.exp(np.minimum(point, 2 * _REACH) - _REACH)
        # But for the shares, each is what its row is worth in all.
        timed, _, spent, shaped = np.split(odds * self._unit, self._cuts)
        shares = (
            odds[self._cuts[0] : self._cuts[1]]
            / np.bincount(payers, odds[self._cuts[0] : self._cuts[1]])[payers]
        )
        own, waiting = np.split(shares * self._weights[payers], [len(self._own.values)])
        shaped = shaped.reshape(len(self._shapes), len(self._shared.values))
        prices = self._prices(self._shared, self._shapes.T @ shaped) + self._prices(
            self._own, own[None]
        )
        prices += self._prices(self._windows, (timed / self._windows.values)[None])
        eta = problem.hardware.eta.copy()
        eta[self._budgeted] += spent / self._budgets[self._budgeted]
        answers = self._answer(prices, eta)
        answers[:, :, DELAY] += self._arrival
        costs = answers[:, :, COST] + prices[:, :, DELAY] * self._arrival - self._credit
        if np.isinf(modes.least(costs)).any():
            self._best.raise_bound(math.inf)
            return -math.inf, np.zeros(len(point))
        *by_task, chances = _soft_minimum(costs, modes.first[:-1], modes.task, smoothing)
        waits = dates[:, None] * waiting if len(waiting) else 0.0
        least, smooth = (_sums(self._group, each, len(self._weights)) + waits for each in by_task)
        owed = timed.sum() + spent.sum() + shaped.sum()
        rounding = _ROUNDING * (abs(least.min(axis=0)).sum() + owed + self._credit.sum())
        self._best.raise_bound(float(least.min(axis=0).sum() - owed - rounding))
        at_one = np.zeros(len(dates), np.int64)
        _, smooth, when = _soft_minimum(
            smooth.T, at_one[:1], at_one, smoothing * len(problem) / len(self._weights)
        )
        chances *= when.T[:, self._group[modes.task]]
        answers = np.where(chances[:, :, None] > 1e-200, answers, 0.0) * chances[:, :, None]
        if (value := float(smooth.sum() - owed)) > self._height:
            self._height, self._point, self.dates = value, point, (when @ dates)[self._group]
            self.answers, self.chances = answers.sum(axis=0), chances.sum(axis=0)
        uses = answers[:, :, :PRICED].reshape(len(dates), -1)
        in_time, before, shared = (
            _sums(rows.rows, uses[:, rows.slots], len(rows.values))
            for rows in (self._windows, self._own, self._shared)
        )
        paid = np.concatenate((own * before.sum(axis=0), waiting * (when @ dates)[: len(waiting)]))
        joules = np.bincount(
            problem.device[modes.task], answers[:, :, JOULES].sum(axis=0), len(eta)
        )
        slopes = (
            timed * (in_time.sum(axis=0) / self._windows.values - 1),
            paid - shares * np.bincount(payers, paid)[payers],
            spent * ((joules / self._budgets)[self._budgeted] - 1),
            (shaped * (self._shapes @ shared - 1)).ravel(),
        )
        return value, np.concatenate(slopes)

    def _scaled(self, point: Floats, share: float, unit: float) -> tuple[float, Floats]:
        """In units of what a multiplier is worth, so that a step of 1 is about right."""
        value, slope = self._measure(point, share * unit)
        worth = unit * max(len(self._group) / len(point), 1.0)
        return value / worth, slope / worth

    def tune(self) -> Iterator[bool]:
        """Ascend ever less smoothed bounds. Yields now and then, and True after each smoothing."""
        best, turn = self._best, _MODES_A_TURN // (len(self.modes) * len(self._dates)) + 1
        for share in _SMOOTHINGS if len(self._point) else ():
            unit, self._height = max(self._unit, best.bound / len(best.problem)), -math.inf
            trials = quasi_newton(partial(self._scaled, share=share, unit=unit), self._point)
            for trial, _ in enumerate(islice(trials, _MOST_TRIALS)):
                if best.over or trial % turn == 0:
                    yield False
            yield True
            if share < _SMOOTHINGS[0] and self._height < _HOPELESS * best.bound:
                return
