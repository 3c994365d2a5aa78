"""A problem with other energy budgets."""

import math

import numpy as np

from mecopt.models.arrays import Floats
from mecopt.models.problem import Problem

# A device may pass its budget by this share of it.
BUDGET_TOLERANCE = 1e-9


def with_budgets(problem: Problem, budgets: Floats, eta: Floats | None = None) -> Problem:
    """By device, in J; infinite for none. `eta`, if given, replaces each device's weight."""
    changes = [{"energy_budget": b if b < math.inf else None} for b in budgets.tolist()]
    for change, weight in zip(changes, () if eta is None else eta.tolist(), strict=False):
        change["eta"] = weight
    devices = [d.unchecked(**change) for d, change in zip(problem.devices, changes, strict=True)]
    return Problem._of(problem.workload, problem.setting.changed(devices=devices))


def without_budgets(problem: Problem, prices: Floats | None = None) -> Problem:
    """With `prices`, in s/J by device, it is the Lagrangian: each adds to its device's η."""
    if "energy-budget" not in problem.features:
        return problem
    eta = None if prices is None else problem.hardware.eta + prices
    return with_budgets(problem, np.full(len(problem.devices), math.inf), eta)
