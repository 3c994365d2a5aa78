"""P3 turned into the question whether its deadlines can be met."""

from typing import Any

import pyomo.environ as pyo

from mecopt.models.formulations.algebra import Expression, Model, Relation


def ask_for_lateness(model: Model) -> None:
    """Minimize `stretch`, by which all deadlines are put off. They can be met if it is 0."""
    due = list(model.ends_by_deadline)
    _keep_rows_that_lead_to(model, set(due))
    allowed = {i: model.deadline[i] - model.arrival[i] for i in due}
    late = [(model.finish[i].value - model.deadline[i]) / allowed[i] for i in due if allowed[i]]
    model.stretch = pyo.Var(
        within=pyo.NonNegativeReals,
        initialize=max([0.0, *late]) + 1,
        doc="y ≥ 0: how far the deadlines are put off",
    )

    @model.Constraint(due)
    def ends_by_stretched_deadline(m: Model, i: int) -> Relation:
        """C_i ≤ D_i + y (D_i − A_i)"""
        return m.finish[i] <= m.deadline[i] + m.stretch * allowed[i]

    @model.Objective()
    def lateness(m: Model) -> Expression:
        """y"""
        return m.stretch


def _keep_rows_that_lead_to(m: Model, due: set[int]) -> None:
    """A stage that no deadline waits for would give its share away and slow without limit."""
    for part in (m.objective, m.ends_by_deadline, m.energy_carries_bits, m.energy_above_floor):
        part.deactivate()
    if hasattr(m, "ends_after_task"):
        m.ends_after_task.deactivate()
    runs = _with_those_before(due, m.run_pairs)
    sends = _with_those_before(runs, m.lane_pairs)
    for rows, needed in (
        ((m.power_within_limit, m.sends_after_arrival, m.sends_after_previous), sends),
        ((m.runs_after_sending, m.runs_after_arrival, m.runs_after_previous), runs),
    ):
        for index, row in (entry for family in rows for entry in family.items()):
            if (index[-1] if isinstance(index, tuple) else index) not in needed:
                row.deactivate()


def _with_those_before(tasks: set[int], pairs: Any) -> set[int]:
    found = set(tasks)
    for h, i in reversed(list(pairs)):
        if i in found:
            found.add(h)
    return found
