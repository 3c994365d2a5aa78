"""The devices' energy budgets."""

import math

from mecopt.models.formulations.algebra import Expression, Model, Relation
from mecopt.models.formulations.returns import return_energy
from mecopt.models.problem import Problem


def add_budgets(model: Model, problem: Problem) -> None:
    """`device_energy[u]` and one row, for each device that has a budget and runs a task."""
    budget = problem.hardware.energy_budget.tolist()
    own: dict[int, list[int]] = {}
    for i in model.tasks:
        if budget[model.device[i]] < math.inf:
            own.setdefault(model.device[i], []).append(i)
    if not own:
        return

    @model.Expression(list(own))
    def device_energy(m: Model, u: int) -> Expression:
        """e_u = Σ_{i of u} (e_i^send + e_i^run ⟦+ e_i^return⟧)"""
        radio = sum(m.send_energy[i] + return_energy(m, i) for i in own[u] if i in m.sent)
        return radio + sum(m.run_energy[i] for i in own[u])

    @model.Constraint(list(own))
    def within_energy_budget(m: Model, u: int) -> Relation:
        """e_u ≤ B_u"""
        return m.device_energy[u] <= budget[u]
