"""One draw as named numbers and arrays: all of its problem, and all of its label."""

import json
import math
from typing import Any

import numpy as np

from mecopt.datasets.labels import Label
from mecopt.files.problem_file import DEVICE_KEYS, SERVER_KEYS
from mecopt.models.arrays import Floats
from mecopt.models.problem import Problem, tasks
from mecopt.models.problem.device import ByServer
from mecopt.solvers.contract.result import Result

_LINK_KEYS = ("distance", "gain", "rate")
_TASK_KEYS = ("bits", "cycles", "cycles_per_bit", "device", "arrival", "deadline", "weight")
_SCORES = ("objective", "lower_bound", "gap", "delay", "makespan", "energy", "penalty", "seconds")
_TIMES = ("send_start", "send_end", "run_start", "run_end")
# A task, a device and a server would otherwise share these names.
_RENAMED = {
    "eta": "device_eta",
    "weight": "device_weight",
    "speed": "server_speed",
    "latency": "server_latency",
}


def columns_of(label: Label) -> dict[str, Any]:
    """Every draw has the same keys, with the same kinds and numbers of axes."""
    return _problem(label.problem) | _links(label.problem) | _scores(label) | _decisions(label)


def _problem(problem: Problem) -> dict[str, Any]:
    columns = {
        "eta": problem.eta,
        "delay_measure": problem.delay,
        "sharing": problem.sharing,
        **vars(problem.channel),
        "task_count": len(problem),
        "task_names": json.dumps(problem.names),
        **{key: getattr(problem, key) for key in (*_TASK_KEYS, "drop_penalty")},
    }
    for word, parts, keys in (
        ("device", problem.devices, DEVICE_KEYS),
        ("server", problem.servers, SERVER_KEYS),
    ):
        columns[f"{word}_count"] = len(parts)
        columns[f"{word}_names"] = json.dumps([part.name for part in parts])
        for key in keys:
            if key != "name" and key not in _LINK_KEYS:
                values = [getattr(part, key) for part in parts]
                columns[_RENAMED.get(key, key)] = np.array(values, float)
    return columns


def _links(problem: Problem) -> dict[str, Floats]:
    """By device and server. Each link has its gain, unless it has a fixed rate."""
    channel, names = problem.channel, [server.name for server in problem.servers]
    index = {name: s for s, name in enumerate(names)}
    links = {key: np.full((len(problem.devices), len(names)), np.nan) for key in _LINK_KEYS}
    for u, device in enumerate(problem.devices):
        key = next(key for key in _LINK_KEYS if getattr(device, key) is not None)
        link = getattr(device, key)
        if not isinstance(link, ByServer):
            links[key][u] = link
        elif link.keys() <= index.keys():
            links[key][u, [index[name] for name in link]] = list(link.values())
        else:
            servers = tasks.indices(list(link), names, "server", lambda _: "")
            links[key][u, servers] = list(link.values())
    distance, gain, rate = links.values()
    placed = ~np.isnan(distance)
    loss = (channel.reference_distance / distance[placed]) ** channel.path_loss_exponent
    gain[placed] = channel.reference_gain * loss
    gain[np.isnan(gain) & np.isnan(rate)] = 0.0
    return links


def _scores(label: Label) -> dict[str, Any]:
    numbers = {key: getattr(label, key, None) for key in _SCORES}
    return {
        **{key: getattr(label, key) for key in ("strategy", "status", "stopped")},
        **{key: math.nan if value is None else float(value) for key, value in numbers.items()},
        "iterations": getattr(label, "iterations", -1),
    }


def _decisions(label: Label) -> dict[str, Any]:
    problem, count = label.problem, len(label.problem)
    local, dropped = np.zeros((2, count), bool)
    if not isinstance(label, Result):
        return {
            **dict.fromkeys(("order", "server"), np.full(count, -1)),
            "local": local,
            "dropped": dropped,
            **dict.fromkeys(("power", "speed", "task_energy", *_TIMES), np.full(count, np.nan)),
            "share": np.full(len(problem.devices), np.nan),
        }
    schedule, line = label.schedule, label.timeline
    order = np.concatenate((schedule.order, schedule.local, schedule.dropped))
    local[schedule.local] = dropped[schedule.dropped] = True
    rows, by_task = label.task_rows(), order.argsort()

    def column(key: str) -> Floats:
        return np.array([row[key] for row in rows], float)[by_task]

    return {
        "order": order,
        "server": line.servers,
        "local": local,
        "dropped": dropped,
        "power": column("power"),
        "speed": np.nan_to_num(column("frequency")),
        "share": line.shares,
        "task_energy": line.task_energy,
        **{key: column(key) for key in _TIMES},
    }
