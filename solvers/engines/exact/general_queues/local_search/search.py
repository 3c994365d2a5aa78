"""The convex solver, with pauses, for plans whose matrix stays sparse enough to be quick.

Stretch after stretch of the best plan is annealed, and kept if it gains.

The local search as a stage: the best of a few greedy plans, and then episodes of annealing.
"""

import math
from collections.abc import Generator

import numpy as np

from mecopt.solvers.engines.convex import driver
from mecopt.solvers.engines.convex.subproblem import MOST_TASKS
from mecopt.solvers.engines.convex.workspace import Room, new_room
from mecopt.solvers.engines.core.capacity import limited_servers, reserved_links
from mecopt.solvers.engines.core.incumbent import Best, Stage
from mecopt.solvers.engines.core.instance import DROPPED, Plan
from mecopt.solvers.engines.exact.general_queues.local_search.annealer import (
    HURRIED,
    Draft,
    Recipe,
    Walker,
)
from mecopt.solvers.engines.exact.general_queues.local_search.starts import (
    random_seats,
    recipes,
    usual_price,
)

WORK_TO_SETTLE_A_TASK = 600
_USUAL_STEPS, _MOST_FACTOR_A_TASK, _TASK_STEPS_BETWEEN_CHECKS = 25, 300, 10_000


