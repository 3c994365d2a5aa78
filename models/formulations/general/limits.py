"""Which places a task can use within its horizon, the ceiling and its budget, and for how long."""

import math

from mecopt.models.formulations.general.data import Route, Task, least_energy, send_time
from mecopt.models.problem import Problem
from mecopt.models.problem.budgets import BUDGET_TOLERANCE

# Where nothing limits a time, it may be this many times its least.
GUESS = 1e3


def over(amount: float, rate: float) -> float:
    """How long the amount lasts at this rate."""
    return amount / rate if rate else math.inf


def limit_places(problem: Problem, task: Task, ceiling: float) -> None:
    """Close the places that are too slow or too costly even alone, and limit the others' times."""
    task.may_drop = task.may_drop and task.penalty <= ceiling
    limit_route = _limit_part_route if task.may_split else _limit_route
    usable = {s: r for s, r in task.routes.items() if limit_route(problem, task, r, ceiling)}
    if task.may_stay:
        task.may_stay = (_limit_part_cpu if task.may_split else _limit_cpu)(task, ceiling)
    most_sent = max((route.most_part for route in usable.values()), default=0.0)
    if task.may_split and most_sent + task.may_stay * task.most_kept < 1:
        usable, task.may_stay = {}, False
    for server, route in task.routes.items():
        if server not in usable:
            task.routes[server] = Route(0, route.noise, 0, route.speed, 0, 0, 0, 0, is_open=False)
    if not task.may_stay:
        task.most_local = 0.0


def _affords(task: Task, ceiling: float, joules: float) -> float:
    """How many times the ceiling, and the budget, can pay for so much energy."""
    return min(over(ceiling, task.eta * joules), over(task.budget * (1 + BUDGET_TOLERANCE), joules))


def _limit_route(problem: Problem, task: Task, route: Route, ceiling: float) -> bool:
    run = route.cycles / route.speed
    spare = task.latest - task.arrival - route.latency - route.least_send - run - route.back
    if spare < 0 or _affords(task, ceiling, least_energy(task, route)) < 1:
        return False
    route.most_send = max(
        _most_send(task, route, ceiling, route.least_send + spare), route.least_send
    )
    route.most_run = run
    if problem.sharing == "slices" and run:
        route.most_run = max(run, min(run + spare, _affords(task, ceiling, task.idle_power)))
    return True


def _limit_part_route(problem: Problem, task: Task, route: Route, ceiling: float) -> bool:
    """A route that is too slow or too costly for the whole task may still take a part."""
    run, window = route.cycles / route.speed, task.latest - task.arrival - route.latency
    in_time = over(window, route.least_send + run + route.back)
    route.most_part = min(1.0, in_time, _affords(task, ceiling, least_energy(task, route)))
    if window < 0 or route.most_part <= 0:
        return False
    route.most_send, route.most_run = (
        _most_send(task, route, ceiling, window),
        run * route.most_part,
    )
    if problem.sharing == "slices" and run:
        route.most_run = min(window, _affords(task, ceiling, task.idle_power))
    return True


def _most_send(task: Task, route: Route, ceiling: float, window: float) -> float:
    most = min(window, _affords(task, ceiling, task.min_power + task.circuit_power))
    return (
        most if task.decides and route.load else min(most, send_time(task, route, task.min_power))
    )


def _limit_cpu(task: Task, ceiling: float) -> bool:
    window = task.latest - task.arrival
    task.most_local = min(window, over(task.cycles, task.min_cpu_speed)) if task.cycles else 0
    speed = task.cycles / task.most_local if task.most_local > 0 else 0.0
    cheapest = task.capacitance * speed**2 * task.cycles
    return task.cycles / task.cpu_speed <= window and _affords(task, ceiling, cheapest) >= 1


def _limit_part_cpu(task: Task, ceiling: float) -> bool:
    """The fraction μ costs at least κ (μ W)³ / t², and at least κ φ_min² μ W."""
    window, cycles = task.latest - task.arrival, task.cycles
    if _limit_cpu(task, ceiling):
        return True
    if window <= 0:
        return False
    task.most_kept = min(
        window * task.cpu_speed / cycles,
        _affords(task, ceiling, task.capacitance * cycles**3 / task.most_local**2) ** (1 / 3),
        _affords(task, ceiling, task.capacitance * task.min_cpu_speed**2 * cycles),
    )
    return task.most_kept > 0


def limit_unhurried(task: Task) -> bool:
    """Limit the times that cost nothing. Returns whether that is proven to keep a best schedule.

    Full power and speed then hurt nobody. A share or a slice is taken from others, though, and
    so is energy from a budget.
    """
    is_proven, counts_energy = True, bool(task.eta) or math.isfinite(task.budget)
    if math.isinf(task.most_local):
        is_free = not (counts_energy and task.capacitance)
        task.most_local = task.cycles / task.cpu_speed * (1 if is_free else GUESS)
        is_proven = is_free
    for route in task.routes.values():
        if math.isinf(route.most_send):
            is_free = not counts_energy and not task.decides
            route.most_send = route.least_send * (1 if is_free else GUESS)
            is_proven = is_proven and is_free
        if math.isinf(route.most_run):
            route.most_run, is_proven = route.cycles / route.speed * GUESS, False
    return is_proven
