"""The channel and the devices. Every default is the paper's setting."""

import unicodedata
from dataclasses import dataclass
from typing import Literal

from mecopt.models import units
from mecopt.models.errors import bad_input, quoted, unknown
from mecopt.models.plausibility import warn_if_implausible
from mecopt.models.units import Kind, Quantity

DEFAULT_DISTANCE = 100.0


def read_field(key: str, value: object, kind: Kind, *, zero: bool = False) -> float:
    """Take one field of the setting to SI, and warn if it looks like a slip."""
    number = units.quantity(value, kind, key, zero=zero)
    warn_if_implausible(key, number)
    return number


def tidy_name(name: str) -> str:
    """A name without stray spaces, and with its accents stored in one way."""
    return unicodedata.normalize("NFC", name).strip()


def check_name(name: object, place: str) -> str:
    """A task's or a device's name, without stray spaces."""
    if not isinstance(name, str) or not name.strip():
        raise bad_input(f"a name must be text, and not empty; got {quoted(name)}.", place)
    try:
        name.encode()
    except UnicodeEncodeError:
        raise bad_input(f"{quoted(name)} is not valid Unicode. Retype it.", place) from None
    return tidy_name(name)


@dataclass(frozen=True, init=False)
class Channel:
    """The radio band. Bare numbers are SI, and text carries a unit.

    Args:
        bandwidth: ω, in Hz.
        noise_density: N0, in W/Hz.
        reference_gain: g0, the linear gain at the reference distance.
        reference_distance: L0, in m.
        path_loss_exponent: θ, in gain = g0 (L0 / L)^θ.
        access: "tdma" if devices take turns, "fdma" if each has a share of the band.
    """

    bandwidth: float
    noise_density: float
    reference_gain: float
    reference_distance: float
    path_loss_exponent: float
    access: Literal["tdma", "fdma"]

    def __init__(
        self,
        bandwidth: Quantity = "1 MHz",
        noise_density: Quantity = "-174 dBm/Hz",
        reference_gain: Quantity = "-40 dB",
        reference_distance: Quantity = 1.0,
        path_loss_exponent: Quantity = 4.0,
        access: str = "tdma",
    ) -> None:
        scheme = str(access).strip().lower()
        if scheme not in ("tdma", "fdma"):
            raise unknown("access", access, ["tdma", "fdma"], "access")
        vars(self).update(
            bandwidth=read_field("bandwidth", bandwidth, units.FREQUENCY),
            noise_density=read_field("noise_density", noise_density, units.DENSITY),
            reference_gain=read_field("reference_gain", reference_gain, units.GAIN),
            reference_distance=read_field("reference_distance", reference_distance, units.DISTANCE),
            path_loss_exponent=read_field(
                "path_loss_exponent", path_loss_exponent, units.NUMBER, zero=True
            ),
            access=scheme,
        )


@dataclass(frozen=True, init=False)
class Device:
    """A mobile device. Bare numbers are SI, and text carries a unit.

    Args:
        name: What tasks call it.
        distance: L, in m, to the server. 100 m unless `gain` is given.
        gain: The linear channel gain, in place of a distance.
        max_power: The limit on transmit power, in W.
        eta: Its own weight on energy, in s/J, in place of the problem's.
        bandwidth_share: Its fraction of the band under FDMA. Devices without one split the rest.
        cpu_speed: Its CPU's top frequency, in Hz. Without it, the device offloads everything.
        capacitance: κ: W cycles at frequency φ cost κ φ² W joules.
    """

    name: str
    distance: float | None
    gain: float | None
    max_power: float
    eta: float | None
    bandwidth_share: float | None
    cpu_speed: float | None
    capacitance: float

    def __init__(
        self,
        name: str = "phone",
        *,
        distance: Quantity | None = None,
        gain: Quantity | None = None,
        max_power: Quantity = 0.1,
        eta: Quantity | None = None,
        bandwidth_share: Quantity | None = None,
        cpu_speed: Quantity | None = None,
        capacitance: Quantity = 1e-27,
    ) -> None:
        if distance is not None and gain is not None:
            raise bad_input("both distance and gain are given. Keep one.")
        if distance is None and gain is None:
            distance = DEFAULT_DISTANCE

        def optional(key: str, value: object, kind: Kind, *, zero: bool = False) -> float | None:
            return None if value is None else read_field(key, value, kind, zero=zero)

        vars(self).update(
            name=check_name(name, "name"),
            distance=optional("distance", distance, units.DISTANCE),
            gain=optional("gain", gain, units.GAIN),
            max_power=read_field("max_power", max_power, units.POWER),
            eta=optional("eta", eta, units.WEIGHT, zero=True),
            bandwidth_share=optional("bandwidth_share", bandwidth_share, units.FRACTION),
            cpu_speed=optional("cpu_speed", cpu_speed, units.SPEED),
            capacitance=read_field("capacitance", capacitance, units.NUMBER, zero=True),
        )
