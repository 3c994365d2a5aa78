"""The problem: tasks, devices, one band, and servers."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from mecopt.models.arrays import Bools, Floats, Ints, frozen
from mecopt.models.errors import UnsupportedError, bad_input, check_keywords, quoted, unknown
from mecopt.models.kinds import MINIMIZE, Sense
from mecopt.models.problem import soundness, tasks
from mecopt.models.problem.channel import Channel
from mecopt.models.problem.device import Device
from mecopt.models.problem.features import CLASSIC, FLOW_SHOP
from mecopt.models.problem.fields import (
    Delay,
    Sharing,
    fields_for_all_tasks,
    fields_of,
    read_server_speed,
)
from mecopt.models.problem.hardware import Hardware
from mecopt.models.problem.links import Links
from mecopt.models.problem.names import as_seen, tidy_name
from mecopt.models.problem.precedence import read_precedence
from mecopt.models.problem.server import Capacity, Server
from mecopt.models.problem.setting import Setting, check_part_count, checked_parts
from mecopt.models.problem.workload import Workload, read_optional, read_times
from mecopt.models.quantities import units
from mecopt.models.quantities.units import Quantity

_PAPER_CHANNEL = Channel()
_PAPER_DEVICES = (Device(),)
_PAPER_SERVERS = (Server(),)
# This very object, as an argument, means that no server_speed was given.
_PAPER_SPEED = float("1e9")


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Problem:
    """Tasks to place, order and pace, so as to minimize delay + Σ η × energy + Σ penalties.

    A problem is immutable and checks itself. Bare numbers are SI, and text carries a unit. The
    arguments from `arrival` on take one value for all, or a list by task that may hold None.

    Args:
        bits: Each task's size d.
        cycles_per_bit: Each task's workload c, or one value for all.
        cycles: Each task's total work d c, in place of `cycles_per_bit`.
        names: Each task's name. T1, T2, ... by default.
        device: Each task's device, by name or index. Needed where there are several.
        devices: The devices. By default the paper's, once for each name in `device`.
        channel: The radio band. The paper's by default.
        eta: η, the weight on energy, in s/J.
        server_speed: f, in Hz, of the one server.
        servers: The servers, in place of `server_speed`.
        delay: The measure: "makespan", "device-sum", "task-sum" or "none".
        sharing: "queue", where tasks take turns, or "slices" of the band and of each server.
        arrival: When it can first be sent or run, in s.
        deadline: When it must have finished, in s on the clock.
        max_delay: Its deadline, counted from its arrival.
        weight: On its delay under "task-sum". Its device's by default.
        drop_penalty: What it costs to drop it, in s. Only a task that has one may be dropped.
        result_bits: The size of its result, which comes back over the downlink if it is sent.
        after: The tasks of its device that it depends on, by name or index: a list for each task,
            a dictionary by task, or a `networkx.DiGraph`.
        keep_order: Run the tasks in the order given, so that only places and speeds are decided.
        divisible: Whether any fraction of it may be sent, while its device runs the rest.

    Attributes:
        device: Each task's index into `devices`.
        server_speed: The fastest server's speed.
        load: w = d ln2 / ω, in s. Sending at the efficiency z = ln(1 + SNR) takes w / z.
        run_times: b = d c / f, each task's time on the fastest server, in s.
        features: Its measure of delay, and the names of what else it adds to the paper's problem.
        is_classic: Whether it has only the paper's model, with many devices, FDMA and CPUs.
        is_flow_shop: Whether all tasks pass through one lane and then the server, as in the paper.
        format: The lowest file format that holds it.
    """

    kind: ClassVar[str] = "tasks"
    _counts: ClassVar[str] = "tasks"
    sense: ClassVar[Sense] = MINIMIZE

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
    servers: tuple[Server, ...] = field(init=False)
    delay: Delay = field(init=False)
    sharing: Sharing = field(init=False)
    links: Links = field(init=False)
    capacity: Capacity = field(init=False)
    is_classic: bool = field(init=False)
    workload: Workload = field(init=False)
    setting: Setting = field(init=False)
    features: frozenset[str] = field(init=False)
    is_flow_shop: bool = field(init=False)
    format: int = field(init=False)
    keep_order: bool = field(init=False)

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
        server_speed: Quantity = _PAPER_SPEED,
        servers: Sequence[Server] | None = None,
        delay: str = "makespan",
        sharing: str = "queue",
        arrival: Any = None,
        deadline: Any = None,
        max_delay: Any = None,
        weight: Any = None,
        drop_penalty: Any = None,
        result_bits: Any = None,
        after: Any = None,
        keep_order: bool = False,
        divisible: Any = None,
        _place: tasks.TaskPlace = tasks.by_number,
        **more: Any,
    ) -> None:
        if more:
            check_keywords(more, [*task_keywords(), *setting_keywords()], "Problem")
        size, per_bit, total = tasks.sizes_and_work(bits, cycles_per_bit, cycles, _place)
        count = len(size)
        if names is not None:
            names = tasks.unique_names(tasks.as_column(names, "names", count), _place)
        owners = None if device is None else tasks.as_column(device, "device", count)
        devices = _devices_named_by(owners) if devices is None else devices
        devices = checked_parts(devices, Device, tasks.MAX_DEVICES)
        if owners is None:
            owners = np.zeros(count, dtype=np.int64) if len(devices) == 1 else [None]
        workload = Workload(
            size,
            per_bit,
            total,
            tasks.indices(owners, [each.name for each in devices], "device", _place),
            names,
            **read_times(arrival, deadline, max_delay, count, _place),
            weight=read_optional(weight, "weight", count, _place),
            drop_penalty=read_optional(drop_penalty, "drop_penalty", count, _place),
        )
        if more or result_bits is not None or divisible is not None:
            given = {"result_bits": result_bits, "divisible": divisible, **more}
            workload = _with_task_fields(workload, given, _place)
        if after is not None:
            known = names or tasks.default_names(count)
            arcs = read_precedence(after, known, _by_name(known, _place))
            workload = replace(workload, after=arcs)
        servers = _servers(_PAPER_SERVERS, servers, server_speed)
        channel = _PAPER_CHANNEL if channel is None else channel
        more |= {"eta": eta, "delay": delay, "sharing": sharing, "keep_order": keep_order}
        setting = Setting.of(channel, devices, servers, **more)
        self._hold(workload, setting)
        self._check(_place)
        soundness.warn_of_a_coarse_clock(workload, self.setting, (arrival, deadline))

    @classmethod
    def _of(cls, workload: Workload, setting: Setting) -> "Problem":
        """From parts that are known to fit: for a study's thousands of draws."""
        problem = object.__new__(cls)
        problem._hold(workload, setting)
        return problem

    def _hold(self, workload: Workload, setting: Setting) -> None:
        """The one place that fills a problem: its two parts, and their fields as its own."""
        speed = max(server.speed for server in setting.servers)
        per_bit = math.log(2) / setting.hardware.bandwidth
        features, lowest = setting.features, setting.format
        if used := workload.fields_in_use():
            features = features.union(each.feature for each in used if each.feature)
            lowest = max(lowest, *(each.format for each in used))
        if "divisible" in features and not soundness.may_split(workload, setting).any():
            features -= {"divisible"}
        vars(self).update(
            setting.values,
            channel=setting.channel,
            devices=setting.devices,
            servers=setting.servers,
            hardware=setting.hardware,
            links=setting.links,
            capacity=setting.capacity,
            bits=workload.bits,
            cycles_per_bit=workload.cycles_per_bit,
            cycles=workload.cycles,
            device=workload.device,
            workload=workload,
            setting=setting,
            server_speed=speed,
            load=frozen(workload.bits * per_bit[workload.device]),
            run_times=frozen(workload.cycles / speed),
            format=lowest,
            features=features,
            is_classic=features <= CLASSIC,
            is_flow_shop=features <= FLOW_SHOP,
        )

    def _check(self, given: tasks.TaskPlace = tasks.by_number) -> None:
        def place(index: int) -> str:
            return _by_name(self.names, given)(index)

        if self.format > 2:
            soundness.check_arcs(self.workload, self.setting, lambda i: self.names[i], place)
            soundness.check_downlinks(self.workload, self.setting, place)
            soundness.warn_of_splits_with_no_cpu(self.workload, self.setting, place)
        if self.format > 1:
            soundness.check_places(self.workload, self.setting, place)
            soundness.check_optimum_exists(self.workload, self.setting, self.urgency, place)
            soundness.warn_of_unused_weights(self.workload, self.setting)
            soundness.warn_of_a_clock_that_drops(self.workload, self.setting)

    @classmethod
    def from_arrays(
        cls, bits: ArrayLike, cycles_per_bit: ArrayLike | None = None, **setting: Any
    ) -> "Problem":
        """Build a problem from per-task arrays. The arguments are those of `Problem`."""
        known = [*task_keywords(), *setting_keywords()]
        for key in setting.keys() - set(known):
            raise unknown("argument", key, known)
        return cls(bits, cycles_per_bit, **setting)

    def replace(self, **changes: Any) -> "Problem":
        """The same tasks, with other values for the arguments that are not by task.

        Those are `eta`, `server_speed` or `servers`, `channel`, `devices`, `delay`, `sharing`,
        `keep_order`, and `drop_penalty` and `divisible`, which replace every task's.
        """
        known = [*setting_keywords(), *fields_for_all_tasks()]
        for key in changes.keys() - set(known):
            raise unknown("setting", key, known)
        workload = _with_task_fields(self.workload, changes, tasks.by_number)
        speed = changes.pop("server_speed", _PAPER_SPEED)
        changes["servers"] = _servers(self.servers, changes.get("servers"), speed)
        setting = Setting.of(**self.setting.keywords | changes)
        if len(setting.devices) != len(self.devices):
            raise bad_input(f"give {len(self.devices)}, in the order of the old.", "devices")
        other = Problem._of(workload, setting)
        other._check()
        return other

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Each task's name."""
        return self.workload.names or tasks.default_names(len(self))

    def _column(self, name: str) -> Floats:
        """An optional field by task, with its default where no task uses it."""
        values = self.workload.column(name)
        if values is None:
            return np.broadcast_to(fields_of("task")[name].default, len(self))
        return values

    def columns(self) -> dict[str, Any]:
        """Every number that goes by task, as an array, by its key. `deadline` holds `max_delay`."""
        names = [name for name in fields_of("task") if name not in ("name", "max_delay", "after")]
        return {n: getattr(self, n) if hasattr(self, n) else self._column(n) for n in names}

    @cached_property
    def arrival(self) -> Floats:
        """Each task's arrival, in s."""
        return self._column("arrival")

    @property
    def first_arrival(self) -> float:
        """The earliest of them."""
        return 0.0 if self.workload.arrival is None else float(self.workload.arrival.min())

    @cached_property
    def deadline(self) -> Floats:
        """Each task's deadline on the clock, in s; infinite without one."""
        return self._column("deadline")

    @cached_property
    def drop_penalty(self) -> Floats:
        """What it costs to drop each task, in s; infinite if it may not be dropped."""
        return self._column("drop_penalty")

    @cached_property
    def must_run(self) -> Bools:
        """Which tasks may not be dropped: those with no penalty, and all that they come after."""
        return self.workload.must_run()

    @cached_property
    def result_bits(self) -> Floats:
        """The size of each task's result."""
        return self._column("result_bits")

    @cached_property
    def divisible(self) -> Bools:
        """Which tasks are marked as divisible."""
        return frozen(self._column("divisible") > 0)

    @cached_property
    def may_split(self) -> Bools:
        """Which divisible tasks have both a CPU and a server to divide between."""
        return soundness.may_split(self.workload, self.setting)

    @cached_property
    def after(self) -> tuple[tuple[int, ...], ...]:
        """For each task, the indices of its predecessors."""
        return self.workload.after.lists if self.workload.after else ((),) * len(self)

    @cached_property
    def weight(self) -> Floats:
        """Each task's weight: its own, or else its device's."""
        own, inherited = self.workload.weight, self.hardware.weight[self.device]
        return frozen(inherited if own is None else np.where(np.isnan(own), inherited, own))

    @cached_property
    def urgency(self) -> Floats:
        """What the measure of delay pays for a second of each task's finish, where that counts."""
        if self.delay == "task-sum":
            return self.weight
        if self.delay == "device-sum":
            return frozen(self.hardware.weight[self.device])
        return np.broadcast_to(float(self.delay == "makespan"), len(self))

    @property
    def max_powers(self) -> Floats:
        """Each task's limit on transmit power, in W."""
        return self.hardware.max_power[self.device]

    def send_times(self, powers: ArrayLike) -> Floats:
        """Each task's time on the radio, d / R(p), in s, at powers in W given by task.

        Raises:
            UnsupportedError: The time depends on other decisions too: a server, or a share.
        """
        if len(self.servers) > 1 or self.hardware.free_band:
            raise UnsupportedError("send times depend here on each task's server and share.")
        efficiency = np.log1p(np.asarray(powers) / self.hardware.noise_power[self.device])
        times: Floats = np.divide(
            self.load, efficiency, out=np.zeros(len(self)), where=self.load > 0
        )
        if not self.is_classic:
            rates = np.bincount(self.links.device, self.links.rate, len(self.devices))[self.device]
            np.divide(self.bits, rates, out=times, where=rates > 0)
        return times

    def _has_own_etas(self) -> bool:
        return any(device.eta is not None for device in self.devices)

    def __len__(self) -> int:
        return len(self.bits)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Problem):
            return NotImplemented
        if self.setting.keywords != other.setting.keywords or self.names != other.names:
            return False
        if (self.workload.after or other.workload.after) and self.after != other.after:
            return False
        pairs = zip(self.columns().values(), other.columns().values(), strict=True)
        return all(np.array_equal(mine, theirs, equal_nan=True) for mine, theirs in pairs)

    def __hash__(self) -> int:
        return hash((len(self), *self.setting.keywords.values()))

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (self.workload, self.setting.keywords)

    def __repr__(self) -> str:
        ending = f"server_speed={units.readable(self.server_speed, 'Hz')!r}"
        if self.format > 1:
            ending = f"servers={len(self.servers)}, delay={self.delay!r}, sharing={self.sharing!r}"
        return (
            f"Problem(tasks={len(self)}, devices={len(self.devices)}, "
            f"access={self.channel.access!r}, eta={self.eta:g}, {ending})"
        )


