"""The Lagrangian relaxation from Python: prices, and the devices' responses to them."""

import itertools
import math
from functools import partial

import numpy as np

from mecopt.models.arrays import Floats
from mecopt.solvers.engines.convex import driver
from mecopt.solvers.engines.convex.program import NOTHING
from mecopt.solvers.engines.convex.subproblem import Subproblem
from mecopt.solvers.engines.convex.workspace import new_workspace
from mecopt.solvers.engines.core.annealing import anneal
from mecopt.solvers.engines.core.compiling import Records
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.core.instance import DROPPED, LOCAL, TASK_SUM, Plan
from mecopt.solvers.engines.core.task_bound import least_costs
from mecopt.solvers.engines.slicing.device_schedules import fluid_bound, subsets
from mecopt.solvers.engines.slicing.device_schedules.column_pool import ColumnPool, new_column_pool
from mecopt.solvers.engines.slicing.device_schedules.master import solve_master, try_moves
from mecopt.solvers.engines.slicing.device_schedules.pricing import IMPROVE, price_columns

_WORK_BETWEEN_CHECKS = 2_000
_PLACES_BETWEEN_CHECKS = 30_000
_SHOP_STEPS_BETWEEN_CHECKS = 20_000
_MOST_MASTER_MOVES = 300_000
_MOST_TASKS_UNPRICED = 7


