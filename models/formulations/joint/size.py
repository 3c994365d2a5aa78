"""How large a P1 is worth building."""

import numpy as np

from mecopt.models.formulations.choice import formulation_for
from mecopt.models.frame import AnyProblem
from mecopt.models.kinds import by_kind
from mecopt.models.problem import Problem

MAX_VARIABLES = 100_000


@by_kind(frame=lambda frame, formulation=None: 6 * len(frame) + 1)
def variable_count(problem: Problem, formulation: str | None = None) -> int:
    """About how many variables P1 has. The big-M formulation's rows against cycles count too."""
    if formulation_for(problem, formulation) == "big-m":
        by_device = np.bincount(problem.device, minlength=len(problem.devices)).astype(float)
        groups = by_device if problem.sharing == "slices" else np.array([float(len(problem))])
        routes = by_device @ np.diff(problem.links.start)
        cycles = 0 if problem.keep_order else groups**3 / 3
        arcs = len(problem.workload.after or ())
        return int((cycles + 3 * groups**2).sum() + routes * (8 + groups.max()) + 4 * arcs)
    return len(problem) * (len(problem) + 4 * len(problem.devices))


def too_large(
    problem: AnyProblem, limit: int = MAX_VARIABLES, formulation: str | None = None
) -> str | None:
    """Why the model should not be built, if it should not."""
    count = variable_count(problem, formulation)
    if count <= limit:
        return None
    return (
        f"the Pyomo model of {len(problem):,} {problem._counts} would have {count:,} variables, "
        f"over the limit of {limit:,}. Use branch-and-bound, which needs no model."
    )
