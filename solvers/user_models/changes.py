"""What a user has done to P1, found by comparing the model with a fresh one.

P1's rows are the evaluator's rules. A user may restate one, so a missing row is no fault in itself.
It becomes one when a solution breaks it, because no schedule then has that solution's numbers.
"""

from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.core.expr.compare import convert_expression_to_prefix_notation
from pyomo.core.expr.visitor import identify_variables
from pyomo.repn import generate_standard_repn

from mecopt.models.errors import UnsupportedError, bad_input, quoted
from mecopt.models.formulations.algebra import Model, Relation
from mecopt.models.problem import Problem
from mecopt.models.schedule import Schedule
from mecopt.solvers.backends.p1.outer_approximation import RowKey
from mecopt.solvers.backends.reading.components import active_objective
from mecopt.solvers.backends.reading.variables import interval, saved_values
from mecopt.solvers.user_models.adapters import Adapter
from mecopt.solvers.user_models.feasibility_check import is_linear, largest_term, value_of

_TOLERANCE = 1e-6
_NUDGE = 1e-5
_PROBES = 40
_PLAIN = (tuple, int, float)


def changed_rule_error(names: list[str], consequence: str) -> UnsupportedError:
    """The error for a change to P1's own rows or bounds that cannot be honoured."""
    one_of_each = {name.partition("[")[0]: name for name in reversed(names)}
    listed = ", ".join(sorted(map(quoted, one_of_each.values())))
    return UnsupportedError(
        f"P1's own {listed} was switched off, deleted or changed, and {consequence}. A schedule "
        "is always played out by P1's rules. Restore it and add rows of your own, change the "
        "Problem, or give the model to solve_with_scip, which plays nothing out."
    )


class Changes:
    """The differences between a model and what `build_model` gave.

    Attributes:
        variables: The model's variables that are P1's own.
        users_rows: Its active rows that P1 does not have, edited ones included.
        missing: By name, the rows of P1 that it no longer has, in the fresh model.
        nonlinear_rows: For each of P1's nonlinear rows that it still states, the row that does so.
        keeps_objective: Whether it still has P1's objective, with its sense.
        limited: The names of P1's variables that have other bounds, or were fixed or freed.
    """

    def __init__(self, adapter: Adapter) -> None:
        model = adapter.model
        self._adapter, self._fresh = adapter, adapter.fresh()
        _check_sets(model, self._fresh)
        self._twins = ComponentMap(_paired_variables(model, self._fresh))
        self.variables: list[Any] = list(self._twins.values())
        self._loosened = [(own, v) for own, v in self._twins.items() if _is_looser(v, own)]
        self.limited = [
            own.name for own, v in self._twins.items() if _is_looser(v, own) or v.fixed != own.fixed
        ]

        by_signature: dict[Hashable, list[Relation]] = {}
        for row in model.component_data_objects(pyo.Constraint, active=True):
            by_signature.setdefault(_signature(row, {}), []).append(row)
        twin_ids = {id(own): id(twin) for own, twin in self._twins.items()}
        self._intact = ComponentMap()
        self.missing: dict[str, Relation] = {}
        for own in self._fresh.component_data_objects(pyo.Constraint, active=True):
            if same := by_signature.get(_signature(own, twin_ids)):
                self._intact[own] = same.pop()
            else:
                self.missing[own.name] = own
        self.users_rows = [row for rows in by_signature.values() for row in rows]
        goal, own_goal = active_objective(model), _signature(self._fresh.objective, twin_ids)
        self.keeps_objective = (
            goal.sense == self._fresh.objective.sense and _signature(goal, {}) == own_goal
        )

        self.nonlinear_rows = {
            _key(own): row for own, row in self._intact.items() if not is_linear(own.body)
        }
        self.nonlinear_rows.update(self._restated_nonlinear_rows())
        self._sizes = self._typical_sizes()

    @property
    def only_adds(self) -> bool:
        """Whether all of P1's rows and bounds still hold in it."""
        return not self.missing and all(
            not own.fixed
            and interval(own)[0] <= interval(v)[0]
            and interval(v)[1] <= interval(own)[1]
            for own, v in self._loosened
        )

    def repair_scales(self, factors: Any) -> None:
        """Give P1's variables and rows their scales, and take them from rows that were edited."""
        usual = self._fresh.scaling_factor
        for own, twin in (*self._twins.items(), *self._intact.items()):
            if own in usual and twin not in factors and twin.parent_component() not in factors:
                factors[twin] = usual[own]
        for row in self.users_rows:
            own = self.missing.get(row.name) if self.missing else None
            if own is not None and factors.get(row) == usual.get(own):
                factors.clear_value(row)

    def violated(self) -> list[str]:
        """P1's rows and bounds that the model has lost, and that its present values break."""
        for own, variable in self._twins.items():
            own.set_value(variable.value, skip_validation=True)
        limits = [(row, row.body, row.lb, row.ub) for row in self.missing.values()]
        limits += [(own, own, *own.bounds) for own, _ in self._loosened]
        return [
            source.name
            for source, body, lower, upper in limits
            if _excess(body, lower, upper) > _TOLERANCE * self._sizes[source]
        ]

    def _typical_sizes(self) -> Any:
        usual, sizes = self._fresh.scaling_factor, ComponentMap()
        for own in self._twins:
            if own.fixed:
                own.bounds = (own.value, own.value)
            sizes[own] = 1 / usual.get(own, 1)
            own.set_value(sizes[own], skip_validation=True)
        for row in self.missing.values():
            sizes[row] = 1 / usual[row] if row in usual else largest_term(row.body)
        return sizes

    def _restated_nonlinear_rows(self) -> dict[RowKey, Relation]:
        """The user's rows that trace a missing curve: they hold on it, and fail just below it.

        Tangent cuts may then stand in for them. Those hold for every schedule, so no bound rests on
        these probes, and the answer is still checked against the user's rows.
        """
        lost = [own for own in self.missing.values() if not is_linear(own.body)]
        if not lost or not self._adapter.has_outer_approximation:
            return {}
        users = ComponentMap((v, []) for v in self.variables)
        for row in self.users_rows:
            variables = list(identify_variables(row.body))
            if all(v in users for v in variables):
                for v in variables:
                    users[v].append(row)
        # A curve bounds its linear variable from below, and every schedule lies on it.
        heights = {
            _key(own): self._twins[generate_standard_repn(own.body, quadratic=False).linear_vars[0]]
            for own in lost
        }
        tracing: dict[RowKey, list[Relation]] = {}
        restore = saved_values(self.variables)
        for schedule in _probes(self._adapter.problem):
            self._adapter.write(schedule)
            for key, height in heights.items():
                if height.value > 0:
                    rows = tracing.get(key, users[height])
                    tracing[key] = [row for row in rows if _bounds_from_below(row, height)]
        restore()
        return {key: rows[0] for key, rows in tracing.items() if rows}


