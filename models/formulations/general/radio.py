"""What sending costs in time and energy, on a fixed share of the band or a chosen one."""

import pyomo.environ as pyo

from mecopt.models.formulations.algebra import Expression, Model, Relation
from mecopt.models.formulations.general.data import energy_factor
from mecopt.models.formulations.general.horizon import Data, efficiencies

# Below this, h(z) loses its digits. Slower sends are charged the least energy, so bounds hold.
LEAST_EFFICIENCY = 1e-5
# ε keeps a perspective defined at an unused share, slice or CPU, and vanishes at a used one.
CUSHION = 1e-3


def add_radio(model: Model, data: Data) -> None:
    """At the efficiency z, the load w takes a = w / (σ z) and costs E = K w (e^z − 1) / z."""
    tasks = data.tasks
    route = {(i, s): tasks[i].routes[s] for i, s in model.routes}
    whole = [(i, s) for i, s in route if not tasks[i].may_split]
    z_range = {(i, s): efficiencies(tasks[i], route[i, s]) for i, s in whole if route[i, s].load}
    model.shannon_routes = pyo.Set(dimen=2, initialize=[r for r in route if route[r].load])
    # A divisible task has its own rows for these.
    undivided = list(z_range) if data.has_splits else model.shannon_routes
    model.load_sent = pyo.Var(
        model.shannon_routes,
        bounds=lambda _, *r: (0, route[r].load),
        doc="0 ≤ v_is ≤ w_i: the load that is sent",
    )
    model.efficiency = pyo.Var(
        undivided,
        bounds=lambda _, *r: [max(z, LEAST_EFFICIENCY) for z in z_range[r]],
        doc="z_is^min ≤ z_is ≤ z_is^max: ln(1 + SNR)",
    )
    model.send_time = pyo.Var(
        model.routes,
        bounds=lambda _, *r: (0, route[r].most_send),
        doc="a_is ≥ 0: the time of the send",
    )
    model.send_energy = pyo.Var(
        model.routes,
        bounds=lambda _, i, s: (0, tasks[i].max_power * route[i, s].most_send),
        doc="E_is ≥ 0: the energy that it radiates",
    )

    @model.Constraint(undivided)
    def carries_its_task(m: Model, i: str, s: str) -> Relation:
        """v_is = w_i x_is"""
        return m.load_sent[i, s] == route[i, s].load * m.assign[i, s]

    @model.Constraint(whole)
    def sends_no_faster(m: Model, i: str, s: str) -> Relation:
        """a_is ≥ a_is^min x_is"""
        return m.send_time[i, s] >= route[i, s].least_send * m.assign[i, s]

    @model.Constraint(model.routes)
    def sends_no_slower(m: Model, i: str, s: str) -> Relation:
        """a_is ≤ a_is^max x_is"""
        return m.send_time[i, s] <= route[i, s].most_send * m.assign[i, s]

    @model.Constraint([(i, s) for i, s in z_range if not tasks[i].decides])
    def sends_on_fixed_share(m: Model, i: str, s: str) -> Relation:
        """a_is ≥ v_is² / (w_i σ_u z_is)"""
        v, w, z = m.load_sent[i, s], route[i, s].load, m.efficiency[i, s]
        return m.send_time[i, s] >= v**2 / (w * tasks[i].share * z)

    @model.Constraint(undivided)
    def pays_for_sending(m: Model, i: str, s: str) -> Relation:
        """E_is ≥ K_us w_i (g(z_is) − g(z_is^min) (1 − x_is))"""
        z, joules = m.efficiency[i, s], route[i, s].noise * route[i, s].load
        least = energy_factor(z_range[i, s][0]) * m.assign[i, s]
        return m.send_energy[i, s] >= joules * ((pyo.exp(z) - 1) / z - energy_factor(z.lb) + least)

    @model.Constraint([(i, s) for i, s in route if tasks[i].min_power])
    def above_power_floor(m: Model, i: str, s: str) -> Relation:
        """E_is ≥ p_u^min a_is"""
        return m.send_energy[i, s] >= tasks[i].min_power * m.send_time[i, s]

    @model.Expression(model.tasks)
    def sending(m: Model, i: str) -> Expression:
        """a_i = Σ_s a_is"""
        return sum(m.send_time[i, s] for s in tasks[i].routes)


def add_band_shares(model: Model, data: Data) -> None:
    """Under slices, the devices that state no share divide what is left of the band."""
    tasks, free_band = data.tasks, data.problem.hardware.free_band
    chosen = {(i, s): tasks[i].routes[s] for i, s in model.shannon_routes if tasks[i].decides}
    model.sharers = pyo.Set(initialize=list(dict.fromkeys(tasks[i].device for i, _ in chosen)))
    model.share = pyo.Var(
        model.sharers, bounds=(0, free_band), doc="σ_u ≥ 0: the share of the band"
    )
    if not chosen:
        return
    whole = [(i, s) for i, s in chosen if not tasks[i].may_split]

    @model.Constraint()
    def within_band(m: Model) -> Relation:
        """Σ_u σ_u ≤ σ^free"""
        return sum(m.share[u] for u in m.sharers) <= free_band

    @model.Constraint(whole)
    def sends_on_chosen_share(m: Model, i: str, s: str) -> Relation:
        """a_is ≥ v_is³ / (w_i² (σ_u + ε (1 − x_is)) z_is)"""
        v, w, z = m.load_sent[i, s], chosen[i, s].load, m.efficiency[i, s]
        share = m.share[tasks[i].device] + CUSHION * (1 - m.assign[i, s])
        return m.send_time[i, s] >= v**3 / (w**2 * share * z)

    @model.Constraint(list(chosen))
    def within_power_limit(m: Model, i: str, s: str) -> Relation:
        """E_is ≤ p_u^max a_is"""
        return m.send_energy[i, s] <= tasks[i].max_power * m.send_time[i, s]

    @model.Constraint(whole)
    def needs_a_share(m: Model, i: str, s: str) -> Relation:
        """σ_u ≥ v_is / (a_is^max z_is^max)"""
        most = chosen[i, s].most_send * m.efficiency[i, s].ub
        return m.share[tasks[i].device] >= m.load_sent[i, s] / most
