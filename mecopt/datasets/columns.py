"""One draw as named numbers and arrays: all of its problem, and all of its label."""

import json
import math
from typing import Any

import numpy as np

from mecopt.datasets.frame_columns import FRAME_SCORES, frame_columns
from mecopt.datasets.labels import Label
from mecopt.models.arrays import Floats
from mecopt.models.kinds import by_kind
from mecopt.models.problem import Problem, tasks
from mecopt.models.problem.channel import Channel
from mecopt.models.problem.device import ByServer
from mecopt.models.problem.fields import Field, all_fields, fields_of
from mecopt.solvers.contract.result import Result

_SCORES = ("objective", "lower_bound", "gap", "delay", "makespan", "energy", "penalty", "seconds")
_TIMES = ("send_start", "send_end", "run_start", "run_end")
_FINISHES = ("return_start", "return_end", "finish")
_PARTS = ("sent_fraction", "local_frequency", "local_start", "local_end")
# A device's or a server's field is named after its owner too, unless the first data sets had it
# without. That keeps it apart from a task's field, and from the label's.
_NAMED_AFTER_OWNER = ("eta", "weight", "speed", "latency")
_NO_ARCS = np.empty((0, 2), np.int64)


def columns_of(label: Label) -> dict[str, Any]:
    """Every draw has the same keys, with the same kinds and numbers of axes."""
    return _columns(label.problem, label)


@by_kind(frame=lambda frame, label: frame_columns(frame, label) | _scores(label, FRAME_SCORES))
def _columns(problem: Problem, label: Label) -> dict[str, Any]:
    return _problem(problem) | _scores(label, _SCORES) | _decisions(problem, label)


def newer_keys() -> dict[str, int]:
    """The keys that a data set has only if one of its problems has this format, or a later."""
    fields = {name_of(field): field.format for field in all_fields() if field.format > 2}
    return fields | dict.fromkeys(("arc_count", "arcs", *_FINISHES, *_PARTS), 3)


def _problem(problem: Problem) -> dict[str, Any]:
    arcs = problem.workload.after
    pairs = np.column_stack((arcs.predecessor, arcs.successor)) if arcs else _NO_ARCS
    columns = {
        "format": problem.format,
        **{
            "delay_measure" if key == "delay" else key: v
            for key, v in problem.setting.values.items()
        },
        **{key: getattr(problem.channel, key) for key in fields_of("channel")},
        "task_count": len(problem),
        "task_names": json.dumps(problem.names),
        **problem.columns(),
        "arc_count": len(pairs),
        "arcs": pairs,
    }
    for parts in (problem.devices, problem.servers):
        owner = parts[0]._owner
        columns[f"{owner}_count"] = len(parts)
        columns[f"{owner}_names"] = json.dumps([part.name for part in parts])
        for key, field in fields_of(owner).items():
            if field.kind:
                values = [getattr(part, key) for part in parts]
                columns[name_of(field)] = (
                    _by_server(values, problem) if field.by_server else np.array(values, float)
                )
    _fill_gains(problem.channel, columns["distance"], columns["gain"], columns["rate"])
    return columns


def name_of(field: Field) -> str:
    """That of its array."""
    is_plain = field.format <= 2 and field.name not in _NAMED_AFTER_OWNER
    is_plain |= field.owner not in ("device", "server")
    return field.name if is_plain else f"{field.owner}_{field.name}"


def _by_server(values: list[Any], problem: Problem) -> Floats:
    """A row for each device, with NaN where it gives nothing."""
    index = {server.name: s for s, server in enumerate(problem.servers)}
    table = np.full((len(values), len(index)), np.nan)
    for u, value in enumerate(values):
        if type(value) is not ByServer:
            if value is not None:
                table[u] = value
        elif value.keys() <= index.keys():
            table[u, [index[name] for name in value]] = list(value.values())
        else:
            servers = tasks.indices(list(value), list(index), "server", lambda _: "")
            table[u, servers] = list(value.values())
    return table


def _fill_gains(channel: Channel, distance: Floats, gain: Floats, rate: Floats) -> None:
    """Each link gets its gain, unless it has a fixed rate. Out of reach, that is 0."""
    placed = ~np.isnan(distance)
    gain[placed] = channel.gain_at(distance[placed])
    gain[np.isnan(gain) & np.isnan(rate)] = 0.0


def _scores(label: Label, keys: tuple[str, ...]) -> dict[str, Any]:
    numbers = {key: getattr(label, key, None) for key in keys}
    return {
        **{key: getattr(label, key) for key in ("strategy", "status", "stopped")},
        **{key: math.nan if value is None else float(value) for key, value in numbers.items()},
        "iterations": getattr(label, "iterations", -1),
    }


def _decisions(problem: Problem, label: Label) -> dict[str, Any]:
    count = len(problem)
    local, dropped = np.zeros((2, count), bool)
    if not isinstance(label, Result):
        return {
            **dict.fromkeys(("order", "server"), np.full(count, -1)),
            "local": local,
            "dropped": dropped,
            **dict.fromkeys(("power", "speed", "task_energy", *_TIMES), np.full(count, np.nan)),
            "share": np.full(len(problem.devices), np.nan),
            **dict.fromkeys((*_FINISHES, *_PARTS), np.full(count, np.nan)),
        }
    schedule, line = label.schedule, label.timeline
    order, sent = label._tasks, line.servers >= 0
    on_cpu, runs = np.zeros(count, bool), line.local_runs
    on_cpu[schedule.local] = dropped[schedule.dropped] = True
    local = on_cpu & ~sent
    columns, by_task = label._task_columns(), order.argsort()

    def column(key: str) -> Floats:
        return np.array(columns[key], float)[by_task]

    return {
        "order": order,
        "server": line.servers,
        "local": local,
        "dropped": dropped,
        "power": column("power"),
        "speed": np.nan_to_num(column("frequency")) * (local | (problem.sharing == "slices")),
        "share": line.shares,
        "task_energy": line.task_energy,
        **{key: column(key) for key in _TIMES},
        "return_start": np.where(sent, line.run_end, np.nan),
        "return_end": np.where(sent, line.return_end, np.nan),
        "finish": np.where(dropped, np.nan, line.finish),
        "sent_fraction": line.fractions,
        "local_frequency": runs.speed,
        "local_start": np.where(on_cpu, np.maximum(runs.end - runs.time, problem.arrival), np.nan),
        "local_end": np.where(on_cpu, runs.end, np.nan),
    }
