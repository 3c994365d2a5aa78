"""The radio band. Every default is the paper's."""

from dataclasses import dataclass
from typing import Any, TypeVar

from mecopt.models.arrays import Floats
from mecopt.models.problem.fields import Access
from mecopt.models.problem.part import Part
from mecopt.models.quantities.units import Quantity

_Distance = TypeVar("_Distance", float, Floats)


@dataclass(frozen=True, init=False, eq=False, repr=False, unsafe_hash=True)
class Channel(Part):
    """The radio band. Bare numbers are SI, and text carries a unit.

    Args:
        bandwidth: ω, in Hz.
        noise_density: N0, in W/Hz.
        reference_gain: g0, the linear gain at the reference distance.
        reference_distance: L0, in m.
        path_loss_exponent: θ, in gain = g0 (reference distance / distance)^θ.
        access: "tdma" if devices take turns, "fdma" if each has a share of the band.
    """

    _owner = "channel"

    bandwidth: float
    noise_density: float
    reference_gain: float
    reference_distance: float
    path_loss_exponent: float
    access: Access

    def __init__(
        self,
        bandwidth: Quantity = "1 MHz",
        noise_density: Quantity = "-174 dBm/Hz",
        reference_gain: Quantity = "-40 dB",
        reference_distance: Quantity = 1.0,
        path_loss_exponent: Quantity = 4.0,
        access: str = "tdma",
        **more: Any,
    ) -> None:
        self._fill(locals())

    def gain_at(self, distance: _Distance) -> _Distance:
        """The path gain at a distance in m, or at each of an array."""
        loss: _Distance = (self.reference_distance / distance) ** self.path_loss_exponent
        return self.reference_gain * loss
