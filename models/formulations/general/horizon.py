"""Proven limits on times, from which every big M comes.

Deadlines and floors limit every schedule. Where they do not, cost does: a schedule that costs at
most the ceiling has no task that alone costs more. So the model holds all such schedules, and
min(its optimum, the ceiling) bounds the problem's from below.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from mecopt.models.errors import SolverError
from mecopt.models.formulations.general import SUPPORTS
from mecopt.models.formulations.general.ceiling import serial_cost
from mecopt.models.formulations.general.data import Route, Task, tasks_of
from mecopt.models.formulations.general.limits import GUESS, limit_places, limit_unhurried, over
from mecopt.models.formulations.general.thrift import set_worths
from mecopt.models.problem import Problem
from mecopt.models.problem.features import require
from mecopt.models.problem.origin import origin_of
from mecopt.models.problem.tasks import DEADLINE_TOLERANCE

Holds = Literal["every schedule", "every cheap schedule", "a best schedule", "unproven"]

# The default ceiling, over the cost of running the tasks one after another.
_HEADROOM = 4.0
HORIZON_CURE = "Give build_model a horizon: a time by which every task must end."


def beyond_horizon(what: str) -> SolverError:
    """The error for a model that is infeasible, and does not hold every schedule."""
    fault = f"no {what} was found within the model's horizon, which proves nothing."
    return SolverError(f"{fault} {HORIZON_CURE}")


@dataclass(frozen=True)
class Data:
    """What the parts read.

    Attributes:
        tasks: By name, with their limits.
        ceiling: A schedule is cheap if its net cost is no more.
        holds: What is proven to lie within the limits; "a best schedule" only if it is cheap.
        origin: The time on the clock from which the rows count.
    """

    problem: Problem
    tasks: dict[str, Task]
    ceiling: float
    holds: Holds
    origin: float = 0.0
    _elapsed: dict[str, Task] | None = None

    @property
    def elapsed(self) -> dict[str, Task]:
        """The tasks, with their times counted from `origin`."""
        return self._elapsed or self.tasks

    @property
    def has_splits(self) -> bool:
        """Whether some task may be split."""
        return "divisible" in self.problem.features

    def on_the_clock(self) -> "Data":
        """The same, for rows that count from time 0."""
        return replace(self, origin=0.0, _elapsed=None)

    def bound(self, claimed: float | None, *, constrained: bool = False) -> float | None:
        """What a net bound on the model proves of the problem, perhaps under further rows."""
        if claimed is None or self.holds == "unproven":
            return None
        if constrained and self.holds == "a best schedule":
            return None
        return claimed if self.holds == "every schedule" else min(claimed, self.ceiling)


def limited(problem: Problem, ceiling: float | None = None, horizon: float = math.inf) -> Data:
    """The problem's data with its limits. A `horizon` is one more deadline for every task."""
    require(problem, SUPPORTS, "the big-M formulation")
    origin = origin_of(problem)
    if not origin.time or origin.searched is not origin.rebased:
        # Where dropping tasks sheds the clock, it is part of the problem.
        data = _with_ceiling(problem, ceiling, horizon)
        return replace(data, ceiling=data.ceiling - origin.constant)
    net, zero = None if ceiling is None else ceiling - origin.constant, origin.time
    data = _with_ceiling(origin.rebased, net, horizon - zero)
    tasks = {
        i: replace(t, arrival=zero + t.arrival, deadline=zero + t.deadline, latest=zero + t.latest)
        for i, t in data.tasks.items()
    }
    return Data(problem, tasks, data.ceiling, data.holds, zero, data.tasks)


def _with_ceiling(problem: Problem, ceiling: float | None, horizon: float) -> Data:
    if ceiling is not None:
        return _limited(problem, ceiling, horizon)
    hard = _limited(problem, math.inf, horizon)
    cheap = _limited(problem, _HEADROOM * serial_cost(problem, hard.tasks), horizon)
    # Deadlines that are there only to be out of the way would make useless big Ms.
    is_near = math.isfinite(horizon) or _end(hard) <= GUESS * _end(cheap)
    return hard if hard.holds == "every schedule" and is_near else cheap


def _end(data: Data) -> float:
    return max(task.latest for task in data.tasks.values())


def _limited(problem: Problem, ceiling: float, horizon: float) -> Data:
    tasks = tasks_of(problem)
    holds: Holds = "every schedule" if math.isinf(ceiling) else "every cheap schedule"
    for task in tasks.values():
        since = task.arrival if problem.delay == "task-sum" else 0.0
        affordable = since + over(ceiling, task.weight)
        task.latest = min(min(task.deadline, horizon) * (1 + DEADLINE_TOLERANCE), affordable)
        task.latest = max(task.latest, 0.0)
    _limit_predecessors(problem, list(tasks.values()))
    for task in tasks.values():
        limit_places(problem, task, ceiling)
    set_worths(tasks.values())
    for task in tasks.values():
        if math.isinf(_longest(task)):
            is_proven = limit_unhurried(task)
            holds = "a best schedule" if is_proven and holds != "unproven" else "unproven"
    # Nothing waits without cause, so a finish is an arrival, a chain of stages, and trips to the
    # servers and back. Each trip but the last ends at a task that waited for a predecessor.
    latency = max((r.latency for t in tasks.values() for r in t.routes.values()), default=0.0)
    trip = latency + max(task.most_back for task in tasks.values())
    chains: dict[str, float] = {}
    for task in tasks.values():
        length = _longest(task) + trip * bool(task.after)
        chains[group(problem, task)] = chains.get(group(problem, task), 0.0) + length
    for task in tasks.values():
        end = float(problem.arrival.max()) + trip + chains[group(problem, task)]
        task.latest = min(task.latest, end * (1 + 1e-12))
    return Data(problem, tasks, ceiling, holds)


def group(problem: Problem, task: Task) -> str:
    """Only tasks of one group can wait for each other."""
    return task.device if problem.sharing == "slices" else ""


def _limit_predecessors(problem: Problem, tasks: list[Task]) -> None:
    """A run ends before any task that comes after it is finished. Its return may end later."""
    if (arcs := problem.workload.after) is None:
        return
    binding = np.where(problem.must_run, [task.latest for task in tasks], np.inf)
    for task, run_end in zip(tasks, arcs.least_ahead(binding).tolist(), strict=True):
        task.latest = min(task.latest, run_end + task.most_back)


def _longest(task: Task) -> float:
    return max([task.most_local, *(r.most_send + r.most_run for r in task.routes.values())])


def efficiencies(task: Task, route: Route) -> tuple[float, float]:
    """The least and the greatest z = ln(1 + SNR) of a send within its limits."""
    least = route.load / (task.share * route.most_send)
    if not task.decides:
        return least, route.load / (task.share * route.least_send)
    # K w ψ(z) ≤ p_max a, and ψ(z) ≥ e^(z/2). Each step stays above the root.
    ratio = task.max_power * route.most_send / (route.noise * route.load)
    most = 2 * math.log(ratio)
    for _ in range(8):
        most = math.log1p(ratio * most)
    return least, max(most, least)
