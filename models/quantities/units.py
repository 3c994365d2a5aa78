"""Units: a small table for each kind of quantity, and the conversion to SI."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from numbers import Real

import numpy as np

from mecopt.models.errors import at, bad_input, quoted, suggestion
from mecopt.models.quantities.dates import is_date
from mecopt.models.quantities.numerals import parse_number, split_number
from mecopt.models.quantities.spans import span_in_seconds

# Products of a few such numbers stay well inside floating point.
SMALLEST, LARGEST = 1e-40, 1e40

Quantity = float | str
"""A number in SI units, or text with a unit, such as "100 mW"."""

_PREFIXES = {"": 1.0, "k": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}
_PREFIX_WORDS = {"": 1.0, "kilo": 1e3, "mega": 1e6, "giga": 1e9, "tera": 1e12}
_BINARY_PREFIXES = {"Ki": 2.0**10, "Mi": 2.0**20, "Gi": 2.0**30, "Ti": 2.0**40}
_WATTS = {"W": 1.0, "mW": 1e-3, "uW": 1e-6, "nW": 1e-9, "pW": 1e-12, "kW": 1e3}


@dataclass(frozen=True, eq=False)
class Kind:
    """A kind of quantity, with the factor that takes each of its units to SI."""

    name: str
    example: str
    factors: Mapping[str, float]
    decibels: Mapping[str, float] = field(default_factory=dict)
    si_unit: str = ""

    @property
    def units(self) -> list[str]:
        """Every spelling that this kind takes."""
        return [*self.factors, *self.decibels]

    def find(self, unit: str) -> str | None:
        """The table's spelling of a unit. Case is free, except where it carries the meaning."""
        unit = unit.replace("µ", "u").replace("μ", "u").replace(" per ", "/").replace(" ", "")
        if unit in self.factors or unit in self.decibels:
            return unit
        if unit.startswith(("MW", "Mw", "Mm", "MM", "MJ", "Mj", "mHz", "Ms", "MS")) or _bit_or_byte(
            unit
        ):
            return None
        alike = [known for known in self.units if known.lower() == unit.lower()]
        return alike[0] if len({self.factors.get(known) for known in alike}) == 1 else None


def _bit_or_byte(unit: str) -> bool:
    """Whether only the case of a final b tells bits from bytes."""
    last = unit.rpartition("/")[2].lower()
    return last.removesuffix("b").removesuffix("i") in ("", "k", "m", "g", "t") and last[-1:] == "b"


def _prefixed(prefixes: Mapping[str, float], bases: Mapping[str, float]) -> dict[str, float]:
    return {p + base: scale * one for p, scale in prefixes.items() for base, one in bases.items()}


_SIZE_WORDS = {"bit": 1.0, "bits": 1.0, "byte": 8.0, "bytes": 8.0}
_CYCLE_WORDS = {"cycles": 1.0, "cycle": 1.0}
_SIZES = {
    **_prefixed(_PREFIXES | _BINARY_PREFIXES | {"K": 1e3}, {"b": 1.0, "B": 8.0} | _SIZE_WORDS),
    **_prefixed(_PREFIX_WORDS, _SIZE_WORDS),
}
_CYCLES = _prefixed(_PREFIXES | _PREFIX_WORDS, _CYCLE_WORDS)
_HERTZ = _prefixed(_PREFIXES, {"Hz": 1.0})

