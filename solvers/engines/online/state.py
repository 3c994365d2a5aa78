"""What a policy knows: the hardware, and what the earlier tasks have done to it."""

import math
from bisect import bisect_left
from functools import cached_property
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from mecopt.models.arrays import Floats
from mecopt.models.errors import bad_input, quoted, unknown
from mecopt.models.problem.budgets import BUDGET_TOLERANCE
from mecopt.models.problem.setting import Setting
from mecopt.models.quantities import units
from mecopt.models.schedule.limits import SINGLE_ROUNDING, range_fault
from mecopt.solvers.engines.online.decision import Decision, Task, single
from mecopt.solvers.engines.online.lookahead import (
    Ends,
    LocalRun,
    Send,
    Stakes,
    best_fraction,
    best_paces,
    ends_of,
)

_NEVER = Ends(0.0, 0.0, 0.0, math.inf, 0.0)
_LN2 = math.log(2)


class Move(NamedTuple):
    """A checked decision in SI units, with what it would do.

    Attributes:
        link: −1 unless something is sent.
        obstacle: Why the task cannot be served so, if it cannot.
    """

    link: int
    fraction: float
    power: float
    speed: float
    ends: Ends
    obstacle: str = ""


_DROP = Move(-1, 0.0, 0.0, 0.0, _NEVER)


def _views(arrays: object) -> Any:
    """An entry of a view is read several times as fast as one of an array."""
    found = vars(arrays).items()
    return SimpleNamespace(**{k: v.data for k, v in found if isinstance(v, np.ndarray)})


