"""What sending costs in time and energy."""

import pyomo.environ as pyo

from mecopt.models.formulations.algebra import Model, Relation, Typical, set_typical
from mecopt.models.problem import Problem

# Keeps the perspective defined where nothing is sent. It understates energy, so bounds hold.
CUSHION = 1e-8


def add_radio(model: Model, problem: Problem, typical: Typical) -> None:
    """Sending the load w in the time a costs K a (exp(w / a) − 1): a perspective, so convex."""
    hardware = problem.hardware
    task_load = dict(zip(problem.names, problem.load.tolist(), strict=True))
    noise_power, max_efficiency, usual_load, usual_energy, usual_time = (
        dict(zip(model.devices, values.tolist(), strict=True))
        for values in (
            hardware.noise_power,
            hardware.max_efficiency,
            typical.load,
            typical.energy,
            typical.load / typical.efficiency,
        )
    )

    model.load_sent = pyo.Var(
        model.devices,
        model.positions,
        domain=pyo.NonNegativeReals,
        doc="v_uj ≥ 0: the load that u sends at position j",
    )
    model.send_time = pyo.Var(
        model.devices,
        model.positions,
        domain=pyo.NonNegativeReals,
        doc="a_uj ≥ 0: the time that this takes",
    )
    model.send_energy = pyo.Var(
        model.devices,
        model.positions,
        domain=pyo.NonNegativeReals,
        doc="E_uj ≥ 0: the energy that it costs",
    )

    @model.Constraint(model.devices, model.positions)
    def carries_its_task(m: Model, u: str, j: int) -> Relation:
        """v_uj = Σ_{i of u} w_i x_ij"""
        return m.load_sent[u, j] == sum(task_load[i] * m.assign[i, j] for i in m.tasks_of[u])

    @model.Constraint(model.devices, model.positions)
    def within_power_limit(m: Model, u: str, j: int) -> Relation:
        """a_uj ≥ v_uj / z_u^max"""
        return m.send_time[u, j] >= m.load_sent[u, j] / max_efficiency[u]

    @model.Constraint(model.devices, model.positions)
    def pays_for_sending(m: Model, u: str, j: int) -> Relation:
        """E_uj ≥ K_u a_uj (exp(v_uj / a_uj) − 1)"""
        a = m.send_time[u, j] / usual_time[u] + CUSHION
        w = m.load_sent[u, j] / usual_time[u]
        return m.send_energy[u, j] >= noise_power[u] * usual_time[u] * a * (pyo.exp(w / a) - 1)

    set_typical(model, model.load_sent, lambda u, _: usual_load[u])
    set_typical(model, model.send_time, lambda u, _: usual_time[u])
    set_typical(model, model.send_energy, lambda u, _: usual_energy[u])
    set_typical(model, model.pays_for_sending, lambda u, _: usual_energy[u])
