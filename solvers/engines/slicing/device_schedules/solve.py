"""The search for several tasks a device: prices, rounding, listing and the tree, by turns."""

import math
from collections.abc import Iterator

import numpy as np

from mecopt.models.arrays import Floats
from mecopt.solvers.engines.core.capacity import reserved_links
from mecopt.solvers.engines.core.incumbent import Best
from mecopt.solvers.engines.heuristics.alternation.solve import PlanSearch, Rounds, compiled_step
from mecopt.solvers.engines.slicing.device_schedules.branch_and_bound import Tree
from mecopt.solvers.engines.slicing.device_schedules.column_pool import NONE
from mecopt.solvers.engines.slicing.device_schedules.pricing import LIST, NOWHERE
from mecopt.solvers.engines.slicing.device_schedules.relaxation import Market

# Work is counted in tasks settled, which take about 10 µs each.
_FIRST_WORK = 600_000
_MOST_TURNS = 10
_MOST_COLUMNS = 300_000
# A walk passes over most bundles, so it is tried where they are this many times its work.
_HOPE = 30
_MOST_TASKS_FOR_TRIALS = 400
_MOST_TASKS_FOR_ROUNDS_FIRST = 300
_MOST_TASKS_WITHOUT_ROUNDS = 8


def search(best: Best) -> None:
    """Close the gap, or do the best that the time allows."""
    if (bundles := _opened(best)) is None:
        return
    market = bundles.market
    for turn in range(_MOST_TURNS):
        if not best.done():
            bundles.take_turn(turn)
        # Trials move one task at a time, which is slow on a device that has many.
        needs_help = best.cost == math.inf or market.sizes.max() > _MOST_TASKS_WITHOUT_ROUNDS
        if turn == 0 and needs_help and len(market.tasks) > _MOST_TASKS_FOR_ROUNDS_FIRST:
            for _ in _rounds(best):
                market.open()
                bundles.tune_by_fluid()


def prove_bound(best: Best) -> None:
    """The bound from prices alone."""
    if (bundles := _opened(best)) is not None and not best.over:
        estimate = bundles.tune(3)
        bundles.bound(0.0, estimate, _FIRST_WORK)


def _opened(best: Best) -> "Bundles | None":
    """A first schedule, prices and bound; or None if that ends the search."""
    market = Market(best)
    best.raise_bound(float(market.floors.sum()))
    if reserved_links(best.problem, np.random.default_rng(0)) is None:
        best.raise_bound(math.inf)
    if best.proven:
        return None
    if best.cost == math.inf and len(market.tasks) > _MOST_TASKS_FOR_ROUNDS_FIRST:
        _start(market)
    elif best.cost == math.inf:
        list(_rounds(best))
    if best.done():
        return None
    market.open()
    if len(market.tasks) > 12:
        best.raise_bound(float(market.relax(0).sum()) - market.bill(market.desk.pools))
    return Bundles(market)


def _start(market: Market) -> None:
    """The greedy plan alone."""
    best = market.best
    plans = PlanSearch(best.problem, best.plant)
    if plans.start(best.options):
        found = plans.found()
        if found.late == 0:
            best.offer(found.plan, found.choices, found.objective)
        else:
            market.settle(found.plan)


def _rounds(best: Best) -> Iterator[None]:
    """Alternating minimization. Yields whenever it has improved the best schedule."""
    step = compiled_step(best.plant, best.options)
    for found in Rounds(best.problem, best.plant, best.options, step):
        is_better = best.offer(found.plan, found.choices, found.objective)
        if best.done():
            return
        if is_better:
            yield


