"""What-ifs: a result's plan, solved again with one thing changed."""

import math
import warnings
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.models.errors import InfeasibleError, InputWarning, SolverError, UnsupportedError
from mecopt.models.problem import Problem
from mecopt.models.problem.device import ByServer, Device
from mecopt.models.schedule.evaluator import LateError, simulate
from mecopt.solvers.contract.result import Result
from mecopt.solvers.engines.convex.powers import best_powers

MORE = 1.01
TOLERANCE = 1e-6
PAPERS_HARDWARE = ("bandwidth", "server_speed", "max_power")
# The general P3 is solved by iteration, so smaller differences are its noise.
_NOISE = 1e-8


def improved(problem: Problem, key: str, servers: Collection[int] | None = None) -> Problem:
    """The problem with 1 % more of one thing: of every server's speed, unless some are named."""
    changes: dict[str, Any]
    with warnings.catch_warnings():
        # Whatever is implausible here has been pointed out already.
        warnings.simplefilter("ignore", InputWarning)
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


def extended(problem: Problem, tasks: Ints) -> Problem:
    """The problem with 1 % more time between these tasks' arrivals and their deadlines."""
    deadline = problem.deadline.copy()
    deadline[tasks] += (MORE - 1) * (deadline[tasks] - problem.arrival[tasks])
    return Problem._of(problem.workload.due_at(deadline), problem.setting)


class Trials:
    """Changes to a result, each measured against its own plan at the best powers."""

    def __init__(self, result: Result) -> None:
        schedule = result.schedule
        self.problem = result.problem
        self.plan = {
            "order": schedule.order,
            "local": schedule.local,
            "dropped": schedule.dropped,
            "servers": result.timeline.servers,
        }
        self.objective, self.run_end = self._solved(self.problem)

    def _solved(self, problem: Problem, **changes: Ints) -> tuple[float, Floats]:
        """The best objective and its finishes. It is infinite if late, and NaN if unknown."""
        plan: dict[str, Any] = self.plan | changes
        try:
            timeline = simulate(problem, best_powers(problem, **plan))
        except InfeasibleError:
            return math.inf, np.empty(0)
        except (SolverError, UnsupportedError, LateError):
            return math.nan, np.empty(0)
        return timeline.net_objective, timeline.run_end

    def gain(self, problem: Problem, **changes: Ints) -> float:
        """By how much a change lowers the objective."""
        gain = self.objective - self._solved(problem, **changes)[0]
        return 0.0 if abs(gain) <= _NOISE * self.objective else gain
