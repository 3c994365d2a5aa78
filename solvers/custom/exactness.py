"""Rows that close P1's slack.

P1 only says that energy and finishing times are at least their true values, which is enough
while less is better. A user's row can reward more, and then they must be pinned from above.
"""

import pyomo.environ as pyo

from mecopt.models.algebra import Model, Relation, Typical
from mecopt.models.problem import Problem

# How many times slower than is typical a task may be sent, so that a big M exists.
_SLOWEST = 30.0


def energy_rows(model: Model) -> list[Relation]:
    """The rows that bound the radios' and the CPUs' energy from below."""
    computing = model.component("pays_for_computing") or {}
    return [*model.pays_for_sending.values(), *computing.values()]


def pin_energy(model: Model, block: Model, problem: Problem) -> None:
    """No energy is wasted. This cuts off no schedule."""
    block.exact_energy = pyo.ConstraintList()
    for row in energy_rows(model):
        exact = block.exact_energy.add(row.body == (row.ub if row.lb is None else row.lb))
        model.scaling_factor[exact] = model.scaling_factor[row]


def pin_times(model: Model, block: Model, problem: Problem) -> None:
    """Nothing waits without cause. This cuts off very slow schedules, so it proves no bound."""
    slowest = Typical.of(problem).efficiency / _SLOWEST
    horizon = float((problem.load / slowest[problem.device] + problem.run_times).sum())
    block.causes = pyo.RangeSet(0, len(model.lanes))
    block.waits_for = pyo.Var(block.causes, model.positions, domain=pyo.Binary)

    @block.Constraint(model.devices, model.positions)
    def sends_only_its_task(_: Model, u: str, j: int) -> Relation:
        least = float(slowest[model.devices.ord(u) - 1])
        return model.send_time[u, j] <= model.load_sent[u, j] / least

    @block.Constraint(model.positions)
    def has_one_cause(b: Model, j: int) -> Relation:
        return sum(b.waits_for[cause, j] for cause in b.causes) == 1

    @block.Constraint(block.causes, model.positions)
    def starts_at_its_cause(b: Model, cause: int, j: int) -> Relation:
        ready = model.arrival[cause, j] if cause else model.finish[j - 1] if j > 1 else 0
        return model.finish[j] <= ready + model.run_time[j] + horizon * (1 - b.waits_for[cause, j])

    @block.Constraint()
    def ends_with_its_last_task(_: Model) -> Relation:
        slow_cpus = horizon * sum(model.local[i] for i in model.tasks)
        return model.delay <= model.finish[model.positions.last()] + slow_cpus
