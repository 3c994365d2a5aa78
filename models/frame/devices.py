"""Checks that turn what users say of a frame's devices into columns, with NaN for "not given"."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from mecopt.models.arrays import Floats
from mecopt.models.errors import at, bad_input, quoted, unknown, warn
from mecopt.models.frame.fields import DEVICE_FIELDS, refuse_if_for_tasks
from mecopt.models.problem import tasks
from mecopt.models.problem.device import Device
from mecopt.models.problem.fields import Field, defaults_of
from mecopt.models.quantities import units
from mecopt.models.quantities.plausibility import doubt_about

Columns = Mapping[str, Floats]

_LIMITS = ("backlog", "energy_budget")


def by_number(index: int) -> str:
    """The place of a device."""
    return f"device {index + 1}"


def default_names(count: int) -> tuple[str, ...]:
    """For devices that came without names."""
    return tuple(f"D{number}" for number in range(1, count + 1))


def is_by_device(value: Any) -> bool:
    """Whether it is a list, and not one value for all."""
    if isinstance(value, str | bytes | Mapping | set):
        return False
    return hasattr(value, "__len__") and getattr(value, "ndim", 1) > 0


def check_count(count: int) -> int:
    """Refuse a frame with no devices, or too many."""
    if count == 0:
        raise bad_input("there are no devices. Give at least one, with its gain or distance.")
    if count > tasks.MAX_DEVICES:
        raise bad_input(f"{count:,} devices are over the limit of {tasks.MAX_DEVICES:,}.")
    return count


def as_lists(devices: object) -> dict[str, list[Any]]:
    """A list of dictionaries or of `Device`s, as a list for `names` and for each field in use."""
    if not isinstance(devices, Sequence) or isinstance(devices, str | bytes):
        raise bad_input(f"must be a list of devices, not {quoted(devices)}.", "devices")
    check_count(len(devices))
    known, tables = {"name", *DEVICE_FIELDS}, [_as_table(d, u) for u, d in enumerate(devices)]
    for u, table in enumerate(tables):
        for key in table.keys() - known:
            with at(by_number(u)):
                refuse_if_for_tasks(key)
                raise unknown("key", key, ["name", *DEVICE_FIELDS])
    lists = {key: [table.get(key) for table in tables] for key in set().union(*tables)}
    if "name" in lists:
        pairs = zip(lists.pop("name"), default_names(len(tables)), strict=True)
        lists["names"] = [usual if name is None else name for name, usual in pairs]
    return lists


def _as_table(device: object, index: int) -> Mapping[str, Any]:
    if isinstance(device, Device):
        usual = defaults_of("device")
        return {key: value for key, value in vars(device).items() if value != usual[key]}
    if not isinstance(device, Mapping):
        fault = f"must be a table of keys and values, not {quoted(device)}."
        raise bad_input(fault, by_number(index))
    return device


def check_labels(given: Any, names: Callable[[], Sequence[str]], key: str) -> None:
    """Values go by position, so refuse pandas' labels that are the names in another order."""
    if hasattr(given, "axes") and hasattr(given, "loc"):
        labels = list(given.axes[-1])
        if labels != list(names()) and set(labels) == set(names()):
            fault = "its labels are the devices' names in another order. Take [list(frame.names)]."
            raise bad_input(fault, key)


def read_column(field: Field, given: Any, count: int) -> Floats:
    """One field of all devices, in SI units."""
    key, kind = field.name, field.kind or units.NUMBER
    if not is_by_device(given):
        is_unlimited = key in _LIMITS and isinstance(given, float) and given == math.inf
        return np.full(count, math.inf if is_unlimited else field.read_given(given))
    values = tasks.as_column(given, key, count, "device")
    unlimited = _infinite(values) if key in _LIMITS else np.zeros(count, bool)
    if unlimited.any():
        values = [0.0 if no_limit else v for v, no_limit in zip(values, unlimited, strict=True)]
    column = tasks.amounts(values, kind, key, by_number)
    # The extremes speak for the rest.
    for end in np.fmin.reduce(column).item(), np.fmax.reduce(column).item():
        if end == 0 and field.positive:
            with at(by_number(int(np.nanargmin(column)))):
                field.read_given(end)
        if doubt := doubt_about(key, end):
            warn(doubt, f"{by_number(int(np.argmax(column == end)))}, {key}")
            break
    column[unlimited] = math.inf
    return column


def _infinite(values: Any) -> Any:
    if isinstance(values, np.ndarray) and values.dtype.kind == "f":
        return values == math.inf
    return np.array([isinstance(v, float) and v == math.inf for v in values])


def check_together(given: Columns, count: int, *, has_charger: bool) -> None:
    """Refuse fields that contradict each other, and name those that have no effect."""

    def has(key: str) -> Any:
        return given[key] == given[key] if key in given else np.zeros(count, bool)

    def first(wrong: Any) -> str:
        return by_number(int(wrong.argmax())) if wrong.any() else ""

    if "distance" in given and (place := first(has("distance") & has("gain"))):
        raise bad_input("both distance and gain are given. Keep one.", place)
    has_cpu = given["cpu_speed"] > 0 if "cpu_speed" in given else has("cpu_speed")
    has_work = has("cycles_per_bit")
    if place := first(has_cpu > has_work):
        raise bad_input('it has a CPU, so it needs cycles_per_bit. Add it, like "100".', place)
    for key in () if has_cpu.any() else ("cycles_per_bit", "capacitance"):
        if has(key).any():
            warn("no device has a CPU, so it is not used. Add cpu_speed, or all must send.", key)
            break
    stored = given.get("energy_budget") if has_charger else None
    if stored is not None and (place := first(stored == math.inf)):
        fault = "with a charger, it is what the device has stored. Give a finite amount."
        raise bad_input(fault, f"{place}, energy_budget")
