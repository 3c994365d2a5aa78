"""A problem's tasks, as arrays."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mecopt.models.arrays import Bools, Floats, Ints, frozen, is_missing, is_scalar
from mecopt.models.errors import bad_input
from mecopt.models.problem import tasks
from mecopt.models.problem.fields import Field, fields_of, optional_task_fields
from mecopt.models.problem.precedence import Precedence
from mecopt.models.quantities import units
from mecopt.models.quantities.dates import has_dates, seconds_since_earliest

# Steps of the clock that rounding may put between an arrival, a finish and a deadline.
CLOCK_STEPS = 4
_LOST_DIGITS = 0.1 * tasks.DEADLINE_TOLERANCE


@dataclass(frozen=True, eq=False)
class Workload:
    """One entry for each task, in SI units. A field that no task uses is None.

    Attributes:
        deadline: On the clock; infinite for a task without one.
        weight: NaN for a task that takes its device's.
        drop_penalty: Infinite for a task that may not be dropped.
        max_delay: As it was given, if the clock is too late for `deadline` to hold it exactly.
        epoch: What the user's clock reads at time 0.
        more: By name, the table's other fields that some task uses.
        after: The task graph.
    """

    bits: Floats
    cycles_per_bit: Floats
    cycles: Floats
    device: Ints
    names: tuple[str, ...] | None = None
    arrival: Floats | None = None
    deadline: Floats | None = None
    weight: Floats | None = None
    drop_penalty: Floats | None = None
    max_delay: Floats | None = None
    epoch: float = 0.0
    more: Mapping[str, Floats] = field(default_factory=dict)
    after: Precedence | None = None

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                frozen(value)
        for column in self.more.values():
            frozen(column)

    def __reduce__(self) -> tuple[Any, ...]:
        # Pickling would lose the arrays' read-only flags.
        return Workload, tuple(getattr(self, each.name) for each in fields(self))

    def only(self, chosen: Ints) -> "Workload":
        """These tasks and the arcs between them, without their names."""
        arrays = {key: v for key, v in vars(self).items() if isinstance(v, np.ndarray)}
        columns: dict[str, Any] = {key: values[chosen] for key, values in arrays.items()}
        more = {key: values[chosen] for key, values in self.more.items()}
        after = self.after and self.after.among(chosen)
        return Workload(**columns, epoch=self.epoch, more=more, after=after)

    def column(self, name: str) -> Floats | None:
        """Any of the table's numbers by task. None if no task uses it."""
        values: Floats | None = vars(self).get(name, self.more.get(name))
        return values

    def with_columns(self, columns: Mapping[str, Floats | None]) -> "Workload":
        """The same tasks, with other values in these fields."""
        named: dict[str, Any] = {key: columns[key] for key in columns.keys() & vars(self)}
        others = {**self.more, **columns}
        more = {key: v for key, v in others.items() if v is not None and key not in named}
        return replace(self, **named, more=more)

    def fields_in_use(self) -> list[Field]:
        """The optional fields that some task uses."""
        table, named = fields_of("task"), vars(self)
        used = [table[key] for key in _OPTIONAL if named[key] is not None]
        return used + [table[key] for key in self.more] if self.more else used

    def must_run(self) -> Bools:
        """Which tasks may not be dropped: those with no penalty, and all that they come after."""
        if self.drop_penalty is None:
            return np.broadcast_to(True, len(self.bits))
        most = self.after.most_ahead(self.drop_penalty) if self.after else self.drop_penalty
        return frozen(np.isinf(most))

    def due_at(self, deadline: Floats) -> "Workload":
        """The same tasks, with other deadlines."""
        return replace(self, deadline=deadline, max_delay=None)

    def since(self, origin: float) -> "Workload":
        """The same tasks, with times that count from one that no arrival precedes."""
        assert self.arrival is not None
        arrival = self.arrival - origin
        deadline = None if self.deadline is None else self.deadline - origin
        if self.max_delay is not None and deadline is not None:
            deadline = np.where(np.isinf(self.max_delay), deadline, arrival + self.max_delay)
        return replace(
            self.due_at(deadline) if deadline is not None else self,
            arrival=arrival if arrival.any() else None,
            epoch=self.epoch + origin,
        )

    def latest_finish(self, share: float = 1.0, steps: float = CLOCK_STEPS) -> Floats:
        """Each deadline with the evaluator's leniency, or with more or less of its two parts."""
        if self.deadline is None:
            return np.broadcast_to(math.inf, len(self.bits))
        finite = np.minimum(self.deadline, units.LARGEST)
        given = finite if self.arrival is None else finite - self.arrival
        step = np.spacing(finite + self.epoch)
        latest: Floats = self.deadline + (share * tasks.DEADLINE_TOLERANCE * given + steps * step)
        return latest

    def surely_in_time(self) -> Floats:
        """The latest ends that the evaluator takes, even if it rounds otherwise than an engine."""
        return self.latest_finish(0.999, CLOCK_STEPS / 2)

    def is_overrun(self, ends: Floats) -> bool:
        """Whether a task ends so late that only what the clock cannot resolve could excuse it."""
        return self.deadline is not None and bool((ends > self.latest_finish(1.0, 0)).any())


