"""The stock baselines: textbook methods that choose places and an order, and nothing else.

`trials` scores their plans within a budget: `plan_trials` after a `repair`, and `mode_trials` for a
frame. `limits` has their options.
"""

import math
from functools import partial
from typing import TYPE_CHECKING, Any

from mecopt.solvers.contract import clock
from mecopt.solvers.contract.options import Options
from mecopt.solvers.contract.registry import built_in
from mecopt.solvers.engines import convex, frames

if TYPE_CHECKING:
    from mecopt.solvers.engines.heuristics.baselines.trials import Trials

SUPPORTS = convex.SUPPORTS
baseline = partial(built_in, supports=SUPPORTS, engine="baselines", is_baseline=True)
any_kind = partial(baseline, supports=SUPPORTS | frames.SUPPORTS)


def trials_of(problem: Any, options: Options, budget: float = math.inf) -> "Trials":
    """A run on a problem of either kind."""
    with clock.paused():
        from mecopt.solvers.engines.heuristics.baselines.mode_trials import ModeTrials
        from mecopt.solvers.engines.heuristics.baselines.plan_trials import PlanTrials

    kinds: dict[str, Any] = {"tasks": PlanTrials, "frame": ModeTrials}
    trials: Trials = kinds[problem.kind](problem, options, budget)
    return trials
