"""When each run ends, where a task may have two: one on a server, and one on its device.

These rows take the place of those that know only a task's finish.
"""

import pyomo.environ as pyo

from mecopt.models.formulations.algebra import Model, Relation
from mecopt.models.formulations.fixed_plan.processors import local_time
from mecopt.models.formulations.returns import return_time
from mecopt.models.problem import Problem


def add_split_runs(model: Model) -> None:
    """`run_end[i]` and `local_end[i]`. A task is finished when both of its parts are."""
    model.run_end = pyo.Var(model.sent, doc="C_i^server: when the run on a server ends")
    model.local_end = pyo.Var(model.on_cpu, doc="C_i^local: when the run on the device ends")

    @model.Constraint(model.sent)
    def runs_after_sending(m: Model, i: int) -> Relation:
        """C_i^server ≥ S_i + L_s + r_i^server  ∀ s, i on s"""
        return m.run_end[i] >= m.send_end[i] + m.latency[m.server[i]] + m.server_time[i]

    @model.Constraint(model.server_pairs)
    def runs_after_previous(m: Model, h: int, i: int) -> Relation:
        """C_i^server ≥ C_h^server + r_i^server: i is next after h on one server or slice"""
        return m.run_end[i] >= m.run_end[h] + m.server_time[i]

    @model.Constraint(model.on_cpu)
    def runs_after_arrival(m: Model, i: int) -> Relation:
        """C_i^local ≥ A_i + t_i: if local or split"""
        return m.local_end[i] >= m.arrival[i] + local_time(m, i)

    @model.Constraint(model.cpu_pairs)
    def computes_after_previous(m: Model, h: int, i: int) -> Relation:
        """C_i^local ≥ C_h^local + t_i: i is next after h on one CPU"""
        return m.local_end[i] >= m.local_end[h] + local_time(m, i)

    @model.Constraint(model.sent)
    def ends_after_sent_part(m: Model, i: int) -> Relation:
        """C_i ≥ C_i^server ⟦+ δ_i⟧"""
        return m.finish[i] >= m.run_end[i] + return_time(m, i)

    @model.Constraint(model.on_cpu)
    def ends_after_kept_part(m: Model, i: int) -> Relation:
        """C_i ≥ C_i^local"""
        return m.finish[i] >= m.local_end[i]


def add_split_arcs(model: Model, problem: Problem) -> None:
    """A send waits for a predecessor's local run, a run for its run, and a local run for all."""
    if problem.workload.after is None:
        return
    model.arcs = pyo.Set(
        initialize=[(h, i) for i in model.tasks for h in problem.after[i]], dimen=2
    )

    @model.Constraint([(h, i) for h, i in model.arcs if h in model.on_cpu and i in model.sent])
    def sends_after_input(m: Model, h: int, i: int) -> Relation:
        """S_i ≥ C_h^local + a_i  ∀ h → i"""
        return m.send_end[i] >= m.local_end[h] + m.send_time[i]

    @model.Constraint([(h, i) for h, i in model.arcs if h in model.sent and i in model.sent])
    def runs_after_input(m: Model, h: int, i: int) -> Relation:
        """C_i^server ≥ C_h^server + r_i^server  ∀ h → i"""
        return m.run_end[i] >= m.run_end[h] + m.server_time[i]

    @model.Constraint([(h, i) for h, i in model.arcs if i in model.on_cpu])
    def computes_after_input(m: Model, h: int, i: int) -> Relation:
        """C_i^local ≥ C_h + t_i  ∀ h → i"""
        return m.local_end[i] >= m.finish[h] + local_time(m, i)