SIZE = Kind("a size", "1.2 kbit", _SIZES, si_unit="bit")
CYCLES = Kind("a number of cycles", "2 Mcycles", _CYCLES, si_unit="cycles")
CYCLES_PER_BIT = Kind(
    "a workload per bit",
    "800 cycles/bit",
    {
        f"{cycles}/{size}": _CYCLES[cycles] / _SIZES[size]
        for cycles in ("cycles", "cycle", "kcycles", "Mcycles", "Gcycles")
        for size in ("bit", "b", "B", "byte", "kbit", "kB", "Mbit", "Mb", "MB")
    },
    si_unit="cycles/bit",
)
FREQUENCY = Kind("a frequency", "1 MHz", _HERTZ, si_unit="Hz")
SPEED = Kind(
    "a CPU speed",
    "1 GHz",
    _HERTZ | {f"{unit}/s": one for unit, one in _CYCLES.items()},
    si_unit="Hz",
)
POWER = Kind("a power", "100 mW", _WATTS, {"dBm": 1e-3, "dBW": 1.0}, si_unit="W")
DENSITY = Kind(
    "a noise density",
    "-174 dBm/Hz",
    {f"{unit}/Hz": one for unit, one in _WATTS.items()},
    {"dBm/Hz": 1e-3, "dBW/Hz": 1.0},
    si_unit="W/Hz",
)
GAIN = Kind("a gain", "-40 dB", {}, {"dB": 1.0})
DISTANCE = Kind("a distance", "100 m", {"m": 1.0, "km": 1e3, "cm": 1e-2}, si_unit="m")
TIME = Kind(
    "a time",
    "30 s",
    {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0},
    si_unit="s",
)
ENERGY = Kind(
    "an energy",
    "2 J",
    {"J": 1.0, "mJ": 1e-3, "uJ": 1e-6, "nJ": 1e-9, "kJ": 1e3, "mWh": 3.6, "Wh": 3600.0},
    si_unit="J",
)
RATE = Kind(
    "a data rate",
    "14 Mbit/s",
    {f"{unit}/s": one for unit, one in _SIZES.items()}
    | _prefixed(_PREFIXES | {"K": 1e3}, {"bps": 1.0, "Bps": 8.0}),
    si_unit="bit/s",
)
WEIGHT = Kind(
    "a weight on energy",
    "100 s/J",
    {"s/J": 1.0, "ms/J": 1e-3, "s/mJ": 1e3, "ms/mJ": 1},
    si_unit="s/J",
)
FRACTION = Kind("a fraction", "25 %", {"%": 1e-2})
NUMBER = Kind("a plain number", "4", {})
COUNT = Kind("a whole number", "4", {})
# By unit, what its 0 dB is in SI units.
DECIBELS = {**POWER.decibels, **DENSITY.decibels, **GAIN.decibels}

_KINDS = (
    SIZE,
    CYCLES,
    CYCLES_PER_BIT,
    FREQUENCY,
    POWER,
    DENSITY,
    GAIN,
    DISTANCE,
    TIME,
    WEIGHT,
    ENERGY,
    RATE,
)


def bit_and_byte_readings(unit: str) -> tuple[str, str, str] | None:
    """For a unit such as "mb": what it may mean, and its clear spelling as bits and as bytes."""
    if "/" in unit or not _bit_or_byte(unit):
        return None
    letters = unit[:-1].lower()
    prefix = letters if letters == "k" else letters.capitalize()
    word = {"k": "kilo", "M": "mega", "G": "giga", "T": "tera"}.get(prefix, "")
    return f"{word}bits or {word}bytes", f"{prefix}bit", f"{prefix}B"


def is_unit(text: str) -> bool:
    """Whether text is a unit of any kind, if perhaps an unclear one."""
    text = f"cycles/{text[4:]}" if text.lower().startswith("per ") else text
    return _bit_or_byte(text) or any(kind.find(text) for kind in (*_KINDS, SPEED))


def resolve(unit: str, kind: Kind) -> str:
    """The table's spelling of a unit, or an error that says why it does not fit."""
    if found := kind.find(unit):
        return found
    if kind is SIZE and (readings := bit_and_byte_readings(unit)):
        meanings, as_bits, as_bytes = readings
        raise bad_input(f"{quoted(unit)} may mean {meanings}. Write {as_bits} or {as_bytes}.")
    other = next((other for other in _KINDS if other.find(unit)), None)
    if kind is DENSITY and other is POWER:
        raise bad_input(
            f"{unit} is a noise power, summed over the band, and this is a density, per hertz. "
            'Divide by the bandwidth: -114 dBm over 1 MHz is "-174 dBm/Hz".'
        )
    if other is not None:
        raise bad_input(
            f'{quoted(unit)} measures {other.name}, but this is {kind.name}, like "{kind.example}".'
        )
    cure = suggestion(unit, kind.units) if kind.units else "This is a plain number: drop the unit."
    raise bad_input(f"unknown unit {quoted(unit)} for {kind.name}. {cure}")


