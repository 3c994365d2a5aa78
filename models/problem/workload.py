"""A problem's tasks, as arrays."""

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from mecopt.models.arrays import Floats, Ints, frozen
from mecopt.models.errors import bad_input
from mecopt.models.problem import tasks
from mecopt.models.quantities import units


@dataclass(frozen=True, eq=False)
class Workload:
    """One entry for each task, in SI units. A field that no task uses is None.

    Attributes:
        deadline: On the clock; infinite for a task without one.
        weight: NaN for a task that takes its device's.
        drop_penalty: Infinite for a task that may not be dropped.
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

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                frozen(value)

    def __reduce__(self) -> tuple[Any, ...]:
        # Pickling would lose the arrays' read-only flags.
        return Workload, tuple(getattr(self, field.name) for field in fields(self))

    def only(self, chosen: Ints) -> "Workload":
        """These tasks, without their names."""
        arrays = {key: v for key, v in vars(self).items() if isinstance(v, np.ndarray)}
        columns: dict[str, Any] = {key: values[chosen] for key, values in arrays.items()}
        return Workload(**columns)

    @property
    def is_classic(self) -> bool:
        """Whether every task is ready at once, is never due, and must be run."""
        return self.arrival is None and self.deadline is None and self.drop_penalty is None


def read_optional(
    values: Any, kind: units.Kind, key: str, count: int, place: tasks.TaskPlace, default: float
) -> Floats | None:
    """A field by task, or one value for all. None, and a default of infinity, mean "not given"."""
    if values is None:
        return None
    if isinstance(values, str) or not np.iterable(values):
        values, place = tasks.as_column(values, key, 1), lambda _: ""
    else:
        values = tasks.as_column(values, key, count)
    unlimited = None
    if default == math.inf:
        unlimited = np.asarray(values if isinstance(values, np.ndarray) else _objects(values))
        unlimited = np.asarray(unlimited == math.inf, dtype=bool)
        values = np.where(unlimited, 0.0, _objects(values)) if unlimited.any() else values
    column = tasks.amounts(values, kind, key, place)
    column[np.isnan(column) if unlimited is None else np.isnan(column) | unlimited] = default
    if np.isnan(column).all() or (column == default).all():
        return None
    return column if len(column) == count else np.full(count, column[0])


def _objects(values: Any) -> Any:
    return values if isinstance(values, np.ndarray) else np.fromiter(values, object, len(values))


def read_times(
    arrival: Any, deadline: Any, max_delay: Any, count: int, place: tasks.TaskPlace
) -> tuple[Floats | None, Floats | None]:
    """Arrivals, and deadlines on the clock."""
    start = read_optional(arrival, units.TIME, "arrival", count, place, 0.0)
    due = read_optional(deadline, units.TIME, "deadline", count, place, math.inf)
    allowed = read_optional(max_delay, units.TIME, "max_delay", count, place, math.inf)
    if due is not None and start is not None:
        for index in np.flatnonzero(due < start)[:1].tolist():
            raise bad_input(
                f"its deadline, {units.readable(due[index], 's', 10)}, is before its arrival, "
                f"{units.readable(start[index], 's', 10)}. A deadline is on the clock: to count "
                "from the arrival, call it max_delay.",
                place(index),
            )
    if allowed is None:
        return start, due
    limit = allowed if start is None else start + allowed
    if due is None:
        return start, limit
    for index in np.flatnonzero(np.isfinite(due) & np.isfinite(allowed))[:1].tolist():
        raise bad_input("it has both deadline and max_delay. Keep one.", place(index))
    return start, np.minimum(due, limit)
