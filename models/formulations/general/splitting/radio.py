"""What it takes to send a fraction of a task."""

import pyomo.environ as pyo

from mecopt.models.formulations.algebra import Expression, Model, Relation, mark_nonconvex
from mecopt.models.formulations.general.horizon import Data
from mecopt.models.formulations.general.pace import PART_CUSHION, typical_part_send


def add_split_radio(model: Model, data: Data) -> None:
    """Shannon's formula, in the energy E and the product a^band of share and time.

    It is a perspective, and so concave in both. Only the product with a chosen share is not convex.
    """
    if not data.has_splits:
        return
    tasks = data.tasks
    route = {(i, s): tasks[i].routes[s] for i, s in model.divisible_routes}
    shannon = [r for r in route if route[r].load]
    chosen = [(i, s) for i, s in shannon if tasks[i].decides]
    model.band_time = pyo.Var(
        chosen,
        bounds=lambda _, i, s: (0, tasks[i].share * route[i, s].most_send),
        doc="a_is^band ≥ 0: the share of the band that a send takes, times its length",
    )

    def capacity(i: str, s: str, band_time: Expression) -> Expression:
        _, usual, _ = typical_part_send(tasks[i], route[i, s])
        band_time = band_time + PART_CUSHION * tasks[i].share * usual
        # As a difference of two logarithms, this leads SCIP to false bounds.
        return band_time * pyo.log(1 + model.send_energy[i, s] / (route[i, s].noise * band_time))

    @model.Constraint(shannon)
    def carries_its_part(m: Model, i: str, s: str) -> Relation:
        """v_is = w_i λ_is: if divisible"""
        return m.load_sent[i, s] == route[i, s].load * m.fraction[i, s]

    @model.Constraint(list(route))
    def sends_part_no_faster(m: Model, i: str, s: str) -> Relation:
        """a_is ≥ a_is^min λ_is"""
        return m.send_time[i, s] >= route[i, s].least_send * m.fraction[i, s]

    # At a fixed power, the row above and `above_power_floor` say all.
    @model.Constraint(
        [(i, s) for i, s in shannon if not (tasks[i].decides or tasks[i].has_fixed_radio)]
    )
    def sends_part_on_fixed_share(m: Model, i: str, s: str) -> Relation:
        """v_is ≤ β_u a_is ln(1 + E_is / (K_us β_u a_is))  ∀ u, s, i of u: if divisible"""
        return m.load_sent[i, s] <= capacity(i, s, tasks[i].share * m.send_time[i, s])

    @model.Constraint(chosen)
    def sends_part_on_chosen_share(m: Model, i: str, s: str) -> Relation:
        """v_is ≤ a_is^band ln(1 + E_is / (K_us a_is^band))  ∀ u, s, i of u"""
        return m.load_sent[i, s] <= capacity(i, s, m.band_time[i, s])

    @model.Constraint(chosen)
    def part_within_its_share(m: Model, i: str, s: str) -> Relation:
        """a_is^band ≤ β_u a_is  ∀ u, s, i of u: not convex"""
        return m.band_time[i, s] <= m.share[tasks[i].device] * m.send_time[i, s]

    mark_nonconvex(model, model.part_within_its_share)
