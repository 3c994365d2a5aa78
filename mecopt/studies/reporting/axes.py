"""Swept keys in words, with units that people read."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mecopt.models.quantities import units
from mecopt.models.quantities.units import readable_unit
from mecopt.studies.frame_sections import frame_fields
from mecopt.studies.options import is_option, split_option
from mecopt.studies.sections import study_fields

# The words and the unit of a key that the table of fields does not give them for.
_OWN_WORDS = {
    "family": ("family of problems", ""),
    "tasks.count": ("number of tasks", ""),
    "tasks.per_device": ("tasks per device", ""),
    "tasks.arrival.rate": ("arrival rate", "tasks/s"),
    "tasks.result_bits.factor": ("result size over task size", ""),
    "tasks.divisible.chance": ("chance that a task is divisible", "%"),
    "tasks.after": ("task graph", ""),
    "tasks.after.width": ("most tasks in a layer", ""),
    "tasks.after.predecessors": ("most predecessors of a task", ""),
    "devices.count": ("number of devices", ""),
    "devices.capacitance": ("switched capacitance κ", "J s²"),
    "devices.energy_budget.factor": ("energy budget over the least energy", ""),
    "devices.distance.radius": ("radius of the cell", "m"),
    "devices.distance.inner": ("inner radius of the cell", "m"),
    "devices.fading": ("fading", ""),
    "devices.fading.k": ("Rician K-factor", ""),
    "devices.shadowing": ("shadowing deviation", "dB as given"),
    "servers.count": ("number of servers", ""),
}
_READ_IN = {units.DENSITY: "dBm/Hz", units.GAIN: "dB", units.FRACTION: "%"}
# A distribution's parameter: its words, and whether it has its field's unit.
_PARAMETERS = {
    "mean": ("mean {}", True),
    "median": ("median {}", True),
    "sd": ("standard deviation of {}", True),
    "low": ("least {}", True),
    "high": ("greatest {}", True),
    "values": ("{}", True),
    "sigma": ("log-normal sigma of {}", False),
    "distribution": ("distribution of {}", False),
}
_OPTION_UNITS = {"time_limit": "s", "gap": "%"}
_PREFIXED = ("s", "J", "W", "Hz", "bit", "bit/s", "cycles")
# The numbers of a text with this sign are factors, and have no unit.
_FACTOR = "×"
# In a range's or a distribution's text, the numbers that have the field's unit.
_NUMBER = re.compile(r"(?<![\w.-])(?<!sigma )(?<!rate )\d+(?:\.\d+)?(?:e[+-]?\d+)?(?![\w.])")


@dataclass(frozen=True)
class Scale:
    """How a quantity is shown: its words, its unit, and the way there from SI."""

    words: str
    unit: str = ""
    convert: Callable[[Any], Any] = lambda value: value

    @property
    def label(self) -> str:
        """For an axis or a column."""
        return f"{self.words} ({self.unit})" if self.unit else self.words

    def text(self, value: object) -> str:
        """A value, or a range such as "0 to 2000", in the unit."""
        if not isinstance(value, str):
            is_whole = isinstance(value, int) and not self.unit
            return (
                f"{self.convert(value):.8g}" if _is_number(value) and not is_whole else str(value)
            )
        if not self.unit or _FACTOR in value:
            return value
        return _NUMBER.sub(lambda number: self.text(float(number[0])), value)


_FIELDS = {"tasks": study_fields, "frame": frame_fields}


def _is_number(value: object) -> bool:
    """A whole number that a float cannot hold is a name, as a seed is."""
    return isinstance(value, float) or (type(value) is int and abs(value) <= 2**53)


def are_numbers(values: Iterable[Any]) -> bool:
    """Whether these can stand on a numeric axis."""
    return all(_is_number(value) and np.isfinite(value) for value in values)


def _words_and_units(kind: str) -> dict[str, tuple[str, str]]:
    found = {}
    for key, field in _FIELDS[kind]().items():
        unit = _READ_IN.get(field.kind, field.kind.si_unit) if field.kind else ""
        found[key] = field.label or field.name.replace("_", " "), unit
    return found | _OWN_WORDS


def key_scale(
    key: str, values: Sequence[Any], kind: str = "tasks", decibels: str | None = None
) -> Scale:
    """A swept key's words, and its unit: the `decibels` that it was given in, if any.

    A key of the user's own stays as it is.
    """
    field, _, parameter = key.rpartition(".")
    known = _words_and_units(kind)
    words, unit = known.get(key, ("", ""))
    if not words and field in known and parameter in _PARAMETERS:
        pattern, has_unit = _PARAMETERS[parameter]
        words, unit = pattern.format(known[field][0]), known[field][1] * has_unit
    if is_option(key):
        strategy, option = split_option(key)
        words, unit = f"{option.replace('_', ' ')} of {strategy}", _OPTION_UNITS.get(option, "")
    if decibels and (key == "devices.fading.k" or unit in ("W", "dB", "dBm/Hz")):
        unit = decibels
    texts = [v for v in values if isinstance(v, str) and _FACTOR not in v]
    numbers = [float(number) for text in texts for number in _NUMBER.findall(text)]
    numbers += [value for value in values if are_numbers([value])]
    words = words[:1].upper() + words[1:] or key
    return scale_of(words, unit, numbers) if numbers else Scale(words)


def _digits(numbers: Iterable[float]) -> int:
    return sum(len(f"{number:e}".split("e")[0].rstrip("0")) for number in numbers)


def with_common_factor(words: str, largest: float) -> Scale:
    """For numbers that have no unit, and so no prefix."""
    if not largest or 0.01 <= largest < 1e4:
        return Scale(words)
    power = 3 * math.floor(math.log10(largest) / 3)
    return Scale(words, f"$×10^{{{power}}}$", lambda value: value / 10.0**power)


def scale_of(words: str, unit: str, numbers: Sequence[float]) -> Scale:
    """With the prefix that suits these numbers, which are in SI units."""
    size = 1.0
    if unit == "%":
        size = 0.01
    elif unit == "dB as given":
        unit = "dB"
    elif unit == "bit as given":
        size, unit = readable_unit(max(numbers, default=0), "bit")
    elif unit.startswith("dB"):
        if min(numbers) <= 0:
            return Scale(words, {"dB": "linear", "dBm": "W", "dBW": "W"}.get(unit, "W/Hz"))
        one = units.DECIBELS[unit]
        return Scale(words, unit, lambda value: np.round(10 * np.log10(value / one), 10) + 0.0)
    elif unit in _PREFIXED:
        # Sizes are stored in bits. The rounder numbers show which unit they were written in.
        if unit == "bit" and _digits(n / 8 for n in numbers) <= _digits(numbers):
            size, unit = 8.0, "B"
        prefix, unit = readable_unit(max(numbers, default=0) / size, unit)
        size *= prefix
    return Scale(words, unit, lambda value: value / size)