class Bundles:
    """The stages of the search."""

    def __init__(self, market: Market) -> None:
        self.market, self.best = market, market.best
        places = market.links + (market.devices["cpu_speed"] > 0)
        sizes = market.sizes.clip(max=20)
        orders = np.cumprod(np.arange(1.0, 21))[sizes - 1]
        self._walks = sizes * orders * places.clip(1.5, 4) ** sizes * (places / 4).clip(1) ** 2
        self._has_trials = market.sizes.max() <= _MOST_TASKS_FOR_TRIALS
        self._reach = 0.0

    def take_turn(self, turn: int) -> None:
        """Every stage once, with more work than in the turn before."""
        best, market, work = self.best, self.market, _FIRST_WORK * 3**turn
        estimate = self.tune(3 << min(turn, 6))
        if best.done():
            return
        slack = 1.1 * (best.cutoff - estimate) if estimate < math.inf else math.inf
        if best.cutoff == math.inf:
            slack = market.scale * (0.1, 3.0, math.inf)[min(turn, 2)]
        elif turn:
            slack = max(slack, 1.1 * (best.cutoff - best.bound))
        # With many devices, the tree is of use only among bundles that nearly tie.
        slack = (
            min(slack, market.scale * 4**turn * 30 / len(market.sizes) ** 2) if turn < 2 else slack
        )
        bound, least = self.bound(max(slack, 0.0), estimate, work)
        if least is not None and not best.done():
            self._branch(bound, least, work)

    def tune(self, moves: int) -> float:
        """Move the prices and try bundles by turns, then round. Returns a guess at the bound."""
        market, best = self.market, self.best
        if not self._has_trials:
            self.tune_by_fluid()
            return best.bound
        estimate, is_large = market.try_bundles(moves), len(market.tasks) > 1000
        for step in range(5 if is_large else 30):
            if best.done():
                return estimate
            moved = market.move_prices()
            estimate = market.try_bundles(1 if is_large else moves)
            if step % 4 == 1:
                self._round(estimate)
            if is_large and step == 2:
                best.raise_bound(float(market.relax(1).sum()) - market.bill(market.desk.pools))
            if moved < 1e-3 and step >= min(len(market.tasks) // 4, 10):
                break
        for _ in range(1 if is_large else min(len(market.sizes) // 4 + 1, 6)):
            self._round(estimate)
        return estimate

    def tune_by_fluid(self) -> None:
        """Scale the band's price, and the servers' together, while the fluid bound rises."""
        market, pools = self.market, self.market.desk.pools
        steps, most = [0.2, 0.2], float(market.relax(4).sum()) - market.bill(pools)
        for trial in range(16):
            self.best.raise_bound(most)
            if self.best.over:
                return
            roots, knobs = pools["root"].copy(), market.desk.knobs.copy()
            pools["root"][slice(-1, None) if trial % 2 else slice(-1)] *= math.exp(steps[trial % 2])
            if (bound := float(market.relax(4).sum()) - market.bill(pools)) > most:
                most = bound
            else:
                pools["root"], market.desk.knobs[:] = roots, knobs
                steps[trial % 2] *= -0.7
        self.best.raise_bound(most)

    def _round(self, estimate: float) -> None:
        market = self.market
        share = market.scale / len(market.sizes)
        slack = min(max(self.best.cost - estimate, 1e-6 * share), 0.3 * share)
        market.round(slack, 0.5 * slack / len(market.desk.pools))

    def bound(self, slack: float, estimate: float, work: float) -> tuple[float, Floats | None]:
        """The bound at the present prices; and each device's least, if all could be listed."""
        market, best, state = self.market, self.best, self.market.state
        walks = np.minimum(self._walks, _HOPE * work)
        order = np.argsort(walks, kind="stable")
        order = order[(np.cumsum(walks[order]) < _HOPE * work) & self._has_trials]
        is_whole, bill = len(order) == len(walks), market.bill(market.desk.pools)
        places = int((market.sizes * (market.links + 1)).sum())
        least = market.floors.copy()
        if len(market.tasks) > 12 or not is_whole:
            least = market.relax(min(max(int(work) // places, 1), 15))
            best.raise_bound(float(least.sum()) - bill)
        room = int(min(_MOST_COLUMNS, 2 * walks.sum() + 100))
        desk = market.desk = market.desk._replace(
            columns=np.empty(room, market.desk.columns.dtype),
            listed=np.empty(6 * room, market.desk.listed.dtype),
        )
        state["columns"] = state["entries"] = state["overflow"] = 0
        state["slack"] = self._reach = slack if is_whole else 0.0
        known, stop = desk.slots["cost"].min(axis=1), state["work"] + 2 * work
        # If the bound will do as it is, a little less spares the walk every tie.
        spare = 0.5 * (estimate - best.cutoff) if best.cutoff < estimate < math.inf else 0.0
        desk.owners["least"] = known - spare / len(known) if spare else known * (1 + 1e-4)
        desk.members["depth"], desk.place[:] = NONE, NOWHERE
        for u in order:
            owner = desk.owners[u]
            if best.cutoff < math.inf:
                enough = (best.cutoff + bill) * (1 + 1e-12) - np.delete(least, u).sum()
                owner["least"] = min(owner["least"], enough)
            state["owner"], state["depth"], state["picked"] = u, 0, owner["first"]
            if not market.run(desk, LIST, stop - state["work"]):
                is_whole = False
                break
            least[u] = max(least[u], owner["least"])
            if least[u] == math.inf:
                break
        best.raise_bound(float(least.sum()) - bill)
        is_whole = is_whole and not state["overflow"]
        return float(desk.owners["least"].sum()) - bill, desk.owners["least"] if is_whole else None

    def _branch(self, bound: float, least: Floats, work: float) -> None:
        """Rule out ever dearer choices. Bundles that were not listed exceed the reach."""
        market, best = self.market, self.best
        columns = market.desk.columns[: market.state["columns"]]
        excess = columns["bound"] - least[columns["owner"]]
        stop = market.state["work"] + work
        for part in (0.15, 0.3, 0.5, 0.7, 1.0) if len(least) > 6 else (1.0,):
            target = min(bound + self._reach, best.cutoff)
            target = target if part == 1 else bound + part * (target - bound)
            if target <= best.bound:
                continue
            near = columns[excess < target - bound]
            proven: float | None = target
            if len(np.unique(near["owner"])) == len(least):
                proven = Tree(market, near, target).search(stop - market.state["work"])
            if proven is None:
                return
            best.raise_bound(proven)
