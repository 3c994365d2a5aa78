"""The radio band. Every default is the paper's."""

from dataclasses import dataclass
from typing import Literal

from mecopt.models.errors import unknown
from mecopt.models.problem.fields import read_field
from mecopt.models.quantities import units
from mecopt.models.quantities.units import Quantity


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
