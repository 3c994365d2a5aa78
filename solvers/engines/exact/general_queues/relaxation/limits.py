"""What holds for every schedule, whatever the prices: total work, and a ceiling on the optimum."""

from typing import NamedTuple

import numpy as np

from mecopt.models.arrays import Floats
from mecopt.solvers.engines.core.instance import DEVICE_SUM, MAKESPAN, NO_DELAY, TASK_SUM, Instance


class Limits(NamedTuple):
    """`delay` is a floor under the measure of delay. A task adds to that only after `due`.

    If there is a schedule, then its plan at full speed ends by `horizon` and costs at most `cost`.
    """

    least_send: Floats
    due: Floats
    delay: float
    horizon: float
    cost: float


def limits_of(instance: Instance) -> Limits:
    """In a few passes over the tasks and the links."""
    tasks, devices, links = instance.tasks, instance.devices, instance.links
    servers = instance.servers
    owner, cycles = tasks["device"], tasks["cycles"]

    def own(field: str) -> Floats:
        return np.asarray(devices[field][owner])

    def over_links(pick: np.ufunc, values: Floats, start: float) -> Floats:
        picked = np.full(len(devices), start)
        pick.at(picked, links["device"], values)
        return np.asarray(picked[owner])

    def send_time(noise: Floats, rate: Floats) -> Floats:
        pace = own("share") * np.log1p(tasks["max_power"] / (noise * own("share")))
        time = np.where(own("share") > 0, tasks["load"] / pace, tasks["bits"] / rate)
        return np.where(reaches & (tasks["bits"] > 0), time, 0.0)

    reaches, cpu = own("stop_link") > own("first_link"), own("cpu_speed")
    noise, rate, speed = links["noise"], links["rate"], servers["speed"][links["server"]]
    with np.errstate(all="ignore"):
        least = send_time(over_links(np.fmin, noise, np.inf), over_links(np.fmax, rate, 0.0))
        most = send_time(over_links(np.fmax, noise, 0.0), over_links(np.fmin, rate, np.inf))
        local = np.where(cpu > 0, cycles / cpu, 0.0)
    run = cycles / over_links(np.fmin, speed, np.inf)
    horizon = tasks["arrival"].max() + (most + run + local + servers["latency"].max()).sum()
    energy = (tasks["max_power"] + own("circuit_power")) * most + own("idle_power") * run
    energy += own("capacitance") * cpu * cpu * cycles
    kept = np.isinf(tasks["penalty"])
    cost = (own("eta") * energy).sum() + tasks["penalty"][~kept].sum()
    finish = np.minimum(tasks["deadline"], horizon)
    measure = instance.rules[0]["measure"]
    cost += (
        finish.max() if measure == MAKESPAN else (measure != NO_DELAY) * tasks["weight"] @ finish
    )

    # All processors together do no more than one of their total speed.
    pooled = cycles / (servers["speed"].sum() + devices["cpu_speed"].sum())
    delay = _one_machine(instance, np.flatnonzero(kept), pooled)
    lane = own("lane")
    on_lane = kept & (cpu == 0) & (lane == np.bincount(lane).argmax())
    delay = max(delay, _one_machine(instance, np.flatnonzero(on_lane), least))
    due = tasks["arrival"] * (measure == TASK_SUM)
    if measure in (MAKESPAN, DEVICE_SUM):
        sent = least + over_links(np.fmin, servers["latency"][links["server"]], np.inf)
        sent += cycles / over_links(np.fmax, speed, 1e-100)
        soonest = tasks["arrival"] + np.minimum(sent, np.where(cpu > 0, local, np.inf))
        latest = np.zeros(len(devices))
        np.maximum.at(latest, owner[kept], soonest[kept] * (1 - 1e-15))
        due = latest[owner] * (measure == DEVICE_SUM)
        delay = max(delay, latest.max() * (measure == MAKESPAN))
    return Limits(least, due, delay, float(horizon), float(cost))


def _one_machine(instance: Instance, chosen: np.ndarray, length: Floats) -> float:
    """A floor under the delay of some tasks that share one machine and may be interrupted."""
    measure, tasks, length = instance.rules[0]["measure"], instance.tasks[chosen], length[chosen]
    if measure == NO_DELAY or not len(tasks):
        return 0.0
    arrival, weight = tasks["arrival"], tasks["weight"]
    if measure == MAKESPAN:
        order = np.argsort(-arrival)
        return float((arrival[order] + np.cumsum(length[order])).max()) * (1 - 1e-10)
    if measure == DEVICE_SUM:
        _, one, group = np.unique(tasks["device"], return_index=True, return_inverse=True)
        length, weight = np.bincount(group, length).astype(float), weight[one]
        head_start = weight.sum() * arrival.min()
    else:
        head_start = weight @ (arrival.min() - arrival)
    order = np.argsort(-weight / np.maximum(length, 1e-200))
    total = weight[order] @ np.cumsum(length[order]) + head_start
    rounding = 1e-10 * (abs(total) + abs(head_start)) + 1e-15 * weight.sum() * arrival.max()
    return max(float(total - rounding), 0.0)
