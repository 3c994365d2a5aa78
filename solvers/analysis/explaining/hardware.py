"""What 1 % more hardware gains, and which hardware gains most."""

import math
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from mecopt.models.errors import printable
from mecopt.models.problem import Problem
from mecopt.models.problem.device import ByServer, Device
from mecopt.solvers.analysis.explaining.trials import MORE, Trials, quietly
from mecopt.solvers.analysis.explaining.wording import MOST_NAMED, amount, joined, kept, listed
from mecopt.solvers.contract.result import Result

_HARDWARE = {
    "bandwidth": "1 % more bandwidth",
    "rate": "1 % higher fixed rates",
    "down_rate": "a 1 % faster downlink",
    "server_speed": "1 % more server speed",
    "cpu_speed": "1 % higher limits on the CPUs",
    "max_power": "a 1 % higher power limit",
    "energy_budget": "1 % larger energy budgets",
}


def hardware_gains(trials: Trials, with_cpus: bool) -> dict[str, float]:
    """`Explanation.gains`. The limits on the devices' CPUs are tried only `with_cpus`."""
    problem, keys = trials.problem, ["bandwidth", "server_speed", "max_power"]
    if "fixed-rate" in problem.features:
        keys.append("rate")
    if problem.result_bits.any():
        keys.append("down_rate")
    if "local" in problem.features and with_cpus:
        keys.append("cpu_speed")
    if "energy-budget" in problem.features:
        keys.append("energy_budget")
    gains = {key: trials.gain(_improved(problem, key)) for key in keys}
    return {key: gain for key, gain in gains.items() if math.isfinite(gain)}


def bottleneck_by_gains(result: Result, gains: dict[str, float]) -> tuple[str, str]:
    """The hardware that gains most from more speed, and the sentence that says so."""
    by_resource = {
        "server": gains.get("server_speed", 0.0),
        "radio": gains.get("bandwidth", 0.0) + gains.get("rate", 0.0),
        "CPU": gains.get("cpu_speed", 0.0),
        "downlink": gains.get("down_rate", 0.0),
    }
    name = max(by_resource, key=by_resource.__getitem__)
    if by_resource[name] <= 0:
        return "none", ""
    subject = {key: f"The {key} is" for key in by_resource} | {"CPU": "The devices' CPUs are"}
    if len(result.problem.servers) > 1:
        subject["server"] = "The servers are"
    return (
        name,
        f"{subject[name]} the bottleneck: no other hardware gains more from 1 % more speed.",
    )


def worth_of_hardware(trials: Trials, gains: dict[str, float]) -> str:
    """The gains in a sentence, without those of a band that no device uses."""
    has_band = any(device.rate is None for device in trials.problem.devices)
    worth = [
        (text, amount(gains[key], trials.objective))
        for key, text in _HARDWARE.items()
        if key in gains and (has_band or key not in ("bandwidth", "max_power"))
    ]
    if not worth:
        return ""
    (first, gain), *others = worth
    clauses = [f"{first} would take {gain} off the objective", *map(" ".join, others)]
    if others:
        clauses[-1] = f"and {clauses[-1]}"
    return f"With {kept(trials.problem)}, {', '.join(clauses)}."


def worth_of_servers(result: Result, trials: Trials) -> str:
    """Of several servers: what more speed gains on each, and which are idle."""
    problem, order = result.problem, result.schedule.order
    if len(problem.servers) == 1:
        return ""
    chosen, count = result.timeline.servers[order], len(problem.servers)
    cycles = problem.cycles * result.timeline.fractions
    work = np.bincount(chosen, cycles[order], count) / problem.capacity.speed
    used = np.unique(chosen)
    busiest = used[np.argsort(-work[used], kind="stable")][:MOST_NAMED].tolist()
    gains = {s: trials.gain(_improved(problem, "server_speed", [s])) for s in busiest}
    worth = [
        f"{amount(gain, trials.objective)} on {printable(problem.servers[s].name)}"
        for s, gain in gains.items()
        if math.isfinite(gain)
    ]
    sentences = []
    if worth:
        which = f"of the {MOST_NAMED} busiest servers" if len(used) > MOST_NAMED else "server"
        sentences.append(f"For one {which} at a time, 1 % more speed is worth {joined(worth)}.")
    if idle := [problem.servers[s].name for s in np.setdiff1d(np.arange(count), used).tolist()]:
        sentences.append(f"No task runs on {listed(idle)}.")
    return " ".join(sentences)


def _improved(problem: Problem, key: str, servers: Collection[int] | None = None) -> Problem:
    """The problem with 1 % more of one thing: of every server's speed, unless some are named."""
    changes: dict[str, Any]
    with quietly():
        if key == "bandwidth":
            wider = MORE * problem.channel.bandwidth
            changes = {"channel": replace(problem.channel, bandwidth=wider)}
        elif key == "server_speed":
            faster = [
                each.at_speed(MORE * each.speed) if servers is None or s in servers else each
                for s, each in enumerate(problem.servers)
            ]
            changes = {"servers": faster}
        else:
            changes = {"devices": [_improved_device(each, key) for each in problem.devices]}
        return problem.replace(**changes)


def _improved_device(device: Device, key: str) -> Device:
    value = getattr(device, key)
    # With a rate, max_power is what a send draws, and no limit.
    if value is None or (key == "max_power" and device.rate is not None):
        return device
    more = {s: MORE * v for s, v in value.items()} if isinstance(value, ByServer) else MORE * value
    changes: dict[str, Any] = {key: more}
    return replace(device, **changes)