def _check_sets(model: Model, fresh: Model) -> None:
    for own in fresh.component_objects((pyo.Set, pyo.RangeSet)):
        if _members(model.component(own.local_name)) != _members(own):
            raise UnsupportedError(
                f"P1's own set {quoted(own.name)} was changed or deleted. "
                "Change the Problem instead, and build the model again."
            )


def _members(component: Any) -> list[Any] | None:
    if getattr(component, "ctype", None) not in (pyo.Set, pyo.RangeSet):
        return None
    if component.is_indexed():
        return [(index, list(members)) for index, members in component.items()]
    return list(component)


def _paired_variables(model: Model, fresh: Model) -> Iterator[tuple[Any, Any]]:
    for component in fresh.component_objects(pyo.Var):
        found = model.component(component.local_name)
        variables = dict(found.items()) if getattr(found, "ctype", None) is pyo.Var else {}
        for index, own in component.items():
            if (variable := variables.get(index)) is None:
                raise UnsupportedError(
                    f"P1's own variable {quoted(own.name)} was deleted, and a schedule needs it. "
                    "Build the model again, and fix or bound it instead."
                )
            is_free = not variable.fixed and (variable.lb is None or variable.lb != variable.ub)
            if own.is_integer() and variable.is_continuous() and is_free:
                raise bad_input(
                    f"{quoted(own.name)} is continuous, and a relaxed model has no schedule. "
                    "Make it Binary, or give the model to solve_relaxation."
                )
            yield own, variable


def _is_looser(variable: Any, own: Any) -> bool:
    """Whether its bounds may allow what P1's do not."""
    if own.fixed:
        return not variable.fixed or variable.value != own.value
    return bool(variable.bounds != own.bounds)


def _signature(row: Relation, twin_ids: dict[int, int]) -> Hashable:
    """A row's expression, with named parts written out and variables swapped for their twins."""
    tokens = convert_expression_to_prefix_notation(row.expr, include_named_exprs=False)
    return tuple(
        token if isinstance(token, _PLAIN) else (twin_ids.get(id(token), id(token)),)
        for token in tokens
    )


def _key(row: Relation) -> RowKey:
    return row.parent_component().local_name, row.index()


def _excess(body: Any, lower: float | None, upper: float | None) -> float:
    if (value := value_of(body)) is None:
        return np.inf
    return max(0.0 if lower is None else lower - value, 0.0 if upper is None else value - upper)


def _bounds_from_below(row: Relation, variable: Any) -> bool:
    """Whether the row allows a little more of the variable than it has, and not a little less."""
    value, excesses = variable.value, []
    for share in (1 + _NUDGE, 1 - _NUDGE):
        variable.set_value(value * share, skip_validation=True)
        excesses.append(_excess(row.body, row.lb, row.ub))
    variable.set_value(value, skip_validation=True)
    return excesses[0] <= 0 < excesses[1]


def _probes(problem: Problem) -> Iterator[Schedule]:
    """Schedules of all sorts, from full power down to a thousandth of it."""
    random, count = np.random.default_rng(0), len(problem)
    has_cpu = problem.hardware.cpu_speed[problem.device] > 0
    for probe in range(_PROBES):
        tasks = random.permutation(count)
        keep = (has_cpu & (random.random(count) < 0.5 * (probe % 2)))[tasks]
        powers = problem.max_powers * np.minimum(10 ** random.uniform(-3, 0.3, count), 1)
        yield Schedule(tasks[~keep], powers, tasks[keep])
