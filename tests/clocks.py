"""The same problem on another clock."""

import warnings

import numpy as np

from mecopt import InputWarning, Problem

# The clock's step at 2e9 s. Whole numbers of it can be shifted that far with no rounding.
STEP = 2.0**-22


def on_clock(problem, start, step=STEP):
    """With its times on a grid, and its first arrival at `start`."""
    arrival, deadline = (np.round(t / step) * step for t in (problem.arrival, problem.deadline))
    keys = ("names", "device", "devices", "servers", "channel", "eta", "delay", "sharing")
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        return Problem(
            problem.bits,
            cycles=problem.cycles,
            arrival=start + (arrival - arrival.min()),
            deadline=start + (deadline - arrival.min()),
            weight=problem.weight if problem.delay == "task-sum" else None,
            drop_penalty=problem.drop_penalty,
            **{key: getattr(problem, key) for key in keys},
        )


def may_shed_the_clock(problem):
    """Whether all tasks may be dropped under the makespan, or all of one device's under its sum."""
    needed = np.isinf(problem.drop_penalty)
    if problem.delay == "device-sum":
        return bool(set(problem.device) - set(problem.device[needed]))
    return problem.delay == "makespan" and not needed.any()
