"""What every backend returns."""

from dataclasses import dataclass

SOLVER_LIMIT = "solver's limit"


@dataclass(frozen=True)
class Outcome:
    """How a solve ended. A failure is not an outcome: it raises `SolverError`.

    Attributes:
        stopped: Why it stopped: "converged", "gap reached", "time limit", "interrupted", or
            "solver's limit" for any other limit among the solver's own options.
        objective: The objective at the point that was loaded into the model. None if the solver
            stopped before it had a feasible one.
        bound: A proven bound: from below when minimizing, from above when maximizing.
        iterations: Iterations or nodes.
    """

    stopped: str
    objective: float | None
    bound: float | None
    iterations: int
