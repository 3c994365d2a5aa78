"""The frame: devices that each compute or offload, a band that they share in turn, a charger."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from mecopt.models.arrays import Floats, frozen
from mecopt.models.errors import bad_input, check_keywords, quoted, warn
from mecopt.models.frame import devices as by_device
from mecopt.models.frame.fields import (
    COMMON_ETA,
    DEVICE_FIELDS,
    FORMAT,
    FRAME_FIELDS,
    refuse_if_for_tasks,
)
from mecopt.models.kinds import MAXIMIZE, Sense
from mecopt.models.problem import tasks
from mecopt.models.problem.channel import Channel
from mecopt.models.problem.device import DEFAULT_DISTANCE, Device
from mecopt.models.problem.features import FRAME
from mecopt.models.problem.fields import fields_of
from mecopt.models.quantities.units import LARGEST, SMALLEST, Quantity

KEYWORDS = (*DEVICE_FIELDS, "names", *FRAME_FIELDS, "channel")

_DEFAULTS = {key: row.default for key, row in FRAME_FIELDS.items()}
_DEFAULTS |= {"eta": COMMON_ETA.default, "channel": Channel()}


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Frame:
    """Devices that each compute or offload, so as to maximize Σ weight × bits − η × energy.

    The charger runs first. Then each sender has the whole band for its own time. A device that
    computes does so all through the frame. A frame is immutable and checks itself. Bare numbers
    are SI, and text carries a unit. The arguments up to `eta` take one value for all devices, or a
    list that may hold None; as attributes, they are arrays with the defaults filled in.

    Args:
        gain: g, the linear channel gain, the same both ways.
        distance: In m, in place of a gain. 100 m if neither is given.
        cycles_per_bit: c, which a device with a CPU needs.
        weight: ρ, the value of a bit. 1 by default.
        backlog: Q, the most bits that it can get done. No limit by default.
        energy_budget: What it has stored, in J. By default 0 with a charger, and else no limit.
        cpu_speed: Its CPU's top frequency, in Hz. With None or 0, it can only send.
        capacitance: κ: computing at the frequency φ draws κ φ³ watts. 1e-27 by default.
        max_power: The limit on transmit power, in W. 0.1 by default.
        eta: η, the value of a joule. 0 by default.
        names: Each device's name. D1, D2, ... by default.
        devices: In place of lists, a dictionary as in a file, or a `Device`, for each device. One
            value for all then serves those that give none.
        length: In s.
        charger_power: p, in W. In the time a, a device of gain g harvests ζ p g a joules.
        charger_efficiency: ζ.
        overhead: The bits that are sent for each bit of work.
        channel: The radio band. The paper's by default.
    """

    kind: ClassVar[str] = "frame"
    _counts: ClassVar[str] = "devices"
    sense: ClassVar[Sense] = MAXIMIZE
    features: ClassVar[frozenset[str]] = FRAME
    format: ClassVar[int] = FORMAT
    first_arrival: ClassVar[float] = 0.0

    gain: Floats
    cycles_per_bit: Floats
    weight: Floats
    backlog: Floats
    energy_budget: Floats
    cpu_speed: Floats
    capacitance: Floats
    max_power: Floats
    eta: Floats
    length: float
    charger_power: float | None
    charger_efficiency: float
    overhead: float
    channel: Channel
    # As it was given, so that defaults follow a change, and a file says no more.
    _setting: Mapping[str, Any] = field(init=False)
    _given: by_device.Columns = field(init=False)
    _names: tuple[str, ...] | None = field(init=False)

    def __init__(
        self,
        gain: Any = None,
        *,
        distance: Any = None,
        cycles_per_bit: Any = None,
        weight: Any = None,
        backlog: Any = None,
        energy_budget: Any = None,
        cpu_speed: Any = None,
        capacitance: Any = None,
        max_power: Any = None,
        eta: Any = None,
        names: Sequence[str] | None = None,
        devices: Sequence[Mapping[str, Any] | Device] | None = None,
        length: Quantity = 1.0,
        charger_power: Quantity | None = None,
        charger_efficiency: Quantity = 1.0,
        overhead: Quantity = 1.0,
        channel: Channel | None = None,
        **more: Any,
    ) -> None:
        arguments = locals()
        check_frame_keywords(more, "Frame")
        given = {key: arguments[key] for key in KEYWORDS if arguments[key] is not None}
        lists = {} if devices is None else by_device.as_lists(devices)
        setting = _DEFAULTS
        if any(isinstance(each, Device) for each in devices or ()):
            for key in sorted(given.keys() & {"weight", "capacitance", "max_power"}):
                raise bad_input("a Device always has its own. Give it there.", key)
        for key in lists.keys() & given.keys():
            if by_device.is_by_device(common := given.pop(key)):
                raise bad_input("the devices give it too. Keep one.", key)
            if key == "eta":
                setting = setting | {key: COMMON_ETA.read(common)}
            else:
                lists[key] = [common if value is None else value for value in lists[key]]
        given |= lists
        sizes = [len(v) for k, v in given.items() if k not in _SHARED and by_device.is_by_device(v)]
        count = by_device.check_count(len(devices) if devices else next(iter(sizes), 1))
        self._change(count, setting, {}, None, given)

    def replace(self, **changes: Any) -> "Frame":
        """The same devices, with other values for any argument but `devices`.

        None takes a value away. One `eta` for all leaves a device's own as it is.
        """
        check_frame_keywords(changes, "replace")
        given = dict(self._given)
        for link, rival in (("gain", "distance"), ("distance", "gain")):
            if changes.get(link) is not None:
                given.pop(rival, None)
        other = object.__new__(Frame)
        other._change(len(self), self._setting, given, self._names, changes)
        return other

    def _change(
        self,
        count: int,
        setting: Mapping[str, Any],
        given: by_device.Columns,
        names: tuple[str, ...] | None,
        changes: Mapping[str, Any],
    ) -> None:
        """Check the changes, and hold the frame that they make of the rest."""
        setting, given = dict(setting), dict(given)
        for key, value in changes.items():
            if value is None:
                given.pop(key, None)
                names = None if key == "names" else names
                setting |= {key: _DEFAULTS[key]} if key in _DEFAULTS else {}
            elif key == "names":
                listed = tasks.as_column(value, key, count, "device")
                names = tasks.unique_names(listed, by_device.by_number)
            elif key == "channel":
                setting[key] = _checked_channel(value)
            elif key in FRAME_FIELDS:
                setting[key] = FRAME_FIELDS[key].read(value)
            elif key == "eta" and not by_device.is_by_device(value):
                setting[key] = COMMON_ETA.read(value)
            else:
                given[key] = by_device.read_column(DEVICE_FIELDS[key], value, count)
        for key in changes.keys() & given.keys():
            by_device.check_labels(
                changes[key], lambda: names or by_device.default_names(count), key
            )
        _check_charger(setting)
        by_device.check_together(given, count, has_charger=setting["charger_power"] is not None)
        self._hold(count, setting, given, names)

    def _hold(
        self,
        count: int,
        setting: Mapping[str, Any],
        given: by_device.Columns,
        names: tuple[str, ...] | None,
    ) -> None:
        def column(key: str, default: Any) -> Floats:
            if key not in given:
                return frozen(np.full(count, default))
            return frozen(np.where(given[key] == given[key], given[key], default))

        with np.errstate(over="ignore"):
            by_distance = setting["channel"].gain_at(column("distance", DEFAULT_DISTANCE))
        defaults = {key: row.default for key, row in DEVICE_FIELDS.items() if key != "distance"}
        defaults |= {"gain": by_distance, "eta": setting["eta"], "backlog": math.inf}
        defaults |= {"cpu_speed": 0.0, "cycles_per_bit": 1.0}
        defaults["energy_budget"] = math.inf if setting["charger_power"] is None else 0.0
        vars(self).update(setting, _setting=setting, _given=given, _names=names)
        vars(self).update({key: column(key, default) for key, default in defaults.items()})
        if not SMALLEST <= self.gain.min() <= self.gain.max() <= LARGEST:
            u = int(np.argmax((self.gain < SMALLEST) | (self.gain > LARGEST)))
            fault = f"it makes a gain of {self.gain[u]:g}. Check it, and the channel's path loss."
            raise bad_input(fault, f"{by_device.by_number(u)}, distance")

    def _with_gain(self, gain: Floats) -> "Frame":
        """For a row of a batch, which has been checked."""
        other = object.__new__(Frame)
        given = {key: each for key, each in self._given.items() if key != "distance"}
        vars(other).update(vars(self), gain=gain, _given=given | {"gain": gain})
        return other

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Each device's name."""
        return self._names or by_device.default_names(len(self))

    @property
    def noise_power(self) -> float:
        """N₀ B, in W."""
        return self.channel.noise_density * self.channel.bandwidth

    @property
    def rate(self) -> float:
        """B / (v ln 2): a sender gets this many bits done a second, times ln(1 + SNR)."""
        return self.channel.bandwidth / (self.overhead * math.log(2))

    @property
    def harvest_power(self) -> float:
        """ζ p, in W: a device harvests this times its gain. 0 without a charger."""
        return self.charger_efficiency * (self.charger_power or 0.0)

    def columns(self) -> dict[str, Floats]:
        """Every number that goes by device, as an array, by its key."""
        return {key: getattr(self, key) for key in DEVICE_FIELDS if key != "distance"}

    def _has_distances(self) -> bool:
        return "gain" not in self._given or bool(np.isnan(self._given["gain"]).any())

    def _has_own_etas(self) -> bool:
        return "eta" in self._given

    def __len__(self) -> int:
        return len(self.gain)

    def _shared(self) -> tuple[Any, ...]:
        return (self.names, *(getattr(self, key) for key in _SHARED))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Frame):
            return NotImplemented
        pairs = zip(self.columns().values(), other.columns().values(), strict=True)
        return self._shared() == other._shared() and all(np.array_equal(*pair) for pair in pairs)

    def __hash__(self) -> int:
        return hash(self._shared())

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (len(self), self._setting, self._given, self._names)

    def __repr__(self) -> str:
        return (
            f"Frame(devices={len(self)}, length={self.length:g}, "
            f"charger_power={self.charger_power!r})"
        )


