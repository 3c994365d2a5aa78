"""The measures of delay, each as `delay`, and the objective."""

import pyomo.environ as pyo

from mecopt.models.formulations.algebra import Expression, Model, Relation
from mecopt.models.formulations.returns import return_energy


def add_makespan(model: Model) -> None:
    """The latest finish."""
    model.makespan = pyo.Var(within=pyo.NonNegativeReals, doc="T^last ≥ 0: the latest finish")

    @model.Constraint(model.tasks)
    def ends_after_task(m: Model, i: int) -> Relation:
        """T^last ≥ C_i"""
        return m.makespan >= m.finish[i]

    model.delay = pyo.Expression(expr=model.origin + model.makespan, doc="T = O + T^last")


def add_device_sum(model: Model) -> None:
    """Σ weight_u × the device's latest finish."""
    weight = {model.device[i]: model.weight[i] for i in model.tasks}
    model.device_finish = pyo.Var(model.devices, doc="T_u: when device u is done")

    @model.Constraint(model.tasks)
    def ends_after_task(m: Model, i: int) -> Relation:
        """T_u ≥ C_i  ∀ u, i of u"""
        return m.device_finish[m.device[i]] >= m.finish[i]

    @model.Expression()
    def delay(m: Model) -> Expression:
        """T = Σ_u ρ_u (O + T_u)"""
        return sum(weight[u] * (m.origin + m.device_finish[u]) for u in m.devices)


def add_task_sum(model: Model) -> None:
    """The weighted time from arrival to finish."""

    @model.Expression()
    def delay(m: Model) -> Expression:
        """T = Σ_i ρ_i (C_i − A_i)"""
        return sum(m.weight[i] * (m.finish[i] - m.arrival[i]) for i in m.tasks)


def add_no_delay(model: Model) -> None:
    """Only energy counts."""
    model.delay = pyo.Expression(expr=0.0, doc="T = 0")


DELAYS = {
    "makespan": add_makespan,
    "device-sum": add_device_sum,
    "task-sum": add_task_sum,
    "none": add_no_delay,
}


def add_objective(model: Model) -> None:
    """What is minimized."""

    @model.Objective()
    def objective(m: Model) -> Expression:
        """T + Σ_u η_u Σ_{i of u} (e_i^send + e_i^run ⟦+ e_i^return⟧) ⟦+ Π⟧"""
        radios = sum(m.eta[m.device[i]] * (m.send_energy[i] + return_energy(m, i)) for i in m.sent)
        running = sum(m.eta[m.device[i]] * m.run_energy[i] for i in m.tasks)
        return m.delay + radios + running + m.penalty
