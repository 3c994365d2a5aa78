"""Good plans: by rounding the load bound, and then by small changes to the best.

Gain: the changes take a sixth off the gap.
"""

import math

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.models.schedule.johnson import johnson_order
from mecopt.solvers.engines.convex.subproblem import Subproblem
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.core.instance import Plan
from mecopt.solvers.engines.core.modes import Modes

_MOST_REORDERINGS = 5


class LocalSearch:
    """Every plan that it tries is solved exactly, and offered to `best`."""

    def __init__(self, best: Incumbent, modes: Modes) -> None:
        self._best, self._modes, self._subproblem = best, modes, Subproblem(best.instance)
        self._random = np.random.default_rng(best.options.seed)

    def solve(self, plan: Plan, cutoff: float) -> float:
        """Returns a bound on the plan's cost."""
        self._subproblem.offer(self._best, plan, cutoff)
        return self._subproblem.bound

    def draw(self, weights: Floats) -> None:
        """Take places at random with these odds, and order them by Johnson's rule."""
        modes = self._modes
        chosen = modes.cheapest(self._random.exponential(size=len(weights)) / (weights + 1e-9))
        send, run = modes["send"][chosen], modes["run"][chosen]
        cost = math.inf
        for _ in range(_MOST_REORDERINGS):
            before = cost
            cost = self.solve(self._by_johnson(modes["place"][chosen], send, run), cost)
            if cost >= before * (1 - 1e-6) or self._best.over:
                break
            send, run = (
                self._subproblem.workspace.decisions[key] for key in ("send_time", "run_time")
            )

    def _by_johnson(self, place: Ints, send: Floats, run: Floats) -> Plan:
        rank = johnson_order(send, run).argsort()
        return Plan(np.lexsort((rank, self._best.instance.tasks["arrival"])), place)

    def change(self, weights: Floats) -> None:
        """Try one random change to the best plan."""
        best, random, modes = self._best, self._random, self._modes
        if best.cost == math.inf:
            self.draw(weights + 0.1 * weights.max())
            return
        order, place, owner = best.plan.order.copy(), best.plan.place.copy(), best.instance.tasks
        i, kind = int(random.integers(len(order))), random.random()
        mates = np.flatnonzero(owner["device"][order] == owner["device"][i])
        own = modes["place"][modes.first[i] : modes.first[i + 1]]
        other = order[random.choice(mates)]
        if kind < 0.05:
            order = self._by_johnson(
                place, best.decisions["send_time"], best.decisions["run_time"]
            )[0]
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
        self.solve(Plan(order, place), best.cost)

    def _allows(self, task: int, place: int) -> bool:
        modes = self._modes
        return place in modes["place"][modes.first[task] : modes.first[task + 1]]
