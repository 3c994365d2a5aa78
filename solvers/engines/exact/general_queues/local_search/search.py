"""From the best greedy plan, window after window is annealed, polished and kept if it gains."""

import math
from collections.abc import Generator
from functools import cached_property

import numpy as np

from mecopt.solvers.engines.convex import driver
from mecopt.solvers.engines.convex.subproblem import MOST_TASKS, Subproblem
from mecopt.solvers.engines.core.capacity import limited_servers, reserved_links
from mecopt.solvers.engines.core.incumbent import Incumbent, Stage
from mecopt.solvers.engines.core.instance import DROPPED
from mecopt.solvers.engines.exact.general_queues.local_search.annealer import (
    FULL_SPEED,
    Annealer,
    Candidate,
    Rule,
)
from mecopt.solvers.engines.exact.general_queues.local_search.starts import (
    dispatching_rules,
    random_admissions,
    usual_price,
)

SUBPROBLEM_WORK_A_TASK = 600
_USUAL_STEPS, _TASK_STEPS_BETWEEN_CHECKS = 25, 10_000


# Effort is the work that an episode spends on each task of its window.
_LEAST_EFFORT, _MOST_EFFORT = 300, 50_000
_SHORT, _LONG = 36, 1_000
# What each temperature's share of the work grows by at the most effort, where only the hot ones
# escape.
_LATE_SHARES = np.array([1.2, 0.6, 0.0, 0.0])
_TEMPERATURES = len(_LATE_SHARES)
_GAIN = 1e-7


