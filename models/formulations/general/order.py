"""The one order that every radio, server and CPU follows."""

from itertools import combinations, permutations

import numpy as np
import pyomo.environ as pyo

from mecopt.models.formulations.algebra import Expression, Model, Relation
from mecopt.models.formulations.general.horizon import Data, group


def add_order(model: Model, data: Data) -> None:
    """A linear order: the sent tasks, then the local, then the dropped.

    Arcs or a kept order fix some pairs, and may put a local task before a sent one. So may a
    split. Under slices, devices never wait for each other, so each has an order of its own.
    """
    groups: dict[str, list[str]] = {}
    for i, task in data.tasks.items():
        groups.setdefault(group(data.problem, task), []).append(i)
    model.pairs = pyo.Set(
        dimen=2, initialize=[pair for g in groups.values() for pair in permutations(g, 2)]
    )
    whose = ", of one device" * (data.problem.sharing == "slices")
    model.before = pyo.Var(
        model.pairs,
        domain=pyo.Binary,
        initialize=0,
        doc=f"y_ik: 1 if task i comes before task k{whose}",
    )

    for i, k in _settled_pairs(model, data):
        model.before[i, k].fix(1)
        model.before[k, i].fix(0)
    free = dict.fromkeys(pair for pair in model.pairs if not model.before[pair].fixed)
    # The settled pairs are transitive, so no cycle has two of them.
    triples = (t for g in groups.values() for t in combinations(g, 3)) if free else ()
    open_triples = [t for t in triples if sum(pair in free for pair in combinations(t, 2)) > 1]

    @model.Constraint(
        [pair for g in groups.values() for pair in combinations(g, 2) if pair in free]
    )
    def one_comes_first(m: Model, i: str, k: str) -> Relation:
        """y_ik + y_ki = 1  ∀ i < k"""
        return m.before[i, k] + m.before[k, i] == 1

    @model.Constraint(open_triples)
    def has_no_cycle(m: Model, h: str, i: str, k: str) -> Relation:
        """1 ≤ y_hi + y_ik + y_kh ≤ 2  ∀ h < i < k"""
        return pyo.inequality(1, m.before[h, i] + m.before[i, k] + m.before[k, h], 2)

    @model.Constraint(model.pairs if lists_sent_first(data) else [])
    def sent_come_first(m: Model, i: str, k: str) -> Relation:
        """y_ik ≥ x_i − x_k  ∀ i ≠ k"""
        return m.before[i, k] >= m.sent[i] - m.sent[k]

    @model.Constraint([(i, k) for i, k in free if data.tasks[k].may_drop])
    def dropped_come_last(m: Model, i: str, k: str) -> Relation:
        """y_ik ≥ o_k − o_i  ∀ i ≠ k"""
        return m.before[i, k] >= m.dropped[k] - m.dropped[i]

    @model.Expression(model.tasks)
    def position(m: Model, k: str) -> Expression:
        """J_k = 1 + Σ_{i ≠ k} y_ik"""
        return 1 + sum(m.before[i, k] for i in groups[group(data.problem, data.tasks[k])] if i != k)


def add_kept_order(model: Model, data: Data) -> None:
    """Under `keep_order`, the order is that of the problem's tasks."""
    if not data.problem.keep_order:
        return

    @model.Constraint(_settled_pairs(model, data))
    def keeps_its_order(m: Model, i: str, k: str) -> Relation:
        """y_ik = 1  ∀ i < k"""
        return m.before[i, k] == 1


def lists_sent_first(data: Data) -> bool:
    """Whether the order may list all sent tasks before any local one, at no loss."""
    problem = data.problem
    # A local task may be due on its CPU before a part of a split one.
    shares_a_cpu = (np.bincount(problem.device)[problem.device] > 1)[problem.may_split].any()
    return not (problem.keep_order or shares_a_cpu) and problem.workload.after is None


def may_precede(model: Model, i: str, k: str) -> bool:
    """A row for i before k is needless where k is known to come first."""
    return not model.before[i, k].fixed or bool(model.before[i, k].value)


def _settled_pairs(model: Model, data: Data) -> list[tuple[str, str]]:
    """The pairs (i, k) in which a kept order, or a path of arcs, puts i first."""
    names, arcs = data.problem.names, data.problem.workload.after
    if data.problem.keep_order:
        return [(i, k) for i, k in model.pairs if model.tasks.ord(i) < model.tasks.ord(k)]
    if arcs is None:
        return []
    precedes = arcs.closure()
    return [(names[i], names[k]) for k in arcs.order for i in precedes[:, k].nonzero()[0]]
