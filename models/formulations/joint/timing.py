"""When each send ends, and when the server finishes them."""

import pyomo.environ as pyo

from mecopt.models.formulations.algebra import Expression, Model, Relation, Typical, set_typical
from mecopt.models.problem import Problem


def add_lanes(model: Model, problem: Problem, typical: Typical) -> None:
    """Devices in a lane take turns. TDMA has one lane, and FDMA one for each device."""
    lane_of = dict(zip(model.devices, (problem.hardware.lane + 1).tolist(), strict=True))
    model.lanes = pyo.RangeSet(problem.hardware.lane_count)
    model.arrival = pyo.Var(
        model.lanes,
        model.positions,
        domain=pyo.NonNegativeReals,
        doc="S_qj ≥ 0: when lane q ends its sends up to position j, not when a task arrives",
    )
    set_typical(model, model.arrival, typical.time)

    @model.Constraint(model.lanes, model.positions)
    def sends_in_turn(m: Model, q: int, j: int) -> Relation:
        """S_qj = S_{q,j−1} + Σ_{u in q} a_uj: the first send starts at 0"""
        sending = sum(m.send_time[u, j] for u in m.devices if lane_of[u] == q)
        return m.arrival[q, j] == (m.arrival[q, j - 1] if j > 1 else 0) + sending


def add_server(model: Model, problem: Problem, typical: Typical) -> None:
    """The server runs one task at a time, each after its send has ended."""
    task_run_time = dict(zip(problem.names, problem.run_times.tolist(), strict=True))
    model.finish = pyo.Var(
        model.positions, domain=pyo.NonNegativeReals, doc="C_j ≥ 0: when position j has run"
    )
    model.delay = pyo.Var(domain=pyo.NonNegativeReals, doc="T ≥ 0: the delay")
    set_typical(model, model.finish, typical.time)
    set_typical(model, model.delay, typical.time)

    @model.Expression(model.positions)
    def run_time(m: Model, j: int) -> Expression:
        """r_j = Σ_i b_i x_ij"""
        return sum(task_run_time[i] * m.assign[i, j] for i in m.tasks)

    # This holds for every lane: the others' latest tasks came earlier in the order.
    @model.Constraint(model.lanes, model.positions)
    def runs_after_arrival(m: Model, q: int, j: int) -> Relation:
        """C_j ≥ S_qj + r_j: a run starts after its send ends"""
        return m.finish[j] >= m.arrival[q, j] + m.run_time[j]

    @model.Constraint(model.positions)
    def runs_after_previous(m: Model, j: int) -> Relation:
        """C_j ≥ C_{j−1} + r_j  ∀ j > 1"""
        return m.finish[j] >= m.finish[j - 1] + m.run_time[j] if j > 1 else pyo.Constraint.Skip

    @model.Constraint()
    def ends_after_last(m: Model) -> Relation:
        """T ≥ C_N"""
        return m.delay >= m.finish[m.positions.last()]
