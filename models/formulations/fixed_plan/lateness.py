"""P3 turned into the question whether its deadlines and budgets can be met."""

from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap, ComponentSet
from pyomo.core.expr.visitor import identify_variables

from mecopt.models.formulations.algebra import Expression, Model, Relation
from mecopt.models.formulations.fixed_plan.sizes import timing_rows

# So many times slower than flat out, a CPU spends nothing that a solver could see.
_CRAWL = 1e9


def ask_for_lateness(model: Model) -> None:
    """Minimize `stretch`, by which all deadlines and budgets are raised. They hold if it is 0."""
    due, budgets = list(model.ends_by_deadline), getattr(model, "within_energy_budget", {})
    _keep_rows_that_lead_to(model, due)
    allowed = {i: model.deadline[i] - model.arrival[i] for i in due}
    late = [(model.finish[i].value - model.deadline[i]) / allowed[i] for i in due if allowed[i]]
    late += [pyo.value(row.body) / row.ub - 1 for row in budgets.values()]
    model.stretch = pyo.Var(
        within=pyo.NonNegativeReals,
        initialize=max([0.0, *late]) + 1,
        doc="ε^late ≥ 0: how far the deadlines are put off",
    )

    @model.Constraint(due)
    def ends_by_stretched_deadline(m: Model, i: int) -> Relation:
        """C_i ≤ D_i + ε^late (D_i − A_i)"""
        return m.finish[i] <= m.deadline[i] + m.stretch * allowed[i]

    @model.Constraint(list(budgets))
    def within_stretched_budget(m: Model, u: int) -> Relation:
        """e_u / B_u ≤ 1 + ε^late"""
        return m.device_energy[u] / budgets[u].ub <= 1 + m.stretch

    @model.Objective()
    def lateness(m: Model) -> Expression:
        """ε^late"""
        return m.stretch


def _keep_rows_that_lead_to(m: Model, due: list[int]) -> None:
    """A stage that no deadline waits for would give its share away and slow without limit.

    Where that lowers what it takes from a budget, it gets the limit of its energy instead.
    """
    for name in ("objective", "ends_by_deadline", "ends_after_task", "within_energy_budget"):
        if hasattr(m, name):
            getattr(m, name).deactivate()
    timed, budgeted = _wait_for(m, due), getattr(m, "within_energy_budget", ())
    for i in m.sending:
        u, is_timed = m.device[i], m.airtime[i] in timed
        pays = u in budgeted and (is_timed or bool(m.min_power[u] or m.circuit_power[u]))
        if not (is_timed or pays):
            m.power_within_limit[i].deactivate()
        if not pays:
            for rows in (m.energy_carries_bits, m.energy_above_floor):
                if i in rows:
                    rows[i].deactivate()
            if u in budgeted:
                m.radiated[i].fix(m.noise[i] * m.band_load[i])
    for i, time in m.cpu_time.items():
        if m.device[i] in budgeted and time not in timed:
            time.fix(time.ub or _CRAWL * time.lb)


def _wait_for(m: Model, due: list[int]) -> Any:
    """The variables that these tasks' finishes wait for. Rows on other times are switched off."""
    rows_on = ComponentMap()
    for row in (row for rows in timing_rows(m) for row in rows.values()):
        # Each says that one end, which it names first, is no earlier than something.
        end = next(identify_variables(row.expr.args[1]))
        rows_on.setdefault(end, []).append(row)
        row.deactivate()
    needed = ComponentSet(waiting := [m.finish[i] for i in due])
    while waiting:
        for row in rows_on.get(waiting.pop(), ()):
            row.activate()
            waiting += (found := [v for v in identify_variables(row.body) if v not in needed])
            needed.update(found)
    return needed
