"""Several tasks a device: good plans, from the paper's alternation and then by small changes."""

import math

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.models.schedule.johnson import johnson_order
from mecopt.solvers.engines.convex import driver
from mecopt.solvers.engines.convex.subproblem import Settler
from mecopt.solvers.engines.core.incumbent import Best
from mecopt.solvers.engines.core.instance import Plan, Plant
from mecopt.solvers.engines.core.modes import Places
from mecopt.solvers.engines.heuristics.alternation.solve import Rounds, compiled_step

_MOST_REORDERINGS = 5


def has_seats(plant: Plant, place: Ints) -> bool:
    """Whether no server has more devices than it allows."""
    servers = plant.links["server"][np.unique(place[place >= 0])]
    users = np.bincount(servers, minlength=len(plant.servers))
    return bool((users <= plant.servers["max_devices"]).all())


class Planner:
    """Every plan that it tries is settled exactly, and offered to `best`."""

    def __init__(self, best: Best, places: Places) -> None:
        self._best, self._places, self._settler = best, places, Settler(best.plant)
        self._random = np.random.default_rng(best.options.seed)

    def settle(self, plan: Plan, cutoff: float) -> float:
        """Returns a bound on the plan's cost."""
        best, settler = self._best, self._settler
        if not has_seats(best.plant, plan.place):
            return math.inf
        if settler.settle(plan, best.options, cutoff) == driver.SETTLED:
            best.offer(plan, settler.room.choices, settler.objective)
        return settler.bound

    def alternate(self) -> None:
        """So that the default is never worse than the paper's method."""
        best = self._best
        step = compiled_step(best.plant, best.options)
        for found in Rounds(best.problem, best.plant, best.options, step):
            best.offer(found.plan, found.choices, found.objective)
            if best.done():
                break

    def draw(self, odds: Floats) -> None:
        """Take places at random with these odds, and order them by Johnson's rule."""
        places = self._places
        chosen = places.cheapest(self._random.exponential(size=len(odds)) / (odds + 1e-9))
        send, run = places.send[chosen], (places.busy - places.send)[chosen]
        cost = math.inf
        for _ in range(_MOST_REORDERINGS):
            before, cost = (
                cost,
                self.settle(self._by_johnson(places.place[chosen], send, run), cost),
            )
            if cost >= before * (1 - 1e-6) or self._best.over:
                break
            send, run = (self._settler.room.choices[key] for key in ("send_time", "run_time"))

    def _by_johnson(self, place: Ints, send: Floats, run: Floats) -> Plan:
        rank = johnson_order(send, run).argsort()
        return Plan(np.lexsort((rank, self._best.plant.tasks["arrival"])), place)

    def change(self, odds: Floats) -> None:
        """Try one random change to the best plan."""
        best, random, places = self._best, self._random, self._places
        if best.cost == math.inf:
            self.draw(odds + 0.1 * odds.max())
            return
        order, place, owner = best.plan.order.copy(), best.plan.place.copy(), best.plant.tasks
        i, kind = int(random.integers(len(order))), random.random()
        mates = np.flatnonzero(owner["device"][order] == owner["device"][i])
        own = places.place[places.first[i] : places.first[i + 1]]
        other = order[random.choice(mates)]
        if kind < 0.05:
            order = self._by_johnson(place, best.choices["send_time"], best.choices["run_time"])[0]
        elif kind < 0.45 and len(own) > 1:
            place[i] = random.choice(own[own != place[i]])
        elif kind < 0.7 and place[other] != place[i] and self._allows(other, place[i]):
            if not self._allows(i, place[other]):
                return
            place[[i, other]] = place[[other, i]]
        else:
            # The ends of a device's queue matter most.
            to = random.choice([mates[0], mates[-1], random.choice(mates)])
            order = np.insert(order[order != i], to, i)
        self.settle(Plan(order, place), best.cost)

    def _allows(self, task: int, place: int) -> bool:
        places = self._places
        return place in places.place[places.first[task] : places.first[task + 1]]
