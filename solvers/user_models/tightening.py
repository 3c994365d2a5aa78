"""Rows that make P1's inequalities tight.

P1 only says that energy and finishing times are at least their true values, which is enough
while less is better. A user's row can reward more, and then they must be bounded from above too.
"""

from collections.abc import Iterable

import pyomo.environ as pyo

from mecopt.models.formulations.algebra import Model, Relation, Typical
from mecopt.models.problem import Problem

# How many times slower than is typical a task may be sent, so that a big M exists.
_SLOWEST = 30.0


def tighten_energy(model: Model, block: Model, rows: Iterable[Relation]) -> None:
    """No energy is wasted, given the rows that bound it from below. This cuts off no schedule."""
    block.exact_energy = pyo.ConstraintList()
    for row in rows:
        exact = block.exact_energy.add(row.body == (row.ub if row.lb is None else row.lb))
        if row in model.scaling_factor:
            model.scaling_factor[exact] = model.scaling_factor[row]


def tighten_times(model: Model, block: Model, problem: Problem) -> None:
    """Nothing waits without cause. This cuts off very slow schedules, so it proves no bound."""
    slowest = Typical.of(problem).efficiency / _SLOWEST
    horizon = float((problem.load / slowest[problem.device] + problem.run_times).sum())
    run_time = dict(zip(problem.names, problem.run_times.tolist(), strict=True))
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
        run = sum(run_time[i] * model.assign[i, j] for i in model.tasks)
        return model.finish[j] <= ready + run + horizon * (1 - b.waits_for[cause, j])

    @block.Constraint()
    def ends_with_its_last_task(_: Model) -> Relation:
        slow_cpus = horizon * sum(model.local[i] for i in model.tasks)
        return model.delay <= model.finish[model.positions.last()] + slow_cpus
