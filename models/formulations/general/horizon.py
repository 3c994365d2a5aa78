"""Proven limits on times, from which every big M comes.

Deadlines and floors limit every schedule. Where they do not, cost does: a schedule that costs at
most the ceiling has no task that alone costs more. So the model holds all such schedules, and
min(its optimum, the ceiling) bounds the problem's from below.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from mecopt.models.formulations.general import SUPPORTS
from mecopt.models.formulations.general.data import Route, Task, send_time, tasks_of
from mecopt.models.problem import Problem
from mecopt.models.problem.features import require
from mecopt.models.problem.origin import origin_of
from mecopt.models.problem.tasks import DEADLINE_TOLERANCE

Holds = Literal["every schedule", "every cheap schedule", "a best schedule", "unproven"]

# The default ceiling, over the cost of running the tasks one after another at full power.
_HEADROOM = 4.0
# Where nothing limits a time, it may be this many times its least.
_GUESS = 1e3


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
    require(problem, SUPPORTS, "the general P1")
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
    cheap = _limited(problem, _HEADROOM * _serial_cost(hard), horizon)
    # Deadlines that are there only to be out of the way would make useless big Ms.
    is_near = math.isfinite(horizon) or _end(hard) <= _GUESS * _end(cheap)
    return hard if hard.holds == "every schedule" and is_near else cheap


def _end(data: Data) -> float:
    return max(task.latest for task in data.tasks.values())


def _limited(problem: Problem, ceiling: float, horizon: float) -> Data:
    tasks = tasks_of(problem)
    holds: Holds = "every schedule" if math.isinf(ceiling) else "every cheap schedule"
    for task in tasks.values():
        since = task.arrival if problem.delay == "task-sum" else 0.0
        affordable = since + _over(ceiling, task.weight)
        task.latest = min(min(task.deadline, horizon) * (1 + DEADLINE_TOLERANCE), affordable)
        task.latest = max(task.latest, 0.0)
    _limit_predecessors(problem, list(tasks.values()))
    for task in tasks.values():
        _limit_places(problem, task, ceiling)
    for task in tasks.values():
        if math.isinf(_longest(task)):
            is_proven = _limit_unhurried(task)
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


def _over(amount: float, rate: float) -> float:
    return amount / rate if rate else math.inf


def _limit_predecessors(problem: Problem, tasks: list[Task]) -> None:
    """A run ends before any task that comes after it is finished. Its return may end later."""
    if (arcs := problem.workload.after) is None:
        return
    binding = np.where(problem.must_run, [task.latest for task in tasks], np.inf)
    for task, run_end in zip(tasks, arcs.least_ahead(binding).tolist(), strict=True):
        task.latest = min(task.latest, run_end + task.most_back)


def _limit_places(problem: Problem, task: Task, ceiling: float) -> None:
    """Close the places that are too slow or too costly even alone, and limit the others' times."""
    window = task.latest - task.arrival
    for server, route in task.routes.items():
        run = route.cycles / route.speed
        spare = window - route.latency - route.least_send - run - route.back
        watts = task.min_power + task.circuit_power
        joules = max(route.noise * route.load, task.min_power * route.least_send)
        joules += task.circuit_power * route.least_send + task.idle_power * run
        joules += task.receive_power * route.back
        if spare < 0 or task.eta * joules > ceiling:
            task.routes[server] = Route(0, route.noise, 0, route.speed, 0, 0, 0, 0, is_open=False)
            continue
        route.most_send = min(route.least_send + spare, _over(ceiling, task.eta * watts))
        if not (task.decides and route.load):
            route.most_send = min(route.most_send, send_time(task, route, task.min_power))
        route.most_send, route.most_run = max(route.most_send, route.least_send), run
        if problem.sharing == "slices" and run:
            route.most_run = max(run, min(run + spare, _over(ceiling, task.eta * task.idle_power)))
    task.may_drop = task.may_drop and task.penalty <= ceiling
    if task.may_stay:
        task.most_local = min(window, _over(task.cycles, task.min_cpu_speed)) if task.cycles else 0
        speed = task.cycles / task.most_local if task.most_local > 0 else 0.0
        cheapest = task.eta * task.capacitance * speed**2 * task.cycles
        task.may_stay = task.cycles / task.cpu_speed <= window and cheapest <= ceiling
    if not task.may_stay:
        task.most_local = 0.0


def _limit_unhurried(task: Task) -> bool:
    """Limit the times that cost nothing. Returns whether that is proven to keep a best schedule.

    Full power and speed then hurt nobody. A share or a slice is taken from others, though.
    """
    is_proven = True
    if math.isinf(task.most_local):
        is_free = not task.eta * task.capacitance
        task.most_local = task.cycles / task.cpu_speed * (1 if is_free else _GUESS)
        is_proven = is_free
    for route in task.routes.values():
        if math.isinf(route.most_send):
            is_free = not task.eta and not task.decides
            route.most_send = route.least_send * (1 if is_free else _GUESS)
            is_proven = is_proven and is_free
        if math.isinf(route.most_run):
            route.most_run, is_proven = route.cycles / route.speed * _GUESS, False
    return is_proven


def _longest(task: Task) -> float:
    return max([task.most_local, *(r.most_send + r.most_run for r in task.routes.values())])


def _serial_cost(data: Data) -> float:
    """About what it costs to run the tasks one at a time, each flat out at its best place."""
    problem, busy, spent = data.problem, 0.0, 0.0
    weight = min(float(problem.urgency.sum()), 1.0 if problem.delay == "makespan" else math.inf)
    for task, penalty in zip(data.tasks.values(), _penalties_ahead(problem), strict=True):
        places = [(0.0, penalty)] if task.may_drop else []
        if task.may_stay:
            joules = task.capacitance * task.cpu_speed**2 * task.cycles
            places.append((task.cycles / task.cpu_speed, task.eta * joules))
        for route in (r for r in task.routes.values() if r.is_open):
            run = route.cycles / route.speed
            joules = (task.max_power + task.circuit_power) * route.least_send
            joules += task.idle_power * run + task.receive_power * route.back
            places.append((route.least_send + route.latency + run + route.back, task.eta * joules))
        time, cost = min(places, key=lambda place: weight * place[0] + place[1], default=(0, 0))
        # One that competes for time may have to be dropped after all.
        at_risk = task.may_drop and math.isfinite(task.deadline)
        busy, spent = busy + time, spent + cost + (min(penalty, 10 * cost) if at_risk else 0)
    return weight * (busy + float(problem.arrival.max())) + spent


def _penalties_ahead(problem: Problem) -> list[float]:
    """At least what it costs to drop each task, with all that come after it."""
    penalties: list[float] = problem.drop_penalty.tolist()
    if (arcs := problem.workload.after) is not None:
        total = float(problem.drop_penalty[~problem.must_run].sum())
        for k in arcs.order[::-1].tolist():
            for i in arcs.lists[k]:
                # A task that is reached by several paths counts several times, up to the total.
                penalties[i] = min(penalties[i] + penalties[k], total)
    return penalties


def efficiencies(task: Task, route: Route) -> tuple[float, float]:
    """The least and the greatest z = ln(1 + SNR) of a send within its limits."""
    least = route.load / (task.share * route.most_send)
    if not task.decides:
        return least, route.load / (task.share * route.least_send)
    # K w h(z) ≤ p_max a, and h(z) ≥ e^(z/2). Each step stays above the root.
    ratio = task.max_power * route.most_send / (route.noise * route.load)
    most = 2 * math.log(ratio)
    for _ in range(8):
        most = math.log1p(ratio * most)
    return least, max(most, least)
