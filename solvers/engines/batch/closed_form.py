"""Plans of the paper's model, in closed form."""

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.convex.closed_form import FlowShop, order_cost
from mecopt.solvers.engines.core.compiling import kernel
from mecopt.solvers.engines.core.instance import LOCAL


@kernel
def score_in_closed_form(
    shop: FlowShop, orders: Ints, places: Ints, line: Ints, costs: Floats
) -> None:
    """Fill in each row's cost. `line` is workspace, as long as an order."""
    for row in range(len(orders)):
        sent, kept = 0, len(line)
        for i in orders[row]:
            if places[row, i] == LOCAL:
                kept -= 1
                line[kept] = i
            else:
                line[sent] = i
                sent += 1
        costs[row] = order_cost(shop, line, sent)
