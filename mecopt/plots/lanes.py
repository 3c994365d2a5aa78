"""Which row of a chart each operation is drawn in."""

from dataclasses import dataclass

from mecopt.models.flow_shop import Node
from mecopt.plots.style import plain
from mecopt.solvers.result import Result

_MOST_RADIO_ROWS = 12


@dataclass(frozen=True)
class Lanes:
    """Row labels from the top, and the row of each node of the flow-shop graph."""

    labels: list[str]
    row: dict[Node, int]

    @property
    def chart_size(self) -> tuple[float, float]:
        """A figure size, in inches, that gives each row room."""
        return 10.0, min(2.1 + 0.42 * len(self.labels), 14.0)


def lanes_of(result: Result) -> Lanes:
    """A row for each radio, then the server, then each CPU. Many radios in one lane share one."""
    problem, schedule = result.problem, result.schedule
    devices, names, owner = problem.devices, problem.names, problem.device.tolist()
    shared = problem.hardware.lane_count == 1 and not 1 < len(devices) <= _MOST_RADIO_ROWS
    labels = ["radio"] if shared else [f"{plain(device.name, 16)} radio" for device in devices]
    row = {("send", names[i]): 0 if shared else owner[i] for i in schedule.order.tolist()}
    row |= {("run", names[i]): len(labels) for i in schedule.order.tolist()}
    labels.append("server")
    cpu_row = {}
    for u, device in enumerate(devices):
        if device.cpu_speed:
            cpu_row[u] = len(labels)
            labels.append(f"{plain(device.name, 16)} CPU")
    row |= {("local", names[i]): cpu_row[owner[i]] for i in schedule.local.tolist()}
    return Lanes(labels, row)
