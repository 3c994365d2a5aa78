"""Starts from the fluid bound, and then gives turns to the annealing and the tree."""

from mecopt.solvers.engines.core.incumbent import Incumbent, take_turns
from mecopt.solvers.engines.exact.parallel_servers.branch_and_bound import branch
from mecopt.solvers.engines.exact.parallel_servers.local_search import anneal
from mecopt.solvers.engines.exact.parallel_servers.plans import Plans
from mecopt.solvers.engines.exact.parallel_servers.relaxation import Fluid

_MOST_TASKS_FOR_TREE = 60
_MOST_MODES_FOR_TREE = 2000
_COOLINGS = 20


def search(best: Incumbent) -> None:
    """Close the gap, or do the best that the time allows."""
    plans, fluid = _priced(best)
    if best.over:
        return
    annealing = anneal(plans, fluid, _COOLINGS)
    if plans.count > _MOST_TASKS_FOR_TREE or len(plans.modes) > _MOST_MODES_FOR_TREE:
        take_turns(best, annealing)
    else:
        tree = branch(plans, fluid)
        take_turns(best, annealing, tree, tree)


def prove_bound(best: Incumbent) -> None:
    """The fluid bound."""
    _priced(best)


def _priced(best: Incumbent) -> tuple[Plans, Fluid]:
    plans = Plans(best)
    fluid = Fluid(plans)
    fluid.offer(0.1 * fluid.value / plans.count)
    if not best.done():
        take_turns(best, fluid.tune())
    return plans, fluid