_OPTIONAL = [each.name for each in fields(Workload) if each.name in optional_task_fields()]
_OPTIONAL.append("after")


def read_optional(values: Any, key: str, count: int, place: tasks.TaskPlace) -> Floats | None:
    """A field by task, or one value for all. None, and a default of infinity, mean "not given"."""
    if values is None:
        return None
    kind, default = fields_of("task")[key].kind, fields_of("task")[key].default
    values, place = _column(values, key, count, place)
    if kind is None:
        return _flags(values, key, count, place)
    unlimited = None
    if default == math.inf and getattr(values, "dtype", np.dtype(object)).kind in "fO":
        is_float = isinstance(values, np.ndarray) and values.dtype.kind == "f"
        unlimited = values == math.inf if is_float else np.array(list(map(_is_infinite, values)))
        values = np.where(unlimited, 0.0, _objects(values)) if unlimited.any() else values
    column = tasks.amounts(values, kind, key, place)
    column[np.isnan(column) if unlimited is None else np.isnan(column) | unlimited] = default
    if np.isnan(column).all() or (column == default).all():
        return None
    return column if len(column) == count else np.full(count, column[0])


def _flags(values: Any, key: str, count: int, place: tasks.TaskPlace) -> NDArray[Any] | None:
    if getattr(values, "dtype", None) != np.bool_:
        flag = fields_of("task")[key]
        values = [
            not is_missing(value) and flag.read_given(value, tasks.field_of(place(i), key))
            for i, value in enumerate(values)
        ]
    return np.broadcast_to(values, count).copy() if np.any(values) else None


def _column(
    values: Any, key: str, count: int, place: tasks.TaskPlace
) -> tuple[Any, tasks.TaskPlace]:
    """One value a task, or a single one for all."""
    if is_scalar(values):
        return tasks.as_column(values, key, 1), lambda _: ""
    return tasks.as_column(values, key, count), place


def _is_infinite(value: object) -> bool:
    return isinstance(value, float | np.floating | Decimal) and bool(value == math.inf)


def _without_dates(
    arrival: Any, deadline: Any, count: int, place: tasks.TaskPlace
) -> tuple[Any, Any]:
    """Dates become seconds since the earliest arrival."""
    columns = {}
    for key, values in (("arrival", arrival), ("deadline", deadline)):
        column = [None] if values is None else _column(values, key, count, place)[0]
        columns[key] = column
    dated = {key: column for key, column in columns.items() if has_dates(column)}
    if not dated:
        return arrival, deadline
    if "arrival" not in dated:
        fault = "these are dates, and the arrivals are not. Give those as dates, or use max_delay."
        raise bad_input(fault, "deadline")
    if "deadline" not in dated and not all(
        is_missing(v) or _is_infinite(v) for v in columns["deadline"]
    ):
        fault = "the arrivals are dates, and these are not. Give dates, or call them max_delay."
        raise bad_input(fault, "deadline")
    seconds = seconds_since_earliest(dated, place)
    for index, due in enumerate(seconds.get("deadline", ())):
        if due is not None and due < 0:
            raise bad_input("its deadline is before its arrival. Correct one.", place(index))
    start, end = (seconds.get(key, [None]) for key in columns)
    return start if len(start) == count else start[0], end if len(end) == count else end[0]


def _objects(values: Any) -> Any:
    return values if isinstance(values, np.ndarray) else np.fromiter(values, object, len(values))


def read_times(
    arrival: Any, deadline: Any, max_delay: Any, count: int, place: tasks.TaskPlace
) -> dict[str, Any]:
    """A workload's `arrival`, `deadline` and `max_delay`."""
    if arrival is not None or deadline is not None:
        arrival, deadline = _without_dates(arrival, deadline, count, place)
    start = read_optional(arrival, "arrival", count, place)
    due = read_optional(deadline, "deadline", count, place)
    allowed = read_optional(max_delay, "max_delay", count, place)
    if due is not None and start is not None:
        for index in np.flatnonzero(due < start)[:1].tolist():
            raise bad_input(
                f"its deadline, {units.readable(due[index], 's', 15)}, is before its arrival, "
                f"{units.readable(start[index], 's', 15)}. A deadline is on the clock: to count "
                "from the arrival, call it max_delay.",
                place(index),
            )
    if allowed is None:
        return {"arrival": start, "deadline": due}
    limit = allowed if start is None else start + allowed
    with np.errstate(invalid="ignore"):
        lost = start is not None and (abs(limit - start - allowed) > _LOST_DIGITS * allowed).any()
    if due is not None:
        for index in np.flatnonzero(np.isfinite(due) & np.isfinite(allowed))[:1].tolist():
            raise bad_input("it has both deadline and max_delay. Keep one.", place(index))
        limit = np.minimum(due, limit)
    return {"arrival": start, "deadline": limit, "max_delay": allowed if lost else None}
