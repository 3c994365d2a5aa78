"""What each task costs in an interval of makespans.

Time runs backwards from the makespan, and the server's runs are packed against it. An interval is
its `top` and its `width`. In it, a task costs what it does at the top, plus the width times the
rate at which that cost falls with the makespan.
"""

import math
from typing import Any

import numpy as np

from mecopt.solvers.engines.core.best_response import Curve, curve_of, pace_at, price_ratio
from mecopt.solvers.engines.core.compiling import Records, inner, kernel, record
from mecopt.solvers.engines.core.instance import LOCAL, Instance

_FIXED = (
    # Sent: its load, η K, and η × its other power while sending and its energy while waiting.
    "load radio circuit idle "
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
def _useful_times(curve: Curve) -> tuple[float, float]:
    """No task goes so fast that a second more would save it over a second."""
    return curve.size / pace_at(curve, 1.0), curve.size / pace_at(curve, 0.0)


@kernel
def _describe(instance: Instance, jobs: Records) -> None:
    for i in range(len(jobs)):
        job, task, server = jobs[i], instance.tasks[i], instance.servers[0]
        device = instance.devices[task.device]
        job.run, job.lead = task.cycles / server.speed, task.arrival + server.latency
        job.arrival, job.penalty = task.arrival, task.penalty
        job.idle = device.eta * device.idle_power * job.run
        job.shortest = job.longest = job.cpu_shortest = math.inf
        if device.first_link < device.stop_link:
            send = curve_of(instance, task, device.first_link)
            job.load, job.radio, job.circuit = send.size * (send.scale > 0), send.scale, send.offset
            job.shortest, job.longest = _useful_times(send)
        if device.cpu_speed > 0:
            run = curve_of(instance, task, LOCAL)
            job.cpu = run.scale * run.size**3
            (job.cpu_shortest, job.cpu_longest) = _useful_times(run)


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
