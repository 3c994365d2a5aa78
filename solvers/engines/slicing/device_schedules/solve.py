"""Column generation, rounding, enumeration and the tree, by turns."""

import math

import numpy as np

from mecopt.models.arrays import Floats
from mecopt.solvers.engines.core.capacity import reserved_links
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.heuristics.alternation.solve import PlanSearch, improve
from mecopt.solvers.engines.slicing.device_schedules.branch_and_bound import Tree
from mecopt.solvers.engines.slicing.device_schedules.column_pool import NONE
from mecopt.solvers.engines.slicing.device_schedules.fluid_ascent import FluidAscent
from mecopt.solvers.engines.slicing.device_schedules.fluid_bound import lone_bound
from mecopt.solvers.engines.slicing.device_schedules.pricing import ENUMERATE, NOWHERE
from mecopt.solvers.engines.slicing.device_schedules.relaxation import Relaxation

# Work is counted in tasks solved, which take about 10 µs each.
_FIRST_WORK = 600_000
_MOST_TURNS = 10
_MOST_SHOP_STEPS = 40
_MOST_TASKS_LISTED_AT_ONCE = 12
_LONG_LIST = 16
_MOST_COLUMNS = 300_000
# The enumeration passes over most columns, so it is tried where they are this many times its work.
_PRUNING_FACTOR = 30
_MOST_TASKS_FOR_TRIALS = 400
_MOST_TASKS_FOR_ROUNDS_FIRST = 300
_MOST_TASKS_WITHOUT_ROUNDS = 8


def search(best: Incumbent) -> None:
    """Close the gap, or do the best that the time allows."""
    if (generation := _opened(best)) is None:
        return
    relaxation = generation.relaxation
    for turn in range(_MOST_TURNS):
        if not best.done():
            generation.take_turn(turn)
        # Trials move one task at a time, which is slow on a device that has many.
        needs_help = best.cost == math.inf or relaxation.sizes.max() > _MOST_TASKS_WITHOUT_ROUNDS
        if turn == 0 and needs_help and len(relaxation.tasks) > _MOST_TASKS_FOR_ROUNDS_FIRST:
            for _ in improve(best):
                relaxation.open()
                generation.tune_by_fluid()


def prove_bound(best: Incumbent) -> None:
    """The bound from prices alone."""
    if (generation := _opened(best)) is not None and not best.over:
        estimate = generation.tune(3)
        generation.bound(0.0, estimate, _FIRST_WORK)


def _opened(best: Incumbent) -> "ColumnGeneration | None":
    """A first schedule, prices and bound; or None if that ends the search."""
    relaxation = Relaxation(best)
    best.raise_bound(float(relaxation.floors.sum()))
    if reserved_links(best.problem, np.random.default_rng(0)) is None:
        best.raise_bound(math.inf)
    if best.proven:
        return None
    if best.cost == math.inf and len(relaxation.tasks) > _MOST_TASKS_FOR_ROUNDS_FIRST:
        _start(relaxation)
    elif best.cost == math.inf:
        list(improve(best))
    if best.done():
        return None
    relaxation.open()
    generation = ColumnGeneration(relaxation)
    if len(relaxation.tasks) > _MOST_TASKS_LISTED_AT_ONCE:
        generation.tune_in_closed_form()
    return generation


def _start(relaxation: Relaxation) -> None:
    """The greedy plan alone."""
    best = relaxation.best
    plans = PlanSearch(best.problem, best.instance)
    if plans.start(best.options):
        found = plans.found()
        if found.late == 0:
            best.offer(found.plan, found.decisions, found.objective)
        else:
            relaxation.subproblem.offer(best, found.plan)


