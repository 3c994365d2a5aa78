"""Reading the numbers of the channel, devices and servers."""

from mecopt.models.quantities import units
from mecopt.models.quantities.plausibility import doubt_about, warn_if_implausible
from mecopt.models.quantities.units import Kind


def read_field(key: str, value: object, kind: Kind, *, zero: bool = False) -> float:
    """Take one field of the setting to SI, and warn if it looks like a slip."""
    number = units.quantity(value, kind, key, zero=zero)
    warn_if_implausible(key, number)
    return number


def is_plain(key: str, value: object) -> bool:
    """Whether `read_field` would return a value as it is, and say nothing."""
    if type(value) is not float:
        return False
    return units.SMALLEST <= value <= units.LARGEST and doubt_about(key, value) is None
