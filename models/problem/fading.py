"""Fading and shadowing: a random factor on each link's gain, fixed for the draw."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mecopt.models.arrays import Floats
from mecopt.models.errors import bad_input, quoted
from mecopt.models.problem.channel import Channel
from mecopt.models.problem.device import ByServer, Device
from mecopt.models.problem.distributions import (
    Exponential,
    LogNormalByMedian,
    Rician,
    Streams,
    by_link,
)
from mecopt.models.problem.tasks import indices

_NEPERS_A_DECIBEL = float(np.log(10) / 10)
RAYLEIGH = Exponential(1.0)


@dataclass(frozen=True)
class Fading:
    """What stands between path loss and gain.

    Attributes:
        multipath: A factor of mean 1: `RAYLEIGH`, or Rician.
        shadowing: The deviation of a log-normal factor, in dB.
    """

    multipath: Exponential | Rician | None = None
    shadowing: float = 0.0

    def __bool__(self) -> bool:
        return self.multipath is not None or self.shadowing > 0

    def words(self) -> list[str]:
        """For a description."""
        shadowing = [f"{self.shadowing:g} dB of shadowing"] * bool(self.shadowing)
        if isinstance(self.multipath, Rician):
            return [f"Rician fading with a factor of {_in_decibels(self.multipath.k)}", *shadowing]
        return ["Rayleigh fading"] * bool(self.multipath) + shadowing

    def cells(self) -> dict[str, object]:
        """By a study's key."""
        k = getattr(self.multipath, "k", None)
        name = self.multipath and ("rayleigh" if k is None else f"rician (K = {_in_decibels(k)})")
        return {"devices.fading": name, "devices.fading.k": k, "devices.shadowing": self.shadowing}

    def factors(self, devices: int, servers: int, streams: Streams) -> Floats:
        """One for each link, with a row a device."""
        factors: Floats = np.ones(1)
        if self.multipath:
            factors = by_link(self.multipath, "devices.fading", devices, servers, streams)
        if self.shadowing:
            shade = LogNormalByMedian(1.0, self.shadowing * _NEPERS_A_DECIBEL)
            factors = factors * by_link(shade, "devices.shadowing", devices, servers, streams)
        return factors

    def applied(
        self, devices: Sequence[Device], servers: list[str], channel: Channel, streams: Streams
    ) -> list[Device]:
        """The same devices, each with a gain to each server within its reach."""
        factors = self.factors(len(devices), len(servers), streams)
        return [
            device.unchecked(distance=None, gain=_gains(device, row, servers, channel))
            for device, row in zip(devices, factors.tolist(), strict=True)
        ]


def _in_decibels(ratio: float) -> str:
    return f"{10 * np.log10(ratio):.6g} dB" if ratio else "0"


def _gains(
    device: Device, factors: list[float], servers: list[str], channel: Channel
) -> float | ByServer:
    if device.rate is not None:
        raise bad_input(
            "it has a fixed rate, so no gain to fade. Give it a distance or a gain, or remove "
            "fading and shadowing.",
            f"device {quoted(device.name)}",
        )

    def mean_gain(link: float) -> float:
        return link if device.distance is None else channel.gain_at(link)

    link = device.link
    if isinstance(link, float):
        gains = [mean_gain(link) * factor for factor in factors]
        return gains[0] if len(servers) == 1 else ByServer(dict(zip(servers, gains, strict=True)))
    reached: Sequence[int] = range(len(servers))
    if list(link) != servers:
        place = f"device {quoted(device.name)}"
        reached = indices(list(link), servers, "server", lambda _: place).tolist()
    pairs = zip(link, reached, strict=True)
    return ByServer({name: mean_gain(link[name]) * factors[s] for name, s in pairs})
