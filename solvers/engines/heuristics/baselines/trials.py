"""What the baselines share: the space of plans, a budget of evaluations, and the best so far."""

import math
from collections.abc import Callable

import numpy as np

from mecopt.models.arrays import Ints
from mecopt.models.problem import Problem
from mecopt.models.schedule.one_order import allowed_order
from mecopt.solvers.contract.infeasibility import no_schedule_found
from mecopt.solvers.contract.options import Options
from mecopt.solvers.contract.result import Solution
from mecopt.solvers.engines.batch.scorer import PlanScorer, Scores
from mecopt.solvers.engines.batch.violations import new_usage
from mecopt.solvers.engines.core.instance import DROPPED, LOCAL
from mecopt.solvers.engines.heuristics.baselines.repair import (
    drop_late_each,
    keep_to_arcs,
    keep_to_capacity,
)

BUDGET_SPENT = "budget spent"


class _StopError(Exception):
    """Ends a method from inside `score`, wherever it is. Its text says why."""


class Trials:
    """One run of a baseline.

    A task's *pick* numbers its places from 0: its device's links, then its CPU, then a drop.

    Args:
        splits: Whether a sent task that is divisible may keep a part.

    Attributes:
        counts: How many places each task has.
        movable: The tasks that have several.
        queue: First come, first served: by arrival, then by deadline, then as given; as far as
            arcs and a kept order allow.
        order_matters: False if no two tasks can ever wait for each other, or the order is kept.
        used: How many plans have been scored.
    """

    def __init__(
        self, problem: Problem, options: Options, budget: float = math.inf, *, splits: bool = True
    ) -> None:
        self.problem, self.options, self.budget, self.used = problem, options, budget, 0
        self.random = np.random.default_rng(options.seed)
        self.scorer = PlanScorer(problem, options, splits=splits)
        self._usage, self._reported = new_usage(self.scorer.instance), math.inf
        owner, may_drop = problem.device, ~problem.must_run
        self._first, self._links = problem.links.start[owner], np.diff(problem.links.start)[owner]
        self._kept = self._links + (problem.hardware.cpu_speed[owner] > 0)
        self._may_drop = bool(may_drop.any())
        self.counts: Ints = self._kept + may_drop
        self.movable = np.flatnonzero(self.counts > 1)
        self.queue = allowed_order(problem, np.lexsort((problem.deadline, problem.arrival)))
        longest = np.bincount(owner).max() if problem.sharing == "slices" else len(problem)
        self.order_matters = bool(longest > 1) and not problem.keep_order

    def places(self, picks: Ints, tasks: int | slice = slice(None)) -> Ints:
        """The places that picks stand for: of all tasks, or several of one task."""
        unsent = np.where(picks < self._kept[tasks], LOCAL, DROPPED)
        return np.where(picks < self._links[tasks], self._first[tasks] + picks, unsent)

    def score(self, orders: Ints, places: Ints) -> Scores:
        """Repair copies of whole plans, and score them. This ends the run when it must end."""
        count = int(min(len(orders), self.budget - self.used))
        instance = self.scorer.instance
        lines, spots = (np.array(a[:count], np.int64, order="C") for a in (orders, places))
        if self.scorer.is_capacitated:
            keep_to_capacity(instance, lines, spots, self._usage)
        if self.problem.workload.after:
            keep_to_arcs(instance, lines, spots, np.zeros((3, len(self.queue)), np.int64))
        scores = self.scorer.score(lines, spots)
        if self._may_drop and len(late := np.flatnonzero(scores.violation)):
            lines, spots = lines[late], spots[late]
            drop_late_each(instance, lines, spots, self._usage)
            for column, repaired in zip(scores, self.scorer.score(lines, spots), strict=True):
                column[late[: len(repaired)]] = repaired
        self.used += len(scores.objective)
        if self.scorer.least < self._reported:
            self._reported = self.scorer.least
            self.options.report(self.scorer.least)
        if stopped := BUDGET_SPENT if self.used >= self.budget else self.options.should_stop():
            raise _StopError(stopped)
        return scores

    def run(self, method: Callable[..., None], *settings: int) -> Solution:
        """Run a method until it returns or must stop, and give the best plan that it scored."""
        stopped = "finished"
        try:
            with self.options.interruptible():
                if self.order_matters or len(self.movable):
                    method(self, *settings)
                else:
                    self.score(self.queue[None], self.places(np.zeros_like(self.counts))[None])
        except _StopError as reason:
            stopped = str(reason)
        schedule = self.scorer.best_schedule()
        if schedule is None:
            tried = f"{self.used:,} evaluation{'s' * (self.used != 1)}"
            raise no_schedule_found(f"{stopped} after {tried}")
        return Solution(schedule, iterations=self.used, stopped=stopped)
