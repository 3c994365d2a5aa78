"""Each device's radio and CPU as arrays."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mecopt.models.arrays import Bools, Floats, Ints, frozen
from mecopt.models.errors import bad_input, quoted
from mecopt.models.problem.channel import Channel
from mecopt.models.problem.device import Device
from mecopt.models.problem.links import Links
from mecopt.models.quantities.units import LARGEST, SMALLEST

_NO_BAND = 1e-9


@dataclass(frozen=True, eq=False)
class Hardware:
    """The devices' constants, with one entry for each device, in SI units.

    The first, second and fourth describe a device's best link, on the whole band where its share
    is a decision. With a fixed rate, or no server in reach, the second and fourth are NaN.

    Attributes:
        bandwidth: ω, the band that the device sends on.
        noise_power: K = N0 ω / gain, the transmit power at which the SNR is 1.
        max_power: The limit on transmit power.
        max_efficiency: z = ln(1 + p / K) at that limit.
        eta: The weight on the device's energy.
        lane: Devices in one lane take turns, and lanes send in parallel. Numbered from 0.
        cpu_speed: The CPU's top frequency; 0 without a CPU.
        capacitance: κ.
        min_power: The floor on transmit power. With a fixed rate it equals the limit.
        circuit_power: Drawn while sending.
        idle_power: Drawn while a server runs its task.
        min_cpu_speed: The CPU's lowest frequency.
        weight: On its delay.
        share: Its fixed fraction of the band: 1 under TDMA, 0 if it is a decision or needless.
        decides_share: Whether its share is a decision.
        free_band: The fraction of the band that is left for those decisions.
        receive_power: Drawn while a result comes back.
        energy_budget: Infinite without one.
    """

    bandwidth: Floats
    noise_power: Floats
    max_power: Floats
    max_efficiency: Floats
    eta: Floats
    lane: Ints
    cpu_speed: Floats
    capacitance: Floats
    min_power: Floats
    circuit_power: Floats
    idle_power: Floats
    min_cpu_speed: Floats
    weight: Floats
    share: Floats
    decides_share: Bools
    free_band: float
    receive_power: Floats
    energy_budget: Floats

    @classmethod
    def of(
        cls, devices: Sequence[Device], links: Links, channel: Channel, eta: float, slices: bool
    ) -> "Hardware":
        """Derive the constants, and refuse a link that floating point cannot describe."""

        def column(key: str) -> Floats:
            return frozen(np.array([getattr(device, key) or 0.0 for device in devices]))

        parallel = slices or channel.access == "fdma"
        shannon, max_power = np.array([d.rate is None for d in devices]), column("max_power")
        share, free_band, unset = shannon * 1.0, 0.0, np.zeros(len(devices), bool)
        if parallel:
            share, free_band, unset = _shares(column("bandwidth_share"), shannon, slices)
        band = np.where(share > 0, share, 1.0)
        _check_links(devices, links, band, max_power)
        noise_power = np.full(len(devices), np.nan)
        np.fmin.at(noise_power, links.device, np.where(links.rate > 0, np.nan, links.noise))
        noise_power *= band
        min_power, cpu_speed = np.minimum(column("min_power"), max_power), column("cpu_speed")
        return cls(
            bandwidth=frozen(channel.bandwidth * band),
            noise_power=frozen(noise_power),
            max_power=max_power,
            max_efficiency=frozen(np.log1p(max_power / noise_power)),
            eta=frozen(np.array([eta if d.eta is None else d.eta for d in devices])),
            lane=frozen(np.arange(len(devices), dtype=np.int64) * parallel),
            cpu_speed=cpu_speed,
            capacitance=column("capacitance"),
            min_power=frozen(np.where(shannon, _snapped(min_power, max_power), max_power)),
            circuit_power=column("circuit_power"),
            idle_power=column("idle_power"),
            receive_power=column("receive_power"),
            energy_budget=frozen(np.array([d.energy_budget or math.inf for d in devices])),
            min_cpu_speed=frozen(_snapped(column("min_cpu_speed"), cpu_speed)),
            weight=column("weight"),
            share=frozen(share),
            decides_share=frozen(unset),
            free_band=free_band,
        )

    @property
    def lane_count(self) -> int:
        """How many radios can send at once."""
        return int(self.lane[-1]) + 1

    @property
    def has_fixed_speeds(self) -> bool:
        """Whether full power and speed are always best: there is no other choice, or it is free."""
        is_fixed = (self.min_power == self.max_power) & (
            (self.min_cpu_speed == self.cpu_speed) | (self.capacitance == 0)
        )
        return bool((is_fixed | ((self.eta == 0) & np.isinf(self.energy_budget))).all())

    @property
    def max_rate(self) -> Floats:
        """R(p_max) = ω log2(1 + p_max / K), in bit/s."""
        return self.bandwidth * self.max_efficiency / math.log(2)

    def power(self, efficiency: Floats, device: Ints) -> Floats:
        """The power p = K (e^z − 1) that gives each efficiency z, never above the limit."""
        limit = self.max_power[device]
        below_limit = np.minimum(self.noise_power[device] * np.expm1(efficiency), limit)
        return np.where(efficiency >= self.max_efficiency[device], limit, below_limit)


def _snapped(floor: Floats, limit: Floats) -> Floats:
    """A floor within rounding of its limit is that limit."""
    return np.where(floor >= limit * (1 - 1e-12), limit, floor)


def _check_links(devices: Sequence[Device], links: Links, band: Floats, max_power: Floats) -> None:
    with np.errstate(all="ignore"):
        noise_power = links.noise * band[links.device]
        snr = max_power[links.device] / noise_power
    for name, values in (("noise over gain", noise_power), ("SNR at full power", snr)):
        fine = ((values >= SMALLEST) & (values <= LARGEST)) | (links.rate > 0)
        for link in np.flatnonzero(~fine)[:1].tolist():
            raise bad_input(
                f"its {name}, {values[link]:g}, is out of range. "
                "Check the units of its distance or gain, and of the channel.",
                f"device {quoted(devices[links.device[link]].name)}",
            )


def _shares(stated: Floats, shannon: Bools, slices: bool) -> tuple[Floats, float, Bools]:
    """The fixed shares, the band that is left for decisions, and who decides."""
    left, unset = float(1 - stated.sum()), shannon & (stated == 0)
    if left < -_NO_BAND or (unset.any() and left < _NO_BAND):
        raise bad_input(
            f"the bandwidth_share values add up to {stated.sum():g}. Keep the sum at 1 or less, "
            "with some left for devices that state none.",
            "devices",
        )
    if slices:
        return stated.copy(), max(left, 0.0), unset
    return np.where(unset, left / max(unset.sum(), 1), stated), 0.0, np.zeros_like(unset)
