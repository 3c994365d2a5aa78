"""A mobile device. Every default is the paper's."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import cast

from mecopt.models.errors import at, bad_input, quoted
from mecopt.models.problem.fields import is_plain, read_field
from mecopt.models.problem.names import check_name
from mecopt.models.quantities import units
from mecopt.models.quantities.units import Kind, Quantity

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


@dataclass(frozen=True, init=False)
class Device:
    """A mobile device. Bare numbers are SI, and text carries a unit.

    Its link is one of `distance`, `gain` and `rate`. One value serves all servers. In a dictionary
    by server name, a server that is left out is out of reach.

    Args:
        name: What tasks call it.
        distance: L, in m, to the server. 100 m unless `gain` or `rate` is given.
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
    """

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
    ) -> None:
        links = {"distance": distance, "gain": gain, "rate": rate}
        given = [key for key, value in links.items() if value is not None]
        if len(given) > 1:
            raise bad_input(f"both {given[0]} and {given[1]} are given. Keep one.")

        def optional(key: str, value: object, kind: Kind, *, zero: bool = False) -> float | None:
            return None if value is None else read_field(key, value, kind, zero=zero)

        vars(self).update(
            name=check_name(name, "name"),
            distance=_link("distance", distance if given else DEFAULT_DISTANCE, units.DISTANCE),
            gain=_link("gain", gain, units.GAIN),
            max_power=read_field("max_power", max_power, units.POWER),
            eta=optional("eta", eta, units.WEIGHT, zero=True),
            bandwidth_share=optional("bandwidth_share", bandwidth_share, units.FRACTION),
            cpu_speed=optional("cpu_speed", cpu_speed, units.SPEED),
            capacitance=read_field("capacitance", capacitance, units.NUMBER, zero=True),
            rate=_link("rate", rate, units.RATE),
            min_power=read_field("min_power", min_power, units.POWER, zero=True),
            circuit_power=read_field("circuit_power", circuit_power, units.POWER, zero=True),
            idle_power=read_field("idle_power", idle_power, units.POWER, zero=True),
            min_cpu_speed=read_field("min_cpu_speed", min_cpu_speed, units.SPEED, zero=True),
            weight=read_field("weight", weight, units.NUMBER, zero=True),
        )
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


def _link(key: str, value: object, kind: Kind) -> float | ByServer | None:
    if not isinstance(value, Mapping):
        return None if value is None else read_field(key, value, kind)
    table = {}
    for server, number in value.items():
        name = check_name(server, key)
        if name in table:
            raise bad_input(f"the server {quoted(name)} is listed twice. Keep one.", key)
        if is_plain(key, number):
            table[name] = number
            continue
        with at(f"server {quoted(name)}"):
            table[name] = read_field(key, number, kind)
    return ByServer(table)