_SHARED = (*FRAME_FIELDS, "channel")


def check_frame_keywords(given: Collection[str], callee: str = "") -> None:
    """Refuse the first that a frame does not have, and say so if it is one for tasks."""
    for key in given:
        if key not in KEYWORDS:
            refuse_if_for_tasks(key)
            if key in fields_of("channel"):
                raise bad_input(
                    f"it is the channel's. Give channel=mecopt.Channel({key}=...).", key
                )
    check_keywords(given, KEYWORDS, callee)


def _unpickled(*parts: Any) -> Frame:
    frame = object.__new__(Frame)
    frame._hold(*parts)
    return frame


def _checked_channel(channel: object) -> Channel:
    if not isinstance(channel, Channel):
        raise bad_input(f"must be a mecopt.Channel, not {quoted(channel)}.", "channel")
    if channel.access != "tdma":
        raise bad_input('in a frame, senders take turns. Write "tdma".', "channel, access")
    return channel


def _check_charger(setting: Mapping[str, Any]) -> None:
    if (efficiency := setting["charger_efficiency"]) > 1:
        fault = f'{efficiency:g} is over 1. Write a fraction like 0.7, or "70 %".'
        raise bad_input(fault, "charger_efficiency")
    if efficiency < 1 and setting["charger_power"] is None:
        warn("there is no charger, so it is not used. Add charger_power.", "charger_efficiency")
