"""What sending costs in time and energy, on a fixed share of the band or a chosen one.

Each row's code is its docstring's maths. Task i belongs to device u[i], and s is a server.
"""

# ruff: noqa: N806
import pyomo.environ as pyo

from mecopt.models.formulations.algebra import Expression, Model, Relation
from mecopt.models.formulations.general.data import energy_factor
from mecopt.models.formulations.general.horizon import Data
from mecopt.models.formulations.general.sends import Constants, Sends

# ε keeps a perspective defined at an unused share, slice or CPU, and vanishes at a used one.
EPSILON = 1e-3


def psi(z: Expression) -> Expression:
    """ψ(z) = (exp(z) − 1) / z, of a number or a variable."""
    return energy_factor(z) if isinstance(z, float) else (pyo.exp(z) - 1) / z


def add_radio(model: Model, data: Data) -> None:
    """At the efficiency z, the load w takes a = w / (β z) and costs E = K w ψ(z).

    Where the power and the share are fixed, a^min = a^max and E = p^min a, which is linear.
    """
    given, sends = Constants(data), Sends(data)
    u, w, K, beta, p_min, p_max = given.u, given.w, given.K, given.beta, given.p_min, given.p_max
    a_min, a_max = given.a_min, given.a_max
    z_min, z_low, z_max = given.z_min, given.z_low, given.z_max

    x = model.assign
    model.shannon_routes = pyo.Set(dimen=2, initialize=sends.shannon)
    v = model.load_sent = pyo.Var(
        model.shannon_routes,
        bounds=lambda _, i, s: (0, w[i]),
        doc="0 ≤ v_is ≤ w_i: the load that is sent",
    )
    z = model.efficiency = pyo.Var(
        sends.whole_shannon,
        bounds=lambda _, i, s: (z_low[i, s], z_max[i, s]),
        doc="z_is^low ≤ z_is ≤ z_is^max: ln(1 + SNR)",
    )
    a = model.send_time = pyo.Var(
        model.routes,
        bounds=lambda _, i, s: (0, a_max[i, s]),
        doc="a_is ≥ 0: the time of the send",
    )
    E = model.send_energy = pyo.Var(
        model.routes,
        bounds=lambda _, i, s: (0, p_max[u[i]] * a_max[i, s]),
        doc="E_is ≥ 0: the energy that it radiates",
    )

    @model.Constraint(sends.whole_shannon)
    def carries_its_task(m: Model, i: str, s: str) -> Relation:
        """v_is = w_i x_is"""
        return v[i, s] == w[i] * x[i, s]

    @model.Constraint(sends.whole)
    def sends_no_faster(m: Model, i: str, s: str) -> Relation:
        """a_is ≥ a_is^min x_is"""
        return a[i, s] >= a_min[i, s] * x[i, s]

    @model.Constraint(model.routes)
    def sends_no_slower(m: Model, i: str, s: str) -> Relation:
        """a_is ≤ a_is^max x_is"""
        return a[i, s] <= a_max[i, s] * x[i, s]

    @model.Constraint(sends.whole_on_fixed_share)
    def sends_on_fixed_share(m: Model, i: str, s: str) -> Relation:
        """a_is ≥ v_is² / (w_i β_u z_is)  ∀ u, s, i of u"""
        return a[i, s] >= v[i, s] ** 2 / (w[i] * beta[u[i]] * z[i, s])

    @model.Constraint(sends.whole_paced)
    def pays_for_sending(m: Model, i: str, s: str) -> Relation:
        """E_is ≥ K_us w_i (ψ(z_is) − ψ(z_is^low) + ψ(z_is^min) x_is)  ∀ u, s, i of u"""
        return E[i, s] >= K[u[i], s] * w[i] * (
            psi(z[i, s]) - psi(z_low[i, s]) + psi(z_min[i, s]) * x[i, s]
        )

    @model.Constraint(sends.floored)
    def above_power_floor(m: Model, i: str, s: str) -> Relation:
        """E_is ≥ p_u^min a_is  ∀ u, s, i of u"""
        return E[i, s] >= p_min[u[i]] * a[i, s]

    @model.Expression(model.tasks)
    def sending(m: Model, i: str) -> Expression:
        """a_i = Σ_s a_is"""
        return sum(a[i, s] for s in data.tasks[i].routes)


def add_band_shares(model: Model, data: Data) -> None:
    """Under slices, the devices that state no share divide what is left of the band."""
    given, sends, beta_free = Constants(data), Sends(data), data.problem.hardware.free_band
    u, w, p_max, a_max, z_max = given.u, given.w, given.p_max, given.a_max, given.z_max

    x, v, z = model.assign, model.load_sent, model.efficiency
    a, E = model.send_time, model.send_energy
    model.sharers = pyo.Set(initialize=list({u[i]: None for i, _ in sends.on_chosen_share}))
    beta = model.share = pyo.Var(
        model.sharers, bounds=(0, beta_free), doc="β_u ≥ 0: the share of the band"
    )
    if not model.sharers:
        return

    @model.Constraint()
    def within_band(m: Model) -> Relation:
        """Σ_u β_u ≤ β^free"""
        return sum(beta[u] for u in m.sharers) <= beta_free

    @model.Constraint(sends.whole_on_chosen_share)
    def sends_on_chosen_share(m: Model, i: str, s: str) -> Relation:
        """a_is ≥ v_is³ / (w_i² (β_u + ε (1 − x_is)) z_is)  ∀ u, s, i of u"""
        return a[i, s] >= v[i, s] ** 3 / (
            w[i] ** 2 * (beta[u[i]] + EPSILON * (1 - x[i, s])) * z[i, s]
        )

    @model.Constraint(sends.on_chosen_share)
    def within_power_limit(m: Model, i: str, s: str) -> Relation:
        """E_is ≤ p_u^max a_is  ∀ u, s, i of u"""
        return E[i, s] <= p_max[u[i]] * a[i, s]

    @model.Constraint(sends.whole_on_chosen_share)
    def needs_a_share(m: Model, i: str, s: str) -> Relation:
        """β_u ≥ v_is / (a_is^max z_is^max)  ∀ u, s, i of u"""
        return beta[u[i]] >= v[i, s] / (a_max[i, s] * z_max[i, s])
