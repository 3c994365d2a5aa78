"""How far a plan is from its deadlines and from `max_devices`, to guide a search."""

from typing import NamedTuple

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.core.compiling import Records, inner, kernel
from mecopt.solvers.engines.core.instance import DECISION, DROPPED, Instance
from mecopt.solvers.engines.core.simulation import (
    at_full_speed,
    decide_run,
    decide_send,
    least_energy,
    new_clocks,
    overspending,
    simulate,
)


class Usage(NamedTuple):
    """Workspace: which links and radios are in use, and how many devices each server has."""

    linked: Ints
    sending: Ints
    users: Ints
    decisions: Records
    clocks: Floats


def new_usage(instance: Instance) -> Usage:
    """A workspace for any plan."""
    linked, sending, users = (
        np.zeros(len(part), np.int64)
        for part in (instance.links, instance.devices, instance.servers)
    )
    return Usage(
        linked, sending, users, np.zeros(len(instance.tasks), DECISION), new_clocks(instance)
    )


@inner
def clear(usage: Usage) -> None:
    """Nobody uses anything."""
    for counts in (usage.linked, usage.sending, usage.users):
        for k in range(len(counts)):
            counts[k] = 0


@inner
def admit(instance: Instance, usage: Usage, link: int) -> None:
    """Count a link's device among its server's users, once."""
    usage.users[instance.links[link].server] += 1 - usage.linked[link]
    usage.linked[link] = 1


@inner
def at_equal_shares(instance: Instance, order: Ints, place: Ints, usage: Usage) -> None:
    """Count the users, and decide on full power and speed, with equal slices."""
    clear(usage)
    sharers = 0
    for i in order:
        at_full_speed(instance, i, place[i], usage.decisions[i])
        if place[i] >= 0:
            admit(instance, usage, place[i])
            u = instance.tasks[i].device
            if instance.devices[u].share == 0 and usage.decisions[i].share > 0:
                sharers, usage.sending[u] = sharers + 1 - usage.sending[u], 1
    for i in order:
        if instance.rules[0].slices and place[i] >= 0:
            task, decision = instance.tasks[i], usage.decisions[i]
            if usage.sending[task.device]:
                decision.share /= sharers
            decide_send(instance, task, place[i], task.max_power, decision)
            users = usage.users[instance.links[place[i]].server]
            decide_run(instance, task, place[i], decision.speed / users, decision)


@kernel
def measure_violations(
    instance: Instance, orders: Ints, places: Ints, usage: Usage, lateness: Floats, excess: Floats
) -> None:
    """For each row, its seconds of lateness at full speed, and its devices beyond `max_devices`."""
    for row in range(len(orders)):
        at_equal_shares(instance, orders[row], places[row], usage)
        lateness[row] = simulate(instance, orders[row], places[row], usage.decisions, usage.clocks)[
            1
        ]
        if instance.rules[0].has_budgets:
            for i in orders[row]:
                if places[row, i] != DROPPED:
                    least_energy(instance, i, places[row, i], usage.decisions[i])
            lateness[row] += overspending(
                instance, orders[row], places[row], usage.decisions, usage.clocks
            )
        excess[row] = 0.0
        for s in range(len(usage.users)):
            excess[row] += max(usage.users[s] - instance.servers[s].max_devices, 0)
