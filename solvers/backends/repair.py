"""From a solver's point, which keeps deadlines and budgets only to a tolerance, to a schedule."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from mecopt.models.arrays import Floats
from mecopt.models.problem import Problem
from mecopt.models.problem.budgets import without_budgets
from mecopt.models.schedule import Schedule
from mecopt.models.schedule.evaluator import LateError, device_energies, simulate
from mecopt.models.schedule.timeline import Timeline

# The point as a schedule, with sends and local runs cut short by a fraction: by device, or for all.
Reader = Callable[[float | Floats], Schedule]

HASTES = (1e-9, 1e-8, 1e-7, 1e-6)


def nearby_schedules(
    problem: Problem, read: Reader, steps: Iterable[float] = HASTES
) -> Iterator[Schedule]:
    """The point as it is, and then ever hastier. A device that overspends slows down instead."""
    yield (exact := read(0.0))
    if "energy-budget" not in problem.features:
        yield from map(read, steps)
        return
    unlimited = replace(problem.workload, deadline=None, max_delay=None)
    timeline = simulate(without_budgets(Problem._of(unlimited, problem.setting)), exact)
    used = device_energies(problem, timeline) / problem.hardware.energy_budget
    for step in steps:
        # Haste costs energy, so it may not be open to one that is nearly at its budget.
        yield read(np.where(used > 1, -step, step))
        yield read(np.where(used > 1, -step, step * (used < 1 - 10 * step)))


def first_valid(problem: Problem, schedules: Iterable[Schedule]) -> Timeline | None:
    """The first that keeps every deadline and budget, played out."""
    for schedule in schedules:
        with suppress(LateError):
            return simulate(problem, schedule)
    return None
