"""What `keep_order` costs: the optimum with it, less the optimum without."""

from mecopt.models.errors import SolverError, UnsupportedError
from mecopt.models.problem import Problem
from mecopt.solvers.analysis.explaining.trials import TOLERANCE, Trials, quietly
from mecopt.solvers.analysis.explaining.wording import amount
from mecopt.solvers.contract.options import INTERRUPTED
from mecopt.solvers.contract.registry import DEFAULT_STRATEGY
from mecopt.solvers.contract.result import Result, net_bound
from mecopt.solvers.running.run import Request

_SECONDS = 2.0
_GAP = TOLERANCE / 4


def cost_of_kept_order(result: Result, trials: Trials) -> str:
    """Each optimum lies between a bound and a schedule, so the cost may be a range."""
    problem = result.problem
    if not problem.keep_order:
        return ""
    kept_low, kept_high = net_bound(result) or 0.0, trials.objective
    with quietly():
        free = problem.replace(keep_order=False)
    try:
        if kept_high - kept_low > TOLERANCE * kept_high:
            low, kept_high = _bracket(problem, kept_high)
            kept_low = max(kept_low, low)
        free_low, free_high = _bracket(free, kept_high)
    except (SolverError, UnsupportedError):
        return "What keeping the order costs is not known: a short search gave no schedule."
    least, most = kept_low - free_high, kept_high - free_low
    noise = 2 * TOLERANCE * kept_high
    if most <= noise:
        return "Keeping the order costs nothing: no other order has a better optimum."
    upper = amount(most, trials.objective)
    if most - least <= noise:
        return f"Keeping the order costs {upper}: the optimum is that much lower in a free order."
    lower = f"at least {amount(least, trials.objective)} and " * (least > noise)
    return (
        f"Keeping the order costs {lower}at most {upper}, by a short search in a free order. "
        "Solve without keep_order to narrow that."
    )


def _bracket(problem: Problem, known: float) -> tuple[float, float]:
    """A bound on the net optimum; and the best objective, of a short search or already known."""
    found = Request.parse(DEFAULT_STRATEGY, time_limit=_SECONDS, gap=_GAP).run(problem)
    if found.stopped == INTERRUPTED:
        raise KeyboardInterrupt
    return net_bound(found) or 0.0, min(found.timeline.net_objective, known)
