"""Local execution: a device with a CPU may keep tasks."""

import numpy as np
import pyomo.environ as pyo

from mecopt.models.formulations.algebra import Model, Relation, Typical, set_typical
from mecopt.models.problem import Problem


def add_local_execution(model: Model, problem: Problem, typical: Typical) -> None:
    """W cycles spread over the delay T cost κ W³ / T², which is convex in (W, T)."""
    cpus = {device.name: device for device in problem.devices if device.cpu_speed}
    model.cpus = pyo.Set(initialize=list(cpus))
    model.local_cycles = pyo.Var(
        model.cpus, domain=pyo.NonNegativeReals, doc="W_u^local ≥ 0: the cycles that u keeps"
    )
    model.local_energy = pyo.Var(
        model.cpus, domain=pyo.NonNegativeReals, doc="E_u^local ≥ 0: the energy that they cost"
    )
    if not cpus:
        return
    cycles = dict(zip(problem.names, problem.cycles.tolist(), strict=True))
    usual_cycles = float(problem.cycles.mean()) or 1.0
    usual_speed = usual_cycles / typical.time
    for u in cpus:
        for i in model.tasks_of[u]:
            model.local[i].unfix()
    model.holds_one_task.deactivate()
    model.delay.setlb(_least_delay(problem))
    cushion = 0.0 if model.delay.lb else 1e-9

    @model.Constraint(model.positions)
    def empty_positions_come_first(m: Model, j: int) -> Relation:
        """Σ_i x_ij ≤ Σ_i x_{i,j+1}: at the last position, at most 1"""
        following = sum(m.assign[i, j + 1] for i in m.tasks) if j < len(problem) else 1
        return sum(m.assign[i, j] for i in m.tasks) <= following

    @model.Constraint(model.cpus)
    def keeps_its_tasks(m: Model, u: str) -> Relation:
        """W_u^local = Σ_{i of u} W_i l_i"""
        return m.local_cycles[u] == sum(cycles[i] * m.local[i] for i in m.tasks_of[u])

    @model.Constraint(model.cpus)
    def within_cpu_speed(m: Model, u: str) -> Relation:
        """T ≥ W_u^local / φ_u^max"""
        return m.delay >= m.local_cycles[u] / cpus[u].cpu_speed

    @model.Constraint(model.cpus)
    def pays_for_computing(m: Model, u: str) -> Relation:
        """E_u^local ≥ κ_u (W_u^local)³ / T²"""
        work, time = m.local_cycles[u] / usual_cycles, m.delay / typical.time + cushion
        joules = cpus[u].capacitance * usual_speed**2 * usual_cycles
        return m.local_energy[u] >= joules * work**3 / time**2

    def usual_energy(u: str) -> float:
        eta = problem.hardware.eta[model.devices.ord(u) - 1]
        speed = min(usual_speed, cpus[u].cpu_speed or 0.0)
        joules = cpus[u].capacitance * speed**2 * usual_cycles or float(typical.energy.mean())
        return min(joules, typical.objective / eta) if eta else joules

    set_typical(model, model.local_cycles, usual_cycles)
    set_typical(model, model.local_energy, usual_energy)
    set_typical(model, model.pays_for_computing, usual_energy)


def _least_delay(problem: Problem) -> float:
    """No schedule ends before its slowest task could. This keeps T away from zero."""
    offloaded = problem.send_times(problem.max_powers) + problem.run_times
    speed = problem.hardware.cpu_speed[problem.device]
    at_home = np.divide(problem.cycles, speed, out=np.full(len(problem), np.inf), where=speed > 0)
    return float(np.minimum(offloaded, at_home).max())
