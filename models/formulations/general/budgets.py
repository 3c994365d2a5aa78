"""The devices' energy budgets."""

import math

from mecopt.models.formulations.algebra import Model, Relation
from mecopt.models.formulations.general.horizon import Data


def add_budgets(model: Model, data: Data) -> None:
    """One row for each device that has a budget. It is linear, as the energies are variables."""
    budget = {t.device: t.budget for t in data.tasks.values() if math.isfinite(t.budget)}
    if not budget:
        return

    @model.Constraint(list(budget))
    def within_energy_budget(m: Model, u: str) -> Relation:
        """e_u ≤ B_u"""
        return m.device_energy[u] <= budget[u]
