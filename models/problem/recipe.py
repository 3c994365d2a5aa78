"""A recipe for random problems, whose fields can be changed one by one."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.models.errors import bad_input, quoted
from mecopt.models.problem import Problem
from mecopt.models.problem.budgets import with_budgets, without_budgets
from mecopt.models.problem.channel import Channel
from mecopt.models.problem.device import DEFAULT_DISTANCE, ByServer, Device
from mecopt.models.problem.distributions import (
    Attainable,
    Distribution,
    Layered,
    Proportional,
    Square,
    Streams,
    TimesLeastEnergy,
    Uniform,
    by_link,
)
from mecopt.models.problem.fading import Fading
from mecopt.models.problem.fields import LINKS, RIVALS, Owner, fields_of
from mecopt.models.problem.links import check_link_count
from mecopt.models.problem.server import Server
from mecopt.models.problem.setting import Setting, checked_parts
from mecopt.models.problem.tasks import (
    MAX_DEVICES,
    MAX_SERVERS,
    amounts,
    as_column,
    by_number,
    indices,
)
from mecopt.models.quantities.units import COUNT, LARGEST, SIZE, whole_number
from mecopt.models.schedule import Schedule
from mecopt.models.schedule.evaluator import simulate
from mecopt.models.schedule.one_order import allowed_order

Fields = Mapping[str, Any]

NEARBY = Uniform(50.0, 150.0)
_PAPER_DEVICE, _PAPER_SERVER, _PAPER_CHANNEL = Device(), Server(), Channel()


@dataclass(frozen=True)
class Sections:
    """A recipe of either kind: its attributes are dictionaries of fields."""

    def changed(self, **sections: Fields) -> Self:
        """The same, but for the fields that these sections give."""
        merged: dict[str, Any] = {
            name: _without_rivals(getattr(self, name), fields) | dict(fields)
            for name, fields in sections.items()
            if fields
        }
        return dataclasses.replace(self, **merged) if merged else self


@dataclass(frozen=True)
class Recipe(Sections):
    """How to draw a problem. A field that is left out is the paper's.

    A field of a server, a device or a task is one value for all, or a `Distribution`.

    Attributes:
        problem: Keywords of `Problem` that are not by task. Its `devices` or `servers`, if any,
            stand in place of those sections.
        channel: Keywords of `Channel`.
        servers: Their `count`, and keywords of `Server`.
        devices: Their `count`, and keywords of `Device`. A link is drawn for each server, and
            `distance` may be a `Square`. With no link, several devices stand `NEARBY`.
            `energy_budget` may be `TimesLeastEnergy`.
        tasks: Their `count`, and keywords of `Problem` by task. `deadline` may be `Attainable`,
            `after` may be `Layered`, and `result_bits` may be `Proportional`.
        fading: Turns each link into a gain, with a random factor.
        servers_apart: Whether each server's links have a stream of their own.
        fixed_cpus: Whether `min_cpu_speed` follows `cpu_speed`, unless it is given.
    """

    problem: Fields = field(default_factory=dict)
    channel: Fields = field(default_factory=dict)
    servers: Fields = field(default_factory=dict)
    devices: Fields = field(default_factory=dict)
    tasks: Fields = field(default_factory=dict)
    fading: Fading = field(default_factory=Fading)
    servers_apart: bool = False
    fixed_cpus: bool = False

    def draw(self, streams: Streams, ready: Fields | None = None) -> Problem:
        """One problem, with the tasks' fields that are `ready`. Tasks are dealt in turn."""
        problem, rule = self._before_budgets(streams, ready), self.devices.get("energy_budget")
        if not isinstance(rule, TimesLeastEnergy) or "devices" in self.problem:
            return problem
        factor = Proportional(rule.factor)
        budgets = factor.draw(streams("devices.energy_budget"), _least_send_energy(problem))
        return with_budgets(problem, np.where(budgets > 0, budgets, math.inf))

    def _before_budgets(self, streams: Streams, ready: Fields | None) -> Problem:
        count = self.tasks["count"]
        tasks = _drawn("task", {**self.tasks, **(ready or {})}, count, streams)
        setting = self._keywords(streams)
        tasks.setdefault("device", dealt(count, len(setting["devices"])))
        tasks = _with_dependent_fields(tasks, setting["devices"], count, streams)
        rule = tasks.get("deadline")
        if not isinstance(rule, Attainable):
            return Problem(**tasks, **setting)
        random = streams("tasks.deadline")
        is_due = random.permutation(count) < rule.fraction * count
        # A stand-in, so that the problem's checks see which tasks will have a deadline.
        tasks["deadline"] = np.where(is_due, LARGEST, math.inf)
        draft = Problem(**tasks, **setting)
        due = _finishes(draft, random.permutation(count)) * rule.stretch.draw(random, count)
        return Problem._of(draft.workload.due_at(np.where(is_due, due, math.inf)), draft.setting)

    def setting(self, streams: Streams) -> Setting:
        """That problem's setting alone."""
        return Setting.of(**self._keywords(streams))

    def _keywords(self, streams: Streams) -> dict[str, Any]:
        setting = dict(self.problem)
        if "channel" not in setting:
            setting["channel"] = self._band
        if "servers" not in setting:
            setting["servers"] = self._fixed_servers or self._servers(streams)
        names = [each.name for each in checked_parts(setting["servers"], Server, MAX_SERVERS)]
        if "devices" not in setting:
            setting["devices"] = self._devices(names, streams)
        if self.fading:
            channel = setting["channel"]
            setting["devices"] = self.fading.applied(setting["devices"], names, channel, streams)
        return setting

    @cached_property
    def _band(self) -> Channel:
        return Channel(**self.channel) if self.channel else _PAPER_CHANNEL

    @cached_property
    def _fixed_servers(self) -> list[Server]:
        """Empty, if they are drawn."""
        is_drawn = any(isinstance(how, Distribution) for how in self.servers.values())
        return [] if is_drawn else self._servers(lambda _: np.random.default_rng(0))

    def _servers(self, streams: Streams) -> list[Server]:
        if not self.servers:
            return [_PAPER_SERVER]
        count = whole_number(self.servers.get("count", 1), "the number of servers", 1, MAX_SERVERS)
        fields = _drawn("server", self.servers, count, streams)
        if count > 1:
            fields["name"] = np.array([f"S{s + 1}" for s in range(count)])
        return [Server(**_row(fields, s)) for s in range(count)]

    def _devices(self, servers: list[str], streams: Streams) -> list[Device]:
        if not self.devices:
            return [_PAPER_DEVICE]
        count = whole_number(self.devices.get("count", 1), "the number of devices", 1, MAX_DEVICES)
        key = next((key for key in LINKS if key in self.devices), "distance")
        if not isinstance(self.devices.get(key), Square | Mapping):
            check_link_count(count * len(servers))
        others = {
            name: how
            for name, how in self.devices.items()
            if name != key and not isinstance(how, TimesLeastEnergy)
        }
        fields = _drawn("device", others, count, streams)
        if self.fixed_cpus and fields.get("cpu_speed") is not None:
            fields.setdefault("min_cpu_speed", fields["cpu_speed"])
        link = self.devices.get(key)
        if link is None:
            link, servers = NEARBY if count > 1 else DEFAULT_DISTANCE, servers[:1]
        columns = {name: v.tolist() for name, v in fields.items() if getattr(v, "ndim", 0)}
        # Checking every device would take most of a draw's time. The extremes speak for the rest.
        doubtful = {int(end(fields[name])) for name in columns for end in (np.argmin, np.argmax)}
        for floor, limit in (("min_power", "max_power"), ("min_cpu_speed", "cpu_speed")):
            if columns.keys() >= {floor, limit}:
                doubtful.add(int(np.argmax(fields[floor] - fields[limit])))
        if isinstance(link, Distribution | Square):
            columns[key] = self._links(key, link, count, servers, streams)
        else:
            fields[key] = link
        columns["name"] = [f"D{u + 1}" for u in range(count)] if count > 1 else [_PAPER_DEVICE.name]
        rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        checked = [Device(**fields | rows[u]) for u in sorted(doubtful) or [0]]
        return [checked[0].unchecked(**row) for row in rows]

    def _links(
        self, key: str, how: Distribution | Square, count: int, servers: list[str], streams: Streams
    ) -> Sequence[float | ByServer]:
        """Each device's distance, gain or rate."""
        name = f"devices.{key}"
        if isinstance(how, Square):
            return [ByServer(table) for table in how.tables(streams(name), count, servers)]
        rows = by_link(how, name, count, len(servers), streams, apart=self.servers_apart)
        if len(servers) == 1:
            return list(rows[:, 0].tolist())
        return [ByServer(dict(zip(servers, row, strict=True))) for row in rows.tolist()]