class Polisher:
    """Gives plans their best continuous decisions. Once one is too large, it is not `able`."""

    def __init__(self, best: Best, walker: Walker) -> None:
        self.best, self.walker, self.able = best, walker, len(walker.nodes) <= MOST_TASKS
        self._room: Room | None = None

    def polish(self, draft: Draft, cutoff: float) -> Generator[None, None, Draft]:
        """Offer the plan's best schedule and return it, or the draft if that is no use."""
        best, walker, plan = self.best, self.walker, self.walker.plan(draft)
        steps = min(_TASK_STEPS_BETWEEN_CHECKS // len(plan.order) + 1, _USUAL_STEPS)
        work = steps * len(plan.order) * WORK_TO_SETTLE_A_TASK // _USUAL_STEPS
        room, ending = self._begin(plan, cutoff, steps)
        walker.charge(work)
        while ending == driver.RUNNING:
            if not best.options.should_stop():
                yield
            left = 0 if best.options.should_stop() else -steps
            ending = driver.settle(best.plant, *plan, room, cutoff, left)
            walker.charge(work)
        if ending != driver.SETTLED:
            return draft
        best.offer(plan, room.choices, float(room.outcome[0]["objective"]))
        return walker.adopt(plan, room.choices)

    def _begin(self, plan: Plan, cutoff: float, steps: int) -> tuple[Room, int]:
        plant = self.best.plant
        room = self._room = self._room or new_room(plant)
        ending = driver.settle(plant, *plan, room, cutoff, steps)
        if ending == driver.NEEDS_ROOM:
            needed = int(room.outcome[0]["needed"])
            most = min(_MOST_FACTOR_A_TASK * len(plan.order), driver.MOST_FACTOR_ENTRIES // 2)
            self.able = needed <= most
            if self.able:
                self._room = new_room(plant, needed + needed // 4)
                return self._begin(plan, cutoff, steps)
        return room, ending


# Effort is the work that an episode spends on each task of its stretch.
_LEAST_EFFORT, _MOST_EFFORT = 300, 50_000
_SHORT, _LONG = 36, 1_000
# What each heat's share of the work grows by at the most effort, where only the hot ones escape.
_LATE_SHARES = np.array([1.2, 0.6, 0.0, 0.0])
_HEATS = len(_LATE_SHARES)
_GAIN = 1e-7


class Episodes:
    """Learns as it goes which heats and lengths of stretch pay, and how dear lateness must be."""

    def __init__(
        self, best: Best, walker: Walker, random: np.random.Generator, first: Draft
    ) -> None:
        self.best, self.walker, self.random, self.draft = best, walker, random, first
        self.count, self.price = len(first.order), usual_price(walker)
        self.polisher, self.polished = Polisher(best, walker), math.inf
        self.scarce_seats = bool(limited_servers(best.problem).any())
        self.firmness, self.position, self.last_gain, self.known = 2.0, 0, 0, math.inf
        walker.hold(first)
        self._offer()
        # Where few tasks are under way at once, short stretches do all that long ones could.
        is_local = self.count > _SHORT and self._under_way() < _SHORT and not self.scarce_seats
        self.gains, self.spent = np.zeros((2, _HEATS if is_local else 2 * _HEATS))
        is_costly = is_local and self.count > _LONG
        self.next_polish = 20 * WORK_TO_SETTLE_A_TASK * self.count if is_costly else 0

    def run(self) -> Stage:
        """Pauses often. Ends after a fruitless stretch that grows with the number of tasks."""
        walker, best = self.walker, self.best
        patience = 20_000 * self.count * min(self.count, 500)
        while walker.work < 3 * self.last_gain + patience:
            if best.cost < self.known:
                self.known = best.cost
                self._keep(walker.adopt(best.plan, best.choices))
            is_due = walker.work >= self.next_polish and self.draft.cost < self.polished
            if is_due and self.draft.late == 0:
                yield from self._polish(self.draft)
            yield
            yield from self._episode()

    def _under_way(self) -> float:
        """How many tasks the held plan has between arrival and finish, on average."""
        nodes = self.walker.nodes
        kept = self.walker.web.ways["place"][nodes["way"]] != DROPPED
        span = float(np.ptp(nodes["arrival"]))
        is_coupled = span == 0 or (nodes["group_weight"] > 0).any()
        return math.inf if is_coupled else float((nodes["end"] - nodes["arrival"]) @ kept) / span

    def _offer(self) -> None:
        """The best plan must be the one that the walker holds."""
        walker, draft = self.walker, self.draft
        if draft.late == 0 and draft.cost < self.best.cost:
            self.best.offer(walker.plan(draft), walker.choices(), draft.cost)
            self.known = self.best.cost

    def _keep(self, draft: Draft) -> None:
        old = self.draft
        if draft.score < old.score:
            if draft.late < old.late * (1 - _GAIN) or draft.cost < old.cost * (1 - _GAIN):
                self.last_gain = self.walker.work
            self.draft = draft
            self._offer()

    def _polish(self, draft: Draft) -> Stage:
        """It comes round again soon if it gained faster than the episodes do."""
        walker, old = self.walker, self.draft
        if not self.polisher.able:
            return
        start = walker.work
        yield
        new = yield from self.polisher.polish(draft, old.cost * (1 + _GAIN))
        if new is not draft:
            self._keep(new)
        work = walker.work - start
        pays = (old.cost - self.draft.cost) * self.spent.sum() >= self.gains.sum() * work
        self.next_polish = walker.work + (5 if pays else 30) * work
        if draft is old or self.draft is not old:
            self.polished = self.draft.cost

    def _episode(self) -> Stage:
        walker, random, old, start = self.walker, self.random, self.draft, self.walker.work
        rate = self.gains / (self.spent + 1.0)
        effort = min(max(start // (3 * self.count), _LEAST_EFFORT), _MOST_EFFORT)
        share = 0.08 + rate / (rate.max() or 1.0)
        share += _LATE_SHARES * effort / _MOST_EFFORT if len(rate) == _HEATS else 0.05
        kind = int((self.spent / share).argmin())
        is_long, level = divmod(kind, _HEATS)
        size = int((_LONG if is_long else _SHORT) * random.uniform(0.6, 1.4))
        # Laying the whole plan out must not take longer than annealing the stretch.
        stretch = self._stretch(max(size, 200 * self.count // effort))
        is_whole = len(stretch) == self.count
        self._begin(is_whole)
        yield from walker.cool(stretch, effort * len(stretch), *self._heat_and_toll(level))
        new = walker.result()
        if old.late == 0:
            self.firmness = min(max(self.firmness * (2.0 if new.late else 0.95), 0.3), 1e9)
        self._keep(new)
        if is_whole and old.late == 0 and effort > 4 * WORK_TO_SETTLE_A_TASK:
            yield from self._polish(new)
        self.gains *= 0.97 if self.draft.late or not old.late else 0.0
        self.spent *= 0.97
        self.spent[kind] += walker.work - start
        if self.draft.late:
            self.gains[kind] += old.late - self.draft.late
        elif not old.late:
            self.gains[kind] += old.cost - self.draft.cost

    def _stretch(self, size: int) -> range:
        """The next positions, round and round, overlapping the last."""
        if size >= 0.8 * self.count:
            return range(self.count)
        first = min(self.position, self.count - size)
        self.position = 0 if first + size == self.count else first + size - min(size // 3, _SHORT)
        return range(first, first + size)

    def _begin(self, is_whole: bool) -> None:
        """Hold the best plan or, now and then, a new one with other seats.

        Until a plan is in time, every task hurries and only lateness counts.
        """
        walker, draft, random = self.walker, self.draft, self.random
        walker.state["care"] = draft.late == 0
        walker.state["reach"] = random.uniform(2, 4 + min(len(walker.plant.devices), 12))
        if draft.late:
            hurried = np.full(self.count, HURRIED)
            draft = draft._replace(high=hurried, low=hurried)
        if is_whole and self.scarce_seats and random.random() < 0.5:
            seats = random_seats(self.best.problem, random)
            if seats is not None:
                draft = walker.build(Recipe(draft.order, draft.high), seats)
            walker.charge(40_000)
        walker.hold(draft)

    def _heat_and_toll(self, level: int) -> tuple[float, float]:
        """Heats span what a task costs on average, and a small part of what its own time costs."""
        walker, nodes = self.walker, self.walker.nodes
        kept = walker.web.ways["place"][nodes["way"]] != DROPPED
        time = float((nodes["time"] + nodes["run_time"]) @ kept) / max(int(kept.sum()), 1)
        walker.charge(3_000)
        if self.draft.late:
            return min(time, self.draft.late) * 0.25**level, 1.0
        mean = self.draft.cost / self.count
        own = min(self.price * time or mean, mean)
        hottest, coolest = 0.3 * math.sqrt(own * mean), 0.01 * own
        heat = hottest * (coolest / hottest) ** (level / (_HEATS - 1)) if hottest > 0 else 0.0
        return heat, self.firmness * max(self.price, mean / time if time else 0.0)


# Work is counted in tasks played, of which a second holds about 20 million.
_LONGEST_TURN, _FIRST_TURN_A_TASK, _WORK_FOR_STARTS = 1_000_000, 1_500, 5_000_000


def improve(best: Best) -> Stage:
    """Offer ever better schedules. The first turn gives one, unless deadlines make that hard."""
    random = np.random.default_rng(best.options.seed)
    reserved = reserved_links(best.problem, random)
    if reserved is None:
        best.raise_bound(math.inf)
        return
    walker = Walker(best.plant, best.options.seed)
    waiting = recipes(walker)
    first = walker.build(next(waiting), reserved)
    for tried, recipe in enumerate(waiting):
        is_enough = tried > 2 and first.late == 0 and walker.work > _WORK_FOR_STARTS
        if is_enough or best.options.should_stop():
            break
        first = min(first, walker.build(recipe, reserved), key=lambda draft: draft.score)
    turn = end = min(_FIRST_TURN_A_TASK * len(walker.nodes), _LONGEST_TURN)
    for _ in Episodes(best, walker, random, first).run():
        if walker.work >= end or best.over:
            yield
            turn = min(turn + turn // 2, _LONGEST_TURN)
            end = walker.work + turn
    yield
