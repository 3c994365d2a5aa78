"""One field in a study file: a value, a range or a distribution, with units."""

import math
import re
from collections.abc import Mapping
from enum import Enum
from typing import Any

import numpy as np

from mecopt.files.documents import as_table
from mecopt.models.errors import at, bad_input, printable, quoted, unknown, warn
from mecopt.models.problem import distributions as how
from mecopt.models.problem.distributions import (
    Bernoulli,
    Distribution,
    Layered,
    Proportional,
    TimesLeastEnergy,
)
from mecopt.models.problem.fields import Field
from mecopt.models.problem.tasks import MAX_TASKS
from mecopt.models.quantities import units
from mecopt.models.quantities.numerals import split_number
from mecopt.models.quantities.units import COUNT, Kind

NOTHING = "none"
_ARRIVALS = Kind(
    "a number of arrivals a second",
    "4000 /s",
    {"/s": 1.0, "/ms": 1e3, "/min": 1 / 60, "/h": 1 / 3600, "Hz": 1.0, "kHz": 1e3},
)
_LARGEST_SIGMA = 10

# A distribution's parameters are the fields of its class.
_NAMES: dict[type, str] = {
    how.Uniform: "uniform",
    how.WholeUniform: "uniform",
    how.Normal: "normal",
    how.LogNormalByMedian: "lognormal",
    how.LogNormal: "lognormal",
    how.Exponential: "exponential",
    how.Choice: "choice",
    how.InTurn: "in-turn",
    how.Poisson: "poisson",
    how.Spaced: "spaced",
    how.Disc: "disc",
}
_CLASSES = {name: kind for kind, name in reversed(_NAMES.items())}
PARAMETERS = ("low", "high", "mean", "sd", "median", "sigma", "values", "rate")
# These draw from what a task already has: its size, and its device.
_PROPORTIONAL, _LAYERED = "proportional", "layered"
_LEAST_ENERGY, _BERNOULLI = "least-energy", "bernoulli"


def parameters_of(field: Field) -> tuple[str, ...]:
    """Those of every way to draw a field."""
    if field.lists_tasks:
        return tuple(Layered.__dataclass_fields__)
    if field.is_flag:
        return tuple(Bernoulli.__dataclass_fields__)
    if field.name == "distance":
        return (*PARAMETERS, *how.Disc.__dataclass_fields__)
    has_factor = _may_follow_bits(field) or _is_budget(field)
    return (*PARAMETERS, "factor") if has_factor else PARAMETERS


def _is_budget(field: Field) -> bool:
    return field.name == "energy_budget"


def _may_follow_bits(field: Field) -> bool:
    return field.owner == "task" and field.kind is units.SIZE and field.name != "bits"


def read_field(value: object, field: Field, inherited: object) -> object:
    """A field's value in SI units, or the way to draw it. `inherited` is the family's."""
    if field.is_flag:
        return _flag(value)
    if field.kind is None:
        return _layered(value, inherited)
    if _is_budget(field) and isinstance(value, Mapping):
        name = _name_in(value, "factor", _LEAST_ENERGY)
        if name in (_LEAST_ENERGY, _PROPORTIONAL):
            return _times_least_energy(name, value, inherited)
    if isinstance(value, Mapping) and _name_in(value, "factor", _PROPORTIONAL) == _PROPORTIONAL:
        if not _may_follow_bits(field):
            raise bad_input("only a task's result_bits and a device's energy_budget take a factor.")
        table = as_table(value, ("distribution", "factor"))
        if "factor" not in table:
            raise bad_input(f'"{_PROPORTIONAL}" needs a factor on bits. Add one, like [0.1, 0.5].')
        old = getattr(inherited, "factor", None)
        with at("factor"):
            return Proportional(
                read_number(table["factor"], units.NUMBER, zero=True, inherited=old)
            )
    return read_number(
        value, field.kind, zero=not field.positive, inherited=inherited, field=field.name
    )


def _name_in(table: Mapping[str, Any], parameter: str, implied: str) -> str:
    """The distribution that a table names, or that it implies by having this parameter."""
    return str(table.get("distribution", implied * (parameter in table))).strip().lower()


