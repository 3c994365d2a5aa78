"""Outer approximation (Duran and Grossmann, 1986), so that a linear solver takes convex rows.

The solver gets tangents in their place. Those cut off no point, so its bound holds. Ipopt then
finds the best point for the solver's integers, and the tangents there join the next round.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.models.errors import InfeasibleError, SolverError
from mecopt.solvers.backends.derivatives.callbacks import Callbacks
from mecopt.solvers.backends.ipopt import local_optimum, start_of
from mecopt.solvers.backends.outcome import Outcome
from mecopt.solvers.backends.reading.expressions import NONSMOOTH
from mecopt.solvers.backends.reading.standard_form import Row, StandardForm
from mecopt.solvers.contract import clock
from mecopt.solvers.contract.options import GAP_REACHED, INTERRUPTED, TIME_LIMIT, raising_ctrl_c

# In the units of a scaled row.
_MET, _NEARLY_TIGHT, _NEGLIGIBLE, _STEEPEST = 1e-8, 1e-3, 1e-7, 1e3


def has_tangents(form: StandardForm) -> bool:
    """Whether it has nonlinear rows, and tangents can stand in for all of them if it is convex."""
    curves = [row for row in form.rows if row.nonlinear is not None]
    are_smooth = not any(row.functions & NONSMOOTH for row in curves)
    are_one_sided = all(math.isinf(row.lower) or math.isinf(row.upper) for row in curves)
    return bool(curves) and are_smooth and are_one_sided and form.objective.nonlinear is None


def solve_by_tangents(
    solve_linear: Callable[[StandardForm], Outcome], deadline: float, gap: float, form: StandardForm
) -> Outcome:
    """Go round until the gap closes, a limit is reached or no tangent is left to add."""
    search = _Search(form, deadline)
    with np.errstate(all="ignore"), raising_ctrl_c() as pressed:
        try:
            stopped = search.run(solve_linear, gap)
        except KeyboardInterrupt:
            if not pressed.is_set():
                raise
            stopped = INTERRUPTED
    if search.best is not None:
        form.load(search.best.tolist())
    ends = (search.least, search.bound)
    objective, bound = (form.sign * x if math.isfinite(x) else None for x in ends)
    return Outcome(stopped, objective, bound, search.rounds)


class _Search:
    """The linear rows, the best point and the bound so far. Points are scaled."""

    def __init__(self, form: StandardForm, deadline: float) -> None:
        self._form, self._model = form, Callbacks(form, lambda: clock.now() < deadline)
        self._box = self._model.box.copy()
        self._is_integer = np.array([variable.is_integer() for variable in form.variables])
        self._curves = [r for r, row in enumerate(form.rows) if row.nonlinear is not None]
        self._tried: set[bytes] = set()
        self.rows = [row for row in form.rows if row.nonlinear is None]
        self.best: Floats | None = None
        self.least, self.bound, self.rounds, self._deadline = math.inf, -math.inf, 0, deadline

    def run(self, solve_linear: Callable[[StandardForm], Outcome], gap: float) -> str:
        """Returns why it stopped."""
        form = self._form
        start = np.clip(start_of(form), *self._box.T)
        if (relaxed := local_optimum(self._model, start)) is not None:
            self._cut(relaxed, -math.inf)
        # Neither the start nor Ipopt keeps to an SOS.
        if not form.ordered_sets:
            self._visit(start)
        while not self.rounds or clock.now() < self._deadline:
            try:
                outcome = solve_linear(replace(form, rows=self.rows))
            except InfeasibleError:
                if self.best is None:
                    raise
                raise SolverError("the solver rejects a point that meets every row.") from None
            self.rounds += 1
            if outcome.bound is not None:
                self.bound = max(self.bound, form.sign * outcome.bound)
            if outcome.objective is None:
                return outcome.stopped
            is_new = self._visit(start_of(form))
            is_closed = self.least - self.bound <= gap * abs(self.least) < math.inf
            if is_closed or not is_new or outcome.stopped != GAP_REACHED:
                return outcome.stopped
        return TIME_LIMIT

    def _visit(self, point: Floats) -> bool:
        """Add tangents at a point, and at the best with its integers. True if any is new."""
        point = np.clip(np.where(self._is_integer, point.round(), point), *self._box.T)
        count, integers = len(self.rows), (point[self._is_integer] + 0.0).tobytes()
        self._consider(point)
        self._cut(point, _MET)
        if integers not in self._tried and not self._form.ordered_sets:
            self._tried.add(integers)
            self._model.box = np.where(self._is_integer[:, None], point[:, None], self._box)
            if (exact := local_optimum(self._model, point)) is not None:
                self._consider(exact)
                self._cut(exact, -_NEARLY_TIGHT)
        return len(self.rows) > count

    def _excess(self, point: Floats) -> Floats:
        values, (lower, upper) = self._model.constraints(point), self._model.limits.T
        excess: Floats = np.maximum(lower - values, values - upper)
        return excess

    def _consider(self, point: Floats) -> None:
        goal = self._form.objective
        cost = self._model.values(point)[0] * goal.size + self._form.sign * goal.constant
        if cost < self.least and np.all(self._excess(point) <= 10 * _MET):
            self.best, self.least = point, float(cost)

    def _cut(self, point: Floats, least_excess: float) -> None:
        excess, values = self._excess(point), self._model.constraints(point)
        (rows, columns), slopes = self._model.jacobianstructure(), self._model.jacobian(point)
        ends = np.searchsorted(rows, np.arange(len(values) + 1))
        for r in self._curves:
            own = slice(ends[r], ends[r + 1])
            if excess[r] > least_excess and np.isfinite([values[r], *slopes[own]]).all():
                constant = values[r] - slopes[own] @ point[columns[own]]
                self.rows += self._tangent(self._form.rows[r], columns[own], slopes[own], constant)

    def _tangent(self, row: Row, columns: Ints, slopes: Floats, constant: float) -> Iterator[Row]:
        """A solver would drop a tiny slope, so the limit gives way by the most that it can add."""
        side = 1.0 if math.isinf(row.lower) else -1.0
        limit = side * ((row.upper if side > 0 else row.lower) / row.size - constant)
        slopes, unit = side * slopes, max(float(np.abs(slopes).max()) / _STEEPEST, 1.0)
        is_tiny = np.abs(slopes) < _NEGLIGIBLE * unit
        for column, slope in zip(columns[is_tiny], slopes[is_tiny], strict=True):
            limit -= slope * self._box[column, int(slope < 0)] if slope else 0.0
        kept = columns[~is_tiny]
        linear = zip(
            kept.tolist(), (slopes[~is_tiny] / self._model.sizes[kept]).tolist(), strict=True
        )
        if math.isfinite(limit) and len(kept):
            yield Row(row.source, 0.0, list(linear), None, upper=float(limit), size=unit)
