"""The cost of a plain schedule, from which a model with no start takes its horizon."""

import math

from mecopt.models.formulations.general.data import Task
from mecopt.models.formulations.general.thrift import paced_place, paced_places
from mecopt.models.problem import Problem


def serial_cost(problem: Problem, tasks: dict[str, Task]) -> float:
    """About what it costs to run the tasks one at a time, each at its best place.

    They go flat out, or as fast as their device's budget allows.
    """
    busy, spent = 0.0, 0.0
    weight = min(float(problem.urgency.sum()), 1.0 if problem.delay == "makespan" else math.inf)
    for task, penalty in zip(tasks.values(), _penalties_ahead(problem), strict=True):
        places = [(0.0, penalty)] if task.may_drop else []
        if task.is_affordable:
            places += [(time, task.eta * joules) for time, joules in _places(task)]
        time, cost = min(places, key=lambda place: weight * place[0] + place[1], default=(0, 0))
        # One that competes for time may have to be dropped after all.
        at_risk = task.may_drop and math.isfinite(task.deadline)
        stake = cost + weight * time if math.isfinite(task.budget) else cost
        busy, spent = busy + time, spent + cost + (min(penalty, 10 * stake) if at_risk else 0)
    return weight * (busy + float(problem.arrival.max())) + spent


def _places(task: Task) -> list[tuple[float, float]]:
    """The times and energies that it may choose from."""
    if math.isfinite(task.worth):
        return [paced_place(task, task.worth)]
    places = paced_places(task, math.inf)
    if not task.may_split or not places:
        return places
    parts = [task.most_kept] * task.may_stay
    parts += [route.most_part for route in task.routes.values() if route.is_open]
    scaled = [
        (part * time, part * joules) for part, (time, joules) in zip(parts, places, strict=True)
    ]
    whole = [place for part, place in zip(parts, places, strict=True) if part == 1]
    return whole or [(max(time for time, _ in scaled), sum(joules for _, joules in scaled))]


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
