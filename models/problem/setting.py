"""Everything in a problem but its tasks."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from mecopt.models.errors import bad_input, quoted
from mecopt.models.problem import tasks
from mecopt.models.problem.channel import Channel
from mecopt.models.problem.device import ByServer, Device
from mecopt.models.problem.fields import Delay, Field, Owner, Sharing, fields_of
from mecopt.models.problem.hardware import Hardware
from mecopt.models.problem.links import Links
from mecopt.models.problem.server import Capacity, Server

_Part = TypeVar("_Part", Device, Server)


@dataclass(frozen=True, eq=False)
class Setting:
    """What was given, checked, and the arrays that follow from it.

    Attributes:
        values: The problem's own fields, such as `eta`, by name.
    """

    values: Mapping[str, Any]
    channel: Channel
    devices: tuple[Device, ...]
    servers: tuple[Server, ...]
    links: Links
    hardware: Hardware
    capacity: Capacity

    @classmethod
    def of(
        cls, channel: object, devices: Sequence[Device], servers: Sequence[Server], **given: object
    ) -> "Setting":
        """Check the parts, alone and against each other. A field not `given` has its default."""
        if not isinstance(channel, Channel):
            raise bad_input(f"must be a mecopt.Channel, not {quoted(channel)}.", "channel")
        values = [
            (name, field.read(given.get(name, field.default)))
            for name, field in fields_of("problem").items()
        ]
        devices = checked_parts(devices, Device, tasks.MAX_DEVICES)
        servers = checked_parts(servers, Server, tasks.MAX_SERVERS)
        derive = _remembered if len(devices) == len(servers) == 1 else _derived
        return derive(tuple(values), channel, devices, servers)

    def changed(self, **changes: Any) -> "Setting":
        """With other keywords, which leave the links as they are."""
        return replace(Setting.of(**self.keywords | changes), links=self.links)

    @property
    def delay(self) -> Delay:
        """The measure of delay."""
        measure: Delay = self.values["delay"]
        return measure

    @property
    def sharing(self) -> Sharing:
        """How the band and the servers are shared."""
        scheme: Sharing = self.values["sharing"]
        return scheme

    @property
    def keywords(self) -> dict[str, Any]:
        """What `of` makes it from."""
        parts = {"channel": self.channel, "devices": self.devices, "servers": self.servers}
        return {**self.values, **parts}

    @functools.cached_property
    def _fields_in_use(self) -> list[Field]:
        """Of those that need a feature or a later format: the ones that are not at the default."""
        rows: dict[Owner, Sequence[Mapping[str, Any]]] = {
            "problem": [self.values],
            "channel": [vars(self.channel)],
            "server": list(map(vars, self.servers)),
            "device": list(map(vars, self.devices)),
        }
        used = []
        for owner, parts in rows.items():
            for name, field in fields_of(owner).items():
                if field.feature or field.format > 1:
                    for part in parts:
                        if part.get(name, field.default) != field.default:
                            used.append(field)
                            break
        return used

    @functools.cached_property
    def features(self) -> frozenset[str]:
        """Its measure of delay, and the features of its fields and of its shape."""
        devices, servers = len(self.devices), len(self.servers)
        found = {self.delay, *(field.feature for field in self._fields_in_use if field.feature)}
        if servers > 1:
            found.add("servers")
        if len(self.links) < devices * servers:
            found.add("out-of-reach")
        # These two can be stated, and change nothing.
        if devices == 1 or self.sharing == "slices":
            found.discard("fdma")
        if "max-devices" in found and self.capacity.max_devices.min() == devices:
            found.discard("max-devices")
        return frozenset(found)

    @functools.cached_property
    def format(self) -> int:
        """The lowest file format that holds it. Format 1 has no tables by server."""
        lowest = max((field.format for field in self._fields_in_use), default=1)
        if lowest == 1 and any(isinstance(each.link, ByServer) for each in self.devices):
            return 2
        return lowest


def _derived(
    pairs: tuple[tuple[str, Any], ...],
    channel: Channel,
    devices: tuple[Device, ...],
    servers: tuple[Server, ...],
) -> Setting:
    values, links = dict(pairs), Links.of(devices, servers, channel)
    hardware = Hardware.of(devices, links, channel, values["eta"], values["sharing"] == "slices")
    capacity = Capacity.of(servers, len(devices))
    return Setting(values, channel, devices, servers, links, hardware, capacity)


# Loops over small problems mostly keep one setting, and deriving it takes as long as a solve.
_remembered = functools.lru_cache(32)(_derived)


def check_part_count(count: int, key: str, most: int) -> None:
    """Refuse no devices or servers, or too many."""
    if not 1 <= count <= most:
        raise bad_input(f"there are {count:,}. Give from 1 to {most:,}.", key)


def checked_parts(parts: Sequence[_Part], kind: type[_Part], most: int) -> tuple[_Part, ...]:
    """Devices or servers, with no two names alike."""
    word = kind.__name__.lower()
    is_listed = isinstance(parts, (tuple, list, Sequence))  # The abstract class is slow to test.
    if not is_listed or not all(isinstance(part, kind) for part in parts):
        raise bad_input(
            f"must be a list of mecopt.{kind.__name__}, not {quoted(parts)}.", word + "s"
        )
    check_part_count(len(parts), word + "s", most)
    if len(parts) > 1:
        tasks.unique_names([part.name for part in parts], lambda index: f"{word} {index + 1}")
    return tuple(parts)
