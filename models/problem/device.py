"""A mobile device. Every default is the paper's."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, cast

from mecopt.models.errors import at, bad_input, quoted
from mecopt.models.problem.fields import LINKS, Field
from mecopt.models.problem.names import check_name
from mecopt.models.problem.part import Part
from mecopt.models.quantities import units
from mecopt.models.quantities.plausibility import doubt_about
from mecopt.models.quantities.units import Quantity

DEFAULT_DISTANCE = 100.0


class ByServer(Mapping[str, float]):
    """A value for each server within reach, by name. It cannot be changed."""

    def __init__(self, values: Mapping[str, float]) -> None:
        self._values = dict(values)

    def __getitem__(self, server: str) -> float:
        return self._values[server]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __hash__(self) -> int:
        return hash(frozenset(self._values.items()))

    def __repr__(self) -> str:
        return repr(self._values)


@dataclass(frozen=True, init=False, eq=False, repr=False, unsafe_hash=True)
class Device(Part):
    """A mobile device. Bare numbers are SI, and text carries a unit.

    Its link is one of `distance`, `gain` and `rate`. One value serves all servers. In a dictionary
    by server name, a server that is left out is out of reach.

    Args:
        name: What tasks call it.
        distance: In m, to the server. 100 m unless `gain` or `rate` is given.
        gain: The linear channel gain, in place of a distance.
        max_power: The limit on transmit power, in W.
        eta: Its own weight on energy, in s/J, in place of the problem's.
        bandwidth_share: Its fixed fraction of the band. Under FDMA, devices without one split the
            rest equally. Under slices, their shares are decisions.
        cpu_speed: Its CPU's top frequency, in Hz. Without it, the device offloads everything.
        capacitance: κ: W cycles at frequency φ cost κ φ² W joules.
        rate: In bit/s, in place of Shannon's formula. It sends at `max_power`, and needs no band.
        min_power: The floor on transmit power, in W. Equal to `max_power` for a fixed power.
        circuit_power: Drawn while it sends, in W.
        idle_power: Drawn while a server runs its task, in W.
        min_cpu_speed: Its CPU's lowest frequency, in Hz. Equal to `cpu_speed` for a fixed one.
        weight: On its delay under "device-sum", and on each of its tasks' under "task-sum".
        down_rate: In bit/s, at which results come back. One value, or a dictionary by server.
        receive_power: Drawn while a result comes back, in W.
        energy_budget: The most that it may spend in all, in J.
    """

    _owner = "device"

    name: str
    distance: float | ByServer | None
    gain: float | ByServer | None
    max_power: float
    eta: float | None
    bandwidth_share: float | None
    cpu_speed: float | None
    capacitance: float
    rate: float | ByServer | None
    min_power: float
    circuit_power: float
    idle_power: float
    min_cpu_speed: float
    weight: float
    down_rate: float | ByServer | None
    receive_power: float
    energy_budget: float | None

    def __init__(
        self,
        name: str = "phone",
        *,
        distance: Quantity | Mapping[str, Quantity] | None = None,
        gain: Quantity | Mapping[str, Quantity] | None = None,
        max_power: Quantity = 0.1,
        eta: Quantity | None = None,
        bandwidth_share: Quantity | None = None,
        cpu_speed: Quantity | None = None,
        capacitance: Quantity = 1e-27,
        rate: Quantity | Mapping[str, Quantity] | None = None,
        min_power: Quantity = 0.0,
        circuit_power: Quantity = 0.0,
        idle_power: Quantity = 0.0,
        min_cpu_speed: Quantity = 0.0,
        weight: Quantity = 1.0,
        down_rate: Quantity | Mapping[str, Quantity] | None = None,
        receive_power: Quantity = 0.0,
        energy_budget: Quantity | None = None,
        **more: Any,
    ) -> None:
        arguments = dict(locals())
        links = [key for key in LINKS if arguments[key] is not None]
        if len(links) > 1:
            raise bad_input(f"both {links[0]} and {links[1]} are given. Keep one.")
        if not links:
            arguments["distance"] = DEFAULT_DISTANCE
        self._fill(arguments, _read)
        self._check_limits()

    def _check_limits(self) -> None:
        if self.min_cpu_speed and self.cpu_speed is None:
            raise bad_input("it has no CPU to apply to. Add cpu_speed.", "min_cpu_speed")
        for key, top, unit in (
            ("min_power", "max_power", "W"),
            ("min_cpu_speed", "cpu_speed", "Hz"),
        ):
            floor, limit = getattr(self, key), getattr(self, top) or 0.0
            # "20 dBm" and "100 mW" differ in their last digit.
            if floor > limit * (1 + 1e-12):
                raise bad_input(
                    f"{units.readable(floor, unit)} is above {top}, "
                    f"{units.readable(limit, unit)}. Lower it, or raise {top}.",
                    key,
                )
        if self.rate is not None and self.bandwidth_share is not None:
            raise bad_input("a device with a rate takes no band. Remove one.", "bandwidth_share")

    def unchecked(self, **changes: object) -> "Device":
        """A copy with other values, in SI units, which the caller has checked."""
        other = object.__new__(Device)
        object.__setattr__(other, "__dict__", self.__dict__ | changes)
        return other

    @property
    def link(self) -> float | ByServer:
        """Its distance, gain or rate: whichever it has."""
        found = self.gain if self.distance is None else self.distance
        return cast("float | ByServer", self.rate if found is None else found)


def _read(field: Field, value: object) -> Any:
    if not (field.by_server and isinstance(value, Mapping)):
        return field.read(value)
    table = {}
    for server, number in value.items():
        name = check_name(server, field.name)
        if name in table:
            raise bad_input(f"the server {quoted(name)} is listed twice. Keep one.", field.name)
        if _is_plain(field.name, number):
            table[name] = number
            continue
        with at(f"server {quoted(name)}"):
            table[name] = field.read_given(number)
    return ByServer(table)


def _is_plain(key: str, value: object) -> bool:
    """Whether reading a value would return it as it is, and say nothing."""
    if type(value) is not float:
        return False
    return units.SMALLEST <= value <= units.LARGEST and doubt_about(key, value) is None
