"""Local search on the cells: move one task at a time to its best place."""

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.flow_shop.cell_johnson import send_time
from mecopt.solvers.engines.flow_shop.shop import Shop
from mecopt.solvers.engines.jit import inner, kernel
from mecopt.solvers.engines.orders import shift
from mecopt.solvers.engines.records import Records, record

# For one cell: how far the radio lags before this place, the most idle time up to it, and the
# idle time of the task there. Over all cells: the cost of moving here.
PLACE = record("lag head idle cost")


@inner
def _add_place_costs(
    shop: Shop, pace: Floats, width: float, order: Ints, moving: int, places: Records
) -> None:
    """Add one cell's idle time for each place of `moving` among order[:-1], by heads and tails."""
    lag = head = 0.0
    last = len(order) - 1
    for j in range(last):
        place = places[j]
        place.lag, place.head = lag, head
        place.idle = lag + send_time(shop.tasks[order[j]], pace)
        head, lag = max(head, place.idle), place.idle - shop.tasks[order[j]].run
    send = send_time(shop.tasks[moving], pace)
    excess, tail = send - shop.tasks[moving].run, 0.0
    places[last].cost += width * max(head, lag + send)
    for j in range(last - 1, -1, -1):
        place = places[j]
        tail = max(tail, place.idle + excess)
        place.cost += width * max(max(place.head, place.lag + send), tail)


@kernel
def move_tasks(
    shop: Shop, edges: Floats, paces: Floats, order: Ints, movers: Ints, places: Records
) -> float:
    """Give each of `movers` in turn its best place in `order`. Returns the gain on the cells."""
    gain, last = 0.0, len(order) - 1
    for moving in movers:
        old = last
        for j in range(len(order)):
            places[j].cost = 0.0
            if order[j] == moving:
                old = j
        shift(order, old, last)
        for k in range(len(paces)):
            _add_place_costs(shop, paces[k], edges[k + 1] - edges[k], order, moving, places)
        new = old
        for j in range(len(order)):
            if places[j].cost < places[new].cost * (1 - 1e-11):
                new = j
        gain += places[old].cost - places[new].cost
        shift(order, last, new)
    return gain
