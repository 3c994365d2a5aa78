"""A proven lower bound on its own, with no search."""

import math

from mecopt.models.problem import Problem
from mecopt.models.units import Quantity
from mecopt.solvers import clock
from mecopt.solvers.options import Options
from mecopt.solvers.run import check_problem


def lower_bound(problem: Problem, *, time_limit: Quantity = math.inf) -> float:
    """The price bound, in seconds: no schedule has a smaller objective.

    It takes about as long as sorting the tasks, and so certifies a heuristic at any size.
    With FDMA or local execution it is the fluid bound. A time limit can only weaken it.
    """
    check_problem(problem)
    with clock.paused():
        from mecopt.solvers.prices.shop import shop_of
        from mecopt.solvers.search.cell_model import CellModel
        from mecopt.solvers.search.incumbent import Incumbent

    best = Incumbent(shop_of(problem), Options(time_limit, gap=1e-8))
    if problem.is_flow_shop:
        CellModel(best).sweep_until_settled()
    else:
        with clock.paused():
            from mecopt.solvers.search.fluid_bound import bound_by_fluid

        bound_by_fluid(best)
    return best.bound