def dealt(tasks: int, devices: int) -> Ints:
    """Each task's device, when they are dealt in turn."""
    return np.arange(tasks, dtype=np.int64) % devices


def _without_rivals(fields: Fields, changes: Fields) -> dict[str, Any]:
    ousted = {key for group in RIVALS if changes.keys() & group for key in group} - set(changes)
    return {key: value for key, value in fields.items() if key not in ousted}


def _drawn(owner: Owner, fields: Fields, count: int, streams: Streams) -> dict[str, Any]:
    drawn = {key: how for key, how in fields.items() if key != "count"}
    for key, how in drawn.items():
        if isinstance(how, Distribution):
            values, row = how.draw(streams(f"{owner}s.{key}"), count), fields_of(owner)[key]
            values = np.ceil(values) if row.kind is COUNT else values
            drawn[key] = values > 0 if row.is_flag else values
    return drawn


def _with_dependent_fields(
    tasks: Fields, devices: Sequence[Device], count: int, streams: Streams
) -> dict[str, Any]:
    """Draw the fields that follow each task's size or device."""
    drawn = dict(tasks)
    for key, how in tasks.items():
        if isinstance(how, Proportional):
            bits = amounts(as_column(tasks["bits"], "bits", count), SIZE, "bits", by_number)
            drawn[key] = how.draw(streams(f"tasks.{key}"), bits)
        elif isinstance(how, Layered):
            names = [each.name for each in checked_parts(devices, Device, MAX_DEVICES)]
            owner = indices(as_column(tasks["device"], "device", count), names, "device", by_number)
            drawn[key] = how.draw(streams(f"tasks.{key}"), owner)
    return drawn


