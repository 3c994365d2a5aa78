"""The one order that every radio, server and CPU follows."""

from itertools import combinations, permutations

import pyomo.environ as pyo

from mecopt.models.formulations.algebra import Expression, Model, Relation
from mecopt.models.formulations.general.horizon import Data, group


def add_order(model: Model, data: Data) -> None:
    """A linear order: the sent tasks, then the local, then the dropped.

    Under slices, devices never wait for each other, so each has an order of its own.
    """
    groups: dict[str, list[str]] = {}
    for i, task in data.tasks.items():
        groups.setdefault(group(data.problem, task), []).append(i)
    model.pairs = pyo.Set(
        dimen=2, initialize=[pair for g in groups.values() for pair in permutations(g, 2)]
    )
    model.before = pyo.Var(
        model.pairs, domain=pyo.Binary, initialize=0, doc="b_ik: 1 if task i comes before task k"
    )

    @model.Constraint([pair for g in groups.values() for pair in combinations(g, 2)])
    def one_comes_first(m: Model, i: str, k: str) -> Relation:
        """b_ik + b_ki = 1"""
        return m.before[i, k] + m.before[k, i] == 1

    @model.Constraint([triple for g in groups.values() for triple in combinations(g, 3)])
    def has_no_cycle(m: Model, i: str, j: str, k: str) -> Relation:
        """1 ≤ b_ij + b_jk + b_ki ≤ 2"""
        return pyo.inequality(1, m.before[i, j] + m.before[j, k] + m.before[k, i], 2)

    @model.Constraint(model.pairs)
    def sent_come_first(m: Model, i: str, k: str) -> Relation:
        """b_ik ≥ x_i − x_k"""
        return m.before[i, k] >= m.sent[i] - m.sent[k]

    @model.Constraint([(i, k) for i, k in model.pairs if data.tasks[k].may_drop])
    def dropped_come_last(m: Model, i: str, k: str) -> Relation:
        """b_ik ≥ o_k − o_i"""
        return m.before[i, k] >= m.dropped[k] - m.dropped[i]

    @model.Expression(model.tasks)
    def position(m: Model, k: str) -> Expression:
        """J_k = 1 + Σ_i b_ik"""
        return 1 + sum(m.before[i, k] for i in groups[group(data.problem, data.tasks[k])] if i != k)
