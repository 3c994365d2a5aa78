"""Checks that turn users' per-task values into arrays."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mecopt.models.arrays import Floats, Ints, is_missing, unmasked
from mecopt.models.errors import at, bad_input, quoted, unknown
from mecopt.models.problem.names import as_seen, check_name, tidy_name
from mecopt.models.quantities import units
from mecopt.models.quantities.spans import spans_in_seconds

MAX_TASKS = 2_000_000
MAX_DEVICES = 100_000
MAX_SERVERS = 100_000
# A task may overrun its deadline by this fraction of the time that it was given.
DEADLINE_TOLERANCE = 1e-9

TaskPlace = Callable[[int], str]
"""Says where the task with an index came from, for messages."""


def default_names(count: int) -> tuple[str, ...]:
    """For tasks that came without names."""
    return tuple(f"T{number}" for number in range(1, count + 1))


def by_number(index: int) -> str:
    """The place of a task that came in a list."""
    return f"task {index + 1}"


def as_column(values: Any, key: str, count: int | None = None, each: str = "task") -> Any:
    """A list or a flat array with one value a task. With a count, one value stands for all."""
    values = unmasked(values)
    if hasattr(values, "__array__"):
        values = np.asarray(values)
        if values.ndim == 0:
            values = values[()] if values.dtype.kind in "mM" else values.item()
    if isinstance(values, str | bytes | dict | set) or not hasattr(values, "__len__"):
        if count is None:
            raise bad_input(f"must be a list with one value a {each}, not {quoted(values)}.", key)
        return [values] * count
    if not (hasattr(values, "__iter__") or hasattr(values, "__getitem__")):
        raise bad_input(f"must be a list with one value a {each}, not {quoted(values)}.", key)
    if isinstance(values, np.ndarray) and values.ndim > 1:
        raise bad_input(f"must be flat, not of shape {values.shape}.", key)
    if count is not None and len(values) != count:
        raise bad_input(f"has {len(values)} values for {count} {each}s. Give one a {each}.", key)
    return values


def field_of(task: str, key: str) -> str:
    """One value for all tasks has no task to name."""
    return f"{task}, {key}" if task else key


def amounts(values: Any, kind: units.Kind, key: str, place: TaskPlace) -> Floats:
    """A column in SI units, all zero or more. None, for "not given", becomes NaN."""
    if kind is units.TIME and isinstance(values, np.ndarray) and values.dtype.kind == "m":
        with at(key):
            column = spans_in_seconds(values)
        check_amounts(np.nan_to_num(column), kind, key, place)
        return column
    if isinstance(values, np.ndarray):
        numeric = values.dtype.kind in "iuf"
    else:
        numeric = set(map(type, values)) <= {int, float} and max(values) <= units.LARGEST
        numeric = numeric and min(values) >= 0
    if not numeric:
        return np.array(
            [
                np.nan
                if is_missing(v)
                else units.quantity(v, kind, field_of(place(i), key), zero=True)
                for i, v in enumerate(values)
            ]
        )
    column = np.array(values, dtype=np.float64)
    check_amounts(column, kind, key, place)
    return column


def check_amounts(column: Floats, kind: units.Kind, key: str, place: TaskPlace) -> None:
    """Refuse the first value that is negative, NaN or out of range."""
    fine = ((column >= units.SMALLEST) & (column <= units.LARGEST)) | (column == 0)
    if not fine.all():
        index = int(fine.argmin())
        with at(field_of(place(index), key)):
            units.check_range(float(column[index]), kind, zero=True)


def check_count(count: int) -> None:
    """Refuse a problem with no tasks, or too many."""
    if count == 0:
        raise bad_input("there are no tasks. Give at least one, with bits and cycles_per_bit.")
    if count > MAX_TASKS:
        raise bad_input(f"{count:,} tasks are over the limit of {MAX_TASKS:,}. Split the problem.")


def sizes_and_work(
    bits: Any, cycles_per_bit: Any, cycles: Any, place: TaskPlace
) -> tuple[Floats, Floats, Floats]:
    """Bits, cycles per bit and cycles, where each task gives one of the last two."""
    count = len(as_column(bits, "bits"))
    check_count(count)

    def column(values: Any, kind: units.Kind, key: str) -> Floats:
        if values is None:
            return np.full(count, np.nan)
        return amounts(as_column(values, key, count), kind, key, place)

    size = column(bits, units.SIZE, "bits")
    per_bit = column(cycles_per_bit, units.CYCLES_PER_BIT, "cycles_per_bit")
    total = column(cycles, units.CYCLES, "cycles")
    by_total = np.isnan(per_bit)
    for index in np.flatnonzero(np.isnan(size)).tolist():
        raise bad_input('its size is missing. Add bits, like "1.2 kbit".', place(index))
    for index in np.flatnonzero(by_total == np.isnan(total)).tolist():
        found = "neither cycles_per_bit nor" if by_total[index] else "both cycles_per_bit and"
        raise bad_input(f"it has {found} cycles. Give exactly one.", place(index))
    total = np.where(by_total, total, size * per_bit)
    check_amounts(total, units.CYCLES, "cycles in all", place)
    if by_total.any():
        derived = np.divide(total, size, out=np.zeros(count), where=size > 0)
        per_bit = np.where(by_total, derived, per_bit)
    return size, per_bit, total


def unique_names(names: Sequence[Any], place: TaskPlace) -> tuple[str, ...]:
    """Checked names, no two alike."""
    try:
        cleaned = tuple(map(str.strip, names))
        plain = all(cleaned) and "".join(cleaned).isascii()
    except TypeError:
        plain = False
    if not plain:
        cleaned = tuple(check_name(name, place(i)) for i, name in enumerate(names))
    if len(set(cleaned)) < len(cleaned):
        first: dict[str, int] = {}
        for index, name in enumerate(cleaned):
            if first.setdefault(name, index) != index:
                raise bad_input(
                    f"duplicate name {quoted(name)}: {place(first[name])} has it too. Rename one.",
                    place(index),
                )
    return cleaned


def indices(values: Any, names: Sequence[str], what: str, place: TaskPlace) -> Ints:
    """Look up tasks or devices that are given by name, or by index from 0."""
    if isinstance(values, np.ndarray) and values.dtype.kind in "iu":
        found = values.astype(np.int64)
    else:
        known = {name: index for index, name in enumerate(names)}
        found = np.array([_index(value, known) for value in values], dtype=np.int64)
        if (found < 0).any():
            _match_by_sight(values, names, found)
    for wrong in np.flatnonzero((found < 0) | (found >= len(names))).tolist():
        value = values[wrong]
        if value is None:
            raise bad_input(f"it names no {what}, and there are several. Add one.", place(wrong))
        if isinstance(value, str):
            raise unknown(what, value, names, place(wrong))
        raise bad_input(
            f"{quoted(value)} is not a {what}. Give a name, or an index below {len(names)}.",
            place(wrong),
        )
    return found


def _match_by_sight(values: Any, names: Sequence[str], found: Ints) -> None:
    """A pasted name may differ by a no-break space. It counts where it looks like only one."""
    seen: dict[str, int] = {}
    for index, name in enumerate(map(as_seen, names)):
        seen[name] = -1 if name in seen else index
    for position, value in enumerate(values):
        if found[position] < 0 and isinstance(value, str):
            found[position] = seen.get(as_seen(value), -1)


def _index(value: Any, known: dict[str, int]) -> int:
    if isinstance(value, str):
        return known[value] if value in known else known.get(tidy_name(value), -1)
    if value is None and len(known) == 1:
        return 0
    is_index = isinstance(value, int | np.integer) and not isinstance(value, bool)
    return int(value) if is_index and 0 <= value < len(known) else -1
