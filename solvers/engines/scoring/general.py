"""Plans of the general model, by the interior-point solver."""

import math

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.convex import settling
from mecopt.solvers.engines.convex.room import Room
from mecopt.solvers.engines.jit import kernel
from mecopt.solvers.engines.plant import Plant
from mecopt.solvers.engines.records import Records


@kernel
def settle_each(
    plant: Plant, orders: Ints, places: Ints, room: Room, steps: int, costs: Floats, found: Records
) -> None:
    """Settle each row whose cost is NaN. It stays so if it needs more steps or more room."""
    for row in range(len(orders)):
        if not math.isnan(costs[row]):
            continue
        ending = settling.settle(plant, orders[row], places[row], room, math.inf, steps)
        if ending == settling.SETTLED:
            costs[row] = room.outcome[0].objective
            for i in orders[row]:
                found[row, i] = room.choices[i]
        elif ending == settling.LATE or ending == settling.UNDECIDED:
            costs[row] = math.inf