def convert(number: float, unit: str, kind: Kind) -> float:
    """Take a number in a resolved unit to SI."""
    if unit in kind.decibels:
        exponent = number / 10 + math.log10(kind.decibels[unit])
        return float(10.0 ** min(max(exponent, -300.0), 300.0))
    # In decimal, so that "1.1 kbit" is the same float as 1100.
    return float(Decimal(repr(number)) * Decimal(repr(kind.factors[unit])))


def to_si(value: object, kind: Kind) -> float:
    """Read a bare SI number, or text with a unit."""
    if type(value) is np.ndarray and not value.ndim and value.dtype.kind in "iuf":
        value = value.item()
    if (
        kind is TIME
        and type(value) not in (int, float)
        and (seconds := span_in_seconds(value)) is not None
    ):
        return seconds
    if kind is TIME and is_date(value):
        raise bad_input(
            f'{quoted(value)} is a date, and a span like "30 s" is needed. Only arrivals and '
            "deadlines may be dates, and then all of them."
        )
    if isinstance(value, str):
        digits, unit = split_number(value)
        if digits:
            number = parse_number(digits)
            return convert(number, resolve(unit, kind), kind) if unit else number
    elif isinstance(value, Real | Decimal) and not isinstance(value, bool | np.timedelta64):
        try:
            return float(value)
        except OverflowError:
            return math.inf
    raise bad_input(
        f'{quoted(value)} is not {kind.name}. Write a number in SI units, or like "{kind.example}".'
    )


def check_range(number: float, kind: Kind, *, zero: bool = False) -> float:
    """Refuse what is not a positive number of workable size; `zero` allows that too."""
    if SMALLEST <= number <= LARGEST or (zero and number == 0):
        return abs(number)
    if math.isnan(number):
        raise bad_input(f'NaN is not {kind.name}. Write a number, like "{kind.example}".')
    if number > 0:
        raise bad_input(
            f"{number:g} is out of range ({SMALLEST:g} to {LARGEST:g} in SI units). Check its unit."
        )
    cure = f'Write {kind.name} like "{kind.example}".'
    if number < 0 and kind.decibels:
        cure = f'Bare numbers are linear. Did you mean "{number:g} {next(iter(kind.decibels))}"?'
    raise bad_input(f"must be {'zero or more' if zero else 'above zero'}, not {number:g}. {cure}")


def quantity(value: object, kind: Kind, place: str, *, zero: bool = False) -> float:
    """Read and check the value of one named field."""
    if type(value) is float and SMALLEST <= value <= LARGEST:
        return value
    with at(place):
        return check_range(to_si(value, kind), kind, zero=zero)


def whole_number(value: object, place: str, least: int = 0, most: int = 2**63 - 1) -> int:
    """Check a count or a seed."""
    if hasattr(value, "tolist") and not isinstance(value, np.timedelta64 | np.datetime64):
        value = value.tolist()
    if (isinstance(value, float) and value.is_integer()) or (
        isinstance(value, str) and value.isdecimal() and len(value) < 20
    ):
        value = int(value)
    if not isinstance(value, bool) and hasattr(value, "__index__"):
        number: int = value.__index__()
        if least <= number <= most:
            return number
    span = f"of {least} or more" if most == 2**63 - 1 else f"from {least} to {most:,}"
    raise bad_input(f"must be a whole number {span}, not {quoted(value)}.", place)


def readable_unit(value: float, unit: str) -> tuple[float, str]:
    """The prefixed unit that suits a value, after its size in SI: (1e-3, "ms") for 0.02 s."""
    size = abs(value)
    prefixes = [(1.0, ""), (1e-3, "m"), (1e-6, "µ"), (1e-9, "n")]
    if unit != "s":
        prefixes = [(1e9, "G"), (1e6, "M"), (1e3, "k"), *prefixes]
    scale, prefix = next((pair for pair in prefixes if size >= pair[0] * (1 - 1e-12)), (1.0, ""))
    return scale, prefix + unit


def readable(value: float, unit: str, digits: int = 4) -> str:
    """Write an SI value for people: "23.31 ms"."""
    scale, prefixed = readable_unit(value, unit)
    return f"{value / scale:.{digits}g} {prefixed}"