def _flag(value: object) -> bool | Bernoulli:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if not isinstance(value, Mapping) or "chance" not in value:
        raise bad_input(f"must be true, false or like {{ chance = 0.5 }}, not {quoted(value)}.")
    table = as_table(value, ("distribution", "chance"))
    if _name_in(table, "chance", _BERNOULLI) != _BERNOULLI:
        raise unknown("distribution", table["distribution"], [_BERNOULLI])
    if (chance := units.quantity(table["chance"], units.FRACTION, "chance", zero=True)) > 1:
        raise bad_input(f'{chance:g} is over 1. Write a fraction like 0.4, or "40 %".', "chance")
    return Bernoulli(chance)


def _times_least_energy(name: str, value: object, inherited: object) -> TimesLeastEnergy:
    table = as_table(value, ("distribution", "factor"))
    if name != _LEAST_ENERGY or "factor" not in table:
        raise bad_input(f'write it like {{ distribution = "{_LEAST_ENERGY}", factor = 1.5 }}.')
    old = getattr(inherited, "factor", None)
    with at("factor"):
        factor = read_number(table["factor"], units.NUMBER, zero=False, inherited=old)
    return TimesLeastEnergy(factor)


def _layered(value: object, inherited: object) -> Layered:
    table = {"distribution": value} if isinstance(value, str) else value
    if not isinstance(table, Mapping):
        raise bad_input(
            'must be "layered", "none" or like { distribution = "layered", width = 4 }, '
            f"not {quoted(value)}. For a graph of your own, list its file under problems."
        )
    given = as_table(table, ("distribution", *Layered.__dataclass_fields__))
    kept = vars(inherited) if isinstance(inherited, Layered) and "distribution" not in given else {}
    if str(name := given.pop("distribution", _LAYERED)).strip().lower() != _LAYERED:
        raise unknown("distribution", name, [_LAYERED, NOTHING])
    return Layered(**kept | {k: units.whole_number(v, k, 1, MAX_TASKS) for k, v in given.items()})


def is_nothing(value: object) -> bool:
    """Whether a value takes a field away."""
    return value is None or (isinstance(value, str) and value.strip().lower() == NOTHING)


def read_number(
    value: object, kind: Kind, *, zero: bool, inherited: object = None, field: str = ""
) -> float | Distribution:
    """In SI units. A table that names no distribution changes parameters of the `inherited`."""
    if isinstance(value, list | tuple):
        if len(value) != 2:
            raise _not_a_range(value)
        value = {"distribution": "uniform", "low": value[0], "high": value[1]}
    if not isinstance(value, Mapping):
        return _amount(value, kind, "", zero=zero)
    table = dict(value)
    if "distribution" not in table:
        if not isinstance(inherited, Distribution):
            raise bad_input(
                'it names no distribution. Write like { distribution = "exponential", mean = '
                f'"{kind.example}" }}.'
            )
        table = with_parameters({"distribution": _NAMES[type(inherited)], **vars(inherited)}, table)
    written = table.pop("distribution")
    name = str(written).strip().lower()
    if name not in _CLASSES:
        raise unknown("distribution", written, sorted(_CLASSES))
    if name == "poisson" and field != "arrival":
        raise bad_input('"poisson" gives times of arrival, so it is for tasks.arrival alone.')
    if name == "disc":
        if field != "distance":
            raise bad_input('"disc" gives distances, so it is for devices.distance alone.')
        table.setdefault("inner", 0.0)
    return _distribution(name, table, kind, zero)


