"""Delay plus weighted energy."""

import numpy as np
import pyomo.environ as pyo

from mecopt.models.formulations.algebra import Expression, Model, Relation, Typical, set_typical
from mecopt.models.problem import Problem


def add_objective(model: Model, problem: Problem, typical: Typical) -> None:
    """Minimize delay + Σ η × energy, with each device's own η."""
    eta = dict(zip(model.devices, problem.hardware.eta.tolist(), strict=True))

    @model.Expression(model.devices)
    def device_energy(m: Model, u: str) -> Expression:
        """e_u = Σ_j E_uj ⟦+ E_u^local⟧"""
        computing = m.local_energy[u] if u in m.cpus else 0
        return sum(m.send_energy[u, j] for j in m.positions) + computing

    # A variable with bounds, because a global solver branches on it in a user's nonlinear rows.
    model.energy = pyo.Var(
        bounds=(0, 1.001 * _most_energy(problem)), doc="e ≥ 0: the energy in all"
    )

    @model.Constraint()
    def sums_energy(m: Model) -> Relation:
        """e = Σ_u e_u"""
        return m.energy == sum(m.device_energy[u] for u in m.devices)

    @model.Objective()
    def objective(m: Model) -> Expression:
        """T + Σ_u η_u e_u"""
        return m.delay + sum(eta[u] * m.device_energy[u] for u in m.devices)

    set_typical(model, model.objective, typical.objective)
    set_typical(model, model.energy, typical.energy.mean())


def _most_energy(problem: Problem) -> float:
    """Each task at full power or at full speed, whichever costs more."""
    hardware = problem.hardware
    sent = problem.max_powers * problem.send_times(problem.max_powers)
    kept = (hardware.capacitance * hardware.cpu_speed**2)[problem.device] * problem.cycles
    return float(np.maximum(sent, kept).sum())
