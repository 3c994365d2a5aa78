"""How far a budget slows its device's tasks. It is an estimate, for sizes and for the ceiling."""

import math
from collections.abc import Iterable

from mecopt.models.formulations.general.data import Task, power_at, send_time
from mecopt.models.formulations.general.pace import speed_at

# The search for a worth covers this many powers of ten, down from where all run flat out.
_DECADES = 18


def set_worths(tasks: Iterable[Task]) -> None:
    """Give each task the highest worth at which its device keeps its budget."""
    by_device: dict[str, list[Task]] = {}
    for task in tasks:
        if math.isfinite(task.budget):
            by_device.setdefault(task.device, []).append(task)
    for own in by_device.values():
        if (worth := _highest_worth(own)) is None:
            for task in own:
                task.is_affordable = not task.may_drop
            worth = _highest_worth([task for task in own if task.is_affordable])
        for task in own:
            task.worth = worth or math.inf


def paced_places(task: Task, worth: float) -> list[tuple[float, float]]:
    """The time and energy at each open place, if a second saved is worth so many joules."""
    places = []
    if task.may_stay:
        speed = min(max(speed_at(task, worth), task.min_cpu_speed), task.cpu_speed)
        places.append((task.cycles / speed, task.capacitance * speed**2 * task.cycles))
    for route in (r for r in task.routes.values() if r.is_open):
        power, run = power_at(task, route, worth), route.cycles / route.speed
        send = send_time(task, route, power)
        joules = (power + task.circuit_power) * send
        joules += task.idle_power * run + task.receive_power * route.back
        places.append((send + route.latency + run + route.back, joules))
    return places


def paced_place(task: Task, worth: float) -> tuple[float, float]:
    """The best of those."""
    return min(paced_places(task, worth), key=lambda p: worth * p[0] + p[1], default=(0.0, 0.0))


def _highest_worth(tasks: list[Task]) -> float | None:
    """Infinite if the budget is slack, and None if no pace keeps it."""
    if not tasks:
        return math.inf

    def fits(worth: float) -> bool:
        return sum(paced_place(task, worth)[1] for task in tasks) <= tasks[0].budget

    first = tasks[0]
    noise = max((r.noise for task in tasks for r in task.routes.values()), default=0.0)
    high = 1e3 * (first.max_power + noise + first.capacitance * first.cpu_speed**3)
    low: float = high / 10**_DECADES
    if fits(high):
        return math.inf
    if not fits(low):
        return None
    while high > 1.1 * low:
        middle = math.sqrt(low * high)
        low, high = (middle, high) if fits(middle) else (low, middle)
    return low
