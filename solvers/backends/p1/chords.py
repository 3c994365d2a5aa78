"""A convex relaxation of splits under slices, which can be refined until it is exact.

Each row x ≤ y z that is not convex is q² / y ≤ z, which is, together with x ≤ q². Chords lie above
q², so with them in its place no schedule is lost. Binaries choose the chord.

SCIP can also search the rows as they stand, but on some of them it then proves a false bound.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import pairwise

import pyomo.environ as pyo

from mecopt.models.formulations.algebra import Expression, Model, Relation
from mecopt.models.formulations.general.pace import PART_CUSHION
from mecopt.models.formulations.general.scales import NOT_WHOLE
from mecopt.solvers.backends.p1.outer_approximation import RowKey

_FIRST_CHORDS = 4
_AROUND = (0.0, *(sign * 3.0**-n for n in range(1, 8) for sign in (-1, 1)))
_NEAREST = 5e-5
_NEGLIGIBLE = 3e-9


@dataclass
class _Product:
    """The row x ≤ y z, with each of the three in units of its typical size, and q's breakpoints."""

    x: Expression
    y: Expression
    z: Expression
    most: float
    points: list[float] = field(default_factory=list)

    @property
    def root(self) -> float:
        """√x at the model's values, or 0 if it has none."""
        return math.sqrt(max(pyo.value(self.x, exception=False) or 0.0, 0.0))

    def add_points(self) -> bool:
        """Near the present value of x. Returns whether any is new."""
        root, count = self.root, len(self.points)
        for point in (root + step * root for step in _AROUND):
            if 0 < point < self.most and all(abs(point - p) > _NEAREST for p in self.points):
                self.points.append(point)
        return len(self.points) > count


class Chords:
    """Keeps its rows in `block`, and switches off the `stated` rows that they stand in for."""

    def __init__(self, model: Model, block: Model, stated: Mapping[RowKey, Relation]) -> None:
        self._factor, self._block = model.scaling_factor, block
        self._products: list[_Product] = []
        for key, product in _products(model):
            if key in stated:
                stated[key].deactivate()
                product.points = [
                    product.most * n / _FIRST_CHORDS for n in range(_FIRST_CHORDS + 1)
                ]
                product.add_points()
                self._products.append(product)
        self._state()

    @classmethod
    def of(cls, model: Model) -> "Chords":
        """For a model that nobody has changed. It is convex afterwards."""
        rows = model.component_data_objects(pyo.Constraint)
        stated = {(row.parent_component().local_name, row.index()): row for row in rows}
        model.relaxed = pyo.Block()
        return cls(model, model.relaxed, stated)

    def refine(self) -> bool:
        """Add breakpoints around the solution in the model. Returns whether it needed any."""
        loose = [p for p in self._products if pyo.value(p.x - p.y * p.z) > _NEGLIGIBLE]
        added = [product.add_points() for product in loose]
        if any(added):
            self._state()
        return any(added)

    def _state(self) -> None:
        self._block.del_component("chords")
        b = self._block.chords = pyo.Block()
        b.roots, b.rows = pyo.VarList(), pyo.ConstraintList()
        b.filled, b.passed = pyo.VarList(bounds=(0, 1)), pyo.VarList(domain=pyo.Binary)
        for p in self._products:
            # The incremental form: q covers each interval in full before it enters the next.
            ends, known = sorted(p.points), p.root
            steps = [(low, high, b.filled.add()) for low, high in pairwise(ends)]
            for (_, high, before), (_, _, after) in pairwise(steps):
                passed = b.passed.add()
                passed.value = int(known >= high)
                b.rows.add(after <= passed)
                b.rows.add(passed <= before)
            root = b.roots.add()
            root.bounds, self._factor[root] = (0, p.most), 1.0
            for row in (
                root == sum((high - low) * part for low, high, part in steps),
                p.x <= sum((high**2 - low**2) * part for low, high, part in steps),
                root**2 * (p.y + PART_CUSHION) ** -1 <= p.z,
            ):
                self._factor[b.rows.add(row)] = 1.0


def _products(m: Model) -> Iterator[tuple[RowKey, _Product]]:
    def product(x: Expression, y: Expression, z: Expression, most: float) -> _Product:
        unit, other = m.scaling_factor[x] * NOT_WHOLE, m.scaling_factor[y]
        return _Product(unit * x, other * y, unit / other * z, math.sqrt(unit * most))

    for i, s in m.divisible_routes:
        task = m.limits.tasks[i]
        u, route = task.device, task.routes[s]
        if route.cycles:
            key = "part_runs_on_its_slice", (i, s)
            run = m.run_time[i, s] / route.cycles
            yield key, product(m.fraction[i, s], m.slice_speed[u, s], run, route.most_part)
        if (i, s) in m.band_time:
            key = "part_within_its_share", (i, s)
            most = task.share * route.most_send
            yield key, product(m.band_time[i, s], m.share[u], m.send_time[i, s], most)
