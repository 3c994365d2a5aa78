"""Starts from the load bound, and then gives turns to the annealing and the tree."""

from itertools import chain

from mecopt.solvers.engines.core.incumbent import Incumbent, take_turns
from mecopt.solvers.engines.exact.parallel_servers.branch_and_bound import branch
from mecopt.solvers.engines.exact.parallel_servers.local_search import improve
from mecopt.solvers.engines.exact.parallel_servers.plans import Plans

_MOST_TASKS_FOR_TREE = 60
_MOST_MODES_FOR_TREE = 2000
_COOLINGS = 20


def search(best: Incumbent) -> None:
    """Close the gap, or do the best that the time allows."""
    plans = _priced(best)
    if best.over:
        return
    annealing = improve(plans, _COOLINGS)
    if plans.count > _MOST_TASKS_FOR_TREE or len(plans.modes) > _MOST_MODES_FOR_TREE:
        take_turns(best, annealing)
    else:
        tree = branch(plans)
        take_turns(best, annealing, tree, tree)


def prove_bound(best: Incumbent) -> None:
    """The load bound."""
    _priced(best)


def _priced(best: Incumbent) -> Plans:
    """Tune the load bound, and offer the plan that each stage of that suggests."""
    plans = Plans(best)
    for smoothing in chain([0.1 * plans.loads.value / plans.count], plans.loads.tune()):
        plans.offer(plans.in_order(plans.loads.rounded(smoothing)))
        if best.done():
            break
    return plans
