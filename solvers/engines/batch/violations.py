"""How far a plan is from its deadlines and from `max_devices`, to guide a search."""

from typing import NamedTuple

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.core.compiling import Records, inner, kernel
from mecopt.solvers.engines.core.instance import CHOICE, Plant
from mecopt.solvers.engines.core.simulation import decide_run, decide_send, hurry, new_clocks, play


class Tally(NamedTuple):
    """Work space: which links and radios are in use, and how many devices each server has."""

    linked: Ints
    sending: Ints
    users: Ints
    choices: Records
    clocks: Floats


def new_tally(plant: Plant) -> Tally:
    """Room for any plan."""
    linked, sending, users = (
        np.zeros(len(part), np.int64) for part in (plant.links, plant.devices, plant.servers)
    )
    return Tally(linked, sending, users, np.zeros(len(plant.tasks), CHOICE), new_clocks(plant))


@inner
def clear(tally: Tally) -> None:
    """Nobody uses anything."""
    for counts in (tally.linked, tally.sending, tally.users):
        for k in range(len(counts)):
            counts[k] = 0


@inner
def seat(plant: Plant, tally: Tally, link: int) -> None:
    """Count a link's device among its server's users, once."""
    tally.users[plant.links[link].server] += 1 - tally.linked[link]
    tally.linked[link] = 1


@inner
def rush(plant: Plant, order: Ints, place: Ints, tally: Tally) -> None:
    """Count the users, and decide on full power and speed, with equal slices."""
    clear(tally)
    sharers = 0
    for i in order:
        hurry(plant, i, place[i], tally.choices[i])
        if place[i] >= 0:
            seat(plant, tally, place[i])
            u = plant.tasks[i].device
            if plant.devices[u].share == 0 and tally.choices[i].share > 0:
                sharers, tally.sending[u] = sharers + 1 - tally.sending[u], 1
    for i in order:
        if plant.rules[0].slices and place[i] >= 0:
            task, choice = plant.tasks[i], tally.choices[i]
            if tally.sending[task.device]:
                choice.share /= sharers
            decide_send(plant, task, place[i], task.max_power, choice)
            users = tally.users[plant.links[place[i]].server]
            decide_run(plant, task, place[i], choice.speed / users, choice)


@kernel
def measure_faults(
    plant: Plant, orders: Ints, places: Ints, tally: Tally, lateness: Floats, excess: Floats
) -> None:
    """For each row, its seconds of lateness when rushed, and its devices beyond `max_devices`."""
    for row in range(len(orders)):
        rush(plant, orders[row], places[row], tally)
        lateness[row] = play(plant, orders[row], places[row], tally.choices, tally.clocks)[1]
        excess[row] = 0.0
        for s in range(len(tally.users)):
            excess[row] += max(tally.users[s] - plant.servers[s].max_devices, 0)