class Relaxation:
    """Prices are kept in the pool as `root`, the square root of a whole resource's."""

    def __init__(self, best: Incumbent) -> None:
        self.best, self.instance, self.options = best, best.instance, best.options
        self.pool = new_column_pool(best.instance, best.options.seed)
        self.subproblem = Subproblem(best.instance)
        self.workspace, self.state = new_workspace(best.instance), self.pool.state[0]
        self.sizes = self.pool.owners["stop"] - self.pool.owners["first"]
        self.tasks = self.instance.tasks[self.pool.members["task"]]
        self.devices = self.instance.devices[self.tasks["device"][self.pool.owners["first"]]]
        self.links = self.devices["stop_link"] - self.devices["first_link"]
        members, is_sum = self.pool.members, best.problem.delay == "task-sum"
        floors = least_costs(self.instance, weighted=is_sum)
        members["floor"], members["sent_floor"] = floors[:, members["task"]]
        self.floors = self._by_owner(members["floor"])
        self._pace = np.ones(len(self.pool.resources))
        self._drift = np.zeros(len(self.pool.resources))
        self.scale, owners = 1.0, self.pool.owners
        self.is_plain = bool(owners["is_plain"].all())
        # Whether the flow shop's bound is nearly each device's cost on any one link.
        self.has_shops = self.is_plain and bool((owners["is_short"] | owners["is_long"]).all())
        self.needs_fluid = not self.has_shops or bool(self.links.max() > 1)
        # The resources' own limits hold a device that is alone, so prices would only blur its list.
        self._is_free = len(self.sizes) == 1 and len(self.tasks) <= _MOST_TASKS_UNPRICED

    def _by_owner(self, values: Floats) -> Floats:
        sums: Floats = np.add.reduceat(values, self.pool.owners["first"])
        return sums

    def subproblem_prices(self) -> Floats:
        """Each whole pool's price in the plan that was last solved."""
        workspace = self.subproblem.workspace
        used = workspace.pools["head"] != NOTHING
        prices = np.zeros(len(used))
        prices[used] = workspace.program.rows["price"][workspace.pools["row"][used]]
        sums: Floats = np.nan_to_num(prices * self.pool.resources["size"], posinf=0.0).clip(0.0)
        return sums

    def open(self) -> None:
        """Take the first prices, columns and parameters from the best schedule, or from a guess."""
        best, pool, tasks, first = self.best, self.pool, self.tasks, self.pool.owners["first"]
        plan, count = best.plan, len(pool.resources)
        if best.cost == math.inf:
            local = np.where(self.devices["cpu_speed"] > 0, LOCAL, DROPPED)
            place = np.where(self.links > 0, self.devices["first_link"], local).repeat(self.sizes)
            plan = Plan(pool.members["task"].copy(), np.empty_like(place))
            plan.place[plan.order] = np.where(tasks["penalty"] < math.inf, DROPPED, place)
        self.scale = (best.cost if best.cost < math.inf else 10 * float(self.floors.sum())) or 1.0
        prices = np.full(count, 0.3 * self.scale / count)
        has_plan = best.cost < math.inf and not self.options.should_stop()
        if has_plan and self.subproblem.offer(best, plan) == driver.SOLVED:
            prices = np.clip(self.subproblem_prices(), 0.01 * prices, self.scale)
        pool.resources["root"] = (
            np.sqrt(prices) * (pool.resources["size"] > 0) * (not self._is_free)
        )
        pool.resources["penalty"] = 0.03 * self.scale / len(first)
        order = plan.order[np.argsort(self.instance.tasks["device"][plan.order], kind="stable")]
        pool.entries["task"][0], pool.entries["place"][0] = order, plan.place[order]
        ends = np.where(plan.place != DROPPED, best.decisions["run_end"], 0.0)[order]
        start = np.minimum.reduceat(tasks["arrival"], first)
        horizon = np.maximum.reduceat(ends, first) - start
        horizon = pool.owners["horizon"] = np.where(
            horizon > 0, horizon, max(horizon.max(), 0.0) or 1.0
        )
        is_sum = self.instance.rules[0]["measure"] == TASK_SUM
        weight = self._by_owner(tasks["weight"]) / (2 if is_sum else self.sizes)
        admission_price = 0.2 * np.where(weight > 0, weight * horizon, self.scale / len(first))
        due = np.maximum.reduceat(tasks["deadline"], first) - start
        parameters = pool.parameters["value"]
        parameters[:, fluid_bound.LANE_PRICE] = admission_price
        parameters[:, fluid_bound.CPU_RATIO] = 0.3
        parameters[:, fluid_bound.HORIZON] = np.where(
            (weight == 0) & (due < math.inf), 1.01 * due + 1e-99, horizon
        )
        parameters[:, fluid_bound.SLOPE] = 1.0 if is_sum else 0.02

    def run(self, pool: ColumnPool, job: int, most_work: float = math.inf) -> bool:
        """Do a job at the pool's prices. Says whether it was finished."""
        resources, charged = pool.resources, self.workspace.pools
        charged["multiplier"] = resources["root"] ** 2 / np.maximum(resources["size"], 1e-300)
        # The solver starts from the square-root rule, so it needs the others' part in that.
        speeds, others = resources["size"][:-1], 1 - 1 / len(self.sizes)
        charged["others"][:-1] = (
            others * np.sqrt(self.tasks["cycles"]).sum() * speeds / speeds.sum()
        )
        charged["others"][-1] = others * np.sqrt(self.tasks["load"]).sum()
        charged["others"] *= 0.6 * (charged["multiplier"] > 0)
        self.state["tolerance"] = 1e-5 if job == IMPROVE else 0.02 * min(self.best.gap, 1e-4)
        stop = self.state["solved"] + most_work
        while self.state["solved"] < stop and not self.options.should_stop():
            if price_columns(self.instance, pool, self.workspace, job, _WORK_BETWEEN_CHECKS):
                return True
        return False

    def worth(self, resources: Records) -> float:
        """The price of all resources and of `max_devices`, rounded up."""
        return float(
            (resources["root"] ** 2 + resources["admission_price"] * resources["capacity"]).sum()
        ) * (1 + 1e-11)

    def lagrangian(self, costs: Floats) -> float:
        """The bound that follows from each device's least cost at the present prices."""
        return float(costs.sum()) - self.worth(self.pool.resources)

    def improve_columns(self, moves: int) -> float:
        """Cost the slots afresh, with some moves a task. Returns a guess at the bound."""
        self.state["owner"], self.state["step"], self.state["moves"] = 0, 0, moves
        self.run(self.pool, IMPROVE)
        return self.lagrangian(self.pool.slots["cost"].min(axis=1))

    def _weigh(self) -> bool:
        """Keep each device's weights on its live slots. Says whether all have one."""
        slots = self.pool.slots
        slots["weight"] = slots["weight"].clip(0.0) * (slots["cost"] < math.inf)
        rows, cheapest = np.arange(len(slots)), slots["cost"].argmin(axis=1)
        slots["weight"][rows, cheapest] += (1 - slots["weight"].sum(axis=1)).clip(0.0)
        return bool((slots["cost"][rows, cheapest] < math.inf).all())

    def move_prices(self, stride: float = 0.7) -> float:
        """Step towards prices at which demand meets supply. Returns by what share they moved."""
        resources = self.pool.resources
        if self._is_free or not self._weigh():
            return 0.0
        solve_master(self.pool, min(300, _MOST_MASTER_MOVES // len(self.tasks) + 1))
        least = 1e-6 * math.sqrt(self.scale)
        drift = np.log(
            (resources["demanded"].clip(0.0) + 1e-9 * least) / (resources["root"] + 1e-9 * least)
        )
        # Deadlines make demand rigid, so a price that keeps drifting one way takes longer steps.
        steady = (drift * self._drift > 0) & (abs(drift) > 0.5 * abs(self._drift))
        self._pace, self._drift = np.where(steady, np.minimum(1.5 * self._pace, 8), 1.0), drift
        before = resources["root"] ** 2
        root = resources["root"] * np.exp((self._pace * drift).clip(-stride, stride))
        resources["root"] = root.clip(least, 1e9 * least) * (resources["size"] > 0)
        return float(
            abs(resources["root"] ** 2 - before).sum() / max(before.sum(), 1e-3 * self.scale)
        )

    def round(self, slack: float, temperature: float) -> None:
        """Anneal whole choices among columns within `slack` of the cheapest, and solve them."""
        pool, slots, owners = self.pool, self.pool.slots, self.pool.owners
        if not self._weigh() or self.options.should_stop():
            return
        weights, resources = slots["weight"].copy(), pool.resources.copy()
        owners["chosen"], owners["least"] = weights.argmax(axis=1), slots["cost"].min(axis=1)
        slots["weight"] = np.arange(slots.shape[1]) == owners["chosen"][:, None]
        pool.resources["admission_price"], pool.resources["penalty"] = 0.0, 100 * self.scale
        solve_master(pool, 0)
        # Then a shorter descent among all columns, which may mend `max_devices`.
        for reach, hot, share in ((slack, temperature, 1.0), (math.inf, 0.0, 1 / 8)):
            near = (slots["cost"] < owners["least"][:, None] + reach).sum(axis=1)
            count = len(undecided := np.flatnonzero(near > 1))
            pool.order[:count], self.state["slack"] = undecided, reach
            moves = min(30 * count**2, 5 * _MOST_MASTER_MOVES // self.sizes.max()) + 20 * count
            try_pairs = partial(try_moves, pool, count)
            list(anneal(try_pairs, self.state, hot, 3e-3, int(share * moves), int(moves) + 1))
        is_admitted = (pool.resources["admitted"] < pool.resources["capacity"] + 0.5).all()
        slots["weight"], pool.resources[:] = weights, resources
        if is_admitted:
            chosen = owners["chosen"].repeat(self.sizes)
            plan = plan_from(pool.entries[chosen, np.arange(len(chosen))])
            self.subproblem.offer(self.best, plan, self.best.cutoff)

    def respond(self, margin: float = 0.0) -> Floats:
        """Each device's bound as a flow shop. Columns within a margin of it refill the slots."""
        self.state["owner"], self.pool.owners["shop_bound"] = 0, 0.0
        is_done = not self.pool.owners["is_shop"].any()
        while not is_done and not self.options.should_stop():
            is_done = subsets.respond(self.instance, self.pool, margin, _SHOP_STEPS_BETWEEN_CHECKS)
        bounds: Floats = np.maximum(self.pool.owners["shop_bound"], self.floors)
        return bounds

    def level_prices(self) -> None:
        """Give a cycle a second the same price on all servers, at the same worth in all."""
        servers = self.pool.resources[:-1]
        price = (servers["root"] ** 2).sum() / servers["size"].sum()
        servers["root"] = np.sqrt(price * servers["size"])

    def level_bound(self) -> float:
        """A shop pays the lowest price among its servers, so level ones often bound it best."""
        resources = self.pool.resources
        roots = resources["root"].copy()
        self.level_prices()
        bound = self.lagrangian(self.respond())
        resources["root"] = roots
        return bound

    def relax(self, rounds: int) -> Floats:
        """Each device's bound without a list, after some trials of each fluid parameter."""
        pool, owners, as_shops = self.pool, self.pool.owners, self.respond()
        if not self.needs_fluid:
            return as_shops
        work = np.cumsum(self.sizes * (self.links + 1)) // _PLACES_BETWEEN_CHECKS
        edges = [*np.flatnonzero(np.diff(work, prepend=-1)).tolist(), len(owners)]
        owners["relaxed"], pool.parameters["step"] = 0.0, 0.5
        for which in [-1, *[0, 1, 2, 3] * rounds]:
            for first, stop in itertools.pairwise(edges):
                if not self.options.should_stop():
                    fluid_bound.relax(self.instance, pool, first, stop, which)
        bounds: Floats = np.maximum(owners["relaxed"], as_shops)
        return bounds


def plan_from(entries: Records) -> Plan:
    """The plan made of one column for each device."""
    place = np.empty(len(entries), np.int64)
    place[entries["task"]] = entries["place"]
    return Plan(entries["task"].copy(), place)