def _row(fields: Fields, index: int) -> dict[str, Any]:
    return {
        key: value[index].item() if isinstance(value, np.ndarray) and value.ndim else value
        for key, value in fields.items()
    }


def _least_send_energy(problem: Problem) -> Floats:
    """By device, on its best link: d N₀ ln 2 / g, or what a fixed rate takes. 0 with no link."""
    links, count = problem.links, len(problem.devices)
    per_bit = links.noise * math.log(2) / problem.channel.bandwidth
    np.divide(problem.hardware.max_power[links.device], links.rate, per_bit, where=links.rate > 0)
    least = np.full(count, math.inf)
    np.minimum.at(least, links.device, per_bit)
    least[np.isinf(least)] = 0.0
    least *= np.bincount(problem.device, problem.bits, count)
    return least


def _finishes(problem: Problem, order: Ints) -> Floats:
    """When each task ends if all are sent at full power, each to its device's first server.

    Slices are split equally.
    """
    links, hardware, owner = problem.links, problem.hardware, problem.device
    for u in np.setdiff1d(owner, links.device)[:1].tolist():
        raise bad_input(
            "it reaches no server, and these deadlines come from sending every task. Give it a "
            "server, or give the deadlines.",
            f"device {quoted(problem.devices[u].name)}",
        )
    servers, shares, speeds = links.server[links.start[owner]], None, None
    if problem.sharing == "slices":
        each = hardware.free_band / max(hardware.decides_share.sum(), 1)
        shares = np.where(hardware.decides_share, each, hardware.share)
        speeds = problem.capacity.speed[servers] / len(problem.devices)
    order = allowed_order(problem, order)
    problem = without_budgets(problem)
    schedule = Schedule(order, problem.max_powers, servers=servers, shares=shares, speeds=speeds)
    return simulate(problem, schedule).finish
