"""When each send and each run ends, and the deadlines."""

import math

import pyomo.environ as pyo

from mecopt.models.formulations.algebra import Model, Relation
from mecopt.models.formulations.fixed_plan.data import neighbours
from mecopt.models.formulations.returns import meaning_of_finish, return_time


def add_timing(model: Model) -> None:
    """`send_end[i]` and `finish[i]`: a send waits for its task, and for its lane."""
    model.lane_pairs = neighbours({i: model.lane[model.device[i]] for i in model.sent})
    model.run_pairs = pyo.Set(initialize=[*model.server_pairs, *model.cpu_pairs], dimen=2)
    model.send_end = pyo.Var(model.sent, doc="S_i: when the send ends")
    model.finish = pyo.Var(model.tasks, doc=f"C_i: {meaning_of_finish(model)}")

    @model.Constraint(model.sent)
    def sends_after_arrival(m: Model, i: int) -> Relation:
        """S_i ≥ A_i + a_i"""
        return m.send_end[i] >= m.arrival[i] + m.send_time[i]

    @model.Constraint(model.lane_pairs)
    def sends_after_previous(m: Model, h: int, i: int) -> Relation:
        """S_i ≥ S_h + a_i: i is next after h in one lane"""
        return m.send_end[i] >= m.send_end[h] + m.send_time[i]


def add_run_ends(model: Model) -> None:
    """Where no task is split, each has one run, which waits for its task and its processor."""

    @model.Constraint(model.sent)
    def runs_after_sending(m: Model, i: int) -> Relation:
        """C_i ≥ S_i + L_s + r_i ⟦+ δ_i⟧  ∀ s, i on s"""
        ready = m.send_end[i] + m.latency[m.server[i]]
        return m.finish[i] >= ready + m.run_time[i] + return_time(m, i)

    @model.Constraint(model.local)
    def runs_after_arrival(m: Model, i: int) -> Relation:
        """C_i ≥ A_i + r_i: if local"""
        return m.finish[i] >= m.arrival[i] + m.run_time[i]

    @model.Constraint(model.run_pairs)
    def runs_after_previous(m: Model, h: int, i: int) -> Relation:
        """C_i ⟦− δ_i⟧ ≥ C_h ⟦− δ_h⟧ + r_i: i is next after h on one processor"""
        return m.finish[i] - return_time(m, i) >= m.finish[h] - return_time(m, h) + m.run_time[i]


def add_deadlines(model: Model) -> None:
    """One row for each task that has a deadline."""

    @model.Constraint([i for i in model.tasks if math.isfinite(model.deadline[i])])
    def ends_by_deadline(m: Model, i: int) -> Relation:
        """C_i ≤ D_i"""
        return m.finish[i] <= m.deadline[i]
