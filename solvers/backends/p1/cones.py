"""Splits under slices, restated so that SCIP's bound is worth having.

SCIP branches on both factors of a product, and does not see that Shannon's formula is concave.
So x ≤ y z becomes the cone q² ≤ y z with x ≤ q², which leaves one root q to branch on. Shannon's
formula gets tangents, which it implies. The model keeps its schedules, and is still not convex.
"""

import math
from collections.abc import Mapping

import numpy as np
import pyomo.environ as pyo

from mecopt.models.formulations.algebra import Expression, Model, Relation, mark_nonconvex
from mecopt.models.formulations.general.pace import typical_send
from mecopt.solvers.backends.p1.outer_approximation import RowKey

_STEPS = (0.0, *(sign * 2.0**-n for n in range(2, 11) for sign in (-1, 1)))
_COARSE = np.geomspace(0.1, 3, 20).tolist()
# A steeper tangent would only add huge coefficients.
_STEEPEST = 1e4


def restate_with_cones(model: Model, block: Model, stated: Mapping[RowKey, Relation]) -> None:
    """Put rows into `block`, and switch off those of the `stated` rows that they stand in for."""
    m, tasks, factor = model, model.limits.tasks, model.scaling_factor
    block.roots, block.cones = pyo.VarList(), pyo.ConstraintList()

    def cone(row: Relation | None, x: Model, product: Expression) -> None:
        if row is not None:
            root = block.roots.add()
            root.bounds = 0, None if x.ub is None else math.sqrt(x.ub * factor[x])
            factor[root] = 1.0
            factor[block.cones.add(x * factor[x] <= root**2)] = 1.0
            factor[block.cones.add(root**2 <= product * factor[x])] = 1.0
            row.deactivate()

    for i, s in m.divisible_routes:
        u, cycles = tasks[i].device, tasks[i].cycles
        if cycles:
            done = m.slice_speed[u, s] * m.run_time[i, s] / cycles
            cone(stated.get(("part_runs_on_its_slice", (i, s))), m.fraction[i, s], done)
        if (i, s) in m.band_time:
            row = stated.get(("part_within_its_share", (i, s)))
            cone(row, m.band_time[i, s], m.share[u] * m.send_time[i, s])
    mark_nonconvex(block, block.cones)
    _add_tangents(model, block, stated)


def _add_tangents(m: Model, block: Model, stated: Mapping[RowKey, Relation]) -> None:
    """They are closest near the values that the model has, if it has any."""
    block.tangents = pyo.ConstraintList()
    for i, s in m.divisible_routes:
        task, route = m.limits.tasks[i], m.limits.tasks[i].routes[s]
        if (f"sends_part_on_{'chosen' if task.decides else 'fixed'}_share", (i, s)) not in stated:
            continue
        load = m.load_sent[i, s]
        band_time = m.band_time[i, s] if task.decides else task.share * m.send_time[i, s]
        usual, known = typical_send(task, route)[0], pyo.value(band_time, exception=False)
        points = [usual * multiple for multiple in _COARSE]
        if known and load.value:
            points += [load.value / known * (1 + step) for step in _STEPS]
        for z in (z for z in points if 0 < z < usual + math.log(_STEEPEST)):
            tangent = math.exp(z) * load - (z * math.exp(z) - math.expm1(z)) * band_time
            block.tangents.add(m.send_energy[i, s] >= route.noise * tangent)


def restate_all(model: Model) -> None:
    """The same, for a model that nobody has changed."""
    rows = model.component_data_objects(pyo.Constraint)
    stated = {(row.parent_component().local_name, row.index()): row for row in rows}
    model.restated = pyo.Block()
    restate_with_cones(model, model.restated, stated)