class State:
    """All that a policy may know as a task arrives. It holds nothing of later tasks.

    Times are on the problem's clock, in s. Arrays are copies, so a policy may keep or change them.

    Attributes:
        clock: Now.
        devices: As in the problem.
        servers: As in the problem.
        channel: As in the problem.
        hardware: The devices' constants as arrays, with each one's `eta` and `energy_budget`.
        delay: The measure of delay.
    """

    def __init__(self, setting: Setting, first_arrival: float, seed: int) -> None:
        self.clock, self.devices, self.servers = first_arrival, setting.devices, setting.servers
        self.channel, self.hardware = setting.channel, setting.hardware
        self.delay: str = setting.values["delay"]
        self._seed = seed
        self._device, self._link = _views(setting.hardware), _views(setting.links)
        self._server, self._band = _views(setting.capacity), setting.channel.bandwidth
        # Times count from the first arrival, so that a late clock costs no precision.
        self._now = self._leniency = 0.0
        by_device: Any = [row.data for row in np.zeros((3, len(self.devices)))]
        self._lane_free, self._cpu_free, self._spent = by_device
        self._server_free: Any = np.zeros(len(self.servers)).data
        self._paid: dict[int, float] = {}
        self._links_used: set[int] = set()
        self._room: list[int] = setting.capacity.max_devices.tolist()
        self._ends: dict[int, tuple[float, float, float]] = {}

    @cached_property
    def random(self) -> np.random.Generator:
        """Seeded for this run. Take all chance from it."""
        return np.random.default_rng(self._seed)

    @property
    def radio_free(self) -> Floats:
        """By device, when it could begin a send: now, at the earliest."""
        return self._on_the_clock(np.asarray(self._lane_free)[self.hardware.lane])

    @property
    def cpu_free(self) -> Floats:
        """By device, when its CPU could begin a run."""
        return self._on_the_clock(np.asarray(self._cpu_free))

    @property
    def server_free(self) -> Floats:
        """By server, when it could begin a run."""
        return self._on_the_clock(np.asarray(self._server_free))

    @property
    def energy(self) -> Floats:
        """By device, the joules of its tasks so far, with those that are still under way."""
        return np.array(self._spent)

    def rates(self, task: Task) -> Floats:
        """By server, the task's rate at full power in bit/s; 0 if it is out of reach, or full."""
        rates = np.zeros(len(self.servers))
        for link in self._open_links(task.device):
            rates[self._link.server[link]] = self._top_rate(task.device, link)
        return rates

    def nearest(self, task: Task) -> int | None:
        """The index of the server with the highest of those rates. None if it can use none."""
        links = self._open_links(task.device)
        best = max(links, key=lambda link: self._top_rate(task.device, link), default=None)
        return None if best is None else int(self._link.server[best])

    def finish(self, task: Task, decision: Decision) -> float:
        """When the task would end, even if that is too late. Infinite if it would not run."""
        return self.clock + self._move(task, decision).ends.finish

    def cost(self, task: Task, decision: Decision) -> float:
        """What the decision would add to the objective, if that counted from the first arrival.

        If the task would be late or over its budget, that is its `drop_penalty`: infinite if it
        has none.
        """
        move = self._move(task, decision)
        if move.obstacle or move is _DROP:
            return task.drop_penalty
        added = max(move.ends.finish - self._paid_until(task.device), 0.0)
        return float(task.weight * added + self._device.eta[task.device] * move.ends.energy)

    def best(self, task: Task, decision: Decision) -> Decision:
        """The same place and fraction, with the power and the speed that have the least `cost`."""
        move = self._move(task, decision)
        if move.ends is _NEVER:
            return decision
        return self._cheapest(task, move.link, move.fraction)

    def choices(self, task: Task) -> list[Decision]:
        """The `best` decision at each place that the task may take.

        Those are its servers, its CPU, the best split with each server, and a drop.
        """
        links = self._open_links(task.device)
        found = [self._cheapest(task, link, 1.0) for link in links]
        if self._device.cpu_speed[task.device]:
            found.append(self._cheapest(task, -1, 0.0))
        if task.divisible and task.cycles:
            found += [self._cheapest(task, link, None) for link in links]
        return found + [Decision(drop=True)] * (task.drop_penalty < math.inf)

    def _on_the_clock(self, times: Floats) -> Floats:
        found: Floats = self.clock + np.maximum(times - self._now, 0.0)
        return found

    def _open_links(self, device: int) -> list[int]:
        links = range(self._link.start[device], self._link.start[device + 1])
        return [link for link in links if self._is_open(link)]

    def _is_open(self, link: int) -> bool:
        return self._room[self._link.server[link]] > 0 or link in self._links_used

    def _top_rate(self, device: int, link: int) -> float:
        if rate := self._link.rate[link]:
            return float(rate)
        share = self._device.share[device]
        snr = self._device.max_power[device] / (share * self._link.noise[link])
        return float(share * self._band * math.log1p(snr) / _LN2)

    def _group(self, device: int) -> int:
        """The makespan has one latest end for all devices."""
        return 0 if self.delay == "makespan" else device

    def _paid_until(self, device: int) -> float:
        """The latest end that the measure of delay already counts, from now."""
        if self.delay not in ("makespan", "device-sum"):
            return 0.0
        return self._paid.get(self._group(device), 0.0) - self._now

    def _energy_left(self, device: int, leniency: float) -> float:
        budget = self._device.energy_budget[device] * (1 + leniency * BUDGET_TOLERANCE)
        return float(budget - self._spent[device])

    def _send(self, task: Task, link: int) -> Send:
        device, u, s = self._device, task.device, self._link.server[link]
        start, free = self._lane_free[device.lane[u]], self._server_free[s]
        for earlier in task.after:
            left_device, left_server, _ = self._ends.get(earlier, (0.0, 0.0, 0.0))
            start, free = max(start, left_device), max(free, left_server)
        rate, share = self._link.rate[link], device.share[u]
        run = task.cycles / self._server.speed[s]
        back = task.result_bits and task.result_bits / self._link.down_rate[link]
        return Send(
            max(start - self._now, 0.0),
            task.bits / rate if rate else task.bits * _LN2 / (share * self._band),
            share * self._link.noise[link],
            device.min_power[u],
            device.max_power[u],
            device.circuit_power[u],
            self._server.latency[s],
            max(free - self._now, 0.0),
            run,
            back,
            device.idle_power[u] * run + device.receive_power[u] * back,
        )

    def _local_run(self, task: Task) -> LocalRun:
        device, u, start = self._device, task.device, self._cpu_free[task.device]
        for earlier in task.after:
            start = max(start, self._ends.get(earlier, (0.0, 0.0, 0.0))[2])
        speeds = device.min_cpu_speed[u], device.cpu_speed[u]
        return LocalRun(max(start - self._now, 0.0), task.cycles, device.capacitance[u], *speeds)

    def _cheapest(self, task: Task, link: int, fraction: float | None) -> Decision:
        """With no fraction, at the best."""
        u, due = task.device, task.max_delay
        paid, left = max(self._paid_until(u), 0.0), self._energy_left(u, 0.0)
        stakes = Stakes(task.weight, self._device.eta[u], paid, due, due + self._leniency, left)
        send = self._send(task, link) if link >= 0 else None
        run = None if fraction == 1 else self._local_run(task)
        if fraction is None:
            assert send is not None
            assert run is not None
            fraction = best_fraction(send, run, stakes)
        power, speed, *_ = best_paces(send, run, fraction, stakes)
        if send is None:
            return Decision(local=True, speed=speed)
        if run is None:
            return Decision(server=self._link.server[link], power=power)
        return Decision(server=self._link.server[link], power=power, speed=speed, fraction=fraction)

    def _move(self, task: Task, decision: Decision) -> Move:
        """Refuse what the hardware could never do, and look at the rest."""
        if not isinstance(decision, Decision):
            raise bad_input(f"{quoted(decision)} is not a mecopt.Decision. Return one.")
        if decision.drop:
            if task.drop_penalty == math.inf:
                raise bad_input("it is dropped, but has no drop_penalty. Place it.")
            return _DROP
        fraction = 0.0 if decision.local else _fraction(task, decision.fraction)
        send = run = None
        link, power, speed = -1, 0.0, 0.0
        if fraction < 1:
            run = self._local_run(task)
            if not run.max_speed:
                raise bad_input("it is local, but its device has no cpu_speed. Offload it.")
            speed = _within(decision.speed, "speed", run.min_speed, run.max_speed, task.cycles)
        if fraction > 0:
            link = self._link_to(task.device, decision.server)
            if link < 0 or not self._is_open(link):
                return _DROP._replace(obstacle="finds no server that it may use")
            send = self._send(task, link)
            power = _within(decision.power, "power", send.min_power, send.max_power, task.bits)
        ends = ends_of(send, run, fraction, power, speed)
        return Move(link, fraction, power, speed, ends, self._obstacle(task, ends))

    def _obstacle(self, task: Task, ends: Ends) -> str:
        for earlier in task.after:
            if earlier not in self._ends:
                return "comes after a task that was dropped"
        if ends.finish > task.max_delay + self._leniency:
            return "would miss its deadline"
        if ends.energy > self._energy_left(task.device, 0.999):
            return "would overspend its device's energy_budget"
        return ""

    def _link_to(self, device: int, server: Any) -> int:
        """A decision that names no server takes the only one; −1 if there is none."""
        if server is None:
            if len(links := self._open_links(device)) > 1:
                raise bad_input(f"its device can use {len(links)} servers. Give one as server=.")
            return links[0] if links else -1
        if type(server) is not int or not 0 <= server < len(self.servers):
            server = self._server_index(server)
        stop = self._link.start[device + 1]
        link = bisect_left(self._link.server, server, self._link.start[device], stop)
        if link == stop or self._link.server[link] != server:
            name = quoted(self.servers[server].name)
            raise bad_input(f"it is sent, but its device cannot use {name}. Place it elsewhere.")
        return link

    @cached_property
    def _server_names(self) -> dict[str, int]:
        return {server.name: index for index, server in enumerate(self.servers)}

    def _server_index(self, server: Any) -> int:
        if not isinstance(server := single(server), str):
            return units.whole_number(server, "server", 0, len(self.servers) - 1)
        if server not in self._server_names:
            raise unknown("server", server, self._server_names)
        return self._server_names[server]

    def _advance(self, clock: float, now: float, leniency: float) -> None:
        self.clock, self._now, self._leniency = clock, now, leniency

    def _serve(self, task: Task, move: Move) -> None:
        """The task joins its queues."""
        u, now, (sent, ran, local, finish, energy) = task.device, self._now, move.ends
        if move.link >= 0:
            server = self._link.server[move.link]
            self._lane_free[self._device.lane[u]], self._server_free[server] = now + sent, now + ran
            self._room[server] -= move.link not in self._links_used
            self._links_used.add(move.link)
        if move.fraction < 1:
            self._cpu_free[u] = now + local
        self._spent[u] += energy
        group = self._group(u)
        self._paid[group] = max(self._paid.get(group, 0.0), now + finish)
        self._ends[task.index] = now + max(sent, local), now + ran, now + finish


def _number(value: Any, kind: units.Kind, key: str) -> float:
    return units.quantity(value if type(value) is float else single(value), kind, key, zero=True)


def _fraction(task: Task, given: object) -> float:
    fraction = 1.0 if given is None else _number(given, units.FRACTION, "fraction")
    if fraction > 1:
        raise bad_input(f"its fraction is {fraction:.12g}. Give one from 0 to 1.")
    if 0 < fraction < 1 and not task.divisible:
        raise bad_input(f"its fraction is {fraction:.12g}. It cannot be split, so give 0 or 1.")
    return fraction


def _within(given: object, key: str, low: float, high: float, work: float) -> float:
    """A power or a speed. Single precision may round it past a limit."""
    if given is None:
        return high
    kind = units.POWER if key == "power" else units.SPEED
    value = _number(given, kind, key)
    if value > high * SINGLE_ROUNDING or (work and (not value or value * SINGLE_ROUNDING < low)):
        raise bad_input(f"its {key}, {range_fault(value, low, high, kind.si_unit)}")
    return min(max(value, low), high) or high
