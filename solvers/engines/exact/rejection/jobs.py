"""What each task costs in an interval of makespans.

Time runs backwards from the makespan, and the server's runs are packed against it. An interval is
its `top` and its `width`. In it, a task costs what it does at the top, plus the width times the
rate at which that cost falls with the makespan.
"""

import math
from typing import Any

import numpy as np

from mecopt.solvers.engines.core.best_response import price_ratio, unlimited_efficiency
from mecopt.solvers.engines.core.compiling import Records, inner, kernel, record
from mecopt.solvers.engines.core.instance import Instance

_FIXED = (
    # Sent: its load, K, η K, and η × its other power while sending and its energy while waiting.
    "load noise radio circuit idle "
    # Its run; its arrival plus the latency; and the least and most useful time to send for.
    "run lead shortest longest "
    # Kept: η κ W³, and the least and most useful time to run for.
    "arrival cpu cpu_shortest cpu_longest penalty"
)
FIXED = _FIXED.split()
_JOB = record(
    _FIXED + " "
    # In the interval at hand: its cost if not sent, and if run last.
    "rejected alone "
    # In the plan at hand: its cost, and what it would pay for a second more.
    "cost marginal "
    # At the prices at hand: its least cost if sent, how likely that is, and the middle of its run.
    "accepted share middle",
    "dropped",
)


def jobs_of(instance: Instance) -> Records:
    """The tasks, as if each had its lane and its CPU to itself."""
    jobs = np.zeros(len(instance.tasks), _JOB)
    _describe(instance, jobs)
    return jobs


@inner
def _efficiency(job: Any, price: float, top: float) -> float:
    if price >= job.radio * price_ratio(top):
        return top
    return min(unlimited_efficiency(price / job.radio), top)


@kernel
def _describe(instance: Instance, jobs: Records) -> None:
    """No task hurries so much that a second more would save it over a second."""
    for i in range(len(jobs)):
        job, task, server = jobs[i], instance.tasks[i], instance.servers[0]
        device = instance.devices[task.device]
        job.run, job.lead = task.cycles / server.speed, task.arrival + server.latency
        job.arrival, job.penalty = task.arrival, task.penalty
        job.circuit = device.eta * device.circuit_power
        job.idle = device.eta * device.idle_power * job.run
        if device.first_link == device.stop_link:
            job.shortest = job.longest = math.inf
        elif task.bits > 0:
            link = instance.links[device.first_link]
            if link.rate > 0:
                job.shortest = job.longest = task.bits / link.rate
                job.circuit += device.eta * task.max_power
            else:
                job.load, job.noise = task.load / device.share, link.noise * device.share
                job.radio, top = device.eta * job.noise, math.log1p(task.max_power / job.noise)
                z = max(_efficiency(job, job.circuit, top), math.log1p(task.min_power / job.noise))
                job.longest = job.load / z if z > 0 else math.inf
                job.shortest = job.load / max(z, _efficiency(job, 1 + job.circuit, top))
        if device.cpu_speed == 0:
            job.cpu_shortest = math.inf
        elif task.cycles > 0:
            job.cpu = device.eta * device.capacitance * math.pow(task.cycles, 3.0)
            floor = device.min_cpu_speed
            job.cpu_longest = task.cycles / floor if floor > 0 else math.inf
            useful = max(task.cycles / device.cpu_speed, math.pow(2 * job.cpu, 1 / 3))
            job.cpu_shortest = min(useful, job.cpu_longest)


@inner
def sending(job: Any, start: float, width: float) -> tuple[float, float]:
    """Its cost if its run starts then, and a slope that holds below it for all earlier starts."""
    time = start - job.lead
    if time < job.shortest:
        return math.inf, 0.0
    spare, time = time >= job.longest, min(time, job.longest)
    if job.load == 0:
        return job.idle + job.circuit * time, 0.0
    z = job.load / time
    power = job.radio * math.expm1(z)
    cost = job.idle + (power + job.circuit) * time
    if spare:
        return cost, 0.0
    marginal = max(job.radio * price_ratio(z) - job.circuit, 0.0)
    return cost + width * marginal, marginal + width * (power + job.radio) * z * z / time


@inner
def keeping(job: Any, top: float, width: float) -> tuple[float, float]:
    """Its cost on its own CPU, and what a second more would save of the energy."""
    time = top - job.arrival
    if time < job.cpu_shortest:
        return math.inf, 0.0
    if job.cpu == 0:
        return 0.0, 0.0
    if time >= job.cpu_longest:
        return job.cpu / (job.cpu_longest * job.cpu_longest), 0.0
    cost = job.cpu / (time * time)
    return cost + width * 2 * cost / time, 2 * cost / time


@kernel
def enter(jobs: Records, top: float, width: float) -> None:
    """Make this the interval at hand."""
    for job in jobs:
        kept = keeping(job, top, width)[0]
        job.rejected, job.dropped = min(kept, job.penalty), job.penalty < kept
        job.alone = sending(job, top - job.run, width)[0]
