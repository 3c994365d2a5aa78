"""Which row of a chart each operation is drawn in."""

import heapq
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from mecopt.models.arrays import Floats
from mecopt.models.schedule.graph import Node
from mecopt.plots.style import plain
from mecopt.solvers.contract.result import Result

_MOST_NAMED_ROWS = 12
_GROUP_HEIGHT = 5.0
_TASKS_HEIGHT = 10.0
_TASK_ROW = 0.55
_TRACK, _TRACKS_HEIGHT = 0.58, 4.0


class Row(NamedTuple):
    """A row's middle and its height, where a full row is 1 high."""

    y: float
    height: float


@dataclass
class Lanes:
    """Rows from the top. Many rows of one kind are drawn thin, under one label.

    Attributes:
        row: The row of each node of the flow-shop graph, and of a task's ("task", name).
        ticks: The labels, by their height on the chart.
        borders: Where one kind of row ends and the next begins.
    """

    row: dict[Node, Row] = field(default_factory=dict)
    ticks: dict[float, str] = field(default_factory=dict)
    borders: list[float] = field(default_factory=list)
    bottom: float = -0.5

    @property
    def chart_size(self) -> tuple[float, float]:
        """A figure size, in inches, that gives each row room."""
        return 10.0, min(2.3 + 0.42 * self.bottom, 14.0)

    def add(
        self,
        nodes: dict[Node, Hashable],
        resources: Sequence[Hashable],
        label: Callable[..., str],
        plural: str,
        height: float = 1.0,
        thin_rows_height: float = _GROUP_HEIGHT,
    ) -> None:
        """A row for each resource; or, of many, a thin one for each in use, as `nodes` has them."""
        if not resources:
            return
        if self.ticks:
            self.borders.append(self.bottom)
        if len(resources) * height <= _MOST_NAMED_ROWS:
            rows = self._stack(resources, height)
            self.ticks |= {row.y: label(resource) for resource, row in rows.items()}
        else:
            used = list(dict.fromkeys(nodes.values()))
            top, count = self.bottom, f"{len(resources):,} {plural}"
            self.bottom += 0.25
            rows = self._stack(used, min(height, thin_rows_height / max(len(used), 1)))
            self.bottom += 0.25 if used else 0.75
            if 0 < len(used) <= thin_rows_height / _TASK_ROW:
                self.ticks |= {row.y: label(resource) for resource, row in rows.items()}
            else:
                in_use = "" if len(used) == len(resources) else f"{len(used):,} of "
                self.ticks[(top + self.bottom) / 2] = in_use + count
        self.row |= {node: rows[resource] for node, resource in nodes.items()}

    def add_tracks(self, nodes: dict[Node, int], label: str) -> None:
        """Rows under one label, for operations that may overlap. `nodes` has each one's track."""
        if not nodes:
            return
        self.borders.append(top := self.bottom)
        count = max(nodes.values()) + 1
        margin = 0.15 * (count > 1)
        self.bottom += margin
        rows = self._stack(range(count), min(_TRACK, _TRACKS_HEIGHT / count) if margin else 1.0)
        self.bottom += margin
        self.ticks[(top + self.bottom) / 2] = label
        self.row |= {node: rows[track] for node, track in nodes.items()}

    def _stack(self, resources: Sequence[Hashable], height: float) -> dict[Hashable, Row]:
        top, self.bottom = self.bottom, self.bottom + height * len(resources)
        return {each: Row(top + (j + 0.5) * height, height) for j, each in enumerate(resources)}

    def label(self, ax: Axes) -> None:
        """Name the rows."""
        ax.set_yticks(list(self.ticks), list(self.ticks.values()))
        ax.set_ylim(self.bottom + 0.05, -0.62)
        ax.spines[["top", "right"]].set_visible(False)


