"""P3 turned into the question whether its deadlines can be met."""

import pyomo.environ as pyo

from mecopt.models.formulations.algebra import Expression, Model, Relation

_SEND_ROWS = (
    "power_within_limit",
    "sends_after_arrival",
    "sends_after_previous",
    "sends_after_input",
)
_RUN_ROWS = (
    *("runs_after_sending", "runs_after_arrival", "runs_after_previous"),
    *("runs_after_input", "computes_after_input"),
)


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
    sends, runs = _stages_that_lead_to(m, due)
    for names, needed in ((_SEND_ROWS, sends), (_RUN_ROWS, runs)):
        for index, row in (entry for name in names for entry in getattr(m, name, {}).items()):
            if (index[-1] if isinstance(index, tuple) else index) not in needed:
                row.deactivate()


def _stages_that_lead_to(m: Model, due: set[int]) -> tuple[set[int], set[int]]:
    """The sends and the runs that these tasks' finishes wait for."""
    sent_before, sends, runs = {i: h for h, i in m.lane_pairs}, set[int](), set(due)
    earlier: dict[int, list[int]] = {i: [] for i in m.tasks}
    inputs: dict[int, list[int]] = {i: [] for i in m.tasks}
    for h, i in (*m.run_pairs, *getattr(m, "arcs", ())):
        earlier[i].append(h)
    for h, i in getattr(m, "sends_after_input", ()):
        inputs[i].append(h)
    for i in reversed(list(m.tasks)):
        if i in runs:
            runs.update(earlier[i])
            sends.add(i)
        if i in sends:
            runs.update(inputs[i])
            sends.add(sent_before.get(i, i))
    return sends, runs
