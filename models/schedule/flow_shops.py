"""The evaluator's part for the paper's problem. It plays one schedule, or many at once."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mecopt.models.problem import Problem
from mecopt.models.problem.features import FLOW_SHOP, require
from mecopt.models.schedule.queues import ends_in_one_queue
from mecopt.models.schedule.schedule import Schedule
from mecopt.models.schedule.timeline import Timeline

SUPPORTS = FLOW_SHOP


def play_flow_shops(
    problems: Sequence[Problem], schedules: Sequence[Schedule]
) -> Sequence[Timeline | None]:
    """Play flow shops that have the same numbers of tasks and of devices.

    Unless all schedules are plainly sound, each gets None, and `simulate` takes a closer look.
    """
    rows, count = len(problems), len(problems[0].load)
    columns = [_columns(*pair) for pair in zip(problems, schedules, strict=True)]
    if None in columns:
        return [None] * rows
    joined = columns[0] if rows == 1 else map(np.concatenate, zip(*columns, strict=True))
    order, powers, load, run, owner, max_power, noise_power, eta, speed = joined
    # As unsigned numbers, negative indices are too large.
    if np.count_nonzero(order.view(np.uint64) >= count):
        return [None] * rows
    if rows > 1:
        row = np.arange(rows).repeat(count)
        order, owner = order + count * row, owner + len(problems[0].devices) * row
    allowed = (powers >= 0) & (powers <= max_power[owner])
    if not np.count_nonzero(allowed) == np.count_nonzero(np.bincount(order)) == len(order):
        return [None] * rows

    order, flat = order.reshape(rows, count), np.zeros((7, rows * count))
    send_time, send_end, run_end = flat[0], flat[1], flat[2]
    with np.errstate(all="ignore"):
        np.divide(load, np.log1p(powers / noise_power[owner]), out=send_time, where=load > 0)
        send_end[order] = ready = send_time[order].cumsum(1)
        run_end[order] = ends = ends_in_one_queue(ready, run[order])
        np.multiply(eta[owner], np.multiply(powers, send_time, out=flat[3]), out=flat[4])
        by_row = flat.reshape(7, rows, count)
        energies, costs = np.add.reduce(by_row[3:5], 2).tolist()
    flat[5], by_row[6] = run, speed[:, None]
    servers = np.zeros((rows, count), np.int64)
    frequencies = np.zeros((rows, len(problems[0].devices)))
    return [
        Timeline(
            objective=delay + costs[k],
            delay=delay,
            energy=energies[k],
            send_time=by_row[0, k],
            send_end=by_row[1, k],
            run_time=by_row[5, k],
            run_end=by_row[2, k],
            task_energy=by_row[3, k],
            frequencies=frequencies[k],
            makespan=delay,
            penalty=0.0,
            servers=servers[k],
            speeds=by_row[6, k],
            shares=problems[k].hardware.share,
            schedule=schedules[k],
        )
        if math.isfinite(delay + costs[k])
        else None
        for k, delay in enumerate(ends[:, -1].tolist())
    ]


def _columns(problem: Problem, schedule: Schedule) -> Any:
    """None, unless the schedule has an order and powers of the right length, and nothing else."""
    require(problem, SUPPORTS, "the evaluator of flow shops")
    order, powers, radio = schedule.order, schedule.powers, problem.hardware
    if (
        not len(order) == len(powers) == len(problem.load)
        or len(schedule.local) + len(schedule.dropped)
        or not (schedule.frequencies is None and schedule.servers is None)
        or not (schedule.shares is None and schedule.speeds is None)
        or not (schedule.fractions is None and schedule.local_speeds is None)
    ):
        return None
    by_task = order, powers, problem.load, problem.run_times, problem.device
    return *by_task, radio.max_power, radio.noise_power, radio.eta, problem.capacity.speed
