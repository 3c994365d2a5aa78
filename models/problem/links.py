"""The links: one for each device and each server within its reach."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mecopt.models.arrays import Floats, Ints, frozen
from mecopt.models.errors import at, bad_input, quoted
from mecopt.models.problem import tasks
from mecopt.models.problem.channel import Channel
from mecopt.models.problem.device import ByServer, Device
from mecopt.models.problem.server import Server

MAX_LINKS = 20_000_000


def check_link_count(count: int) -> None:
    """Refuse too many, before any is made."""
    if count > MAX_LINKS:
        raise bad_input(
            f"{count:,} links between devices and servers are over the limit of {MAX_LINKS:,}. "
            "Ask for fewer, or give each device a table of the servers within its reach."
        )


@dataclass(frozen=True, eq=False)
class Links:
    """One entry for each link, sorted by device and then by server.

    Attributes:
        start: Device u's links are those from start[u] up to start[u + 1].
        device: Its device's index.
        server: Its server's index.
        noise: K = N0 ω / gain on the whole band; 0 for a fixed rate.
        rate: In bit/s; 0 where Shannon's formula holds.
        down_rate: In bit/s; 0 where none is given.
    """

    start: Ints
    device: Ints
    server: Ints
    noise: Floats
    rate: Floats
    down_rate: Floats

    @classmethod
    def of(cls, devices: Sequence[Device], servers: Sequence[Server], channel: Channel) -> "Links":
        """A server that takes no device is out of everyone's reach."""
        stated = [device.link for device in devices]
        counts = [len(servers) if isinstance(link, float) else len(link) for link in stated]
        check_link_count(sum(counts))
        owner = np.repeat(np.arange(len(devices), dtype=np.int64), counts)
        names = [each.name for each in servers]
        server, value = _read(devices, stated, names)
        open_servers = np.array([each.max_devices != 0 for each in servers])
        if not open_servers.all():
            owner, server, value = (a[open_servers[server]] for a in (owner, server, value))
        by_distance = np.array([device.distance is not None for device in devices])[owner]
        by_rate = np.array([device.rate is not None for device in devices])[owner]
        with np.errstate(all="ignore"):
            gain = np.where(by_distance, channel.gain_at(value), value)
            noise = np.where(by_rate, 0.0, channel.noise_density * channel.bandwidth / gain)
        start = owner.searchsorted(np.arange(len(devices) + 1))
        rate = np.where(by_rate, value, 0.0)
        down = _down_rates(devices, names, owner, server)
        return cls(frozen(start), frozen(owner), frozen(server), frozen(noise), frozen(rate), down)

    def __len__(self) -> int:
        return len(self.device)

    @cached_property
    def _keys(self) -> Ints:
        return np.append(self.device * tasks.MAX_SERVERS + self.server, np.iinfo(np.int64).max)

    def between(self, device: Ints, server: Ints) -> Ints:
        """The index of each pair's link, or −1 where the server is out of reach."""
        keys = device * tasks.MAX_SERVERS + server
        found = self._keys.searchsorted(keys)
        return np.where(self._keys[found] == keys, found, -1)


def _down_rates(devices: Sequence[Device], names: list[str], owner: Ints, server: Ints) -> Floats:
    stated = [device.down_rate or 0.0 for device in devices]
    if not any(stated):
        return np.broadcast_to(0.0, len(owner))
    if all(isinstance(rate, float) for rate in stated):
        return frozen(np.array(stated)[owner])
    counts = [len(names) if isinstance(rate, float) else len(rate) for rate in stated]
    check_link_count(sum(counts))
    source, rates = _read(devices, stated, names)
    keys = np.repeat(np.arange(len(devices)), counts) * len(names) + source
    found = keys.searchsorted(wanted := owner * len(names) + server).clip(max=len(keys) - 1)
    return frozen(np.where(keys[found] == wanted, rates[found], 0.0))


def _read(
    devices: Sequence[Device], stated: list[float | ByServer], names: list[str]
) -> tuple[Ints, Floats]:
    """Each link's server, and its distance, gain or rate."""
    every = np.arange(len(names), dtype=np.int64)
    if all(isinstance(link, float) for link in stated):
        return np.tile(every, len(devices)), np.repeat(np.array(stated), len(names))
    tables = [link for link in stated if not isinstance(link, float) and list(link) == names]
    if len(tables) == len(stated):
        return np.tile(every, len(devices)), np.array([t[name] for t in tables for name in names])
    known = {name: index for index, name in enumerate(names)}
    servers, values = [], []
    for device, link in zip(devices, stated, strict=True):
        if not isinstance(link, ByServer):
            servers.append(every)
            values.append(np.full(len(names), link))
            continue
        reached = np.array([known.get(name, -1) for name in link], dtype=np.int64)
        if (reached < 0).any():
            with at(f"device {quoted(device.name)}"):
                reached = tasks.indices(list(link), names, "server", lambda _: "")
                tasks.unique_names([names[s] for s in reached], lambda _: "its table")
        rising = reached.argsort()
        servers.append(reached[rising])
        values.append(np.fromiter(link.values(), float, len(link))[rising])
    return np.concatenate(servers), np.concatenate(values)
