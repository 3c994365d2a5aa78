"""Plans of the general model, by the interior-point solver.

The best speeds and shares for plans that bring their own powers.
"""

import math

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.batch.given import OPEN, Given, take_decisions
from mecopt.solvers.engines.convex import driver
from mecopt.solvers.engines.convex.workspace import Room
from mecopt.solvers.engines.core.compiling import Records, kernel
from mecopt.solvers.engines.core.instance import LOCAL, Plant


@kernel
def settle_each(
    plant: Plant, orders: Ints, places: Ints, room: Room, steps: int, costs: Floats, found: Records
) -> None:
    """Settle each row whose cost is NaN. It stays so if it needs more steps or more room."""
    for row in range(len(orders)):
        if not math.isnan(costs[row]):
            continue
        ending = driver.settle(plant, orders[row], places[row], room, math.inf, steps)
        if ending == driver.SETTLED:
            costs[row] = room.outcome[0].objective
            for i in orders[row]:
                found[row, i] = room.choices[i]
        elif ending == driver.LATE or ending == driver.UNDECIDED:
            costs[row] = math.inf


_STEPS_A_PLAN = 300


@kernel
def settle_open_rows(
    plant: Plant, pinned: Plant, given: Given, room: Room, pools: Floats, costs: Floats
) -> None:
    """`pinned` is a copy of the plant to write on. A row that is not settled here gets NaN."""
    for row in range(len(costs)):
        if costs[row] != OPEN:
            continue
        place = given.places[row]
        take_decisions(plant, given, row, room.choices, pools)
        for u in range(len(plant.devices)):
            pinned.devices[u].share = plant.devices[u].share
        for i in range(len(place)):
            task, choice = pinned.tasks[i], room.choices[i]
            task.min_power = task.max_power = choice.power
            task.speed = choice.speed if place[i] == LOCAL or plant.rules[0].slices else 0.0
            pinned.devices[task.device].share = max(pinned.devices[task.device].share, choice.share)
        ending = driver.settle(pinned, given.orders[row], place, room, math.inf, _STEPS_A_PLAN)
        costs[row] = math.inf if ending == driver.LATE else math.nan
        if ending == driver.SETTLED:
            costs[row] = room.outcome[0].objective
