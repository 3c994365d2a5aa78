"""The best speeds and shares for plans that bring their own powers."""

import math

from mecopt.models.arrays import Floats
from mecopt.solvers.engines.convex import settling
from mecopt.solvers.engines.convex.room import Room
from mecopt.solvers.engines.jit import kernel
from mecopt.solvers.engines.plant import LOCAL, Plant
from mecopt.solvers.engines.scoring.given import OPEN, Given, take_decisions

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
        ending = settling.settle(pinned, given.orders[row], place, room, math.inf, _STEPS_A_PLAN)
        costs[row] = math.inf if ending == settling.LATE else math.nan
        if ending == settling.SETTLED:
            costs[row] = room.outcome[0].objective