def with_parameters(table: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A distribution's table, changed. A mean and a median say one thing, so the new one stays."""
    ousted = {"mean", "median"} if changes.keys() & {"mean", "median"} else set()
    ousted = ousted if str(table.get("distribution")).lower() == "lognormal" else set()
    return {key: value for key, value in table.items() if key not in ousted} | dict(changes)


def _distribution(name: str, table: dict[str, Any], kind: Kind, zero: bool) -> float | Distribution:
    chosen: Any = _CLASSES[name]
    if name == "lognormal" and "mean" in table:
        if "median" in table:
            raise bad_input("both median and mean are given. Keep one.")
        chosen = how.LogNormal
    needed = list(chosen.__dataclass_fields__)
    for key in [key for key in needed if key not in as_table(table, needed)][:1]:
        raise bad_input(f'"{name}" needs {" and ".join(needed)}. Add {key}.')
    read = {key: _parameter(key, table[key], kind, zero) for key in needed}
    if name == "uniform":
        if read["low"] > read["high"]:
            raise _not_a_range([table["low"], table["high"]])
        if read["low"] < read["high"] and any(_in_decibels(end, kind) for end in table.values()):
            warn(
                "a range is drawn uniformly in linear units, not in decibels. If that is meant, "
                'write its ends so. If not, use "lognormal" or "choice".'
            )
        chosen = how.WholeUniform if kind is COUNT else chosen
    if name == "disc" and read["inner"] > read["radius"]:
        raise bad_input("it is beyond the radius. Lower it, or raise the radius.", "inner")
    found: Distribution = chosen(**read)
    return found


def _parameter(key: str, value: object, kind: Kind, zero: bool) -> Any:
    if key == "values":
        if not isinstance(value, list | tuple) or not value:
            raise bad_input(f"must be a list of values, not {quoted(value)}.", key)
        return tuple(_amount(each, kind, key, zero=zero) for each in value)
    if key == "rate":
        return units.quantity(value, _ARRIVALS, key)
    if key == "sigma":
        sigma = units.quantity(value, units.NUMBER, key, zero=True)
        if sigma > _LARGEST_SIGMA:
            fault = (
                f"{sigma:g} is too large. It is the deviation of the natural logarithm, like 0.5."
            )
            raise bad_input(fault, key)
        return sigma
    if key == "sd" and _in_decibels(value, kind):
        cure = 'Write it in linear units, or use "lognormal", whose sigma is 0.23 for each dB.'
        raise bad_input(f"a normal deviation cannot be in decibels. {cure}", key)
    if key in ("low", "high"):
        # A range may start at zero even where no value may be zero: no draw hits its end.
        return _amount(value, kind, "", zero=zero or key == "low")
    return units.quantity(value, kind, key, zero=key in ("sd", "inner"))


def _amount(value: object, kind: Kind, place: str, *, zero: bool) -> float:
    if kind is COUNT:
        return units.whole_number(value, place)
    return units.quantity(value, kind, place, zero=zero)


def _in_decibels(value: object, kind: Kind) -> bool:
    return isinstance(value, str) and kind.find(split_number(value)[1]) in kind.decibels


def _not_a_range(value: object) -> Exception:
    return bad_input(
        f"must be one value or a range [low, high], not {quoted(value)}. To pick from a list, "
        'write { distribution = "choice", values = [...] }.'
    )


def read_decibels(value: object, place: str) -> float:
    """A deviation in dB. Bare numbers are linear everywhere else, so the unit must be written."""
    kind = Kind("a deviation in decibels", "8 dB", {"dB": 1.0})
    number = 0.0 if is_nothing(value) else units.quantity(value, kind, place, zero=True)
    with at(place):
        if number and not (isinstance(value, str) and split_number(value)[1]):
            raise bad_input(f'it needs its unit. Did you mean "{number:g} dB"?')
        if number * math.log(10) / 10 > _LARGEST_SIGMA:
            raise bad_input(f"{number:g} dB is far above the usual 4 to 12 dB. Lower it.")
    return number


def cell_value(value: object) -> float | str:
    """A field's value in a table: a number in SI units, or words."""
    if value is None:
        return NOTHING
    if isinstance(value, how.Uniform):
        return value.low if value.low == value.high else f"{value.low:.12g} to {value.high:.12g}"
    if isinstance(value, Bernoulli):
        return f"chance {value.chance:.12g}"
    if isinstance(value, TimesLeastEnergy):
        return f"least energy × {as_text(value.factor)}"
    if isinstance(value, Distribution):
        return f"{_NAMES[type(value)]} ({cell_value(vars(value))})"
    if isinstance(value, Proportional):
        return f"bits × {as_text(value.factor)}"
    if isinstance(value, Layered):
        given = {key: each for key, each in vars(value).items() if each != getattr(Layered, key)}
        return f"{_LAYERED} ({cell_value(given)})" if given else _LAYERED
    if isinstance(value, Mapping):
        return ", ".join(f"{key} {as_text(each)}" for key, each in value.items())
    if isinstance(value, tuple):
        return ", ".join(map(as_text, value))
    return value if isinstance(value, str | int | float) else str(value)


def given_value(value: Any) -> float | str:
    """Any argument in a table: itself, if it is a number or text. A function goes by its name."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, Enum) or not isinstance(value, str | int | float) or value != value:
        value = getattr(value, "__name__", str(value))
    # No file can hold a null, or half of a character.
    is_text = isinstance(value, str) and not re.search("[\0\ud800-\udfff]", value)
    cell: float | str = printable(value) if isinstance(value, str) and not is_text else value
    return cell


def as_text(value: object) -> str:
    """The same, always as words."""
    shown = cell_value(value)
    return shown if isinstance(shown, str) else f"{shown:.12g}"
