"""Which task takes which position."""

import pyomo.environ as pyo

from mecopt.models.formulations.algebra import Expression, Model, Relation, Typical
from mecopt.models.problem import Problem


def add_assignment(model: Model, problem: Problem, typical: Typical) -> None:
    """Each task takes one position. None stays local until a later part frees `local`."""
    model.tasks = pyo.Set(initialize=problem.names)
    model.devices = pyo.Set(initialize=[device.name for device in problem.devices])
    model.positions = pyo.RangeSet(len(problem))
    model.tasks_of = pyo.Set(model.devices, initialize=lambda *_: [])
    for name, u in zip(problem.names, problem.device, strict=True):
        model.tasks_of[problem.devices[u].name].add(name)

    model.assign = pyo.Var(
        model.tasks,
        model.positions,
        domain=pyo.Binary,
        initialize=0,
        doc="x_ij: 1 if task i has position j",
    )
    model.local = pyo.Var(
        model.tasks, domain=pyo.Binary, doc="l_i: 1 if task i stays on its device"
    )
    model.local.fix(0)

    @model.Constraint(model.tasks)
    def placed_once(m: Model, i: str) -> Relation:
        """Σ_j x_ij ⟦+ l_i⟧ = 1"""
        return sum(m.assign[i, j] for j in m.positions) + m.local[i] == 1

    @model.Constraint(model.positions)
    def holds_one_task(m: Model, j: int) -> Relation:
        """Σ_i x_ij = 1"""
        return sum(m.assign[i, j] for i in m.tasks) == 1

    @model.Expression(model.tasks)
    def position(m: Model, i: str) -> Expression:
        """J_i = Σ_j j x_ij"""
        return sum(j * m.assign[i, j] for j in m.positions)
