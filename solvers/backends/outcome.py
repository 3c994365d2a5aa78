"""What every backend returns."""

from dataclasses import dataclass, field

from mecopt.solvers.contract.options import GAP_REACHED

CONVERGED = "converged"
SOLVER_LIMIT = "solver's limit"
# Any other reason for stopping is a limit.
FINISHED = (GAP_REACHED, CONVERGED)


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
    _net: "Outcome | None" = field(default=None, repr=False, compare=False)


def with_offset(outcome: Outcome, offset: float) -> Outcome:
    """The outcome for an objective that is greater by a constant."""
    if not offset:
        return outcome
    objective, bound = (x if x is None else x + offset for x in (outcome.objective, outcome.bound))
    return Outcome(outcome.stopped, objective, bound, outcome.iterations, outcome)


def without_bound(outcome: Outcome) -> Outcome:
    """The outcome of a search whose proof is not to be trusted."""
    stopped = CONVERGED if outcome.stopped == GAP_REACHED else outcome.stopped
    return Outcome(stopped, outcome.objective, None, outcome.iterations)


def without_offset(outcome: Outcome) -> Outcome:
    """Undo `with_offset`, with no digit lost."""
    return outcome._net or outcome
