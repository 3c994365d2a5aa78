"""Each device's link and CPU as arrays: rate, send time and power."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mecopt.models.arrays import Floats, Ints, frozen
from mecopt.models.errors import bad_input, quoted
from mecopt.models.setting import Channel, Device
from mecopt.models.units import LARGEST, SMALLEST


@dataclass(frozen=True, eq=False)
class Hardware:
    """The devices' constants, with one entry for each device, in SI units.

    Attributes:
        bandwidth: ω, the band that the device sends on.
        noise_power: K = N0 ω / gain, the transmit power at which the SNR is 1.
        max_power: The limit on transmit power.
        max_efficiency: z = ln(1 + p / K) at that limit.
        eta: The weight on the device's energy.
        lane: Devices in one lane take turns, and lanes send in parallel. Numbered from 0.
        cpu_speed: The CPU's top frequency; 0 without a CPU.
        capacitance: κ.
    """

    bandwidth: Floats
    noise_power: Floats
    max_power: Floats
    max_efficiency: Floats
    eta: Floats
    lane: Ints
    cpu_speed: Floats
    capacitance: Floats

    @classmethod
    def of(cls, devices: Sequence[Device], channel: Channel, eta: float) -> "Hardware":
        """Derive the constants, and refuse a link that floating point cannot describe."""
        parallel = channel.access == "fdma"
        bandwidth = channel.bandwidth * (_shares(devices) if parallel else np.ones(len(devices)))
        max_power = np.array([device.max_power for device in devices])
        with np.errstate(all="ignore"):
            gain = np.array([_gain(device, channel) for device in devices])
            noise_power = channel.noise_density * bandwidth / gain
            snr = max_power / noise_power
        for name, values in (("noise over gain", noise_power), ("SNR at full power", snr)):
            for u in np.flatnonzero(~((values >= SMALLEST) & (values <= LARGEST))).tolist():
                raise bad_input(
                    f"its {name}, {values[u]:g}, is out of range. "
                    "Check the units of its distance or gain, and of the channel.",
                    f"device {quoted(devices[u].name)}",
                )
        return cls(
            bandwidth=frozen(bandwidth),
            noise_power=frozen(noise_power),
            max_power=frozen(max_power),
            max_efficiency=frozen(np.log1p(snr)),
            eta=frozen(np.array([eta if d.eta is None else d.eta for d in devices])),
            lane=frozen(np.arange(len(devices), dtype=np.int64) * parallel),
            cpu_speed=frozen(np.array([device.cpu_speed or 0.0 for device in devices])),
            capacitance=frozen(np.array([device.capacitance for device in devices])),
        )

    @property
    def lane_count(self) -> int:
        """How many radios can send at once."""
        return int(self.lane[-1]) + 1

    @property
    def max_rate(self) -> Floats:
        """R(p_max) = ω log2(1 + p_max / K), in bit/s."""
        return self.bandwidth * self.max_efficiency / math.log(2)

    def power(self, efficiency: Floats, device: Ints) -> Floats:
        """The power p = K (e^z − 1) that gives each efficiency z, never above the limit."""
        limit = self.max_power[device]
        below_limit = np.minimum(self.noise_power[device] * np.expm1(efficiency), limit)
        return np.where(efficiency >= self.max_efficiency[device], limit, below_limit)


def _gain(device: Device, channel: Channel) -> float:
    if device.distance is None:
        assert device.gain is not None
        return device.gain
    nearness = np.float64(channel.reference_distance / device.distance)
    return float(channel.reference_gain * nearness**channel.path_loss_exponent)


def _shares(devices: Sequence[Device]) -> Floats:
    shares = np.array([device.bandwidth_share or 0.0 for device in devices])
    left, unset = 1 - shares.sum(), shares == 0
    if left < -1e-9 or (unset.any() and left < 1e-9):
        raise bad_input(
            f"the bandwidth_share values add up to {shares.sum():g}. Keep the sum at 1 or less, "
            "with some left for devices that state none.",
            "devices",
        )
    shares[unset] = left / max(unset.sum(), 1)
    return shares