def lanes_of(result: Result, *, over_time: bool) -> Lanes:
    """A row for each radio, each server or slice, and each CPU. Many radios in a lane share one.

    The returns have a row too; or, `over_time`, as many as they need to lie apart.
    """
    problem, schedule, line = result.problem, result.schedule, result.timeline
    names, owner, server = problem.names, problem.device.tolist(), line.servers.tolist()
    devices = [plain(device.name, 16) for device in problem.devices]
    servers = [plain(each.name, 16) for each in problem.servers]
    # Thin rows come in the order of their first finish, which draws a curve and not noise.
    sent = sorted(schedule.order.tolist(), key=line.run_end.__getitem__)
    local = sorted(schedule.local.tolist(), key=line.local_runs.end.__getitem__)
    lanes = Lanes()

    if problem.hardware.lane_count == 1 and not 1 < len(devices) <= _MOST_NAMED_ROWS:
        lanes.add({("send", names[i]): 0 for i in sent}, [0], lambda _: "radio", "")
    else:
        sends: dict[Node, Hashable] = {("send", names[i]): owner[i] for i in sent}
        lanes.add(sends, range(len(devices)), lambda u: f"{devices[u]} radio", "radios")

    if problem.sharing == "slices":
        if len(servers) <= _MOST_NAMED_ROWS:
            sent.sort(key=server.__getitem__)
        slices = sorted({(server[i], owner[i]) for i in sent})
        lanes.add(
            {("run", names[i]): (server[i], owner[i]) for i in sent},
            slices,
            lambda pair: f"{devices[pair[1]]} on {servers[pair[0]]}",
            "slices" + f"\nof {len({s for s, _ in slices}):,} servers" * (len(servers) > 1),
        )
    else:
        runs: dict[Node, Hashable] = {("run", names[i]): server[i] for i in sent}
        lanes.add(runs, range(len(servers)), servers.__getitem__, "servers")

    returned = [i for i in schedule.order.tolist() if problem.result_bits[i]]
    tracks = _tracks(returned, line.run_end, line.return_end) if over_time else {}
    lanes.add_tracks({("return", names[i]): tracks.get(i, 0) for i in returned}, "returns")

    cpus = np.flatnonzero(problem.hardware.cpu_speed).tolist()
    kept: dict[Node, Hashable] = {("local", names[i]): owner[i] for i in local}
    lanes.add(kept, cpus, lambda u: f"{devices[u]} CPU", "CPUs")
    return lanes


def _tracks(tasks: list[int], start: Floats, end: Floats) -> dict[int, int]:
    """The fewest tracks on which no two overlap: each takes the first that is free."""
    tracks: dict[int, int] = {}
    busy: list[tuple[float, int]] = []
    free: list[int] = []
    for task in sorted(tasks, key=start.__getitem__):
        while busy and busy[0][0] <= start[task]:
            heapq.heappush(free, heapq.heappop(busy)[1])
        tracks[task] = heapq.heappop(free) if free else len(busy)
        heapq.heappush(busy, (end[task], tracks[task]))
    return tracks


def gantt_lanes(result: Result) -> Lanes:
    """Those rows, and one for each task where there are arrivals, deadlines or drops to show."""
    problem, lanes = result.problem, lanes_of(result, over_time=True)
    if problem.arrival.any() or np.isfinite(problem.deadline).any() or len(result.schedule.dropped):
        tasks = np.lexsort((result.timeline.finish, problem.deadline, problem.arrival)).tolist()
        nodes: dict[Node, Hashable] = {("task", problem.names[i]): i for i in tasks}
        lanes.add(
            nodes, tasks, lambda i: plain(problem.names[i], 16), "tasks", _TASK_ROW, _TASKS_HEIGHT
        )
    return lanes


def graph_lanes(result: Result) -> Lanes:
    """Those rows, and one for the dropped tasks."""
    lanes, names = lanes_of(result, over_time=False), result.problem.names
    if dropped := result.schedule.dropped.tolist():
        lanes.add({("task", names[i]): 0 for i in dropped}, [0], lambda _: "dropped", "")
    return lanes
