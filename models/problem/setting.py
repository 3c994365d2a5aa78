"""Everything in a problem but its tasks."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeVar, get_args

from mecopt.models.errors import bad_input, quoted, unknown
from mecopt.models.problem import tasks
from mecopt.models.problem.channel import Channel
from mecopt.models.problem.device import ByServer, Device
from mecopt.models.problem.fields import read_field
from mecopt.models.problem.hardware import Hardware
from mecopt.models.problem.links import Links
from mecopt.models.problem.server import DEFAULT_NAME, Capacity, Server
from mecopt.models.quantities import units

Delay = Literal["makespan", "device-sum", "task-sum", "none"]
Sharing = Literal["queue", "slices"]
_Part = TypeVar("_Part", Device, Server)


@dataclass(frozen=True, eq=False)
class Setting:
    """What was given, checked, and the arrays that follow from it.

    Attributes:
        is_classic: Whether it has only the paper's model, with many devices, FDMA and CPUs.
        format: The lowest file format that holds it.
    """

    eta: float
    channel: Channel
    devices: tuple[Device, ...]
    servers: tuple[Server, ...]
    delay: Delay
    sharing: Sharing
    links: Links
    hardware: Hardware
    capacity: Capacity
    is_classic: bool
    format: int

    @classmethod
    def of(
        cls,
        eta: object,
        channel: object,
        devices: Sequence[Device],
        servers: Sequence[Server],
        delay: object,
        sharing: object,
    ) -> "Setting":
        """Check the parts, alone and against each other."""
        if not isinstance(channel, Channel):
            raise bad_input(f"must be a mecopt.Channel, not {quoted(channel)}.", "channel")
        weight = read_field("eta", eta, units.WEIGHT, zero=True)
        devices = checked_parts(devices, Device, tasks.MAX_DEVICES)
        servers = checked_parts(servers, Server, tasks.MAX_SERVERS)
        measure, scheme = _one_of(Delay, delay, "delay"), _one_of(Sharing, sharing, "sharing")
        derive = _remembered if len(devices) == len(servers) == 1 else _derived
        return derive(weight, channel, devices, servers, measure, scheme)


def _derived(
    weight: float,
    channel: Channel,
    devices: tuple[Device, ...],
    servers: tuple[Server, ...],
    measure: Delay,
    scheme: Sharing,
) -> Setting:
    links, capacity = Links.of(devices, servers, channel), Capacity.of(servers, len(devices))
    hardware = Hardware.of(devices, links, channel, weight, scheme == "slices")
    is_classic = (
        (measure, scheme, len(servers), len(links)) == ("makespan", "queue", 1, len(devices))
        and servers[0].latency == 0
        and capacity.max_devices[0] == len(devices)
        and not any(
            d.rate or d.min_power or d.circuit_power or d.idle_power or d.min_cpu_speed
            for d in devices
        )
    )
    is_old = (
        is_classic
        and (servers[0].name, servers[0].max_devices) == (DEFAULT_NAME, None)
        and all(d.weight == 1 and not isinstance(d.link, ByServer) for d in devices)
    )
    parts = (devices, servers, measure, scheme, links, hardware, capacity)
    return Setting(weight, channel, *parts, bool(is_classic), 1 if is_old else 2)


# Loops over small problems mostly keep one setting, and deriving it takes as long as a solve.
_remembered = functools.lru_cache(32)(_derived)


def _one_of(choices: Any, value: object, key: str) -> Any:
    word = value.strip().lower() if isinstance(value, str) else None
    if word not in get_args(choices):
        raise unknown(key, value, get_args(choices), key)
    return word


def check_part_count(count: int, key: str, most: int) -> None:
    """Refuse no devices or servers, or too many."""
    if not 1 <= count <= most:
        raise bad_input(f"there are {count:,}. Give from 1 to {most:,}.", key)


def checked_parts(parts: Sequence[_Part], kind: type[_Part], most: int) -> tuple[_Part, ...]:
    """Devices or servers, with no two names alike."""
    word = kind.__name__.lower()
    if not isinstance(parts, Sequence) or not all(isinstance(part, kind) for part in parts):
        raise bad_input(
            f"must be a list of mecopt.{kind.__name__}, not {quoted(parts)}.", word + "s"
        )
    check_part_count(len(parts), word + "s", most)
    if len(parts) > 1:
        tasks.unique_names([part.name for part in parts], lambda index: f"{word} {index + 1}")
    return tuple(parts)
