"""How long a task runs: on a server, on a slice of one, or on its device's CPU."""

import pyomo.environ as pyo

from mecopt.models.formulations.algebra import Model, Relation
from mecopt.models.formulations.general.horizon import Data
from mecopt.models.formulations.general.radio import EPSILON


def add_servers(model: Model, data: Data) -> None:
    """No task runs faster than its server. In a queue, that is also the slowest."""
    route = {(i, s): data.tasks[i].routes[s] for i, s in model.routes}
    model.run_time = pyo.Var(
        model.routes,
        bounds=lambda _, *r: (0, route[r].most_run),
        doc="r_is ≥ 0: the time of the run",
    )

    @model.Constraint([(i, s) for i, s in route if not data.tasks[i].may_split])
    def within_server_speed(m: Model, i: str, s: str) -> Relation:
        """r_is ≥ W_i x_is / f_s"""
        return m.run_time[i, s] >= route[i, s].cycles / route[i, s].speed * m.assign[i, s]


def add_slices(model: Model, data: Data) -> None:
    """Under slices, each device has one slice of each server that it uses."""
    if data.problem.sharing != "slices":
        return
    tasks, speed = data.tasks, {server.name: server.speed for server in data.problem.servers}
    route = {(i, s): tasks[i].routes[s] for i, s in model.routes if tasks[i].routes[s].cycles}
    route = {(i, s): r for (i, s), r in route.items() if not tasks[i].may_split}
    model.slice_speed = pyo.Var(
        model.links, bounds=lambda _, u, s: (0, speed[s]), doc="f_us ≥ 0: the speed of a slice"
    )
    model.cycles_sent = pyo.Var(
        list(route),
        bounds=lambda _, *r: (0, route[r].cycles),
        doc="0 ≤ W_is^sent ≤ W_i: the cycles that are sent",
    )

    @model.Constraint(list(dict.fromkeys(s for _, s in model.links)))
    def slices_fit(m: Model, s: str) -> Relation:
        """Σ_u f_us ≤ f_s"""
        return sum(m.slice_speed[u, s] for u in m.devices if (u, s) in m.links) <= speed[s]

    @model.Constraint(list(route))
    def brings_its_cycles(m: Model, i: str, s: str) -> Relation:
        """W_is^sent = W_i x_is"""
        return m.cycles_sent[i, s] == route[i, s].cycles * m.assign[i, s]

    @model.Constraint(list(route))
    def runs_on_its_slice(m: Model, i: str, s: str) -> Relation:
        """r_is ≥ (W_is^sent)² / (W_i (f_us + ε f_s (1 − x_is)))  ∀ u, s, i of u"""
        f = m.slice_speed[tasks[i].device, s] + EPSILON * speed[s] * (1 - m.assign[i, s])
        return m.run_time[i, s] >= m.cycles_sent[i, s] ** 2 / (route[i, s].cycles * f)

    @model.Constraint(list(route))
    def needs_a_slice(m: Model, i: str, s: str) -> Relation:
        """f_us ≥ W_is^sent / r_is^max  ∀ u, s, i of u"""
        return m.slice_speed[tasks[i].device, s] >= m.cycles_sent[i, s] / route[i, s].most_run


def add_cpus(model: Model, data: Data) -> None:
    """W cycles in the time t cost κ W³ / t², which is convex in (W, t), and linear at one speed."""
    tasks = data.tasks
    kept = {i: t for i, t in tasks.items() if t.may_stay and t.cycles}
    joules = {i: t.capacitance * t.cpu_speed**2 * t.cycles for i, t in kept.items()}
    whole = [i for i in kept if not tasks[i].may_split]
    model.local_cycles = pyo.Var(
        list(kept),
        bounds=lambda _, i: (0, tasks[i].cycles),
        doc="0 ≤ W_i^local ≤ W_i: the cycles that are kept",
    )
    model.local_time = pyo.Var(
        model.tasks,
        bounds=lambda _, i: (0, tasks[i].most_local),
        doc="t_i ≥ 0: the time that they take",
    )
    model.local_energy = pyo.Var(
        model.tasks,
        bounds=lambda _, i: (0, joules.get(i, 0)),
        doc="E_i^local ≥ 0: the energy that they cost",
    )

    @model.Constraint(whole)
    def keeps_its_cycles(m: Model, i: str) -> Relation:
        """W_i^local = W_i l_i"""
        return m.local_cycles[i] == tasks[i].cycles * m.local[i]

    @model.Constraint(list(kept))
    def within_cpu_speed(m: Model, i: str) -> Relation:
        """t_i ≥ W_i^local / φ_u^max  ∀ u, i of u"""
        return m.local_time[i] >= m.local_cycles[i] / tasks[i].cpu_speed

    @model.Constraint(whole)
    def computes_no_slower(m: Model, i: str) -> Relation:
        """t_i ≤ t_i^max l_i"""
        return m.local_time[i] <= tasks[i].most_local * m.local[i]

    @model.Constraint([i for i in whole if joules[i] and not tasks[i].has_fixed_cpu])
    def pays_for_computing(m: Model, i: str) -> Relation:
        """E_i^local ≥ κ_u (W_i^local)³ / (t_i + ε t_i^max (1 − l_i))²  ∀ u, i of u"""
        t = m.local_time[i] + EPSILON * tasks[i].most_local * (1 - m.local[i])
        return m.local_energy[i] >= tasks[i].capacitance * m.local_cycles[i] ** 3 / t**2

    @model.Constraint([i for i in kept if joules[i] and tasks[i].has_fixed_cpu])
    def pays_at_fixed_speed(m: Model, i: str) -> Relation:
        """E_i^local ≥ κ_u (φ_u^max)² W_i^local  ∀ u, i of u"""
        per_cycle = tasks[i].capacitance * tasks[i].cpu_speed ** 2
        return m.local_energy[i] >= per_cycle * m.local_cycles[i]
