"""The radio: each send's time and energy, and the shares of the band."""

import math

import pyomo.environ as pyo

from mecopt.models.formulations.algebra import Expression, Model, Relation
from mecopt.models.formulations.fixed_plan.data import of_sent_part
from mecopt.models.formulations.notation import stated
from mecopt.models.problem import Problem

# Keeps a share or a slice, as a fraction, away from a division by zero.
LEAST_PART = 1e-15


def add_band(model: Model, problem: Problem) -> None:
    """`share[u]`: a decision under slices, unless the device has a fixed one."""
    hardware = problem.hardware
    shannon = [i for i in model.sent if model.bits[i] > 0 and model.rate[i] == 0]
    senders = sorted({model.device[i] for i in shannon})
    model.sending = pyo.Set(initialize=shannon, dimen=1)
    model.sharers = pyo.Set(initialize=[u for u in senders if hardware.decides_share[u]], dimen=1)
    model.free_share = pyo.Var(
        model.sharers, bounds=(LEAST_PART, 1), doc="0 < β_u^chosen ≤ 1: a share of the band"
    )

    @model.Expression(senders)
    def share(m: Model, u: int) -> Expression:
        """β_u = β_u^fixed ⟦or β_u^chosen⟧"""
        return m.free_share[u] if u in m.sharers else float(hardware.share[u])

    @model.Constraint()
    def shares_fit_in_band(m: Model) -> Relation:
        """Σ_u β_u^chosen ≤ β^free"""
        if not m.sharers:
            return pyo.Constraint.Skip
        return sum(m.free_share[u] for u in m.sharers) <= hardware.free_band


def add_radio(model: Model, problem: Problem) -> None:
    """`send_time[i]` and `send_energy[i]`. With the load w = d ln 2 / ω, a = w / (β z)."""
    counts_energy = (problem.hardware.eta > 0) | (problem.hardware.energy_budget < math.inf)
    paying = [i for i in model.sending if counts_energy[model.device[i]]]
    model.paying = pyo.Set(initialize=paying, dimen=1)
    model.airtime = pyo.Var(
        model.sending,
        bounds=lambda m, i: (_least_time(m, i, 1.0) / 2, None),
        doc="a_i^air > 0: the time of a send",
    )
    model.radiated = pyo.Var(
        model.paying, within=pyo.NonNegativeReals, doc="E_i ≥ 0: the energy that it radiates"
    )

    @model.Expression(model.sent)
    def send_time(m: Model, i: int) -> Expression:
        """a_i = a_i^air: or its bits over its rate, if that is fixed"""
        if i in m.sending:
            return m.airtime[i]
        return m.bits[i] / m.rate[i] if m.bits[i] else 0.0

    @model.Constraint(model.sending)
    def power_within_limit(m: Model, i: int) -> Relation:
        """a_i^air ≥ w_i / (β_u ln(1 + p_u^max / (β_u K_us)))  ∀ u, s, i of u on s"""
        return m.airtime[i] >= _least_time(m, i, m.share[m.device[i]])

    @model.Constraint(model.paying)
    def energy_carries_bits(m: Model, i: int) -> Relation:
        """E_i ≥ K_us β_u a_i^air (exp(w_i / (β_u a_i^air)) − 1)  ∀ u, s, i of u on s"""
        band_time = m.share[m.device[i]] * m.airtime[i]
        return m.radiated[i] >= m.noise[i] * band_time * (pyo.exp(m.band_load[i] / band_time) - 1)

    for rows in (model.power_within_limit, model.energy_carries_bits):
        rows.doc = of_sent_part(model, stated(rows))

    @model.Constraint(model.paying)
    def energy_above_floor(m: Model, i: int) -> Relation:
        """E_i ≥ p_u^min a_i^air  ∀ u, i of u"""
        # Where this binds, the send goes at the floor and ends early.
        floor = m.min_power[m.device[i]]
        return m.radiated[i] >= floor * m.airtime[i] if floor else pyo.Constraint.Skip

    @model.Expression(model.sent)
    def send_energy(m: Model, i: int) -> Expression:
        """e_i^send = ⟦E_i +⟧ p_u^circuit a_i  ∀ u, i of u: plus full power, if fixed or free"""
        u = m.device[i]
        radiated = m.radiated[i] if i in m.paying else m.max_power[u] * m.send_time[i]
        return radiated + m.circuit_power[u] * m.send_time[i]


def _least_time(m: Model, i: int, share: Expression) -> Expression:
    snr = m.max_power[m.device[i]] / (share * m.noise[i])
    return m.band_load[i] / (share * pyo.log(1 + snr))
