"""The problem: tasks, devices, one channel and one server."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mecopt.models import tasks, units
from mecopt.models.arrays import Floats, Ints, frozen
from mecopt.models.errors import bad_input, quoted, unknown
from mecopt.models.radio import Hardware
from mecopt.models.setting import Channel, Device, read_field, tidy_name
from mecopt.models.units import Quantity

_PAPER_CHANNEL = Channel()
_PAPER_DEVICES = (Device(),)
_SETTING = ("eta", "server_speed", "channel", "devices")


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Problem:
    """Tasks to order and to give powers, so as to minimize delay + Σ η × energy.

    A problem is immutable and checks itself. Bare numbers are SI, and text carries a unit.

    Args:
        bits: Each task's size d.
        cycles_per_bit: Each task's workload c, or one value for all.
        cycles: Each task's total work d c, in place of `cycles_per_bit`.
        names: Each task's name. T1, T2, ... by default.
        device: Each task's device, by name or index. Needed where there are several.
        devices: The devices. By default the paper's, once for each name in `device`.
        channel: The radio band. The paper's by default.
        eta: η, the weight on energy, in s/J.
        server_speed: f, in Hz.

    Attributes:
        device: Each task's index into `devices`.
        load: w = d ln2 / ω, in s. Sending at the efficiency z = ln(1 + SNR) takes w / z.
        run_times: b = d c / f, each task's time on the server, in s.
    """

    bits: Floats
    cycles_per_bit: Floats
    cycles: Floats
    device: Ints
    devices: tuple[Device, ...]
    channel: Channel
    eta: float
    server_speed: float
    hardware: Hardware = field(init=False)
    load: Floats = field(init=False)
    run_times: Floats = field(init=False)

    def __init__(
        self,
        bits: ArrayLike,
        cycles_per_bit: ArrayLike | None = None,
        *,
        cycles: ArrayLike | None = None,
        names: Sequence[str] | None = None,
        device: ArrayLike | None = None,
        devices: Sequence[Device] | None = None,
        channel: Channel | None = None,
        eta: Quantity = 100.0,
        server_speed: Quantity = 1e9,
        _place: tasks.TaskPlace = tasks.by_number,
    ) -> None:
        size, per_bit, total = tasks.sizes_and_work(bits, cycles_per_bit, cycles, _place)
        if names is not None:
            column = tasks.as_column(names, "names", len(size))
            vars(self)["names"] = tasks.unique_names(column, _place)
        owners = None if device is None else tasks.as_column(device, "device", len(size))
        checked = _check_devices(_devices_named_by(owners) if devices is None else devices)
        if owners is None:
            owners = np.zeros(len(size), dtype=np.int64) if len(checked) == 1 else [None]
        vars(self).update(
            bits=frozen(size),
            cycles_per_bit=frozen(per_bit),
            cycles=frozen(total),
            device=frozen(tasks.indices(owners, [d.name for d in checked], "device", _place)),
            devices=checked,
            channel=_PAPER_CHANNEL if channel is None else channel,
            eta=read_field("eta", eta, units.WEIGHT, zero=True),
            server_speed=read_field("server_speed", server_speed, units.SPEED),
        )
        self._derive()

    def _derive(self) -> None:
        if not isinstance(self.channel, Channel):
            raise bad_input(f"must be a mecopt.Channel, not {quoted(self.channel)}.", "channel")
        vars(self)["hardware"] = Hardware.of(self.devices, self.channel, self.eta)
        vars(self).pop("is_flow_shop", None)
        self._derive_times()

    def _derive_times(self) -> None:
        vars(self).update(
            load=frozen(self.bits * (math.log(2) / self.hardware.bandwidth)[self.device]),
            run_times=frozen(self.cycles / self.server_speed),
        )

    @classmethod
    def from_arrays(
        cls, bits: ArrayLike, cycles_per_bit: ArrayLike | None = None, **setting: Any
    ) -> "Problem":
        """Build a problem from per-task arrays. The arguments are those of `Problem`."""
        known = ["cycles_per_bit", "cycles", "names", "device", *_SETTING]
        for key in setting.keys() - set(known):
            raise unknown("argument", key, known)
        return cls(bits, cycles_per_bit, **setting)

    def replace(self, **changes: Any) -> "Problem":
        """The same tasks under another `eta`, `server_speed`, `channel` or `devices`."""
        for key in changes.keys() - set(_SETTING):
            raise unknown("setting", key, _SETTING)
        if "eta" in changes:
            changes["eta"] = read_field("eta", changes["eta"], units.WEIGHT, zero=True)
        if "server_speed" in changes:
            speed = changes["server_speed"]
            changes["server_speed"] = read_field("server_speed", speed, units.SPEED)
        if "devices" in changes:
            changes["devices"] = _check_devices(changes["devices"])
            if len(changes["devices"]) != len(self.devices):
                raise bad_input(f"give {len(self.devices)}, in the order of the old.", "devices")
        other = object.__new__(Problem)
        vars(other).update(vars(self), **changes)
        other._derive()
        return other

    def _with_tasks(self, bits: Floats, cycles_per_bit: Floats) -> "Problem":
        """As many other tasks on the same devices, unchecked: for a study's thousands of draws."""
        other, cycles = object.__new__(Problem), frozen(bits * cycles_per_bit)
        vars(other).update(
            vars(self), bits=frozen(bits), cycles_per_bit=frozen(cycles_per_bit), cycles=cycles
        )
        other._derive_times()
        return other

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Each task's name."""
        return tuple(f"T{number}" for number in range(1, len(self) + 1))

    @property
    def max_powers(self) -> Floats:
        """Each task's limit on transmit power, in W."""
        return self.hardware.max_power[self.device]

    @cached_property
    def is_flow_shop(self) -> bool:
        """Whether all tasks pass through one radio lane and then the server, as in the paper."""
        return self.hardware.lane_count == 1 and not self.hardware.cpu_speed.any()

    def send_times(self, powers: ArrayLike) -> Floats:
        """Each task's time on the radio, d / R(p), in s, at powers in W given by task."""
        efficiency = np.log1p(np.asarray(powers) / self.hardware.noise_power[self.device])
        times: Floats = np.divide(
            self.load, efficiency, out=np.zeros(len(self)), where=self.load > 0
        )
        return times

    def __len__(self) -> int:
        return len(self.bits)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Problem):
            return NotImplemented
        return all(
            np.array_equal(getattr(self, key), getattr(other, key))
            for key in ("bits", "cycles_per_bit", "cycles", "device")
        ) and all(getattr(self, key) == getattr(other, key) for key in (*_SETTING, "names"))

    def __hash__(self) -> int:
        return hash((len(self), *(getattr(self, key) for key in _SETTING)))

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Pickling loses the arrays' read-only flags.
        vars(self).update(state)
        for key in ("bits", "cycles_per_bit", "cycles", "device"):
            frozen(state[key])
        self._derive()

    def __repr__(self) -> str:
        return (
            f"Problem(tasks={len(self)}, devices={len(self.devices)}, "
            f"access={self.channel.access!r}, eta={self.eta:g}, "
            f"server_speed={units.readable(self.server_speed, 'Hz')!r})"
        )


def _devices_named_by(owners: Any) -> Sequence[Device]:
    if owners is None or (isinstance(owners, np.ndarray) and owners.dtype.kind in "iu"):
        return _PAPER_DEVICES
    named = dict.fromkeys(map(tidy_name, dict.fromkeys(n for n in owners if isinstance(n, str))))
    _check_device_count(max(len(named), 1))
    return [Device(name) for name in named if name] or _PAPER_DEVICES


def _check_device_count(count: int) -> None:
    if not 1 <= count <= tasks.MAX_DEVICES:
        raise bad_input(f"there are {count:,}. Give from 1 to {tasks.MAX_DEVICES:,}.", "devices")


def _check_devices(devices: Sequence[Device]) -> tuple[Device, ...]:
    if not isinstance(devices, Sequence) or not all(isinstance(d, Device) for d in devices):
        raise bad_input(f"must be a list of mecopt.Device, not {quoted(devices)}.", "devices")
    _check_device_count(len(devices))
    tasks.unique_names([device.name for device in devices], lambda u: f"device {u + 1}")
    return tuple(devices)
