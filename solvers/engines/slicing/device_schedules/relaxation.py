"""The prices, and what the devices answer to them, from Python and within the time limit."""

import itertools
import math

import numpy as np

from mecopt.models.arrays import Floats
from mecopt.solvers.engines.convex import driver
from mecopt.solvers.engines.convex.program import NOTHING
from mecopt.solvers.engines.convex.subproblem import Settler
from mecopt.solvers.engines.convex.workspace import new_room
from mecopt.solvers.engines.core.compiling import Records
from mecopt.solvers.engines.core.incumbent import Best
from mecopt.solvers.engines.core.instance import DROPPED, LOCAL, TASK_SUM, Plan
from mecopt.solvers.engines.slicing.device_schedules import fluid_bound
from mecopt.solvers.engines.slicing.device_schedules.column_pool import Desk, new_desk
from mecopt.solvers.engines.slicing.device_schedules.master import mix
from mecopt.solvers.engines.slicing.device_schedules.pricing import TRY, cost_bundles

_WORK_BETWEEN_CHECKS = 2_000
_PLACES_BETWEEN_CHECKS = 30_000
_MOST_MOVES_IN_MIXING = 300_000
_MOST_TASKS_UNPRICED = 7


class Market:
    """One problem's desk. Prices are kept as `root`, the square root of a whole pool's."""

    def __init__(self, best: Best) -> None:
        self.best, self.plant, self.options = best, best.plant, best.options
        self.desk, self.settler = new_desk(best.plant, best.options.seed), Settler(best.plant)
        self.room, self.state = new_room(best.plant), self.desk.state[0]
        self.sizes = self.desk.owners["stop"] - self.desk.owners["first"]
        self.tasks = self.plant.tasks[self.desk.members["task"]]
        self.devices = self.plant.devices[self.tasks["device"][self.desk.owners["first"]]]
        self.links = self.devices["stop_link"] - self.devices["first_link"]
        fluid_bound.set_floors(self.plant, self.desk)
        self.floors = self._by_owner(self.desk.members["floor"])
        self._pace, self._drift = np.ones(len(self.desk.pools)), np.zeros(len(self.desk.pools))
        self.scale = 1.0
        # The pools' own limits hold a device that is alone, so prices would only blur its list.
        self._is_free = len(self.sizes) == 1 and len(self.tasks) <= _MOST_TASKS_UNPRICED

    def _by_owner(self, values: Floats) -> Floats:
        sums: Floats = np.add.reduceat(values, self.desk.owners["first"])
        return sums

    def settle(self, plan: Plan, cutoff: float = math.inf) -> int:
        """Settle a whole plan that is within the servers' seats, and offer it."""
        ending = self.settler.settle(plan, self.options, cutoff)
        if ending == driver.SETTLED:
            self.best.offer(plan, self.settler.room.choices, self.settler.objective)
        return ending

    def settled_prices(self) -> Floats:
        """Each whole pool's price in the plan that was last settled."""
        room = self.settler.room
        used = room.pools["head"] != NOTHING
        prices = np.zeros(len(used))
        prices[used] = room.program.rows["price"][room.pools["row"][used]]
        sums: Floats = np.nan_to_num(prices * self.desk.pools["size"], posinf=0.0).clip(0.0)
        return sums

    def open(self) -> None:
        """Take the first prices, bundles and knobs from the best schedule, or from a guess."""
        best, desk, tasks, first = self.best, self.desk, self.tasks, self.desk.owners["first"]
        plan, count = best.plan, len(desk.pools)
        if best.cost == math.inf:
            local = np.where(self.devices["cpu_speed"] > 0, LOCAL, DROPPED)
            place = np.where(self.links > 0, self.devices["first_link"], local).repeat(self.sizes)
            plan = Plan(desk.members["task"].copy(), np.empty_like(place))
            plan.place[plan.order] = np.where(tasks["penalty"] < math.inf, DROPPED, place)
        known = min(best.cost, best.ceiling)
        self.scale = (known if known < math.inf else 10 * float(self.floors.sum())) or 1.0
        prices = np.full(count, 0.3 * self.scale / count)
        has_plan = best.cost < math.inf and not self.options.should_stop()
        if has_plan and self.settle(plan) == driver.SETTLED:
            prices = np.clip(self.settled_prices(), 0.01 * prices, self.scale)
        desk.pools["root"] = np.sqrt(prices) * (desk.pools["size"] > 0) * (not self._is_free)
        desk.pools["stiffness"] = 0.03 * self.scale / len(first)
        order = plan.order[np.argsort(self.plant.tasks["device"][plan.order], kind="stable")]
        desk.entries["task"][0], desk.entries["place"][0] = order, plan.place[order]
        ends = np.where(plan.place != DROPPED, best.choices["run_end"], 0.0)[order]
        start = np.minimum.reduceat(tasks["arrival"], first)
        span = np.maximum.reduceat(ends, first) - start
        span = desk.owners["span"] = np.where(span > 0, span, max(span.max(), 0.0) or 1.0)
        is_sum = self.plant.rules[0]["measure"] == TASK_SUM
        weight = self._by_owner(tasks["weight"]) / (2 if is_sum else self.sizes)
        rent = 0.2 * np.where(weight > 0, weight * span, self.scale / len(first))
        due = np.maximum.reduceat(tasks["deadline"], first) - start
        knobs = desk.knobs["value"]
        knobs[:, fluid_bound.RENT], knobs[:, fluid_bound.CPU_RATIO] = rent, 0.3
        knobs[:, fluid_bound.SPAN] = np.where(
            (weight == 0) & (due < math.inf), 1.01 * due + 1e-99, span
        )
        knobs[:, fluid_bound.TILT] = 1.0 if is_sum else 0.02

    def run(self, desk: Desk, job: int, most_work: float = math.inf) -> bool:
        """Do a job at the desk's prices. Says whether it was finished."""
        pools, tolls = desk.pools, self.room.pools
        tolls["toll"] = pools["root"] ** 2 / np.maximum(pools["size"], 1e-300)
        # The solver starts from the square-root rule, so it needs the others' part in that.
        speeds, others = pools["size"][:-1], 1 - 1 / len(self.sizes)
        tolls["crowd"][:-1] = others * np.sqrt(self.tasks["cycles"]).sum() * speeds / speeds.sum()
        tolls["crowd"][-1] = others * np.sqrt(self.tasks["load"]).sum()
        tolls["crowd"] *= 0.6 * (tolls["toll"] > 0)
        self.state["looseness"] = 1e-5 if job == TRY else 0.02 * min(self.best.gap, 1e-4)
        stop = self.state["work"] + most_work
        while self.state["work"] < stop and not self.options.should_stop():
            if cost_bundles(self.plant, desk, self.room, job, _WORK_BETWEEN_CHECKS):
                return True
        return False

    def bill(self, pools: Records) -> float:
        """The price of all pools and seats, rounded up."""
        return float((pools["root"] ** 2 + pools["rent"] * pools["seats"]).sum()) * (1 + 1e-11)

    def try_bundles(self, moves: int) -> float:
        """Cost the slots afresh, with some moves a task. Returns a guess at the bound."""
        self.state["owner"], self.state["step"], self.state["moves"] = 0, 0, moves
        self.run(self.desk, TRY)
        return float(self.desk.slots["cost"].min(axis=1).sum()) - self.bill(self.desk.pools)

    def _weigh(self) -> bool:
        """Keep each device's weights on its live slots. Says whether all have one."""
        slots = self.desk.slots
        slots["weight"] = slots["weight"].clip(0.0) * (slots["cost"] < math.inf)
        rows, cheapest = np.arange(len(slots)), slots["cost"].argmin(axis=1)
        slots["weight"][rows, cheapest] += (1 - slots["weight"].sum(axis=1)).clip(0.0)
        return bool((slots["cost"][rows, cheapest] < math.inf).all())

    def move_prices(self) -> float:
        """Step towards prices that clear the market. Returns the part of the bill that moved."""
        pools = self.desk.pools
        if self._is_free or not self._weigh():
            return 0.0
        mix(self.desk, min(300, _MOST_MOVES_IN_MIXING // len(self.tasks) + 1), 0, 0.0)
        least = 1e-6 * math.sqrt(self.scale)
        drift = np.log((pools["claimed"].clip(0.0) + 1e-9 * least) / (pools["root"] + 1e-9 * least))
        # Deadlines make demand rigid, so a price that keeps drifting one way takes longer steps.
        steady = (drift * self._drift > 0) & (abs(drift) > 0.5 * abs(self._drift))
        self._pace, self._drift = np.where(steady, np.minimum(1.5 * self._pace, 8), 1.0), drift
        before = pools["root"] ** 2
        root = pools["root"] * np.exp((self._pace * drift).clip(-0.7, 0.7))
        pools["root"] = root.clip(least, 1e9 * least) * (pools["size"] > 0)
        return float(abs(pools["root"] ** 2 - before).sum() / max(before.sum(), 1e-3 * self.scale))

    def round(self, slack: float, heat: float) -> None:
        """Anneal whole choices among bundles within `slack` of the cheapest, and settle them."""
        desk, slots, owners = self.desk, self.desk.slots, self.desk.owners
        if not self._weigh() or self.options.should_stop():
            return
        weights, pools = slots["weight"].copy(), desk.pools.copy()
        owners["chosen"], owners["least"] = weights.argmax(axis=1), slots["cost"].min(axis=1)
        slots["weight"] = np.arange(slots.shape[1]) == owners["chosen"][:, None]
        desk.pools["rent"], desk.pools["stiffness"] = 0.0, 100 * self.scale
        for reach in (slack, math.inf):
            near = (slots["cost"] < owners["least"][:, None] + reach).sum(axis=1)
            doubtful = np.flatnonzero(near > 1)
            desk.order[: len(doubtful)], self.state["slack"] = doubtful, reach
            moves = min(30 * len(doubtful) ** 2, 5 * _MOST_MOVES_IN_MIXING // self.sizes.max())
            sweeps = int(moves // max(len(doubtful), 1)) + 20 * bool(len(doubtful))
            mix(
                desk,
                sweeps if reach == slack else sweeps // 8,
                len(doubtful),
                heat * (reach == slack),
            )
        is_seated = (desk.pools["seated"] < desk.pools["seats"] + 0.5).all()
        slots["weight"], desk.pools[:] = weights, pools
        if is_seated:
            chosen = owners["chosen"].repeat(self.sizes)
            self.settle(plan_from(desk.entries[chosen, np.arange(len(chosen))]), self.best.cutoff)

    def relax(self, rounds: int) -> Floats:
        """Each device's fluid bound at the present prices, after some turns of each knob."""
        desk, owners = self.desk, self.desk.owners
        work = np.cumsum(self.sizes * (self.links + 1)) // _PLACES_BETWEEN_CHECKS
        edges = [*np.flatnonzero(np.diff(work, prepend=-1)).tolist(), len(owners)]
        owners["relaxed"], desk.knobs["step"] = 0.0, 0.5
        for knob in [-1, *[0, 1, 2, 3] * rounds]:
            for first, stop in itertools.pairwise(edges):
                if not self.options.should_stop():
                    fluid_bound.relax(self.plant, desk, first, stop, knob)
        bounds: Floats = np.maximum(owners["relaxed"], self.floors)
        return bounds


def plan_from(entries: Records) -> Plan:
    """The plan made of one bundle for each device."""
    place = np.empty(len(entries), np.int64)
    place[entries["task"]] = entries["place"]
    return Plan(entries["task"].copy(), place)
