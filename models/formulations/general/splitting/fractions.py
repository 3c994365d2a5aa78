"""How much of each divisible task goes to its server, and how much stays."""

import pyomo.environ as pyo

from mecopt.models.formulations.algebra import Expression, Model, Relation
from mecopt.models.formulations.general.horizon import Data


def add_fractions(model: Model, data: Data) -> None:
    """A split task counts as sent, and also takes a turn on its device's CPU."""
    if not data.has_splits:
        return
    tasks = data.tasks
    model.divisible = pyo.Set(initialize=[i for i in tasks if tasks[i].may_split])
    model.divisible_routes = pyo.Set(
        dimen=2, initialize=[(i, s) for i, s in model.routes if tasks[i].may_split]
    )
    model.split = pyo.Var(
        model.tasks, domain=pyo.Binary, initialize=0, doc="m_i: 1 if only a part of it is sent"
    )
    model.fraction = pyo.Var(
        model.divisible_routes,
        bounds=lambda _, i, s: (0, tasks[i].routes[s].most_part),
        doc="0 ≤ λ_is ≤ λ_is^max: the fraction of a divisible task that server s gets",
    )
    model.kept = pyo.Var(
        model.divisible,
        bounds=lambda _, i: (0, tasks[i].most_kept),
        doc="0 ≤ μ_i ≤ μ_i^max: the fraction that stays on its device",
    )
    for i, task in tasks.items():
        model.split[i].fixed = not (task.may_split and task.may_stay)

    @model.Expression(model.tasks)
    def sent_fraction(m: Model, i: str) -> Expression:
        """λ_i = Σ_s λ_is: or x_i, if it is not divisible"""
        return sum(part_sent(m, i, s) for s in tasks[i].routes)

    @model.Constraint(model.divisible)
    def parts_add_up(m: Model, i: str) -> Relation:
        """λ_i + μ_i ⟦+ o_i⟧ = 1: if divisible"""
        return m.sent_fraction[i] + m.kept[i] + m.dropped[i] == 1

    @model.Constraint(model.divisible_routes)
    def part_goes_to_its_server(m: Model, i: str, s: str) -> Relation:
        """λ_is ≤ λ_is^max x_is"""
        return m.fraction[i, s] <= tasks[i].routes[s].most_part * m.assign[i, s]

    @model.Constraint(model.divisible)
    def part_stays_on_its_cpu(m: Model, i: str) -> Relation:
        """μ_i ≤ μ_i^max (l_i + m_i)"""
        return m.kept[i] <= tasks[i].most_kept * on_cpu(m, i)

    @model.Constraint(model.divisible)
    def split_only_if_sent(m: Model, i: str) -> Relation:
        """m_i ≤ x_i"""
        return m.split[i] <= m.sent[i]


def part_sent(model: Model, i: str, s: str) -> Expression:
    """λ_is, or x_is for a task that goes whole."""
    return model.fraction[i, s] if _divides(model, i) else model.assign[i, s]


def part_kept(model: Model, i: str) -> Expression:
    """μ_i, or l_i for a task that stays whole."""
    return model.kept[i] if _divides(model, i) else model.local[i]


def on_cpu(model: Model, i: str) -> Expression:
    """1 if the task takes a turn on its device's CPU."""
    return model.local[i] + model.split[i] if _divides(model, i) else model.local[i]


def _divides(model: Model, i: str) -> bool:
    return i in getattr(model, "divisible", ())
