"""The task graph: what a task waits for depends on where it is, and where its predecessor was."""

import pyomo.environ as pyo

from mecopt.models.formulations.algebra import Model, Relation
from mecopt.models.formulations.returns import return_time
from mecopt.models.problem import Problem


def add_arcs(model: Model, problem: Problem) -> None:
    """One row for each arc h → i. Two sends of one device take turns already."""
    if problem.workload.after is None:
        return
    model.arcs = pyo.Set(
        initialize=[(h, i) for i in model.tasks for h in problem.after[i]], dimen=2
    )

    @model.Constraint([(h, i) for h, i in model.arcs if h in model.local and i in model.sent])
    def sends_after_input(m: Model, h: int, i: int) -> Relation:
        """S_i ≥ C_h + a_i  ∀ h → i: h is local, and i is sent"""
        return m.send_end[i] >= m.finish[h] + m.send_time[i]

    @model.Constraint([(h, i) for h, i in model.arcs if h in model.sent and i in model.sent])
    def runs_after_input(m: Model, h: int, i: int) -> Relation:
        """C_i ⟦− δ_i⟧ ≥ C_h ⟦− δ_h⟧ + r_i  ∀ h → i: both are sent"""
        return m.finish[i] - return_time(m, i) >= m.finish[h] - return_time(m, h) + m.run_time[i]

    @model.Constraint([(h, i) for h, i in model.arcs if i in model.local])
    def computes_after_input(m: Model, h: int, i: int) -> Relation:
        """C_i ≥ C_h + r_i  ∀ h → i: i is local"""
        return m.finish[i] >= m.finish[h] + m.run_time[i]