class ColumnGeneration:
    """The stages of the search."""

    def __init__(self, relaxation: Relaxation) -> None:
        self.relaxation, self.best = relaxation, relaxation.best
        places = relaxation.links + (relaxation.devices["cpu_speed"] > 0)
        sizes = relaxation.sizes.clip(max=20)
        orders = np.cumprod(np.arange(1.0, 21))[sizes - 1]
        self._column_counts = (
            sizes * orders * places.clip(1.5, 4) ** sizes * (places / 4).clip(1) ** 2
        )
        # On one link, the flow shop's bound leaves little but the order between first and last.
        is_tight = (relaxation.pool.owners["is_plain"] > 0) & (relaxation.links == 1)
        self._column_counts[is_tight] /= (sizes[is_tight] ** 3 / 4).clip(1)
        self._has_trials = relaxation.sizes.max() <= _MOST_TASKS_FOR_TRIALS
        self._reach = 0.0

    def take_turn(self, turn: int) -> None:
        """Every stage once, with more work than in the turn before."""
        best, relaxation, work = self.best, self.relaxation, _FIRST_WORK * 3**turn
        estimate = self.tune(3 << min(turn, 6))
        if best.done():
            return
        slack = 1.1 * (best.cutoff - estimate) if estimate < math.inf else math.inf
        if best.cutoff == math.inf:
            slack = relaxation.scale * (0.1, 3.0, math.inf)[min(turn, 2)]
        elif turn:
            slack = max(slack, 1.1 * (best.cutoff - best.bound))
        # With many devices, the tree is of use only among columns that nearly tie.
        slack = (
            min(slack, relaxation.scale * 4**turn * 30 / len(relaxation.sizes) ** 2)
            if turn < 2
            else slack
        )
        bound, least = self.bound(max(slack, 0.0), estimate, work)
        if least is not None and not best.done():
            self._branch(bound, least, work)

    def tune(self, moves: int) -> float:
        """Move the prices and try columns by turns, then round. Returns a guess at the bound."""
        relaxation, best = self.relaxation, self.best
        if not self._has_trials:
            self.tune_by_fluid()
            return best.bound
        estimate, is_large = relaxation.improve_columns(moves), len(relaxation.tasks) > 1000
        # The flow shops have left the prices nearly right.
        for step in range((1 if relaxation.has_shops else 5) if is_large else 30):
            if best.done():
                return estimate
            moved = relaxation.move_prices()
            estimate = relaxation.improve_columns(1 if is_large else moves)
            if step % 4 == 1:
                self._round(estimate)
            if is_large and step == 2:
                best.raise_bound(relaxation.lagrangian(relaxation.relax(1)))
            if moved < 1e-3 and step >= min(len(relaxation.tasks) // 4, 10):
                break
        for _ in range(1 if is_large else min(len(relaxation.sizes) // 4 + 1, 6)):
            self._round(estimate)
        return estimate

    def tune_in_closed_form(self) -> None:
        """A first bound. Where no arrival or deadline weakens it, also prices and schedules."""
        relaxation, cost = self.relaxation, self.best.cost
        if relaxation.has_shops:
            self.tune_by_shops()
            if self.best.cost == cost and not self.best.over:
                # The shops' columns, each on one link, have pushed better ones out of the slots.
                relaxation.open()
        else:
            self.best.raise_bound(relaxation.lagrangian(relaxation.relax(0)))
        is_long = len(relaxation.tasks) > _LONG_LIST * len(relaxation.sizes)
        if is_long and relaxation.is_plain and relaxation.needs_fluid and not self.best.done():
            self.tune_by_ascent()

    def tune_by_shops(self) -> None:
        """As `tune`, with the devices' responses as flow shops, which need no convex solver."""
        relaxation, best, moved = self.relaxation, self.best, math.inf
        relaxation.level_prices()
        for step in range(_MOST_SHOP_STEPS):
            bounds = relaxation.respond(min(max(moved, 0.01), 0.2))
            best.raise_bound(relaxation.lagrangian(bounds))
            if best.done():
                return
            is_last = moved < 3e-3 or step == _MOST_SHOP_STEPS - 1
            if is_last or step % 8 == 3:
                if relaxation.links.max() > 1:
                    best.raise_bound(relaxation.level_bound())
                self._round(best.bound)
            if is_last:
                return
            # The first prices come from a poor schedule, and may be far off.
            moved = relaxation.move_prices(1.4 if step == 0 else 0.7)

    def tune_by_ascent(self) -> None:
        """Deal each list out to all its places, at the prices that suit the fluid bound best."""
        relaxation, best = self.relaxation, self.best
        relaxation.open()
        if (plan := FluidAscent(relaxation).run()) is None:
            return
        if len(relaxation.sizes) == 1:
            best.raise_bound(lone_bound(relaxation.instance, relaxation.pool))
        best.raise_bound(relaxation.lagrangian(relaxation.relax(0)))
        relaxation.subproblem.offer(best, plan, best.cutoff)

    def tune_by_fluid(self) -> None:
        """Scale the band's price, and the servers' together, while the fluid bound rises."""
        relaxation, resources = self.relaxation, self.relaxation.pool.resources
        steps, most = [0.2, 0.2], relaxation.lagrangian(relaxation.relax(4))
        for trial in range(16):
            self.best.raise_bound(most)
            if self.best.over:
                return
            roots, parameters = resources["root"].copy(), relaxation.pool.parameters.copy()
            resources["root"][slice(-1, None) if trial % 2 else slice(-1)] *= math.exp(
                steps[trial % 2]
            )
            if (bound := relaxation.lagrangian(relaxation.relax(4))) > most:
                most = bound
            else:
                resources["root"], relaxation.pool.parameters[:] = roots, parameters
                steps[trial % 2] *= -0.7
        self.best.raise_bound(most)

    def _round(self, estimate: float) -> None:
        relaxation = self.relaxation
        share = relaxation.scale / len(relaxation.sizes)
        slack = min(max(self.best.cost - estimate, 1e-6 * share), 0.3 * share)
        relaxation.round(slack, 0.5 * slack / len(relaxation.pool.resources))

    def bound(self, slack: float, estimate: float, work: float) -> tuple[float, Floats | None]:
        """The bound at the present prices; and each device's least, if all could be listed."""
        relaxation, best, state = self.relaxation, self.best, self.relaxation.state
        counts = np.minimum(self._column_counts, _PRUNING_FACTOR * work)
        order = np.argsort(counts, kind="stable")
        order = order[(np.cumsum(counts[order]) < _PRUNING_FACTOR * work) & self._has_trials]
        is_whole, worth = len(order) == len(counts), relaxation.worth(relaxation.pool.resources)
        places = int((relaxation.sizes * (relaxation.links + 1)).sum())
        least = relaxation.floors.copy()
        if len(relaxation.tasks) > _MOST_TASKS_LISTED_AT_ONCE or not is_whole:
            least = relaxation.relax(min(max(int(work) // places, 1), 15))
            best.raise_bound(float(least.sum()) - worth)
        space = int(min(_MOST_COLUMNS, 2 * counts.sum() + 100))
        pool = relaxation.pool = relaxation.pool._replace(
            columns=np.empty(space, relaxation.pool.columns.dtype),
            listed=np.empty(6 * space, relaxation.pool.listed.dtype),
        )
        state["columns"] = state["entries"] = state["overflow"] = 0
        state["slack"] = self._reach = slack if is_whole else 0.0
        known, stop = pool.slots["cost"].min(axis=1), state["solved"] + 2 * work
        # If the bound will do as it is, a little less spares the enumeration every tie.
        spare = 0.5 * (estimate - best.cutoff) if best.cutoff < estimate < math.inf else 0.0
        pool.owners["least"] = known - spare / len(known) if spare else known * (1 + 1e-4)
        pool.members["depth"], pool.place[:] = NONE, NOWHERE
        for u in order:
            owner = pool.owners[u]
            if best.cutoff < math.inf:
                enough = (best.cutoff + worth) * (1 + 1e-12) - np.delete(least, u).sum()
                owner["least"] = min(owner["least"], enough)
            state["owner"], state["depth"], state["picked"] = u, 0, owner["first"]
            if not relaxation.run(pool, ENUMERATE, stop - state["solved"]):
                is_whole = False
                break
            least[u] = max(least[u], owner["least"])
            if least[u] == math.inf:
                break
        best.raise_bound(float(least.sum()) - worth)
        is_whole = is_whole and not state["overflow"]
        return float(pool.owners["least"].sum()) - worth, pool.owners["least"] if is_whole else None

    def _branch(self, bound: float, least: Floats, work: float) -> None:
        """Rule out ever costlier choices. Columns that were not listed exceed the reach."""
        relaxation, best = self.relaxation, self.best
        columns = relaxation.pool.columns[: relaxation.state["columns"]]
        excess = columns["bound"] - least[columns["owner"]]
        stop = relaxation.state["solved"] + work
        for part in (0.15, 0.3, 0.5, 0.7, 1.0) if len(least) > 6 else (1.0,):
            target = min(bound + self._reach, best.cutoff)
            target = target if part == 1 else bound + part * (target - bound)
            if target <= best.bound:
                continue
            near = columns[excess < target - bound]
            proven: float | None = target
            if len(np.unique(near["owner"])) == len(least):
                proven = Tree(relaxation, near, target).search(stop - relaxation.state["solved"])
            if proven is None:
                return
            best.raise_bound(proven)
