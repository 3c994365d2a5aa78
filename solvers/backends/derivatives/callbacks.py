"""A model in standard form as the scaled, sparse functions that Ipopt calls."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.backends.derivatives.forward_mode import Jet, group_by_shape
from mecopt.solvers.backends.reading.standard_form import StandardForm


class _SparsityPattern:
    """The distinct entries of a sparse matrix that is a sum of overlapping pieces."""

    def __init__(self, rows: Sequence[Ints], columns: Sequence[Ints], width: int) -> None:
        nothing = np.empty(0, dtype=np.int64)
        keys = np.concatenate([nothing, *rows]) * width + np.concatenate([nothing, *columns])
        distinct, self._entry = np.unique(keys, return_inverse=True)
        self.rows, self.columns = np.divmod(distinct, width)

    def gather(self, pieces: Sequence[Floats]) -> Floats:
        values = np.concatenate([np.empty(0), *pieces])
        return np.bincount(self._entry, values, len(self.rows)).astype(np.float64)


def _within(values: Floats, limits: Floats) -> bool:
    return bool(np.all((values >= limits[:, 0] - 1e-8) & (values <= limits[:, 1] + 1e-8)))


class Callbacks:
    """The methods that `cyipopt.Problem` looks for. Row 0 is the objective, to be minimized."""

    @np.errstate(all="ignore")
    def __init__(self, form: StandardForm, keep_going: Callable[[], bool]) -> None:
        rows = [form.objective, *form.rows]
        self.iterations = 0
        self._keep_going = keep_going
        self.box = np.array([form.bounds(column) for column in range(len(form.variables))])
        self.limits = np.array([(r.lower / r.size, r.upper / r.size) for r in form.rows])
        self.limits = self.limits.reshape(-1, 2)
        # The best feasible point so far, for a run that a limit cuts short.
        self.best: Floats | None = None
        self._least = np.inf
        self._groups = group_by_shape(
            {r: row.nonlinear for r, row in enumerate(rows) if row.nonlinear is not None},
            form.column,
        )
        self.sizes = np.array(form.sizes)
        self.row_factors = 1 / np.array([row.size for row in rows])
        self.row_factors[0] *= form.sign
        self._linear_rows = np.repeat(np.arange(len(rows)), [len(row.linear) for row in rows])
        self._linear_columns = np.array([c for row in rows for c, _ in row.linear], dtype=np.int64)
        self._coefficients = np.array([a for row in rows for _, a in row.linear])
        self._point: Floats | None = None
        self._jets: list[Jet] = []

        # Which derivatives exist does not depend on the point.
        shaped = list(zip(self._groups, self._at(np.ones(len(self.sizes))), strict=True))
        slopes = [(g.rows, g.columns[slot]) for g, jet in shaped for slot in jet.gradient]
        self._jacobian = _SparsityPattern(
            [self._linear_rows, *(r for r, _ in slopes)],
            [self._linear_columns, *(c for _, c in slopes)],
            len(self.sizes),
        )
        pairs = [(g.columns[i], g.columns[j]) for g, jet in shaped for i, j in jet.hessian]
        self._hessian = _SparsityPattern(
            [np.maximum(*p) for p in pairs], [np.minimum(*p) for p in pairs], len(self.sizes)
        )
        self._jacobian_scale = (
            self.row_factors[self._jacobian.rows] * self.sizes[self._jacobian.columns]
        )
        self._hessian_scale = self.sizes[self._hessian.rows] * self.sizes[self._hessian.columns]
        self._objective_entries = int(np.count_nonzero(self._jacobian.rows == 0))

    def _at(self, x: Floats) -> list[Jet]:
        if self._point is None or not np.array_equal(x, self._point):
            self._point = x.copy()
            self._jets = [group.at(x * self.sizes) for group in self._groups]
        return self._jets

    def values(self, x: Floats) -> Floats:
        """Every row's scaled value. The objective's constant would blunt the line search."""
        terms = self._coefficients * (x * self.sizes)[self._linear_columns]
        totals = np.bincount(self._linear_rows, terms, len(self.row_factors)).astype(float)
        for group, jet in zip(self._groups, self._at(x), strict=True):
            totals += np.bincount(group.rows, group.factors * jet.value, len(totals))
        scaled: Floats = totals * self.row_factors
        return scaled

    def _jacobian_values(self, x: Floats) -> Floats:
        pieces = [
            group.factors * slope
            for group, jet in zip(self._groups, self._at(x), strict=True)
            for slope in jet.gradient.values()
        ]
        scaled: Floats = self._jacobian.gather([self._coefficients, *pieces]) * self._jacobian_scale
        return scaled

    def weighted_gradient(self, x: Floats, weights: Floats) -> Floats:
        """The gradient of a weighted sum of the rows."""
        terms = self._jacobian_values(x) * weights[self._jacobian.rows]
        return np.bincount(self._jacobian.columns, terms, len(x)).astype(np.float64)

    def objective(self, x: Floats) -> float:
        values = self.values(x)
        if values[0] < self._least and _within(values[1:], self.limits) and _within(x, self.box):
            self.best, self._least = x.copy(), values[0]
        return float(values[0])

    def constraints(self, x: Floats) -> Floats:
        return self.values(x)[1:]

    def gradient(self, x: Floats) -> Floats:
        gradient, count = np.zeros(len(x)), self._objective_entries
        gradient[self._jacobian.columns[:count]] = self._jacobian_values(x)[:count]
        return gradient

    def jacobian(self, x: Floats) -> Floats:
        return self._jacobian_values(x)[self._objective_entries :]

    def jacobianstructure(self) -> tuple[Ints, Ints]:
        count = self._objective_entries
        return self._jacobian.rows[count:] - 1, self._jacobian.columns[count:]

    def hessian(self, x: Floats, multipliers: Floats, objective_factor: float) -> Floats:
        weights = np.concatenate(([objective_factor], multipliers)) * self.row_factors
        pieces = [
            weights[group.rows] * group.factors * curvature
            for group, jet in zip(self._groups, self._at(x), strict=True)
            for curvature in jet.hessian.values()
        ]
        scaled: Floats = self._hessian.gather(pieces) * self._hessian_scale
        return scaled

    def hessianstructure(self) -> tuple[Ints, Ints]:
        return self._hessian.rows, self._hessian.columns

    def intermediate(self, _mode: int, iteration: int, *_: Any) -> bool:
        self.iterations = iteration
        return self._keep_going()
