"""Starts from the fluid bound, and then gives turns to the annealing and the tree."""

from mecopt.solvers.engines.core.incumbent import Best, take_turns
from mecopt.solvers.engines.exact.parallel_servers.branch_and_bound import branch
from mecopt.solvers.engines.exact.parallel_servers.local_search import anneal
from mecopt.solvers.engines.exact.parallel_servers.plans import Fan
from mecopt.solvers.engines.exact.parallel_servers.relaxation import Fluid

_MOST_TASKS_FOR_TREE = 60
_MOST_OPTIONS_FOR_TREE = 2000
_COOLINGS = 20


def search(best: Best) -> None:
    """Close the gap, or do the best that the time allows."""
    fan, fluid = _priced(best)
    if best.over:
        return
    annealing = anneal(fan, fluid, _COOLINGS)
    if fan.count > _MOST_TASKS_FOR_TREE or len(fan.options) > _MOST_OPTIONS_FOR_TREE:
        take_turns(best, annealing)
    else:
        tree = branch(fan, fluid)
        take_turns(best, annealing, tree, tree)


def prove_bound(best: Best) -> None:
    """The fluid bound."""
    _priced(best)


def _priced(best: Best) -> tuple[Fan, Fluid]:
    fan = Fan(best)
    fluid = Fluid(fan)
    fluid.offer(0.1 * fluid.value / fan.count)
    if not best.done():
        take_turns(best, fluid.tune())
    return fan, fluid