def task_keywords() -> list[str]:
    """The keywords of `Problem` that go by task."""
    return ["names" if name == "name" else name for name in fields_of("task")]


def setting_keywords() -> list[str]:
    """Its other keywords."""
    return [*fields_of("problem"), "channel", "devices", "servers", "server_speed"]


def _by_name(names: Sequence[str], place: tasks.TaskPlace) -> tasks.TaskPlace:
    """Once a task's name is known, that says more than its number."""
    return (lambda index: f"task {quoted(names[index])}") if place is tasks.by_number else place


def _with_task_fields(
    workload: Workload, given: Mapping[str, Any], place: tasks.TaskPlace
) -> Workload:
    """With those of the `given` values that are by task."""
    keys, count = [key for key in given if key in fields_of("task")], len(workload.bits)
    columns = {key: read_optional(given[key], key, count, place) for key in keys}
    return workload.with_columns(columns) if columns else workload


def _unpickled(workload: Workload, *setting: Any) -> Problem:
    """Earlier releases pickled the setting's values one by one."""
    keys = ("eta", "channel", "devices", "servers", "delay", "sharing")
    keywords = setting[0] if len(setting) == 1 else dict(zip(keys, setting, strict=True))
    return Problem._of(workload, Setting.of(**keywords))


def _servers(
    present: Sequence[Server], servers: Sequence[Server] | None, speed: object
) -> Sequence[Server]:
    """The servers that were given; or the present ones, of which a single one may change speed."""
    if speed is _PAPER_SPEED:
        return present if servers is None else servers
    if servers is not None or len(present) > 1:
        raise bad_input("both server_speed and servers are given. Give each server its own speed.")
    return [present[0].at_speed(read_server_speed(speed))]


def _devices_named_by(owners: Any) -> Sequence[Device]:
    if owners is None or (isinstance(owners, np.ndarray) and owners.dtype.kind in "iu"):
        return _PAPER_DEVICES
    written = dict.fromkeys(name for name in owners if isinstance(name, str))
    named: dict[str, str] = {}
    for name in written:
        named.setdefault(as_seen(name), tidy_name(name))
    check_part_count(max(len(named), 1), "devices", tasks.MAX_DEVICES)
    return [Device(name) for name in named.values() if name] or _PAPER_DEVICES
