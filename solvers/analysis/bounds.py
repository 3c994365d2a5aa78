"""A proven lower bound on its own, with no search."""

import math

from mecopt.models.frame import Frame
from mecopt.models.kinds import by_kind
from mecopt.models.problem import Problem
from mecopt.models.problem.origin import most_lenient, origin_of
from mecopt.models.quantities.units import Quantity
from mecopt.solvers.contract import clock
from mecopt.solvers.contract.options import Options
from mecopt.solvers.contract.result import Claim


def lower_bound(problem: Problem, *, time_limit: Quantity = math.inf) -> float:
    """The Lagrangian or price bound, in seconds: no schedule has a smaller objective.

    On the paper's problem it takes about as long as sorting the tasks, and so certifies a
    heuristic at any size. Other problems have prices to tune, which takes up to some seconds, or
    longer at thousands of tasks. A time limit can only weaken it. It is inf if the prices prove
    that no schedule exists.
    """
    constant, net = origin_of(problem).constant, net_lower_bound(problem, time_limit)
    bound = net + constant
    return math.nextafter(bound, 0.0) if bound - constant > net else bound


def net_lower_bound(problem: Problem, time_limit: Quantity) -> float:
    """The same, less what every schedule pays for the time before the first arrival."""
    origin = origin_of(problem)
    with clock.paused():
        from mecopt.solvers.engines.search import proven_bound

    options = Options(time_limit)
    bound = proven_bound(origin.searched, options)
    if bound == math.inf and (lenient := most_lenient(origin.searched)):
        bound = proven_bound(lenient, options)
    return bound + origin.forgone


def _of_frame(frame: Frame, time_limit: Quantity) -> Claim:
    with clock.paused():
        from mecopt.solvers.engines.frames.solve import bracket

    value, bound = bracket(frame, time_limit)
    return Claim(-value, -bound)


@by_kind(frame=_of_frame)
def own_claim(problem: Problem, time_limit: Quantity) -> Claim:
    """What we know of the least cost without a strategy, to judge strategies by."""
    return Claim(lower_bound=net_lower_bound(problem, time_limit))