class Episodes:
    """Learns as it goes which temperatures and windows pay, and what lateness must cost."""

    def __init__(
        self, best: Incumbent, annealer: Annealer, random: np.random.Generator, first: Candidate
    ) -> None:
        self.best, self.annealer, self.random, self.candidate = best, annealer, random, first
        self.count, self.price = len(first.order), usual_price(annealer)
        self.polished, self.may_polish = math.inf, self.count <= MOST_TASKS
        self.is_capacitated = bool(limited_servers(best.problem).any())
        self.penalty_factor, self.position, self.last_gain, self.known = 2.0, 0, 0, math.inf
        annealer.hold(first)
        self._offer()
        # Where few tasks are under way at once, short windows do all that long ones could.
        is_local = self.count > _SHORT and self._under_way() < _SHORT and not self.is_capacitated
        self.gains, self.spent = np.zeros((2, _TEMPERATURES if is_local else 2 * _TEMPERATURES))
        is_costly = is_local and self.count > _LONG
        self.next_polish = 20 * SUBPROBLEM_WORK_A_TASK * self.count if is_costly else 0

    def run(self) -> Stage:
        """Pauses often. Ends after a fruitless window that grows with the number of tasks."""
        annealer, best = self.annealer, self.best
        patience = 20_000 * self.count * min(self.count, 500)
        while annealer.work < 3 * self.last_gain + patience:
            if best.cost < self.known:
                self.known = best.cost
                self._keep(annealer.adopt(best.plan, best.decisions))
            is_due = annealer.work >= self.next_polish and self.candidate.cost < self.polished
            if is_due and self.candidate.late == 0:
                yield from self._polish(self.candidate)
            yield
            yield from self._episode()

    def _under_way(self) -> float:
        """How many tasks the held plan has between arrival and finish, on average."""
        nodes = self.annealer.nodes
        kept = self.annealer.graph.modes["place"][nodes["mode"]] != DROPPED
        span = float(np.ptp(nodes["arrival"]))
        is_coupled = span == 0 or (nodes["group_weight"] > 0).any()
        return math.inf if is_coupled else float((nodes["end"] - nodes["arrival"]) @ kept) / span

    def _offer(self) -> None:
        """The best plan must be the one that the annealer holds."""
        annealer, candidate = self.annealer, self.candidate
        if candidate.late == 0 and candidate.cost < self.best.cost:
            self.best.offer_paces(annealer.plan(candidate), annealer.paces())
            self.known = self.best.cost

    def _keep(self, candidate: Candidate) -> None:
        old = self.candidate
        if candidate.score < old.score:
            if candidate.late < old.late * (1 - _GAIN) or candidate.cost < old.cost * (1 - _GAIN):
                self.last_gain = self.annealer.work
            self.candidate = candidate
            self._offer()

    def _polish(self, candidate: Candidate) -> Stage:
        """It comes round again soon if it gained faster than the episodes do."""
        annealer, old = self.annealer, self.candidate
        if not self.may_polish:
            return
        start = annealer.work
        yield
        new = yield from self._solved(candidate, old.cost * (1 + _GAIN))
        if new is not candidate:
            self._keep(new)
        work = annealer.work - start
        pays = (old.cost - self.candidate.cost) * self.spent.sum() >= self.gains.sum() * work
        self.next_polish = annealer.work + (5 if pays else 30) * work
        if candidate is old or self.candidate is not old:
            self.polished = self.candidate.cost

    @cached_property
    def _subproblem(self) -> Subproblem:
        return Subproblem.for_local_search(self.best.instance)

    def _solved(self, candidate: Candidate, cutoff: float) -> Generator[None, None, Candidate]:
        """Offer the plan at its best decisions and return that, or else the candidate."""
        best, annealer, subproblem = self.best, self.annealer, self._subproblem
        plan = self.annealer.plan(candidate)
        steps = min(_TASK_STEPS_BETWEEN_CHECKS // self.count + 1, _USUAL_STEPS)
        for ending in subproblem.endings(plan, best.options, cutoff, steps):
            annealer.charge(steps * self.count * SUBPROBLEM_WORK_A_TASK // _USUAL_STEPS)
            if ending == driver.RUNNING and not best.options.should_stop():
                yield
        # Where the matrix fills up, it is too slow to be of use.
        self.may_polish = ending != driver.NEEDS_SPACE
        if ending != driver.SOLVED:
            return candidate
        best.offer(plan, subproblem.workspace.decisions, subproblem.objective)
        return annealer.adopt(plan, subproblem.workspace.decisions)

    def _episode(self) -> Stage:
        annealer, random, old = self.annealer, self.random, self.candidate
        start = self.annealer.work
        rate = self.gains / (self.spent + 1.0)
        effort = min(max(start // (3 * self.count), _LEAST_EFFORT), _MOST_EFFORT)
        share = 0.08 + rate / (rate.max() or 1.0)
        share += _LATE_SHARES * effort / _MOST_EFFORT if len(rate) == _TEMPERATURES else 0.05
        kind = int((self.spent / share).argmin())
        is_long, level = divmod(kind, _TEMPERATURES)
        size = int((_LONG if is_long else _SHORT) * random.uniform(0.6, 1.4))
        # Laying the whole plan out must not take longer than annealing the window.
        window = self._window(max(size, 200 * self.count // effort))
        is_whole = len(window) == self.count
        self._begin(is_whole)
        yield from annealer.cool(window, effort * len(window), *self._temperature_and_price(level))
        new = annealer.result()
        if old.late == 0:
            self.penalty_factor = min(
                max(self.penalty_factor * (2.0 if new.late else 0.95), 0.3), 1e9
            )
        self._keep(new)
        if is_whole and old.late == 0 and effort > 4 * SUBPROBLEM_WORK_A_TASK:
            yield from self._polish(new)
        self.gains *= 0.97 if self.candidate.late or not old.late else 0.0
        self.spent *= 0.97
        self.spent[kind] += annealer.work - start
        if self.candidate.late:
            self.gains[kind] += old.late - self.candidate.late
        elif not old.late:
            self.gains[kind] += old.cost - self.candidate.cost

    def _window(self, size: int) -> range:
        """The next positions, round and round, overlapping the last."""
        if size >= 0.8 * self.count:
            return range(self.count)
        first = min(self.position, self.count - size)
        self.position = 0 if first + size == self.count else first + size - min(size // 3, _SHORT)
        return range(first, first + size)

    def _begin(self, is_whole: bool) -> None:
        """Hold the best plan or, now and then, a new one that admits other devices.

        Until a plan is in time, all go at full speed and only lateness counts.
        """
        annealer, candidate, random = self.annealer, self.candidate, self.random
        annealer.state["optimizing"] = candidate.late == 0
        annealer.state["reach"] = random.uniform(2, 4 + min(len(annealer.instance.devices), 12))
        if candidate.late:
            full_speed = np.full(self.count, FULL_SPEED)
            candidate = candidate._replace(high=full_speed, low=full_speed)
        if is_whole and self.is_capacitated and random.random() < 0.5:
            capacity = random_admissions(self.best.problem, random)
            if capacity is not None:
                candidate = annealer.build(Rule(candidate.order, candidate.high), capacity)
            annealer.charge(40_000)
        annealer.hold(candidate)

    def _temperature_and_price(self, level: int) -> tuple[float, float]:
        """Temperatures run from a task's mean cost down to a small part of its own time's."""
        annealer, nodes = self.annealer, self.annealer.nodes
        kept = annealer.graph.modes["place"][nodes["mode"]] != DROPPED
        time = float((nodes["time"] + nodes["run_time"]) @ kept) / max(int(kept.sum()), 1)
        annealer.charge(3_000)
        if self.candidate.late:
            return min(time, self.candidate.late) * 0.25**level, 1.0
        mean = self.candidate.cost / self.count
        own = min(self.price * time or mean, mean)
        hottest, coolest = 0.3 * math.sqrt(own * mean), 0.01 * own
        temperature = (
            hottest * (coolest / hottest) ** (level / (_TEMPERATURES - 1)) if hottest > 0 else 0.0
        )
        return temperature, self.penalty_factor * max(self.price, mean / time if time else 0.0)


# Work is counted in tasks simulated, of which a second holds about 20 million.
_LONGEST_TURN, _FIRST_TURN_A_TASK, _WORK_FOR_STARTS = 1_000_000, 1_500, 5_000_000


def improve(best: Incumbent) -> Stage:
    """Offer ever better schedules. The first turn gives one, unless deadlines make that hard."""
    random = np.random.default_rng(best.options.seed)
    reserved = reserved_links(best.problem, random)
    if reserved is None:
        best.raise_bound(math.inf)
        return
    annealer = Annealer(best.instance, best.options.seed)
    waiting = dispatching_rules(best.problem, annealer)
    first = annealer.build(next(waiting), reserved)
    for tried, rule in enumerate(waiting):
        is_enough = tried > 2 and first.late == 0 and annealer.work > _WORK_FOR_STARTS
        if is_enough or best.options.should_stop():
            break
        first = min(first, annealer.build(rule, reserved), key=lambda candidate: candidate.score)
    turn = end = min(_FIRST_TURN_A_TASK * len(annealer.nodes), _LONGEST_TURN)
    for _ in Episodes(best, annealer, random, first).run():
        if annealer.work >= end or best.over:
            yield
            turn = min(turn + turn // 2, _LONGEST_TURN)
            end = annealer.work + turn
    yield
